# From a trial to its matrix of scores. `trial` and `recipe` are lists from
# prepare_trial(), and `settings` is the list of learn_policy()'s arguments.

#' Cross-fitted scores for every patient
#' @param x Numeric matrix of the rule's covariates.
#' @return Numeric matrix, patients by arms, in outcome units.
#' @noRd
cross_fit_scores <- function(trial, recipe, settings, x) {
  if (!is.null(trial$scores)) {
    return(trial$scores)
  }
  folds <- settings$score$folds
  check_arm_sizes(trial, recipe$arms, folds, "`folds` in the score")
  everyone <- seq_along(trial$row)
  splits <- draw_splits(trial, folds)
  scores_from(trial, recipe, settings, x, everyone, splits)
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
  design <- nuisance_design(trial, recipe, x, basis)
  y <- trial$y
  if (!is.null(trial$status)) {
    y <- restricted_times(trial, recipe$arms, settings$horizon, basis, spec$type)
  }
  design$moments$threads <- settings$control$threads
  scores <- if (spec$type == "ipw") {
    matrix(0, length(y), length(recipe$arms))
  } else {
    predict_outcomes(spec$outcome_model, design, trial, y, recipe$arms, splits)
  }
  if (spec$type != "dm") {
    weight <- inverse_weights(spec$propensity, design, trial, recipe$arms, splits)
    if (spec$type == "ipw") {
      weight <- weight * length(recipe$arms) /
        stats::weighted.mean(weight[!is.na(weight)], trial$weights[!is.na(weight)])
    }
    rows <- which(weight > 0)
    own <- rows + (trial$arm[rows] - 1) * length(y)
    scores[own] <- scores[own] + weight[rows] * (y[rows] - scores[own])
    scores[is.na(weight), ] <- NA
  }
  dimnames(scores) <- list(NULL, recipe$arms)
  if (spec$type != "dm") attr(scores, "lowest_chance") <- attr(weight, "lowest")
  scores
}

#' @return A "design": a list of the matrix `x`, the case `weights`, and the
#'   `moments` of the columns among the `basis` rows.
#' @noRd
nuisance_design <- function(trial, recipe, x, basis) {
  if (!is.null(recipe$nuisance)) {
    blueprint <- learn_blueprint(
      recipe$nuisance, columns_at(trial$nuisance, basis)
    )
    x <- design_matrix(blueprint, trial$nuisance, nrow(x), lenient = TRUE)
  }
  check_size(nrow(x), ncol(x), length(recipe$arms))
  known <- trial$weights
  if (length(basis) < nrow(x)) known[-basis] <- 0
  list(x = x, weights = trial$weights, moments = cpp_moments(x, known))
}

columns_at <- function(columns, rows) {
  lapply(columns, function(x) if (length(rows) == length(x)) x else x[rows])
}

#' @param rows Integer vector.
#' @param keep Logical vector over all rows.
#' @param arm String.
#' @return The `rows` to keep; an error if there are none.
#' @noRd
training_rows <- function(rows, keep, arm) {
  rows <- rows[keep[rows]]
  if (length(rows) == 0) {
    abort(
      "One fold holds every outcome of arm ", quoted(arm), ", which leaves ",
      "none to learn from. Use more clusters in that arm, or other `folds`."
    )
  }
  rows
}
