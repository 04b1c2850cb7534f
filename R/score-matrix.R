# From a trial to its matrix of scores. `trial` and `recipe` are lists from
# learn_recipe(), and `settings` is the list of learn_policy()'s arguments.

#' Cross-fitted scores for every patient
#' @param x Numeric matrix of the rule's covariates.
#' @return Numeric matrix, patients by arms, in outcome units.
#' @noRd
cross_fit_scores <- function(trial, recipe, settings, x) {
  if (!is.null(trial$scores)) {
    return(trial$scores)
  }
  splits <- trial_splits(trial, recipe, settings$score)
  scores_from(trial, recipe, settings, x, seq_along(trial$row), splits)
}

#' @param score A `genpolicy_score`.
#' @return A list from draw_splits(), with its number of folds.
#' @noRd
trial_splits <- function(trial, recipe, score) {
  auto <- if (identical(score$propensity, "auto")) "\"auto\", "
  way_out <- paste0("`score = score_", score$type, "(", auto, "folds = %d)`")
  draw_splits(trial, check_arm_sizes(trial, recipe$arms, score$folds, way_out))
}

#' Scores for the test rows of `splits`
#' @param x Numeric matrix of the rule's covariates, for all rows.
#' @param basis Integer vector: the rows from which anything may be learned.
#' @param splits List from draw_splits(), or part of one.
#' @return Numeric matrix for all rows, NA outside the test rows. If propensities
#'   were used, the smallest is its attribute `lowest_chance`.
#' @noRd
scores_from <- function(trial, recipe, settings, x, basis, splits) {
  spec <- settings$score
  design <- nuisance_design(trial, recipe, x, basis, settings)
  y <- outcome_values(recipe$outcome, trial, recipe$arms, basis, spec, design, splits)
  scores <- if (spec$type == "ipw") {
    matrix(0, length(y), length(recipe$arms))
  } else {
    predict_outcomes(spec$outcome_model, design, trial, y, recipe$arms, splits)
  }
  if (spec$type != "dm") {
    propensity <- choose_propensity(spec$propensity, design, trial, basis)
    weight <- inverse_weights(propensity, design, trial, recipe$arms, splits)
    if (spec$type == "ipw") {
      weight <- weight * length(recipe$arms) /
        stats::weighted.mean(weight[!is.na(weight)], trial$weights[!is.na(weight)])
    }
    scores <- add_residuals(scores, y, weight, trial$arm)
  }
  dimnames(scores) <- list(NULL, recipe$arms)
  if (spec$type != "dm") attr(scores, "lowest_chance") <- attr(weight, "lowest")
  scores
}

#' @param means Numeric matrix, patients by arms.
#' @param weight Result of inverse_weights().
#' @param arm Integer vector.
#' @return The doubly robust scores.
#' @noRd
add_residuals <- function(means, y, weight, arm) {
  rows <- which(weight > 0)
  own <- rows + (arm[rows] - 1) * length(y)
  means[own] <- means[own] + weight[rows] * (y[rows] - means[own])
  means[is.na(weight), ] <- NA
  means
}

#' @return A "design": a list of the matrix `x`, the case `weights`, the `moments` of
#'   the columns among the `basis` rows, and the flag `keep_bits`. A rule fitted to
#'   the scores themselves has many optima, and their last bits decide which one a seed reaches.
#'   So for it, the models take no shortcut that would round otherwise than release 0.1.0.
#' @noRd
nuisance_design <- function(trial, recipe, x, basis, settings) {
  if (!is.null(recipe$nuisance_model)) {
    blueprint <- learn_blueprint(recipe$nuisance_model, columns_at(trial$columns, basis))
    x <- design_matrix(blueprint, trial$columns, nrow(x), lenient = TRUE)
  }
  check_size(nrow(x), ncol(x), length(recipe$arms))
  known <- trial$weights
  if (length(basis) < nrow(x)) known[-basis] <- 0
  list(
    x = x, weights = trial$weights, moments = cpp_moments(x, known),
    keep_bits = learning_method(settings) == "scores"
  )
}
