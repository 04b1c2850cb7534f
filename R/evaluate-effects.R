# Each patient's effects as the other folds see them, for the bound under `hidden`. The
# model is always the lasso, whatever the rule was learned from: the bound needs to know
# the model's error, which is not known for a forest or a function of the user's.

#' @param judged List from new_judged().
#' @param folds,threads Counts; `folds` is for new data, which has no splits yet.
#' @return `judged` with the covariates' `benchmarks`, and as `effects` for each repeat the
#'   matrices `mean` and `error`, patients by arms, of losses against the baseline.
#' @noRd
held_out_effects <- function(judged, folds, threads) {
  trial <- judged$trial
  rows <- seq_along(trial$row)
  blueprint <- learn_blueprint(judged$recipe$rule_model, trial$columns)
  x <- design_matrix(blueprint, trial$columns, length(rows))
  design <- effect_design(x, blueprint, trial, threads)
  losses <- lapply(judged$pooled, `[[`, "by_arm")
  splits <- lapply(seq_along(losses), function(i) {
    lapply(judged$splits[[i]] %||% inner_splits(trial, rows, folds), c, list(run = i))
  })
  shared <- list(
    design = design, losses = losses,
    trial = trial[c("row", "arm", "y", "weights", "cluster", "baseline")]
  )
  forks <- count_forks(threads, shared)
  if (forks > 1) shared$design$threads <- 1L
  results <- resample(splits, fold_effect_errors, shared, "Modelling held-out effects", forks)
  effects <- Map(function(results, splits) {
    mean <- error <- 0 * losses[[1]]
    for (k in seq_along(splits)) {
      mean[splits[[k]]$test, ] <- results[[k]]$mean
      error[splits[[k]]$test, ] <- results[[k]]$error
    }
    list(mean = mean, error = error)
  }, results, splits)
  contrasts <- Reduce(`+`, losses) / length(losses)
  revise(
    judged,
    effects = effects, benchmarks = effect_benchmarks(design, contrasts, trial$baseline)
  )
}

#' @param split List of `train`, `test` and the number of the `run`.
#' @param shared List of the `design`, the `trial` and each run's `losses`.
#' @return A list of the matrices `mean` and `error` for the test rows. The baseline's own
#'   arm has mean 0, and the largest error of the others.
#' @noRd
fold_effect_errors <- function(split, shared) {
  design <- shared$design
  losses <- shared$losses[[split$run]]
  baseline <- shared$trial$baseline[split$test]
  lasso <- learn_lasso(design, shared$trial, losses, split$train)
  mean <- term_values(design, split$test, lasso$terms) %*% lasso$beta
  terms <- rbind(design$terms[design$terms$factor == 1, ], lasso$terms[lasso$terms$factor > 1, ])
  error <- 0 * mean
  for (b in unique(baseline)) {
    at <- baseline == b
    errors <- least_squares_errors(
      design, terms, losses[, -b, drop = FALSE] - losses[, b], shared$trial$cluster,
      split$train, split$test[at]
    )
    error[at, -b] <- errors
    error[at, b] <- pick(errors, max.col(errors, "first"))
  }
  list(mean = mean - pick(mean, baseline), error = error)
}

#' Standard errors of unpenalised least squares
#'
#' They stand for variation in the effect, along measured covariates, that the trial is too
#' small to see and that the lasso therefore shrinks away.
#' @param terms Data frame, as in score-lasso.R.
#' @param y Numeric matrix.
#' @param cluster Integer vector or NULL.
#' @param train,test Integer vectors.
#' @return Numeric matrix, `test` by the columns of `y`. None exceeds that column's spread.
#' @noRd
least_squares_errors <- function(design, terms, y, cluster, train, test) {
  w <- design$weights
  train <- train[w[train] > 0]
  inner <- seq_len(nrow(terms) + 1)
  gram <- term_grams(design, list(train), terms, y)[[1]]
  # The ridge settles collinear columns, and leaves a direction without patients uncertain.
  ridge <- diag(1e-8 * gram[1, 1], length(inner))
  inverse <- chol2inv(chol(gram[inner, inner] + ridge))
  free <- length(train) - sum(inverse * gram[inner, inner])
  x <- term_values(design, train, terms)
  residuals <- y[train, , drop = FALSE] - x %*% (inverse %*% gram[inner, -inner])
  spread <- cpp_moments(y[train, , drop = FALSE], w[train])$scale
  along <- term_values(design, test, terms) %*% inverse
  variance <- function(meat) rowSums((along %*% meat) * along)
  cross <- function(weights) term_grams(design, list(train), terms, y[, 0], weights)[[1]]
  even <- variance(ridge + if (all(w == 1)) gram[inner, inner] else cross(w^2))
  errors <- vapply(seq_len(ncol(y)), function(k) {
    pull <- w[train] * residuals[, k] * sqrt(length(train) / max(free, 1e-8))
    estimate <- even * sum(pull^2) / sum(w[train]^2)
    if (!is.null(cluster)) {
      sums <- rowsum(pull * x, cluster[train])
      estimate <- pmax(estimate, variance(crossprod(sums)) * nrow(sums) / max(nrow(sums) - 1, 1))
    }
    if (free < 1) rep(spread[k], length(test)) else pmin(sqrt(pmax(estimate, 0)), spread[k])
  }, numeric(length(test)))
  matrix(errors, length(test))
}
