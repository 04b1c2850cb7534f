#' @param draws List; see evaluate-draws.R.
#' @param fit A `genpolicy`.
#' @param gamma Numeric vector.
#' @param level Number.
#' @param notes Character vector.
#' @return A `genpolicy_evaluation`. It keeps a curve to plot, and no patients.
#' @noRd
new_evaluation <- function(draws, fit, gamma, level, notes) {
  check_units(draws)
  about <- c(draws$about, list(
    better = fit$better, p_select = fit$p_select, cost = fit$recipe$cost,
    level = level, notes = notes
  ))
  if (!is.null(about$baseline)) {
    about$tipping <- find_tipping(draws, fit$p_select, level)
  }
  about$rival <- find_rival(draws, fit)
  reach <- max(gamma, 2, pmin(1.15 * about$tipping[1], 10))
  grid <- exp(seq(0, log(reach), length.out = 21))
  about$curve <- evaluation_table(draws, grid, fit$p_select, level)
  structure(
    evaluation_table(draws, gamma, fit$p_select, level),
    about = about, class = c("genpolicy_evaluation", "data.frame")
  )
}

#' Beating the baseline does not show that a rule was worth learning
#' @return If one arm for everyone has a better estimate than the rule and than the
#'   baseline, a list of that `arm`, its `estimate`, and its `worst` case at the
#'   fit's `gamma`. Else NULL.
#' @noRd
find_rival <- function(draws, fit) {
  ratios <- selection_bounds(c(1, fit$gamma), fit$p_select)$ratio
  allowed <- if ((fit$settings$max_treated %||% 1) < 1) 1 else seq_along(fit$arms)
  curves <- vapply(allowed, function(k) {
    losses <- lapply(draws$by_arm, function(by_arm) by_arm[, k])
    pooled_worst(list(losses = losses, weights = draws$weights), ratios)
  }, ratios)
  best <- which.min(curves[1, ])
  if (curves[1, best] < min(pooled_worst(draws, 1), if (!is.null(draws$about$baseline)) 0)) {
    list(
      arm = fit$arms[best], estimate = draws$sign * curves[1, best],
      worst = draws$sign * curves[2, best], gamma = fit$gamma
    )
  }
}

check_units <- function(draws) {
  counted <- draws$weights > 0
  units <- if (is.null(draws$cluster)) {
    sum(counted)
  } else {
    length(unique(draws$cluster[counted]))
  }
  if (units < 2) {
    abort(
      "A standard error needs at least two patients or clusters with weight. ",
      "Check `weights` and `cluster`."
    )
  }
}

evaluation_table <- function(draws, gamma, p_select, level) {
  ratios <- selection_bounds(gamma, p_select)$ratio
  bounds <- loss_bounds(draws, ratios, level)
  best <- pooled_worst(draws, c(1, ratios), -1)
  report <- function(loss) draws$sign * loss + 0
  list2DF(list(
    gamma = gamma, estimate = rep(report(best[1]), length(gamma)),
    worst = report(bounds$worst), best = report(best[-1]),
    std_error = bounds$std_error, conf_bound = report(bounds$conf_bound)
  ))
}

#' A part of an evaluation is a plain data frame
#' @export
#' @noRd
`[.genpolicy_evaluation` <- function(x, ...) as.data.frame(x)[...]

#' @export
as.data.frame.genpolicy_evaluation <- function(x, ...) {
  structure(x, about = NULL, class = "data.frame")
}

#' How much selection bias would overturn the gain
#'
#' The Gamma at which the worst-case gain over the baseline falls to zero, for the
#' estimate and for its confidence bound. It does not depend on the values of
#' `gamma` that were evaluated. Compare it with [calibrate_gamma()].
#'
#' @param evaluation Result of [evaluate_policy()] with a baseline.
#' @param ... Must be empty.
#' @return Named numeric vector `c(estimate, conf_bound)`. Each is 1 if there is no
#'   gain even without bias, and `Inf` if no bias removes it.
#' @examples
#' set.seed(1)
#' trial <- subset(simulate_selection(), selected)
#' fit <- learn_policy(y ~ x1 + x2 + x3, trial, "treatment", "lower",
#'   gamma = 2, baseline = "0"
#' )
#' tipping_point(evaluate_policy(fit))
#' @export
tipping_point <- function(evaluation, ...) {
  check_dots(...)
  check_given(evaluation = "the result of evaluate_policy().")
  about <- evaluation_about(evaluation)
  if (is.null(about$tipping)) {
    abort(
      "A tipping point is where the gain over a baseline vanishes, and this ",
      "evaluation has none. Pass `baseline` to evaluate_policy()."
    )
  }
  about$tipping
}

evaluation_about <- function(evaluation) {
  about <- attr(evaluation, "about")
  if (!inherits(evaluation, "genpolicy_evaluation") || is.null(about)) {
    abort(
      "Expected the whole result of evaluate_policy(), not ", found(evaluation),
      "."
    )
  }
  about
}
