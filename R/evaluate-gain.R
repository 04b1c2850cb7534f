# The gain of a fit's own rule. Cross-validation judges the rules of the folds, which may
# differ from it, so each kind of rule is judged on its own basis:
#
#   "baseline"   it changes nothing, and gains 0
#   "one arm"    every patient's scores estimate that arm's gain
#   "procedure"  the cross-validated gain stands in for that of a personalised rule
#   "new data"   other patients judge the rule itself
#
# The data chose the kind. So the error is shared equally (Bonferroni) among all the gains that
# could have been reported: that of each arm but the baseline's, and that of the procedure.

#' @param judged,draws Lists from new_judged(), and from new_draws() for the judged rule.
#' @param fit A `genpolicy`.
#' @param bias List from new_bias().
#' @param level,sign Numbers.
#' @return A list from new_own().
#' @noRd
judge_own <- function(judged, draws, fit, bias, level, sign) {
  baseline <- arm_given(judged$trial$baseline, judged$trial$given)
  is_new <- is.null(judged$splits)
  given <- if (is_new) judged$pooled[[1]]$arm else fit$assigned
  basis <- gain_basis(fit, is_new, !is.null(baseline) && all(given == baseline))
  changes <- Filter(function(arm) {
    is.null(baseline) || any(baseline != arm_given(arm, judged$trial$given))
  }, seq_along(fit$arms))
  bias <- bias_at(bias, reported_gammas(fit))
  figures <- function(draws, arm, choices) {
    draws$choices <- choices
    gain_figures(draws, fit$arms[arm], bias, level, sign, !is.null(baseline))
  }
  arm <- single_arm(fit)
  rule <- if (basis != "baseline") {
    choices <- if (is_new) 1 else count_choices(fit, changes)
    figures(if (basis == "one arm") draws_of(judged, arm) else draws, arm, choices)
  }
  others <- setdiff(changes, arm)
  other <- if (!is.null(baseline) && length(others)) {
    best <- others[which.min(arm_losses(judged)[others])]
    figures(draws_of(judged, best), best, max(length(changes), count_choices(fit, changes)))
  }
  # Only the figures that are plotted keep their draws.
  if (!is.null(rule) && !is.null(other)) other <- revise(other, draws = NULL)
  new_own(fit_stamp(fit), basis, rule, other)
}

#' @param stamp Result of fit_stamp().
#' @param basis String, as above.
#' @param rule,other Lists from new_figures(): for the rule, unless it is the baseline; and for
#'   the best arm for everyone that is neither the rule nor the baseline, if there is one.
#' @noRd
new_own <- function(stamp, basis, rule, other) fields()

#' @param arm The name of the one arm that everyone gets; of length 0 for another rule.
#' @param choices Count of the gains among which the error is shared; NA if it should have been.
#' @param table Result of evaluation_table(), at Gamma = 1 and the fit's.
#' @param survives Number: the largest `hidden` at which the bound is a gain, at the fit's Gamma.
#' @param bias,level,sign,tipping,paper_tipping,draws,curve As in new_findings().
#' @noRd
new_figures <- function(arm, choices, table, bias, level, sign, tipping = NULL,
                        paper_tipping = NULL, survives = NULL, draws = NULL, curve = NULL) {
  fields()
}

#' @param has_baseline Flag.
#' @return A list from new_figures().
#' @noRd
gain_figures <- function(draws, arm, bias, level, sign, has_baseline) {
  points <- tipping_points(bias, draws, level, has_baseline)
  table <- evaluation_table(bias, draws, sign, level)
  gamma <- max(bias$gamma)
  survives <- if (!bias$native && gamma > 1) {
    paper <- list(worst = sign * table$paper_worst, conf_bound = sign * table$paper_bound)
    largest_hidden(bias_at(bias, gamma), draws, level, paper)[["conf_bound"]]
  }
  new_figures(
    arm, draws$choices, table, bias, level, sign, points$tipping, points$paper_tipping, survives,
    draws
  )
}

#' @param is_new,as_baseline Flags: is the rule judged on new data, and does it give every
#'   patient the baseline's arm?
#' @noRd
gain_basis <- function(fit, is_new, as_baseline) {
  has_one_arm <- length(single_arm(fit)) == 1
  if (as_baseline && (has_one_arm || needs_baseline(fit$rule))) {
    "baseline"
  } else if (is_new) {
    "new data"
  } else if (has_one_arm) {
    "one arm"
  } else {
    "procedure"
  }
}

#' @return The position of the arm that the rule gives everyone, or integer().
#' @noRd
single_arm <- function(fit) {
  if (inherits(fit$rule, "genpolicy_constant_rule")) fit$rule$arm else integer()
}

#' @param changes Integer vector of the arms that differ from the baseline.
#' @noRd
count_choices <- function(fit, changes) {
  can_personalise <- length(offered_blueprint(fit)$columns) > 0
  max(sum(fit$comparison$allowed[1 + changes]) + can_personalise, 1)
}

#' What tells one fit from another, also after drop_data()
#' @noRd
fit_stamp <- function(fit) {
  unname(c(fit$gamma, fit$shares, fit$comparison$estimate, fit$comparison$worst))
}

keeps_baseline <- function(fit, about) {
  if (needs_baseline(fit$rule)) {
    identical(about$baseline, fit$about$baseline)
  } else {
    identical(about$baseline$arm, fit$arms[single_arm(fit)])
  }
}
