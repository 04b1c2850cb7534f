# What the trial says of a rule. It is decided here, once, from an evaluation's findings. The
# printouts of the fit and of its evaluation, the card, plots, tidiers and report only word it.

# The folds agree little with a rule if they give another arm to over a fifth of the patients,
# or to over half as many as the nearest single arm would.
most_disagreement <- c(patients = 0.2, minority = 0.5)

#' @param fit A `genpolicy`.
#' @return The result of decide_verdict() for its evaluation. It is "not evaluated" if there is
#'   none, or if that was changed or is of another rule ("foreign").
#' @noRd
verdict_of <- function(fit) {
  findings <- fit_findings(fit, fit$evaluation)
  verdict <- if (!is.null(findings)) decide_verdict(findings)
  if (!is.null(verdict$findings)) {
    return(verdict)
  }
  new_verdict(
    "not evaluated", gain_basis(fit, FALSE, keeps_baseline(fit, fit$about)), fit$about,
    ignored = verdict$ignored %||% if (!is.null(fit$evaluation)) "foreign"
  )
}

#' A rule is supported if the confidence bound on its gain is above 0, no single arm did better,
#' and the folds learned much the same rule. The verdict is borderline if other random splits could
#' well have given another.
#' @param findings List from new_findings().
#' @return A list from new_verdict().
#' @noRd
decide_verdict <- function(findings) {
  verdict <- verdict_at(findings)
  if (is.null(verdict$findings)) {
    return(verdict)
  }
  said <- function(verdict) {
    speaks_of <- switch(verdict$instead %||% verdict$status,
      other = , baseline = verdict$other, "some change" = verdict$rule
    )
    list(verdict$status, verdict$instead, is_shown(speaks_of, 1), is_shown(speaks_of))
  }
  others <- Map(function(...) verdict_at(resplit(findings, ...)), c(-1, -1, 1, 1), c(-1, 1, -1, 1))
  revise(verdict, is_borderline = !all(vapply(lapply(others, said), identical, NA, said(verdict))))
}

#' @param for_rule,for_other 1 or -1: the side to which the rule's figures move, and the other
#'   arm's.
#' @return The findings, with each figure moved by its Monte Carlo error.
#' @noRd
resplit <- function(findings, for_rule, for_other) {
  move <- function(figures, side) {
    error <- figures[["split_error"]]
    if (!is.null(error)) figures$table$conf_bound <- figures$table$conf_bound + side * error
    figures
  }
  gain <- findings$gain
  findings$gain[c("rule", "other")] <- Map(move, gain[c("rule", "other")], c(for_rule, for_other))
  rival <- c("advantage", "conf_bound")
  findings$rival[rival] <- lapply(
    findings$rival[rival], `+`, for_rule * (findings$rival[["split_error"]] %||% 0)
  )
  if (!is.null(gain[["agreement_error"]])) {
    agreement <- findings$tables$stability$agreement
    findings$tables$stability$agreement <- agreement + for_rule * gain$agreement_error
  }
  findings
}

#' The verdict, with the figures taken as exact
#' @noRd
verdict_at <- function(findings) {
  gain <- findings$gain
  rule <- gain$rule
  other <- gain$other
  if (findings$in_sample || is.null(gain) || anyNA(rule$table$worst[1])) {
    ignored <- if (findings$in_sample) "in-sample" else "dropped"
    return(new_verdict("not evaluated", "none", findings$about, ignored = ignored))
  }
  stability <- findings$tables$stability
  verdict <- new_verdict(
    NULL, gain$basis, findings$about, findings, rule, other,
    agreement = if (gain$basis == "procedure") stability$agreement[1],
    other_allowed = gain$other_allowed
  )
  has_baseline <- !is.null(findings$about$baseline)
  is_unproven <- has_baseline && !is.null(rule) && !is_shown(rule, 1)
  is_behind <- is_outdone(verdict)
  # A rule may give up some gain in the trial for a better worst case, which is its purpose.
  is_cautious <- is_behind && is_safer(verdict)
  is_unsteady <- !is.null(verdict$agreement) && 1 - verdict$agreement >
    min(most_disagreement * c(1, 1 - max(stability$patients[-1]) / stability$patients[1]))
  doubts <- c(unproven = is_unproven, beaten = is_behind && !is_cautious, unsteady = is_unsteady)
  # Out of balance, the arms cannot be compared at all. The baseline needs no support.
  if (!is.null(findings$about$imbalance)) doubts <- c(confounded = !is.null(rule))
  pays <- is_personalised(verdict) && !is_unproven && findings$rival$conf_bound > 0

  # The first that holds is the status, and likewise what the trial supports instead.
  status <- c(
    unconfirmed = any(doubts), "no baseline" = !has_baseline, baseline = is.null(rule),
    supported = is_shown(rule), "supported without bias" = TRUE
  )
  instead <- c(
    confounded = !is.null(findings$about$imbalance),
    other = !pays && !is_cautious && is_shown(other, 1), nothing = is_unproven, "some change" = TRUE
  )
  revise(
    verdict,
    status = names(which(status))[1], doubts = names(which(doubts)), pays = pays,
    is_cautious = is_cautious, instead = if (any(doubts) && has_baseline) names(which(instead))[1],
    helps = helpful_arm(if (length(rule$arm)) rule else other)
  )
}

#' @return A flag: did one arm for everyone, or under a cap a lottery, do better?
#' @noRd
is_outdone <- function(verdict) {
  if (is_personalised(verdict)) {
    return(verdict$findings$rival$advantage < 0)
  }
  if (!verdict$other_allowed || verdict$basis == "baseline") {
    return(verdict$other_allowed && is_shown(verdict$other))
  }
  unbiased <- function(figures) unlist(figures$table[1, c("worst", "conf_bound")])
  isTRUE(all(unbiased(verdict$other) > unbiased(verdict$rule)))
}

#' @param figures List from new_figures() for one arm, or NULL.
#' @return That arm, if it is shown to improve the main outcome before its cost and harms; or NULL.
#' @noRd
helpful_arm <- function(figures) {
  parts <- figures[["parts"]]
  if (NROW(parts) > 1) {
    # The interval is two-sided. A claim has the error of the gain's own bound.
    error <- (1 - figures$level) / c(figures$choices, 2)
    ends <- abs(c(parts$conf_low[1], parts$conf_high[1]))
    margin <- abs(parts$gain[1]) - min(ends)
    is_clear <- parts$gain[1] > 0 && parts$conf_low[1] * parts$conf_high[1] > 0 &&
      parts$gain[1] > margin * stats::qnorm(error[1]) / stats::qnorm(error[2])
    if (isTRUE(is_clear)) figures$arm
  }
}

#' @return A flag: does it stand up to the fit's Gamma where the other arm does not?
#' @noRd
is_safer <- function(verdict) {
  rule <- verdict$rule
  other <- verdict$other
  !is.null(rule) && verdict$other_allowed && is_shown(rule, 1) && !is_shown(other) &&
    isTRUE(worst_gain(rule) > worst_gain(other) && (is_shown(rule) || worst_gain(other) < 0))
}

#' @param status String. "baseline": the rule changes nothing. "supported": its gain is shown at
#'   the fit's Gamma; "supported without bias": only at Gamma = 1. "unconfirmed": there are
#'   `doubts`. "no baseline": there is no gain to judge. Or "not evaluated".
#' @param basis,rule,other As in new_gain().
#' @param about List from new_about(), of the patients who judged it.
#' @param findings List from new_findings(), or NULL if it is not evaluated.
#' @param ignored Why an evaluation that the fit holds is not used: it is "foreign" or
#'   "in-sample", or its patients were "dropped" before the rule itself was judged.
#' @param doubts Character vector, of "unproven" (no gain is shown, even without bias), "beaten"
#'   (one arm for everyone did as well) and "unsteady" (the folds agree little); or "confounded".
#' @param instead With doubts, what the trial does support: the "other" arm, "some change" that
#'   it does not settle, or "nothing"; or it cannot say, as it is "confounded".
#' @param agreement Number: the share of patients to whom a fold's rule gives this rule's arm.
#' @param pays Flag: is there evidence for personalising?
#' @param is_cautious Flag: does one arm do better without bias, but fail at the fit's Gamma?
#' @param other_allowed Flag: does the cap let everyone have the other arm?
#' @param is_borderline Flag: is it within the Monte Carlo error of the random splits?
#' @param helps Result of helpful_arm().
#' @noRd
new_verdict <- function(status, basis, about, findings = NULL, rule = NULL, other = NULL,
                        ignored = NULL, doubts = character(), instead = NULL, agreement = NULL,
                        pays = FALSE, is_cautious = FALSE, other_allowed = FALSE,
                        is_borderline = FALSE, helps = NULL) {
  fields()
}

#' @param evaluation Any object.
#' @return Its findings, with their `gain`, if it is of this fit's rule; else NULL.
#' @noRd
fit_findings <- function(fit, evaluation) {
  findings <- intact_findings(evaluation)
  if (!is.null(findings) && is.null(findings$gain)) findings$gain <- recover_gain(fit, findings)
  if (identical(findings$gain$stamp, fit_stamp(fit))) findings
}

#' @return The data frame `gain` that ?recommend_policy describes.
#' @noRd
gain_table <- function(fit, verdict = verdict_of(fit)) {
  table <- if (!is.null(verdict$about$baseline)) verdict$rule$table
  otherwise <- if (verdict$basis == "baseline") 0 else NA_real_
  data.frame(
    gamma = reported_gammas(fit), estimate = table$worst %||% otherwise,
    conf_bound = table$conf_bound %||% otherwise, basis = verdict$basis
  )
}

#' @return The data frame `parts` that ?recommend_policy describes, or NULL.
#' @noRd
verdict_parts <- function(verdict) {
  tables <- Map(function(figures, strategy) {
    if (!is.null(figures[["parts"]])) cbind(strategy, figures$parts)
  }, list(verdict$rule, verdict$other), c("The rule", everyone_gets(verdict$other$arm)))
  do.call(rbind, tables)
}

#' @return The fit, with the `gain` and the `parts` that its evaluation gives.
#' @noRd
with_gain <- function(fit) {
  current <- check_fit(fit)
  verdict <- verdict_of(current)
  replace(fit, c("gain", "parts"), list(gain_table(current, verdict), verdict_parts(verdict)))
}

#' @param needs String: what cannot be done without an evaluation.
#' @return verdict_of(fit), which has findings.
#' @noRd
evaluated_verdict <- function(fit, needs) {
  verdict <- verdict_of(fit)
  if (is.null(verdict$findings)) {
    abort(
      "This fit's rule has not been evaluated out of sample, and ", needs, " needs that. Use ",
      "`fit$evaluation <- evaluate_policy(fit)`."
    )
  }
  verdict
}

#' @return The findings, with the figures of the rule in place of the procedure's; or, if the rule
#'   is the baseline, those of the best other arm.
#' @noRd
rule_findings <- function(verdict) {
  figures <- verdict$rule %||% verdict$other
  if (!has_curve(figures)) {
    abort(
      "This fit was saved without its data by an earlier release, which kept these figures only ",
      "for the folds' rules. Use `fit$evaluation` for those, or fit again."
    )
  }
  findings <- verdict$findings
  findings[names(figures)] <- figures
  revise(findings, unbiased = figures$table[1, ])
}

has_curve <- function(figures) !is.null(figures$heldout %||% figures$curve)

#' @export
before_dropping.genpolicy_recommendation <- function(fit) {
  findings <- fit_findings(fit, fit$evaluation)
  if (!is.null(findings)) attr(fit$evaluation, "findings") <- findings
  fit
}

#' @param figures List from new_figures(), or NULL.
#' @param row Count: 1 for no bias, and by default the fit's Gamma.
#' @return A flag: is the bound a gain?
#' @noRd
is_shown <- function(figures, row = nrow(figures$table)) {
  !is.null(figures) && isTRUE(figures$table$conf_bound[row] > 0)
}

worst_gain <- function(figures) utils::tail(figures$table$worst, 1)

is_personalised <- function(verdict) !is.null(verdict$rule) && length(verdict$rule$arm) == 0

#' @return The figures of what the verdict leads with: the rule, unless the trial supports the other
#'   arm instead, or the rule is the baseline.
#' @noRd
leading_figures <- function(verdict) {
  if (advises_other(verdict)) verdict$other else verdict$rule %||% verdict$other
}

advises_other <- function(verdict) identical(verdict$instead, "other") && verdict$other_allowed
