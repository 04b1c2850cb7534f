# Effect models other than the lasso. score-effect.R describes the arguments.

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
