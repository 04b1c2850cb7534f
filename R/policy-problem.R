# What a policy class sees: covariates, losses and weights. Inside, lower is
# always better.

#' @param scores Numeric matrix, patients by arms, in outcome units.
#' @param better String.
#' @param cost Numeric vector by arm.
#' @param baseline Integer vector of arms, or NULL.
#' @return Numeric matrix.
#' @noRd
as_losses <- function(scores, better, cost, baseline) {
  losses <- loss_sign(better) * scores
  attributes(losses) <- list(dim = dim(scores))
  if (any(cost != 0)) losses <- losses + rep(cost, each = nrow(losses))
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
#' @param threads Count, kept among the moments, where the core looks for it.
#' @return A list of these; the `moments` of `x`; and the `scaled` losses, which
#'   are `losses[, order]` less `center` and divided by `spread`. The order is by
#'   mean loss, so that the solver cannot tell how the arms were named.
#' @noRd
new_problem <- function(x, losses, weights, cap = NULL, threads = 1L) {
  arms <- ncol(losses)
  check_size(nrow(x), ncol(x), arms)
  if (identical(cap, 1)) cap <- NULL
  means <- cpp_moments(losses, weights)$center
  contrasts <- cpp_moments(losses - rowMeans(losses), weights)
  size <- max(abs(contrasts$center))
  spread <- sqrt(2 * sum(contrasts$scale^2))
  # The direct method without covariates gives every patient the same contrast.
  if (spread <= 1e-10 * size) spread <- if (size > 0) size else 1
  order <- if (is.null(cap)) order(means) else c(1, 1 + order(means[-1]))
  list(
    x = x, losses = losses, weights = weights, cap = cap,
    moments = c(cpp_moments(x, weights), threads = threads), order = order,
    center = min(means), spread = spread,
    scaled = (losses[, order, drop = FALSE] - min(means)) / spread
  )
}

#' @param trial,recipe Lists from prepare_trial().
#' @param settings List of learn_policy()'s arguments.
#' @return A list from new_problem().
#' @noRd
trial_problem <- function(x, scores, trial, recipe, settings) {
  losses <- as_losses(scores, settings$better, recipe$cost, trial$baseline)
  new_problem(x, losses, trial$weights, settings$max_treated, settings$control$threads)
}

#' @param arm Integer vector, or one arm for everyone.
#' @param problem List from new_problem().
#' @param ratios Numeric vector.
#' @return Numeric vector: the worst-case loss at each ratio.
#' @noRd
worst_loss <- function(arm, problem, ratios) {
  cpp_worst_case(pick(problem$losses, arm), problem$weights, ratios)
}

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
