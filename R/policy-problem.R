# What a policy class sees: covariates, losses and weights. Inside, lower is
# always better.

#' @param scores Numeric matrix, patients by arms, in outcome units.
#' @param better String.
#' @param cost Numeric vector by arm.
#' @param baseline Integer vector of arms, or NULL.
#' @param given As in new_trial().
#' @return Numeric matrix.
#' @noRd
as_losses <- function(scores, better, cost, baseline, given = NULL) {
  losses <- loss_sign(better) * scores
  attributes(losses) <- list(dim = dim(scores))
  if (any(cost != 0)) losses <- losses + rep(cost, each = nrow(losses))
  losses <- as_given(losses, given)
  if (is.null(baseline)) losses else losses - pick(losses, baseline)
}

#' The factor that turns a loss back into a value or a gain
#' @param settings List with `better` and `baseline`.
#' @return 1 or -1.
#' @noRd
report_sign <- function(settings) {
  if (is.null(settings$baseline)) loss_sign(settings$better) else -1
}

#' @param x,losses Numeric matrices.
#' @param weights Numeric vector with mean 1.
#' @param cap Number, the largest share given any arm but the first, or NULL.
#' @param baseline Integer vector of arms, or NULL.
#' @param moments List: the `center`, `scale` and `gap` of each column of `x`.
#' @param arm_order Integer vector, or NULL for that of mean loss, so that the solver
#'   cannot tell how the arms were named.
#' @param given As in new_trial().
#' @return A list of these, with the arms' `order`, and the `scaled` losses:
#'   `losses[, order]` less `center` and divided by `spread`.
#' @noRd
new_problem <- function(x, losses, weights, cap = NULL, baseline = NULL,
                        moments = cpp_moments(x, weights), arm_order = NULL, given = NULL) {
  check_size(nrow(x), ncol(x), ncol(losses))
  if (identical(cap, 1)) cap <- NULL
  means <- cpp_moments(losses, weights)$center
  contrasts <- cpp_moments(losses - rowMeans(losses), weights)
  size <- max(abs(contrasts$center))
  spread <- sqrt(2 * sum(contrasts$scale^2))
  # The direct method without covariates gives every patient the same contrast.
  if (spread <= 1e-10 * size) spread <- if (size > 0) size else 1
  order <- arm_order %||% if (is.null(cap)) order(means) else c(1, 1 + order(means[-1]))
  list(
    x = x, losses = losses, weights = weights, cap = cap, baseline = baseline, given = given,
    moments = moments, order = order, center = min(means), spread = spread,
    scaled = (losses[, order, drop = FALSE] - min(means)) / spread
  )
}

#' @param rows Integer vector.
#' @return The problem of those patients, with the same scaling of the columns and order of arms.
#' @noRd
problem_rows <- function(problem, rows) {
  weights <- problem$weights[rows]
  new_problem(
    problem$x[rows, , drop = FALSE], problem$losses[rows, , drop = FALSE], weights / mean(weights),
    problem$cap, problem$baseline[rows], problem$moments, problem$order,
    problem$given[rows, , drop = FALSE]
  )
}

#' @return The problem as solvers see it, with the scaled losses as its losses.
#' @noRd
standardised <- function(problem) revise(problem, losses = problem$scaled)

#' @param worst Numeric vector: the worst case after each step, as a loss.
#' @return The `traces` of new_solution() for one start, on the scale that solvers see.
#' @noRd
as_traces <- function(problem, worst) list((worst - problem$center) / problem$spread)

#' @param trial,recipe Lists from learn_recipe().
#' @param settings List of learn_policy()'s arguments.
#' @return A list from new_problem().
#' @noRd
trial_problem <- function(x, scores, trial, recipe, settings) {
  losses <- as_losses(scores, settings$better, recipe$cost, trial$baseline, trial$given)
  new_problem(
    x, losses, trial$weights, settings$max_treated, arm_given(trial$baseline, trial$given),
    given = trial$given
  )
}

#' @param problem List from new_problem().
#' @return The largest total weight that may get any arm but the first.
#' @noRd
cap_weight <- function(problem) {
  if (is.null(problem$cap)) {
    return(Inf)
  }
  # 0.29 * 100 is a little under 29 in floating point.
  problem$cap * sum(problem$weights) * (1 + 1e-13)
}

within_cap <- function(arm, problem) {
  is.null(problem$cap) || sum(problem$weights * (arm != 1)) <= cap_weight(problem)
}
