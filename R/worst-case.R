#' The worst mean that selection bias allows
#'
#' Theorem 2 of the paper: the worst weighted mean of `x` when each value may be
#' reweighted by any factor from `lower` to `upper`. With `p = p_select`,
#' `lower = p + (1 - p) / gamma` and `upper = p + (1 - p) * gamma`.
#'
#' @param x Numeric vector of finite values, such as patients' scores.
#' @param gamma Number, at least 1: the largest factor by which a patient's odds
#'   of entering the trial may differ, up or down, from the population's. 1 means
#'   no selection bias. See [calibrate_gamma()] for benchmarks.
#' @param p_select Number between 0 and 1: the share of the target population
#'   that is in the trial, P(S = 1). It is not the randomisation ratio. One
#'   patient may count `gamma` times as much as another at 0.5, and nearly
#'   `gamma^2` times near 0.
#' @param better String: are `"lower"` or `"higher"` values better?
#' @param weights Numeric vector of case weights, or `NULL`.
#' @param ... Must be empty.
#' @return A list of the worst-case `value`; the `weights` that reach it, which
#'   sum to 1 and are in the order of `x`; and `lower` and `upper`.
#' @examples
#' worst_case(c(1, 2, 3, 10), gamma = 3)
#' @export
worst_case <- function(x, gamma, p_select = 0.5, better = "lower",
                       weights = NULL, ...) {
  check_dots(...)
  check_given(x = "a numeric vector.", gamma = "a number of at least 1.")
  if (NCOL(x) != 1) abort("`x` must be a vector. Pass one column at a time.")
  x <- check_number(x, "x", -1e100, 1e100, several = TRUE)
  bounds <- selection_bounds(
    check_gamma(gamma), check_share(p_select, "p_select")
  )
  sign <- loss_sign(check_choice(better, "better", c("lower", "higher")))
  weights <- check_weights(weights, length(x))
  value <- cpp_worst_case(sign * x, weights, bounds$ratio)
  list(
    value = sign * value,
    weights = worst_weights(sign * x, weights, value, bounds$ratio),
    lower = bounds$lower,
    upper = bounds$upper
  )
}

#' @param gamma Numeric vector.
#' @param p_select Number.
#' @return A list of the numeric vectors `lower`, `upper` and their `ratio`.
#' @noRd
selection_bounds <- function(gamma, p_select) {
  lower <- p_select + (1 - p_select) / gamma
  upper <- p_select + (1 - p_select) * gamma
  list(lower = lower, upper = upper, ratio = upper / lower)
}

#' The inverse of selection_bounds(), a quadratic in Gamma
#' @param ratio,p_select Numbers.
#' @return A number.
#' @noRd
gamma_of_ratio <- function(ratio, p_select) {
  half <- p_select * (ratio - 1) / (2 * (1 - p_select))
  half + sqrt(half^2 + ratio)
}

#' @param better String.
#' @return The factor, 1 or -1, that makes lower better.
#' @noRd
loss_sign <- function(better) if (better == "lower") 1 else -1

#' @param loss,weights Numeric vectors.
#' @param value Number, the worst case of `loss`.
#' @param ratio Number, upper over lower.
#' @return Numeric vector of shares in the worst-case population.
#' @noRd
worst_weights <- function(loss, weights, value, ratio) {
  tilted <- weights * (1 + (ratio - 1) * (loss > value))
  tilted / sum(tilted)
}

#' phi(loss - value), scaled so that its slope is 1 above zero
#' @param loss Numeric vector or matrix.
#' @param value,ratio Numbers.
#' @return An object like `loss`.
#' @noRd
tilt_loss <- function(loss, value, ratio) {
  excess <- loss - value
  excess * (1 + (1 / ratio - 1) * (excess < 0))
}
