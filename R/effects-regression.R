# Effect models that regress the scores.
#
# The lasso is over the columns, a hinge at the median of each
# continuous one, and products of pairs. `design` is a list from effect_design(), `trial`
# one from new_trial(), and `terms` a data frame as src/core/effects/terms.h describes, with each
# term's penalty `factor`.

lasso_tuning <- list(
  folds = 10, hinge = 1.2, product = 1.4,
  # A fall in held-out error is clear at this many standard errors.
  clear = 1.5,
  # With more hinges and products than `most`, each fold keeps its `screened` strongest.
  most = 100, screened = 30
)

#' @return The design, with the `terms` to choose from.
#' @noRd
with_lasso_terms <- function(design) {
  x <- design$x
  moments <- design$moments
  covariate <- design$covariate
  varies <- which(moments$scale > 0)
  curved <- varies[moments$gap[varies] == 0]
  medians <- vapply(curved, function(j) mean(cpp_middle_values(x[, j])), 0)
  pairs <- which(upper.tri(diag(length(varies))), arr.ind = TRUE)
  pairs <- matrix(varies[pairs], ncol = 2)
  pairs <- pairs[covariate[pairs[, 1]] != covariate[pairs[, 2]], , drop = FALSE]
  counts <- c(length(varies), length(curved), nrow(pairs))
  design$terms <- list2DF(list(
    first = c(varies, curved, pairs[, 1]), second = c(integer(sum(counts[1:2])), pairs[, 2]),
    knot = c(
      rep(NA_real_, counts[1]), (medians - moments$center[curved]) / moments$scale[curved],
      rep(NA_real_, counts[3])
    ),
    factor = rep(c(1, lasso_tuning$hinge, lasso_tuning$product), counts)
  ))
  design
}

#' An orthonormal basis for differences between arms, so that their order cannot matter
#' @param arms Count.
#' @return Numeric matrix, arms by arms less one.
#' @noRd
contrast_basis <- function(arms) {
  basis <- unname(stats::contr.helmert(arms))
  t(t(basis) / sqrt(colSums(basis^2)))
}

#' @param scores Numeric matrix, patients by arms.
#' @param rows Integer vector to learn from.
#' @param must_rank Flag: go down the path until the fit can rank patients finely?
#' @return A list of the `terms` kept; their coefficients `beta`, intercept first, with a
#'   column for each arm; and the flag `forced`: did `must_rank` overrule cross-validation?
#' @noRd
learn_lasso <- function(design, trial, scores, rows, must_rank = FALSE) {
  basis <- contrast_basis(ncol(scores))
  y <- scores %*% basis
  mean <- column_means(y[rows, , drop = FALSE], design$weights[rows])
  y <- y - rep(mean, each = nrow(y))
  folds <- if (nrow(design$terms) > 0) inner_splits(trial, rows, lasso_tuning$folds, split)
  if (is.null(folds)) {
    return(list(terms = design$terms[0, ], beta = mean %*% t(basis), forced = FALSE))
  }
  path <- lasso_path(design, y, folds)
  # The lasso's shrinkage protects a rule from noise, but moves its threshold when the signal is
  # real. So it may be relaxed only once it clearly beats one effect for all.
  error <- colSums(path$error)
  plain <- which(!duplicated(path$lambda))
  best <- plain[which.min(error[plain])]
  gain <- path$error[, 1] - path$error[, best]
  is_clear <- sum(gain) > lasso_tuning$clear * stats::sd(gain) * sqrt(length(gain))
  if (is_clear) best <- which.min(error)
  at <- best
  kept_at <- function(at) rowSums(path$coefficients[[at]][-1, , drop = FALSE] != 0) > 0
  while (must_rank && path$lambda[at] > min(path$lambda) &&
           all(design$moments$gap[term_columns(path$terms[kept_at(at), ])] > 0)) {
    at <- match(TRUE, path$lambda < path$lambda[at])
  }
  beta <- path$coefficients[[at]][c(TRUE, kept_at(at)), , drop = FALSE]
  beta[1, ] <- beta[1, ] + mean
  list(terms = path$terms[kept_at(at), ], beta = beta %*% t(basis), forced = at > best)
}

#' @param y Numeric matrix with mean 0.
#' @param folds List of each fold's rows.
#' @return The list from cpp_lasso(), with its `terms`.
#' @noRd
lasso_path <- function(design, y, folds) {
  allowed <- screen_terms(design, y, folds)
  wanted <- rowSums(allowed) > 0
  terms <- design$terms[wanted, ]
  grams <- term_grams(design, folds, terms, y)
  c(cpp_lasso(grams, ncol(y), terms$factor / allowed[wanted, , drop = FALSE]), list(terms = terms))
}

#' Screening uses the outcome, so each fold does its own or cross-validation would flatter
#' the terms that passed
#' @return Logical matrix, terms by training sets: each fold's, then all the patients.
#' @noRd
screen_terms <- function(design, y, folds) {
  extra <- design$terms$factor > 1
  allowed <- matrix(TRUE, length(extra), length(folds) + 1)
  if (sum(extra) <= lasso_tuning$most) {
    return(allowed)
  }
  terms <- design$terms[extra, ]
  sums <- term_sums(design, folds, terms, y)
  total <- Reduce(`+`, sums)
  training <- c(lapply(sums, function(fold) total - fold), list(total))
  allowed[extra, ] <- vapply(training, function(s) {
    means <- s / s[1, 1]
    variance <- means[-1, 2] - means[-1, 1]^2
    covariance <- means[-1, -(1:2), drop = FALSE] - outer(means[-1, 1], means[1, -(1:2)])
    strength <- rowSums(covariance^2) / pmax(variance, 1e-10) / terms$factor^2
    rank(-strength, ties.method = "first") <= lasso_tuning$screened
  }, logical(sum(extra)))
  allowed
}

# Forests, and the user's functions ----

#' Effects from a forest or the user's function, each patient's from the other folds
#'
#' A flexible model would otherwise hand back the noise of the patient's own score.
#' @param model "forest" or a function(x, y).
#' @return A list of the `fitted` matrix, the `columns` that it uses and its `slope`.
#' @noRd
cross_fit_learner <- function(model, design, trial, scores) {
  splits <- inner_splits(trial, seq_along(trial$row), 5)
  if (is.null(splits)) {
    abort("This `effect_model` needs two or more clusters with weight. Use \"lasso\".")
  }
  reference <- which.max(tabulate(trial$baseline))
  y <- scores[, -reference, drop = FALSE] - scores[, reference]
  shared <- list(model = model, design = design, y = y)
  results <- resample(list(splits), fold_effects, shared, "Modelling effects")[[1]]
  mean <- matrix(column_means(y, design$weights), nrow(y), ncol(y), byrow = TRUE)
  predicted <- mean
  for (k in seq_along(splits)) predicted[splits[[k]]$test, ] <- results[[k]]$predicted
  total <- function(name) Reduce(`+`, lapply(results, `[[`, name))
  used <- total("changed") > 0
  slope <- 1
  if (!is.function(model)) {
    # A forest splits on noise too. So its departures from the mean are shrunk by their
    # held-out regression slope, and it keeps only columns that lower the held-out error.
    slope <- min(max(total("covariance") / total("variance"), 0, na.rm = TRUE), 1)
    used <- total("harm") > 0 & slope > 0
    slope <- any(used) * slope
    predicted <- mean + slope * (predicted - mean)
  }
  fitted <- 0 * scores
  fitted[, -reference] <- predicted
  list(fitted = unname(fitted), columns = which(used), slope = slope)
}

#' @param split List of `train` and `test`.
#' @param shared List of the `model`, the `design` and the matrix of contrasts `y`.
#' @return A list of the test rows' `predicted` contrasts; for each column, how much
#'   shuffling it `changed` them and did `harm`; and the `covariance` with `y` and
#'   `variance` of their departures from the training mean.
#' @noRd
fold_effects <- function(split, shared) {
  design <- shared$design
  x <- design$x[split$train, , drop = FALSE]
  weights <- design$weights[split$train]
  y <- shared$y[split$train, , drop = FALSE]
  predict_at <- fit_effect_learner(shared$model, x, y, weights)
  new <- design$x[split$test, , drop = FALSE]
  w <- design$weights[split$test]
  seen <- shared$y[split$test, , drop = FALSE]
  predicted <- predict_at(new)
  shuffled <- vapply(seq_len(ncol(x)), function(j) {
    new[, j] <- x[sample.int(nrow(x), nrow(new), replace = TRUE), j]
    other <- predict_at(new)
    c(sum((other - predicted)^2), sum(w * ((seen - other)^2 - (seen - predicted)^2)))
  }, numeric(2))
  mean <- rep(column_means(y, weights), each = nrow(new))
  list(
    predicted = predicted, changed = shuffled[1, ], harm = shuffled[2, ],
    covariance = sum(w * (predicted - mean) * (seen - mean)),
    variance = sum(w * (predicted - mean)^2)
  )
}

#' @param x,y Numeric matrices: the covariates, and a column for each contrast.
#' @param weights Numeric vector.
#' @return A function from a matrix like `x` to one like `y`.
#' @noRd
fit_effect_learner <- function(model, x, y, weights) {
  predictors <- lapply(seq_len(ncol(y)), function(k) {
    if (is.function(model)) {
      return(fit_user_means(model, "effect_model", x, y[, k]))
    }
    fit_forest(x, y[, k], weights, trees = 100, node = max(20, 3 * sqrt(nrow(x))))
  })
  function(x) do.call(cbind, lapply(predictors, function(f) f(x)))
}
