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
#' @references Hatt T, Tschernutter D, Feuerriegel S (2021). Generalizing off-policy
#'   learning under sample selection bias. arXiv:2112.01387.
#' @examples
#' worst_case(c(1, 2, 3, 10), gamma = 3)
#' @export
worst_case <- function(x, gamma, p_select = 0.5, better = "lower",
                       weights = NULL, ...) {
  check_dots(...)
  check_required(x = "a numeric vector.", gamma = "a number of at least 1.")
  if (NCOL(x) != 1) abort("`x` must be a vector. Pass one column at a time.")
  if (is.object(x) && !is.factor(x)) x <- read_numbers(x, "`x`")
  if (is.object(weights)) weights <- read_numbers(weights, "`weights`")
  x <- check_number(x, "x", -1e100, 1e100, several = TRUE)
  bias <- odds_bias(check_gamma(gamma), check_share(p_select, "p_select"))
  sign <- loss_sign(check_choice(better, "better", c("lower", "higher")))
  patients <- list(losses = cbind(sign * x), weights = check_weights(weights, length(x)))
  value <- worst_loss(bias, patients, 1)
  c(
    list(value = sign * value, weights = worst_shares(bias, patients, 1, value)),
    selection_bounds(bias$gamma, bias$p_select)[c("lower", "upper")]
  )
}
