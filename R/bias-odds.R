# The paper's bias model: selection on anything, with odds within a factor Gamma of the
# population's. The worst population counts a patient `ratio` times if the loss is above
# the worst case, and once if not. bias.R describes the methods.

odds_bias <- function(gamma = 1, p_select = 0.5) new_bias("odds", gamma, p_select, native = TRUE)

# Gamma = 1 for the ordinary problems that minimax_rule() sets, whose worst case needs no sort.
no_bias <- function() new_bias(c("no", "odds"), 1, 0.5, native = TRUE)

#' @export
worst_loss.genpolicy_no_bias <- function(bias, problem, arm) {
  sum(problem$weights * pick(problem$losses, arm)) / sum(problem$weights)
}

#' @export
tilted_losses.genpolicy_no_bias <- function(bias, problem, value) problem$losses - value

#' @export
worst_loss.genpolicy_odds_bias <- function(bias, problem, arm) {
  cpp_worst_case(pick(problem$losses, arm), problem$weights, bias$ratio)
}

#' @export
tilted_losses.genpolicy_odds_bias <- function(bias, problem, value) {
  excess <- problem$losses - value
  excess * (1 + (1 / bias$ratio - 1) * (excess < 0))
}

#' @export
worst_shares.genpolicy_odds_bias <- function(bias, problem, arm, value) {
  counts <- problem$weights * (1 + (bias$ratio - 1) * (pick(problem$losses, arm) > value))
  counts / sum(counts)
}

#' @export
loss_bounds.genpolicy_odds_bias <- function(bias, draws, level) {
  cases <- matrix(pooled_worst(c(bias$ratio, 1 / bias$ratio), draws), ncol = 2)
  worst <- cases[, 1]
  errors <- odds_errors(bias, draws, worst, level)
  list2DF(list(
    worst = worst, best = cases[, 2], std_error = errors[1, ], conf_bound = worst + errors[2, ]
  ))
}

#' @export
find_tipping.genpolicy_odds_bias <- function(bias, draws, level, ...) {
  loss <- unlist(draws$losses) * draws$weights
  gains <- -sum(loss[loss < 0])
  harms <- sum(loss[loss > 0])
  if (gains <= harms) {
    return(c(estimate = 1, conf_bound = 1))
  }
  estimate <- gamma_of_ratio(gains / harms, bias$p_select)
  sorted <- cpp_sort_scores(unlist(draws$losses), pooled_weights(draws))
  on.exit(cpp_release_scores(sorted))
  bound <- function(log_ratio) {
    at <- bias_at(bias, gamma_of_ratio(exp(log_ratio), bias$p_select))
    worst <- cpp_sorted_worst_case(sorted, at$ratio)
    worst + odds_errors(at, draws, worst, level)[2, ]
  }
  root <- first_crossing(bound, log(min(gains / harms, 1e8)))
  c(estimate = estimate, conf_bound = min(gamma_of_ratio(exp(root), bias$p_select), estimate))
}

#' @export
describe_bias.genpolicy_odds_bias <- function(bias) {
  if (max(bias$gamma) == 1) {
    return("Gamma = 1, so none is allowed: no patient counts more than another")
  }
  gamma <- number(max(bias$gamma))
  paste0(
    "Gamma = ", gamma, ": a person's odds of entering the trial may be ", gamma, " times higher ",
    "or lower than average. With a share p_select = ", number(bias$p_select), " of the population ",
    "in the trial, one patient may then count up to ", number(max(bias$ratio)),
    " times as much as another"
  )
}

#' The repeats are pooled as one sample
#' @param ratio Numeric vector. Below 1 it gives a best case, and 1 the mean, which needs no sort.
#' @return Numeric vector of losses.
#' @noRd
pooled_worst <- function(ratio, draws) {
  losses <- unlist(draws$losses)
  weights <- pooled_weights(draws)
  cases <- if (any(ratio != 1)) cpp_worst_case(losses, weights, ratio) else ratio
  replace(cases, ratio == 1, sum(weights * losses) / sum(weights))
}

pooled_weights <- function(draws) rep(draws$weights, length(draws$losses))

#' @param worst Numeric vector from pooled_worst().
#' @return Matrix with a column for each Gamma: the standard error, and the distance from
#'   the worst case to the bound. Both are means over the repeats.
#' @noRd
odds_errors <- function(bias, draws, worst, level) {
  instability <- lapply(seq_along(draws$losses), function(i) draws$instability[[i]])
  vapply(seq_along(worst), function(at) {
    ratio <- bias$ratio[at]
    sums <- cpp_odds_sums(
      draws$losses, instability, draws$weights, draws$cluster, worst[at], ratio
    )
    rowMeans(mapply(function(losses, sums) {
      error <- error_from_sums(sums, ratio, draws, level)
      c(error[[1]], cpp_invert_margin(losses, draws$weights, worst[at], ratio, error[[2]]))
    }, draws$losses, sums))
  }, numeric(2))
}
