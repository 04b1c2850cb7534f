# From noisy scores to a model of each patient's effects. `design` is a list from
# effect_design(), `trial` one from new_trial(), and `scores` a numeric matrix, patients by
# arms. Only differences between a row's columns mean anything in a matrix of effects.

#' @param model String: "average", "lasso", "forest" or "function".
#' @param fitted Numeric matrix like `scores`.
#' @param kept Character vector of the covariates that it uses. The average uses all, and these
#'   are the ones that clearly move the effect.
#' @param forced Flag: does it rank patients only so that a cap can be filled?
#' @param benchmarks Result of effect_benchmarks().
#' @param residual Number, the largest standard deviation of a contrast about `fitted`.
#' @param blueprint The blueprint of all the covariates that it was offered.
#' @param marks As in effect_design().
#' @param lasso For the lasso, its `terms`, `beta` and `moments` on the columns that were kept.
#' @param slope For a forest or a function, the factor by which it was shrunk.
#' @param average,chances For the average, the results of fit_average() and modifier_chances().
#' @param material For the average, what rules are made of: a `blueprint`, and `shapes` on it.
#' @noRd
new_effects <- function(model, fitted, kept, forced, benchmarks, residual, blueprint, marks,
                        lasso = NULL, slope = NULL, average = NULL, chances = NULL,
                        material = NULL) {
  fields()
}

#' @param begun List from begin_learning().
#' @return A list of the `scores`, any `effects`, and the `columns` that a rule may use, with their
#'   `rule_blueprint`.
#' @noRd
learn_effects <- function(begun) {
  method <- learning_method(begun$settings)
  if (method == "average") {
    return(average_effects(begun))
  }
  scores <- cross_fit_scores(begun$trial, begun$recipe, begun$settings, begun$x)
  c(list(scores = scores), switch(method,
    scores = list(rule_blueprint = begun$blueprint, columns = seq_len(ncol(begun$x))),
    regression = regress_scores(begun, as_given(scores, begun$trial$given))
  ))
}

average_effects <- function(begun) {
  trial <- begun$trial
  design <- begun$inputs$design
  learned <- average_scores(finish_average(begun$average), begun$inputs, trial, begun$recipe$arms)
  spreads <- column_spreads(design, learned$fitted, trial$baseline)
  benchmarks <- effect_benchmarks(design, spreads = spreads)
  chances <- modifier_chances(learned, design, trial, spreads)
  clear <- names(benchmarks)[chances$outcome[names(benchmarks)] >= modifier_tuning$clear]
  material <- rule_material(learned$model, spreads, ncol(begun$x))
  pruned <- prune_for_rule(begun, material$columns)
  shapes <- terms_on(material$shapes, pruned$columns)
  c(pruned, list(scores = learned$scores, effects = new_effects(
    "average", learned$fitted, clear, is_capped(begun$settings) && length(clear) == 0, benchmarks,
    residual_spread(learned$scores, learned$fitted, trial), begun$blueprint, design$marks,
    average = learned$model, chances = chances,
    material = list(blueprint = pruned$rule_blueprint, shapes = shapes)
  )))
}

regress_scores <- function(begun, scores) {
  x <- begun$x
  trial <- begun$trial
  settings <- begun$settings
  design <- effect_design(x, begun$blueprint, trial)
  model <- settings$effect_model
  rows <- seq_along(trial$row)
  if (identical(model, "lasso") || all(design$moments$scale == 0)) {
    design <- with_lasso_terms(design)
    lasso <- learn_lasso(design, trial, scores, rows, must_rank = is_capped(settings))
    learned <- list(
      fitted = term_values(design, rows, lasso$terms) %*% lasso$beta,
      columns = term_columns(lasso$terms), forced = lasso$forced, lasso = lasso
    )
  } else {
    learned <- cross_fit_learner(model, design, trial, scores)
  }
  pruned <- prune_for_rule(begun, learned$columns[learned$columns <= ncol(x)])
  at_hand <- c(pruned$columns, ncol(x) + seq_along(design$marks))
  c(pruned, list(effects = new_effects(
    if (is.function(model)) "function" else model, learned$fitted,
    unique(design$covariate[sort(learned$columns)]), isTRUE(learned$forced),
    effect_benchmarks(design, scores, trial$baseline),
    residual_spread(scores, learned$fitted, trial), begun$blueprint, design$marks,
    if (!is.null(learned$lasso)) lasso_on(at_hand, learned$lasso, design), learned$slope
  )))
}

#' @param used Integer vector of columns. Those that tell who may not have an arm stay too.
#' @noRd
prune_for_rule <- function(begun, used) {
  blueprint <- begun$blueprint
  pruned <- prune_blueprint(blueprint, c(used, excluding_positions(begun$recipe, blueprint)))
  list(rule_blueprint = pruned$blueprint, columns = pruned$columns)
}

residual_spread <- function(scores, fitted, trial) {
  max(cpp_moments(baseline_contrasts(scores - fitted, trial$baseline), trial$weights)$scale)
}

#' @param columns Integer vector: the columns of the design that will be at hand.
#' @param lasso List from learn_lasso().
#' @noRd
lasso_on <- function(columns, lasso, design) {
  terms <- terms_on(as.list(lasso$terms), columns)
  list(terms = terms, beta = lasso$beta, moments = lapply(design$moments, `[`, columns))
}

is_capped <- function(settings) (settings$max_treated %||% 1) < 1

#' @return Numeric vector: the standard deviation of the effect along each column, taken alone.
#' @noRd
column_spreads <- function(design, scores, baseline) {
  contrasts <- baseline_contrasts(scores, baseline)
  sums <- term_sums(design, list(seq_along(baseline)), linear_terms(design), contrasts)[[1]]
  spreads <- abs(sums[-1, -(1:2), drop = FALSE]) / sums[1, 1]
  pick(spreads, max.col(spreads, "first"))
}

#' @return Named numeric vector, largest first: the largest of those for each covariate.
#' @noRd
effect_benchmarks <- function(design, scores, baseline,
                              spreads = column_spreads(design, scores, baseline)) {
  counts <- design$moments$scale > 0 & design$covariate != baseline_mark
  sort(vapply(split(spreads[counts], design$covariate[counts]), max, 0), decreasing = TRUE)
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
