#' @param judged List from new_judged().
#' @param fit,settings,rule As in evaluate-newdata.R.
#' @param bias List from new_bias().
#' @param level Number.
#' @return A `genpolicy_evaluation`. It keeps a curve to plot, and no patients.
#' @noRd
new_evaluation <- function(judged, fit, settings, rule, bias, level) {
  draws <- draws_of(judged)
  check_units(draws)
  sign <- report_sign(settings)
  tipping <- if (!is.null(settings$baseline)) find_tipping(bias, draws, level)
  reach <- max(bias$gamma, 2, pmin(1.15 * tipping[1], 10))
  grid <- exp(seq(0, log(reach), length.out = 21))
  findings <- new_findings(
    new_about(judged$trial, judged$recipe, settings), bias, level,
    given = user_rule_facts(rule, judged$pooled[[1]]$arm, fit$arms), learned = judged$learned,
    folds = judged$folds, repeats = length(judged$pooled), in_sample = judged$in_sample,
    tipping = tipping, rival = find_rival(judged, draws, fit, sign),
    curve = evaluation_table(bias_at(bias, grid), draws, sign, level)
  )
  structure(
    evaluation_table(bias, draws, sign, level),
    findings = findings, class = c("genpolicy_evaluation", "data.frame")
  )
}

#' What an evaluation knows beyond its table
#' @param about,given Lists from new_about() and user_rule_facts().
#' @param learned,folds,in_sample As in new_judged().
#' @param tipping,rival,curve Results of find_tipping(), find_rival() and evaluation_table().
#' @param notes Character vector.
#' @noRd
new_findings <- function(about, bias, level, given, learned, folds, repeats, in_sample, tipping,
                         rival, curve, notes = character()) {
  fields()
}

#' Beating the baseline does not show that a rule was worth learning
#' @return If one arm for everyone has a better estimate than the rule and than the
#'   baseline, a list of that `arm`, its `estimate`, and its `worst` case at the
#'   fit's `gamma`. Else NULL.
#' @noRd
find_rival <- function(judged, draws, fit, sign) {
  bias <- bias_at(fit$bias, c(1, fit$gamma))
  allowed <- if ((fit$settings$max_treated %||% 1) < 1) 1 else seq_along(fit$arms)
  curves <- vapply(allowed, function(k) pooled_worst(bias, draws_of(judged, k)), numeric(2))
  best <- which.min(curves[1, ])
  if (curves[1, best] < min(pooled_worst(bias, draws)[1], if (!is.null(judged$trial$baseline)) 0)) {
    list(
      arm = fit$arms[best], estimate = sign * curves[1, best], worst = sign * curves[2, best],
      gamma = fit$gamma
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

#' @param sign Number from report_sign().
#' @noRd
evaluation_table <- function(bias, draws, sign, level) {
  bounds <- loss_bounds(bias, draws, level)
  report <- function(loss) sign * loss + 0
  list2DF(list(
    gamma = bias$gamma, estimate = rep(report(pooled_worst(odds_bias(), draws)), nrow(bounds)),
    worst = report(bounds$worst), best = report(bounds$best),
    std_error = bounds$std_error, conf_bound = report(bounds$conf_bound)
  ))
}

#' A part of an evaluation is a plain data frame
#' @export
#' @noRd
`[.genpolicy_evaluation` <- function(x, ...) as.data.frame(x)[...]

#' @export
as.data.frame.genpolicy_evaluation <- function(x, ...) {
  structure(x, findings = NULL, about = NULL, class = "data.frame")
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
  findings <- findings_of(evaluation)
  if (is.null(findings$tipping)) {
    abort(
      "A tipping point is where the gain over a baseline vanishes, and this ",
      "evaluation has none. Pass `baseline` to evaluate_policy()."
    )
  }
  findings$tipping
}

findings_of <- function(evaluation) {
  findings <- attr(evaluation, "findings")
  if (!inherits(evaluation, "genpolicy_evaluation") || is.null(findings)) {
    abort(
      "Expected the whole result of evaluate_policy(), not ", found(evaluation),
      "."
    )
  }
  findings
}
