# The gain that may be claimed for a rule, beside that of the best arm for everyone.
# Cross-validation judges the rules of the folds, which may differ from the fitted one, so each kind
# of rule is judged on its own basis:
#
#   "baseline"   it changes nothing, and gains 0
#   "one arm"    every patient's scores estimate that arm's gain
#   "procedure"  the cross-validated gain stands in for that of a personalised rule
#   "new data"   patients who had no part in it judge the rule itself
#
# If the data chose the kind, the error is shared equally (Bonferroni) among all the gains that
# could have been reported: that of each arm but the baseline's, and that of the procedure.
#
# `judged` and `heldout` are lists from new_judged() and new_heldout(), `fit` is a `genpolicy`, and
# `level` is a number.

#' @param rule The user's rule, or NULL for the fit's.
#' @param bias List from new_bias().
#' @param sign Number from report_sign().
#' @return A list from new_gain().
#' @noRd
estimate_gain <- function(judged, heldout, fit, rule, bias, level, sign) {
  feasible <- judged$trial$feasible
  baseline <- feasible_arm(judged$trial$baseline, feasible)
  is_new <- is.null(judged$splits)
  is_fitted <- is.null(rule)
  assigned <- if (is_fitted && !is_new) fit$assigned else unlist(lapply(judged$pooled, `[[`, "arm"))
  as_baseline <- !is.null(baseline) && all(assigned == baseline)
  if (is_fitted) {
    basis <- gain_basis(fit, is_new, as_baseline)
    arm <- single_arm(fit)
  } else {
    is_procedure <- judged$learned && !is_new
    basis <- if (as_baseline) "baseline" else if (is_procedure) "procedure" else "new data"
    arm <- if (is_given(rule)) rule$arm else if (is.function(rule)) integer() else assigned[1]
  }
  changes <- Filter(function(arm) {
    is.null(baseline) || any(baseline != feasible_arm(arm, feasible))
  }, ranked_arms(judged))
  allowed <- fit$comparison$allowed[1 + seq_along(fit$arms)]
  choices <- max(sum(allowed[changes]) + (length(offered_blueprint(fit)$columns) > 0), 1)

  bias <- bias_at(bias, if (is_fitted) reported_gammas(fit) else unique(c(1, max(bias$gamma))))
  figures <- function(arm, is_one_arm, choices) {
    if (is_one_arm) heldout <- heldout_losses(judged, arm)
    # Only the bound allows for the choice of rule.
    chosen <- replace(heldout, "choices", choices)
    revise(
      gain_figures(chosen, fit$arms[arm], bias, level, sign, !is.null(baseline)),
      parts = gain_parts(judged, if (is_one_arm) arm, heldout, fit$better, level)
    )
  }
  of_rule <- if (basis != "baseline") {
    figures(arm, basis == "one arm", if (is_fitted && !is_new) choices else 1)
  }
  best <- setdiff(changes, arm)[1]
  other <- if (!is.null(baseline) && !is.na(best)) {
    figures(best, TRUE, max(length(changes), choices))
  }
  # Only the figures that are plotted keep their losses.
  if (!is.null(of_rule) && !is.null(other)) other <- revise(other, heldout = NULL)
  new_gain(
    if (is_fitted) fit_stamp(fit), basis, of_rule, other, !is.null(other) && allowed[best],
    if (is_fitted) agreement_split_error(judged, basis, assigned)
  )
}

#' @param arm As in new_figures().
#' @param has_baseline Flag.
#' @return A list from new_figures().
#' @noRd
gain_figures <- function(heldout, arm, bias, level, sign, has_baseline) {
  bias <- with_model_error(bias, heldout)
  points <- tipping_points(bias, heldout, level, has_baseline)
  table <- evaluation_table(bias, heldout, sign, level)
  survives <- if (!is_odds_bias(bias) && max(bias$gamma) > 1) {
    paper <- list(worst = sign * table$paper_worst, conf_bound = sign * table$paper_bound)
    largest_hidden(bias_at(bias, max(bias$gamma)), heldout, level, paper)[["conf_bound"]]
  }
  new_figures(
    arm, heldout$choices, table, bias, level, sign, points$tipping, points$paper_tipping, survives,
    heldout,
    split_error = if (!isTRUE(heldout$is_whole)) bound_split_errors(table, bias, heldout, level)
  )
}

#' The rule less its simplest rival, without bias: the best arm for everyone or, under a cap, for a
#' random share of the patients
#' @return A list of that `arm`, the `share` given it and the shares of the `rest`; and the rule's
#'   `advantage` over it, with a paired `std_error`, a `conf_bound` and a `split_error`.
#' @noRd
compare_with_best_arm <- function(judged, heldout, fit, level) {
  ranked <- ranked_arms(judged)
  shares <- lottery_shares(as_cap(fit$settings$max_treated, fit$arms), ranked)
  used <- ranked[shares[ranked] > 1e-12]
  best <- used[1]
  arms <- lapply(judged$pooled, `[[`, "arm")
  losses <- Map(function(loss, run) {
    loss - drop(run$by_arm %*% shares)
  }, heldout$losses, judged$pooled)
  paired <- loss_bounds(odds_bias(), revise(
    heldout,
    losses = losses,
    rule_of_three = revise(judged$trial, baseline = best) |>
      rule_of_three(judged$recipe, unlist(arms)),
    pooled_error = pooled_error(judged, arms, best)
  ), level)
  list(
    arm = fit$arms[best], share = shares[best], rest = stats::setNames(shares, fit$arms)[used[-1]],
    advantage = 0 - paired$worst, std_error = paired$std_error,
    conf_bound = if (heldout$is_confounded) -Inf else 0 - paired$conf_bound,
    split_error = split_error(
      vapply(losses, stats::weighted.mean, 0, heldout$weights),
      usual_split_share(heldout) * paired$std_error
    )
  )
}

#' @param stamp Result of fit_stamp(), or NULL for a rule of the user's.
#' @param basis String, as above.
#' @param rule,other Lists from new_figures(): for the rule, unless it is the baseline; and for
#'   the best arm for everyone that is neither the rule nor the baseline, if there is one.
#' @param other_allowed Flag: does the cap let everyone have that arm?
#' @param agreement_error Number from split_error(), for the folds' agreement with the rule.
#' @noRd
new_gain <- function(stamp, basis, rule, other, other_allowed, agreement_error = NULL) fields()

#' @param arm The name of the one arm that everyone gets; of length 0 for another rule.
#' @param choices Count of the gains among which the error is shared; NA if it should have been.
#' @param table Result of evaluation_table(), at Gamma = 1 and the fit's.
#' @param survives Number: the largest `hidden` at which the bound is a gain, at the fit's Gamma.
#' @param bias,level,sign,tipping,paper_tipping,heldout,curve As in new_findings().
#' @param split_error Result of bound_split_errors(), or NULL if no random split entered.
#' @param parts Result of gain_parts().
#' @noRd
new_figures <- function(arm, choices, table, bias, level, sign, tipping = NULL,
                        paper_tipping = NULL, survives = NULL, heldout = NULL, curve = NULL,
                        split_error = NULL, parts = NULL) {
  fields()
}

#' @return The position of the arm that the rule gives everyone, or integer().
#' @noRd
single_arm <- function(fit) {
  if (inherits(fit$rule, "genpolicy_constant_rule")) fit$rule$arm else integer()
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
