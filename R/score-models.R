# Outcome models. A learner is a function(design, rows, y): `design` is a list
# from nuisance_design(), `rows` an integer vector to learn from, and `y` a
# numeric vector over all rows. It returns a function of rows that predicts.

outcome_learners <- function() {
  list(glm = learn_glm, kernel = learn_kernel, forest = learn_forest)
}

#' The covariates of the outcome and propensity models
#' @param x Numeric matrix of the rule's covariates, which serve unless the score has others.
#' @param basis Integer vector: the rows from which anything may be learned.
#' @return A "design": a list of the matrix `x`, the case `weights`, and the `moments` of the
#'   columns among the `basis` rows.
#' @noRd
nuisance_design <- function(trial, recipe, x, basis) {
  if (!is.null(recipe$nuisance_model)) {
    blueprint <- learn_blueprint(recipe$nuisance_model, columns_at(trial$columns, basis))
    x <- design_matrix(blueprint, trial$columns, nrow(x), lenient = TRUE)
  }
  check_size(nrow(x), ncol(x), length(recipe$arms))
  known <- trial$weights
  if (length(basis) < nrow(x)) known[-basis] <- 0
  list(x = x, weights = trial$weights, moments = cpp_moments(x, known))
}

#' @param model String or function, the `outcome_model`.
#' @param trial List from new_trial().
#' @param arms Character vector.
#' @param splits List from draw_splits().
#' @return Numeric matrix, patients by arms.
#' @noRd
predict_outcomes <- function(model, design, trial, y, arms, splits) {
  usable <- informative(trial)
  in_arm <- lapply(seq_along(arms), function(k) usable & trial$arm == k)
  pooled <- if (identical(model, "glm")) pooled_least_squares(design, in_arm, y, splits)
  if (!is.null(pooled)) {
    return(pooled)
  }
  learn <- if (is.function(model)) {
    function(design, rows, y) {
      predictor <- fit_user_means(model, "outcome_model", design$x[rows, , drop = FALSE], y[rows])
      function(new) predictor(design$x[new, , drop = FALSE])
    }
  } else if (any(design$moments$scale > 0)) {
    outcome_learners()[[model]]
  } else {
    learn_glm
  }
  means <- matrix(NA_real_, length(y), length(arms))
  # In order of appearance, so that random learners ignore the arms' names.
  for (k in unique(trial$arm)) {
    for (split in splits) {
      predictor <- learn(design, training_rows(split$train, in_arm[[k]], arms[k]), y)
      means[split$test, k] <- predictor(split$test)
    }
  }
  means
}

#' @param name String, the argument's name.
#' @param x Numeric matrix.
#' @param response Vector with a value for each of its rows.
#' @return A function of a matrix like `x`.
#' @noRd
fit_user_model <- function(model, name, x, response) {
  what <- paste0("The `", name, "` function")
  predictor <- blame(what, model(x, response))
  if (!is.function(predictor)) {
    abort(what, " must return a function(newx), not ", found(predictor), ".")
  }
  function(x) blame(what, predictor(x))
}

#' As fit_user_model(), for a model that must predict a number for each row
#' @noRd
fit_user_means <- function(model, name, x, response) {
  predictor <- fit_user_model(model, name, x, response)
  function(x) {
    means <- predictor(x)
    if (!is.numeric(means) || length(means) != nrow(x) || !all(is.finite(means))) {
      abort(
        "The `", name, "` must predict a finite number for each of the ",
        counted(nrow(x), "row"), " of `newx`. It gave ", found(means),
        if (is.numeric(means) && !all(is.finite(means))) ", not all finite", "."
      )
    }
    as.double(means)
  }
}

# Linear and logistic nuisance models ----

learn_glm <- function(design, rows, y) {
  seen <- y[rows]
  low <- min(seen)
  high <- max(seen)
  if (low == high) {
    return(function(new) rep(low, length(new)))
  }
  if (all(seen == low | seen == high)) {
    label <- rep(1L, length(y))
    label[rows[seen == high]] <- 2L
    predictor <- learn_classes(design, rows, label, 2L)
    return(function(new) low + (high - low) * predictor(new)[, 2])
  }
  beta <- least_squares(design, rows, y)
  function(new) linear_predictor(design, new, beta)[, 1]
}

#' @param y Numeric vector or matrix over all rows.
#' @return Matrix of coefficients for the standardised columns, intercept first.
#' @noRd
least_squares <- function(design, rows, y) {
  ridge <- least_ridge(ncol(design$x), length(rows), mean(design$weights[rows]))
  if (ncol(design$x) > length(rows)) {
    return(wide_least_squares(design, rows, y, ridge[2]))
  }
  cpp_least_squares(design$x, design$moments, rows, y, design$weights, ridge)
}

#' The same coefficients, from a system as large as the rows and not the columns
#' @param ridge Number.
#' @noRd
wide_least_squares <- function(design, rows, y, ridge) {
  weights <- design$weights[rows]
  both <- cbind(standardised_columns(design, rows), as.matrix(y)[rows, , drop = FALSE])
  means <- column_means(both, weights)
  both <- sqrt(weights) * (both - rep(means, each = length(rows)))
  inner <- seq_len(ncol(design$x))
  x <- both[, inner, drop = FALSE]
  gram <- tcrossprod(x) + diag(ridge, length(rows))
  beta <- crossprod(x, solve(gram, both[, -inner, drop = FALSE]))
  unname(rbind(means[-inner] - colSums(means[inner] * beta), beta))
}

#' @param design Any list with `x` and its `moments`.
#' @return Numeric matrix: those rows, centred and scaled.
#' @noRd
standardised_columns <- function(design, rows) {
  moments <- design$moments
  unit <- ifelse(moments$scale > 0, 1 / moments$scale, 0)
  t((t(design$x[rows, , drop = FALSE]) - moments$center) * unit)
}

#' The small ridge only settles collinear columns. The large one is for too few rows, and
#' expects the covariates to explain half the variance.
#' @param p,rows Counts.
#' @param weight Number, the rows' mean.
#' @return Numeric vector, intercept first.
#' @noRd
least_ridge <- function(p, rows, weight) {
  c(0, rep((if (rows < 2 * (p + 1)) p else 1e-9 * rows) * weight, p))
}

#' least_squares() from sums
#' @param gram Matrix from term_grams(), for linear_terms().
#' @param rows Count of the rows in it.
#' @noRd
gram_least_squares <- function(design, gram, rows) {
  p <- ncol(design$x)
  inner <- seq_len(p + 1)
  root <- chol(gram[inner, inner] + diag(least_ridge(p, rows, gram[1, 1] / rows), p + 1))
  backsolve(root, backsolve(root, gram[inner, -inner, drop = FALSE], transpose = TRUE))
}

#' What learn_glm() predicts for every arm and fold, from one pass over the patients
#' @param in_arm List of logical vectors: who can teach each arm's model.
#' @param splits List from draw_splits(), or one of its splits.
#' @return Numeric matrix, patients by arms. NULL if that pass is of no use, or some model might
#'   not be linear.
#' @noRd
pooled_least_squares <- function(design, in_arm, y, splits) {
  if (length(splits) == 1 || ncol(design$x) > length(y)) {
    return(NULL)
  }
  cells <- lapply(in_arm, function(keep) lapply(splits, function(at) at$test[keep[at$test]]))
  groups <- unlist(cells, recursive = FALSE)
  if (any(vapply(groups, function(rows) variety(y[utils::head(rows, 100)]), 0) <= 2)) {
    return(NULL)
  }
  grams <- term_grams(design, groups, linear_terms(design), y)
  means <- matrix(NA_real_, length(y), length(in_arm))
  for (k in seq_along(splits)) {
    beta <- do.call(cbind, lapply(seq_along(in_arm), function(arm) {
      train <- (arm - 1) * length(splits) + seq_along(splits)[-k]
      gram_least_squares(design, Reduce(`+`, grams[train]), sum(lengths(groups[train])))
    }))
    means[splits[[k]]$test, ] <- linear_predictor(design, splits[[k]]$test, beta)
  }
  means
}

#' Multinomial logistic regression with the weak prior that ?scores states
#' @param label Integer vector over all rows, from 1 to `classes`.
#' @param classes Count.
#' @return A function of rows that gives a matrix of probabilities.
#' @noRd
learn_classes <- function(design, rows, label, classes) {
  moments <- design$moments
  binary <- moments$gap > 0 & moments$scale > 0
  span <- ifelse(binary, moments$gap / moments$scale, 2)
  # The training rows' odds are a start that knows nothing of the held-out fold. The solver's
  # tolerance is for weights of about 1, so with those the start leaves no trace.
  counts <- tabulate(label[rows], classes) + 0.5
  start <- rbind(log(counts[-1] / counts[1]), matrix(0, length(span), classes - 1))
  weights <- design$weights / mean(design$weights[rows])
  beta <- cpp_multinomial(design$x, moments, rows, label, start, weights, c(1e-4, (span / 2.5)^2))
  function(new) softmax(cbind(0, linear_predictor(design, new, beta)))
}

linear_predictor <- function(design, rows, beta) {
  cpp_linear_predictor(design$x, design$moments, rows, beta)
}

# Gaussian kernel ridge regression in the span of a few landmark patients (the
# Nystrom method).

learn_kernel <- function(design, rows, y) {
  moments <- design$moments
  varies <- moments$scale > 0
  # Patients are columns, so that centring and scaling recycle.
  points <- function(at) {
    (t(design$x[at, varies, drop = FALSE]) - moments$center[varies]) /
      moments$scale[varies]
  }
  rows <- rows[sample.int(length(rows))]
  landmarks <- points(utils::head(rows, 150))
  weights <- design$weights / mean(design$weights[rows])
  fit_on <- function(at, width) {
    kernel_ridge(points, landmarks, width, at, y, weights)
  }
  # The mean squared distance between two patients is twice the column count.
  widths <- 2 * sum(varies) * c(0.125, 0.5, 2, 16)
  fits <- lapply(widths, fit_on, at = utils::head(rows, 2000))
  best <- which.min(vapply(fits, `[[`, 0, "error"))
  fit <- if (length(rows) > 2000) fit_on(rows, widths[best]) else fits[[best]]
  function(new) {
    unlist(lapply(batches(new), function(at) {
      fit$intercept +
        gaussian_kernel(points(at), landmarks, widths[best]) %*% fit$beta
    }), use.names = FALSE)
  }
}

batches <- function(rows) split(rows, (seq_along(rows) - 1L) %/% 4096L)

#' @param a,b Numeric matrices with a column for each patient.
#' @param width Number, the squared distance at which the kernel is 1 / e.
#' @return Numeric matrix.
#' @noRd
gaussian_kernel <- function(a, b, width) {
  exp((2 * crossprod(a, b) - outer(colSums(a^2), colSums(b^2), `+`)) / width)
}

#' @param points Function of rows that gives standardised covariates.
#' @return A list of `intercept`, `beta` (one for each landmark) and the
#'   generalised cross-validation `error` at the best ridge.
#' @noRd
kernel_ridge <- function(points, landmarks, width, rows, y, weights) {
  total <- sum(weights[rows])
  mean_y <- sum(weights[rows] * y[rows]) / total
  # Sums of products of (1, kernel, y), gathered a batch at a time.
  sums <- 0
  for (at in batches(rows)) {
    kernel <- gaussian_kernel(points(at), landmarks, width)
    sums <- sums + crossprod(sqrt(weights[at]) * cbind(1, kernel, y[at] - mean_y))
  }
  inner <- 1 + seq_len(ncol(landmarks))
  last <- ncol(sums)
  mean_kernel <- sums[inner, 1] / total
  gram <- sums[inner, inner] - total * tcrossprod(mean_kernel)

  # In these coordinates the kernel's norm is the plain one.
  gram_basis <- eigen(gaussian_kernel(landmarks, landmarks, width), symmetric = TRUE)
  keep <- gram_basis$values > 1e-8 * gram_basis$values[1]
  basis <- t(t(gram_basis$vectors[, keep, drop = FALSE]) / sqrt(gram_basis$values[keep]))
  spectrum <- eigen(crossprod(basis, gram %*% basis), symmetric = TRUE)
  basis <- basis %*% spectrum$vectors
  size <- pmax(spectrum$values, 0)
  moment <- drop(crossprod(basis, sums[inner, last]))

  ridges <- 10^seq(-4, 4, by = 0.25)
  errors <- vapply(ridges, function(ridge) {
    explained <- sum(moment^2 * (size + 2 * ridge) / (size + ridge)^2)
    # Counting each degree of freedom 1.4 times guards against interpolating.
    free <- length(rows) - 1 - 1.4 * sum(size / (size + ridge))
    if (free > 0) max(sums[last, last] - explained, 0) / free^2 else Inf
  }, 0)
  beta <- basis %*% (moment / (size + ridges[which.min(errors)]))
  list(
    intercept = mean_y - sum(mean_kernel * beta), beta = beta,
    error = min(errors)
  )
}

# A regression forest ----
learn_forest <- function(design, rows, y) {
  predictor <- fit_forest(
    design$x[rows, , drop = FALSE], y[rows], design$weights[rows],
    trees = 500, node = 10
  )
  function(new) predictor(design$x[new, , drop = FALSE])
}

#' @param x Numeric matrix.
#' @param y,weights Numeric vectors.
#' @param trees,node Counts; a node with fewer than `node` patients is not split.
#' @return A function of a matrix like `x` that predicts.
#' @noRd
fit_forest <- function(x, y, weights, trees, node) {
  need_package("ranger", "The \"forest\" model")
  # ranger matches columns by name, and not every name survives that.
  features <- function(x) `colnames<-`(x, paste0("x", seq_len(ncol(x))))
  forest <- blame("The forest", ranger::ranger(
    x = features(x), y = y, num.trees = trees, mtry = ceiling(ncol(x) / 3), min.node.size = node,
    case.weights = if (min(weights) < max(weights)) weights,
    oob.error = FALSE, num.threads = cpp_threads(), verbose = FALSE, seed = sample.int(1e9, 1)
  ))
  function(x) predict(forest, features(x), num.threads = cpp_threads(), verbose = FALSE)$predictions
}

# Sums over patients of functions of their covariates, without the matrix of those functions.
# `design` is a list from nuisance_design() or effect_design(), `terms` a list as
# src/core/effects/terms.h describes, `groups` a list of integer vectors of rows, and `y` a numeric
# matrix over all rows.

#' @return The terms that are the design's columns themselves.
#' @noRd
linear_terms <- function(design) {
  p <- ncol(design$x)
  list(first = seq_len(p), second = integer(p), knot = rep(NA_real_, p))
}

#' @param weights Numeric vector over all rows.
#' @return A list with each group's matrix of weighted cross products of (1, terms, y).
#' @noRd
term_grams <- function(design, groups, terms, y, weights = design$weights) {
  cpp_term_grams(design$x, design$moments, groups, terms, y, weights)
}

#' @return A list of each group's matrix. Its rows are the constant and the terms t, and its
#'   columns the sums of w t, w t^2 and w t y.
#' @noRd
term_sums <- function(design, groups, terms, y) {
  cpp_term_sums(design$x, design$moments, groups, terms, y, design$weights)
}

#' @param rows Integer vector.
#' @return The numeric matrix (1, terms).
#' @noRd
term_values <- function(design, rows, terms) cpp_term_values(design$x, design$moments, rows, terms)

#' @return Integer vector of the columns that the terms read.
#' @noRd
term_columns <- function(terms) setdiff(c(terms$first, terms$second), 0L)
