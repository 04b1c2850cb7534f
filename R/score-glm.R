# Linear and logistic nuisance models; score-outcome.R describes the arguments.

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
  if (isFALSE(design$keep_bits) && ncol(design$x) > length(rows)) {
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
#' @return Numeric matrix, patients by arms. NULL if that pass is of no use, is not allowed, or
#'   some model might not be linear.
#' @noRd
pooled_least_squares <- function(design, in_arm, y, splits) {
  if (design$keep_bits || length(splits) == 1 || ncol(design$x) > length(y)) {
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
  weight <- mean(design$weights[rows])
  start <- numeric(classes - 1)
  if (!design$keep_bits) {
    # The training rows' own odds are a start that knows nothing of the held-out fold. The
    # solver's tolerance is for weights of about 1, so with those the start leaves no trace.
    counts <- tabulate(label[rows], classes) + 0.5
    start <- log(counts[-1] / counts[1])
    design$weights <- design$weights / weight
    weight <- 1
  }
  beta <- cpp_multinomial(
    design$x, moments, rows, label, rbind(start, matrix(0, length(span), classes - 1)),
    design$weights, c(1e-4, (span / 2.5)^2) * weight
  )
  function(new) softmax(cbind(0, linear_predictor(design, new, beta)))
}

linear_predictor <- function(design, rows, beta) {
  cpp_linear_predictor(design$x, design$moments, rows, beta)
}
