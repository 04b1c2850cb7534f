# From noisy scores to a model of each patient's effects. `design` is a list from
# effect_design(), `trial` one from new_trial(), and `scores` a numeric matrix, patients by
# arms. Only differences between a row's columns mean anything in a matrix of effects.

#' @param model String: "lasso", "forest" or "function".
#' @param fitted Numeric matrix like `scores`.
#' @param kept Character vector of the covariates that it uses.
#' @param forced Flag: were some kept only so that a cap can be filled?
#' @param benchmarks Result of effect_benchmarks().
#' @param residual Number, the largest standard deviation of a contrast about `fitted`.
#' @param blueprint The blueprint of all the covariates that it was offered.
#' @noRd
new_effects <- function(model, fitted, kept, forced, benchmarks, residual, blueprint) fields()

#' @param x Numeric matrix, made by `blueprint`.
#' @param settings List of learn_policy()'s arguments.
#' @return A list of the `effects`, and the `blueprint` of the covariates that they use.
#' @noRd
learn_effects <- function(x, blueprint, scores, trial, settings) {
  design <- effect_design(x, blueprint, trial$weights, settings$control$threads)
  model <- settings$effect_model
  rows <- seq_along(trial$row)
  if (identical(model, "lasso") || nrow(design$terms) == 0) {
    lasso <- learn_lasso(design, trial, scores, rows, must_rank = is_capped(settings))
    learned <- list(
      fitted = term_values(design, rows, lasso$terms) %*% lasso$beta,
      columns = term_columns(lasso$terms), forced = lasso$forced
    )
  } else {
    learned <- cross_fit_learner(model, design, trial, scores)
  }
  residuals <- baseline_contrasts(scores - learned$fitted, trial$baseline)
  list(
    effects = new_effects(
      if (is.function(model)) "function" else model, learned$fitted,
      unique(design$covariate[sort(learned$columns)]), isTRUE(learned$forced),
      effect_benchmarks(design, scores, trial$baseline),
      max(cpp_moments(residuals, trial$weights)$scale), blueprint
    ),
    blueprint = prune_blueprint(blueprint, learned$columns)
  )
}

is_capped <- function(settings) (settings$max_treated %||% 1) < 1

#' @param baseline Integer vector of arms.
#' @return Numeric matrix: each arm's difference from each arm that the baseline gives.
#' @noRd
baseline_contrasts <- function(scores, baseline) {
  do.call(cbind, lapply(unique(baseline), function(b) scores[, -b, drop = FALSE] - scores[, b]))
}

#' @return Named numeric vector, largest first: the standard deviation of the effect along
#'   each covariate, taken alone.
#' @noRd
effect_benchmarks <- function(design, scores, baseline) {
  terms <- design$terms[design$terms$factor == 1, ]
  contrasts <- baseline_contrasts(scores, baseline)
  sums <- cpp_term_sums(
    design$x, design$moments, seq_along(baseline), terms, contrasts, design$weights, design$threads
  )
  spread <- abs(sums[-1, -(1:2), drop = FALSE]) / sums[1, 1]
  by_covariate <- split(apply(spread, 1, max), design$covariate[terms$first])
  sort(vapply(by_covariate, max, 0), decreasing = TRUE)
}

#' @param hidden A number, or "benchmark".
#' @param benchmarks Result of effect_benchmarks(); only then evaluated.
#' @return A number.
#' @noRd
resolve_hidden <- function(hidden, benchmarks) {
  if (is.numeric(hidden)) {
    return(hidden)
  }
  if (length(benchmarks) == 0) {
    abort(
      "`hidden = \"benchmark\"` is taken from the covariates, and the formula has none that ",
      "varies. Give `hidden` as a number in the outcome's units, or Inf."
    )
  }
  benchmarks[[1]]
}

#' Effects from a forest or the user's function, each patient's from the other folds
#'
#' A flexible model would otherwise hand back the noise of the patient's own score.
#' @param model "forest" or a function(x, y).
#' @return A list of the `fitted` matrix and the `columns` that it uses.
#' @noRd
cross_fit_learner <- function(model, design, trial, scores) {
  splits <- inner_splits(trial, seq_along(trial$row), 5)
  if (is.null(splits)) {
    abort("This `effect_model` needs two or more clusters with weight. Use \"lasso\".")
  }
  reference <- which.max(tabulate(trial$baseline))
  y <- scores[, -reference, drop = FALSE] - scores[, reference]
  shared <- list(model = model, design = design, y = y)
  results <- resample(list(splits), fold_effects, shared)[[1]]
  w <- design$weights
  mean <- matrix(colSums(w * y) / sum(w), nrow(y), ncol(y), byrow = TRUE)
  predicted <- mean
  for (k in seq_along(splits)) predicted[splits[[k]]$test, ] <- results[[k]]$predicted
  total <- function(name) Reduce(`+`, lapply(results, `[[`, name))
  used <- total("changed") > 0
  if (!is.function(model)) {
    # A forest splits on noise too. So its departures from the mean are shrunk by their
    # held-out regression slope, and it keeps only columns that lower the held-out error.
    slope <- min(max(total("covariance") / total("variance"), 0, na.rm = TRUE), 1)
    used <- total("harm") > 0 & slope > 0
    predicted <- mean + any(used) * slope * (predicted - mean)
  }
  fitted <- 0 * scores
  fitted[, -reference] <- predicted
  list(fitted = unname(fitted), columns = which(used))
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
  predictors <- lapply(seq_len(ncol(y)), function(k) {
    if (is.function(shared$model)) {
      return(fit_user_means(shared$model, "effect_model", x, y[, k]))
    }
    fit_forest(x, y[, k], weights, design$threads, trees = 100, node = max(20, 3 * sqrt(nrow(x))))
  })
  predict_at <- function(x) do.call(cbind, lapply(predictors, function(f) f(x)))
  new <- design$x[split$test, , drop = FALSE]
  w <- design$weights[split$test]
  seen <- shared$y[split$test, , drop = FALSE]
  predicted <- predict_at(new)
  shuffled <- vapply(seq_len(ncol(x)), function(j) {
    new[, j] <- x[sample.int(nrow(x), nrow(new), replace = TRUE), j]
    other <- predict_at(new)
    c(sum((other - predicted)^2), sum(w * ((seen - other)^2 - (seen - predicted)^2)))
  }, numeric(2))
  mean <- rep(colSums(weights * y) / sum(weights), each = nrow(new))
  list(
    predicted = predicted, changed = shuffled[1, ], harm = shuffled[2, ],
    covariance = sum(w * (predicted - mean) * (seen - mean)),
    variance = sum(w * (predicted - mean)^2)
  )
}
