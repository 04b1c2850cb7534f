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
#' @param lasso For the lasso, its `terms`, `beta` and `moments` on the columns that were kept.
#' @param slope For other models, the factor by which they were shrunk.
#' @param marks As in effect_design().
#' @noRd
new_effects <- function(model, fitted, kept, forced, benchmarks, residual, blueprint, lasso,
                        slope, marks) {
  fields()
}

#' @param x Numeric matrix, made by `blueprint`.
#' @param settings List of learn_policy()'s arguments.
#' @return A list of the `effects`, and the `blueprint` of the covariates that they use.
#' @noRd
learn_effects <- function(x, blueprint, scores, trial, settings) {
  design <- effect_design(x, blueprint, trial, settings$control$threads)
  model <- settings$effect_model
  rows <- seq_along(trial$row)
  if (identical(model, "lasso") || nrow(design$terms) == 0) {
    lasso <- learn_lasso(design, trial, scores, rows, must_rank = is_capped(settings))
    learned <- list(
      fitted = term_values(design, rows, lasso$terms) %*% lasso$beta,
      columns = term_columns(lasso$terms), forced = lasso$forced, lasso = lasso
    )
  } else {
    learned <- cross_fit_learner(model, design, trial, scores)
  }
  residuals <- baseline_contrasts(scores - learned$fitted, trial$baseline)
  pruned <- prune_blueprint(blueprint, learned$columns[learned$columns <= ncol(x)])
  at_hand <- c(pruned$columns, ncol(x) + seq_along(design$marks))
  list(
    effects = new_effects(
      if (is.function(model)) "function" else model, learned$fitted,
      unique(design$covariate[sort(learned$columns)]), isTRUE(learned$forced),
      effect_benchmarks(design, scores, trial$baseline),
      max(cpp_moments(residuals, trial$weights)$scale), blueprint,
      if (!is.null(learned$lasso)) lasso_on(at_hand, learned$lasso, design), learned$slope,
      design$marks
    ),
    blueprint = pruned$blueprint
  )
}

#' @param columns Integer vector: the columns of the design that will be at hand.
#' @param lasso List from learn_lasso().
#' @noRd
lasso_on <- function(columns, lasso, design) {
  terms <- as.list(lasso$terms)
  terms[c("first", "second")] <- lapply(terms[c("first", "second")], match, columns, nomatch = 0L)
  list(terms = terms, beta = lasso$beta, moments = lapply(design$moments, `[`, columns))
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
  terms <- terms[design$covariate[terms$first] != baseline_mark, ]
  contrasts <- baseline_contrasts(scores, baseline)
  sums <- term_sums(design, list(seq_along(baseline)), terms, contrasts)[[1]]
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
