# Censored outcomes, turned into numbers with the right mean. The scores then treat those as
# any other outcome. input-survival.R reads them.
#
# Each type has a value h, which is known once the patient has an event or reaches the
# horizon. With Y that time, G the chance of being uncensored, and m(t) the mean of h among
# those still event-free after t, a patient counts
#
#   weighted:   h / G(Y-) if h is seen, else 0
#   augmented:  that, plus m(C) / G(C) if censored at C, minus the sum of
#               m(t) dLambda(t) / G(t) over the times t at risk of censoring.
#
# G comes from score-censoring.R or score-cox.R. An event comes before a censoring at the
# same time.

#' @param outcome,trial Lists from new_outcome() and new_trial().
#' @return Numeric vector: h, for the patients in whom it is seen.
#' @noRd
final_value <- function(outcome, trial) UseMethod("final_value")

#' @export
final_value.genpolicy_survival_outcome <- function(outcome, trial) pmin(trial$y, outcome$horizon)

#' @export
final_value.genpolicy_event_free_outcome <- function(outcome, trial) 1 - had_event(outcome, trial)

#' @export
final_value.genpolicy_risk_outcome <- function(outcome, trial) 0 + had_event(outcome, trial)

#' @export
describe_outcome.genpolicy_survival_outcome <- function(outcome) {
  paste0("restricted mean of ", outcome$label, " up to ", number(outcome$horizon, 6))
}

#' @export
describe_outcome.genpolicy_event_free_outcome <- function(outcome) {
  paste0("chance of no event by ", number(outcome$horizon, 6), " in ", outcome$label)
}

#' @export
describe_outcome.genpolicy_risk_outcome <- function(outcome) {
  has_cause <- !is.null(outcome$coding) && !is.null(outcome$event)
  cause <- if (has_cause) paste("cause", quoted(outcome$event)) else "the event"
  paste0("risk of ", cause, " by ", number(outcome$horizon, 6), " in ", outcome$label)
}

#' @export
rare_range.genpolicy_survival_outcome <- function(outcome, y) outcome$horizon

#' @export
rare_range.genpolicy_censored_outcome <- function(outcome, y) 1

#' @export
had_event.genpolicy_censored_outcome <- function(outcome, trial) {
  trial$status == 1 & trial$y <= outcome$horizon
}

#' @export
check_outcome.genpolicy_censored_outcome <- function(outcome, trial) {
  if (all(is.na(trial$y))) NextMethod()
  if (is.null(outcome$horizon)) {
    abort(
      "A Surv() outcome needs `horizon`, the time up to which survival is ",
      "counted, in the units of the times (the longest is ",
      number(max(trial$y, na.rm = TRUE), 6), ")."
    )
  }
}

#' @export
outcome_values.genpolicy_censored_outcome <- function(outcome, trial, arms, basis, score,
                                                      design = NULL, splits = NULL, ...) {
  need_package("survival", "A Surv() outcome")
  horizon <- outcome$horizon
  for (k in seq_along(arms)) {
    rows <- training_rows(basis, informative(trial) & trial$arm == k, arms[k])
    check_follow_up(trial$y[rows], trial$status[rows] > 0, horizon, arms[k])
    if (max(trial$y[rows]) < horizon) trial <- extend_follow_up(trial, k, horizon)
  }
  value <- final_value(outcome, trial)
  times <- list(y = pmin(trial$y, horizon), seen = trial$status > 0 | trial$y >= horizon, h = value)
  check_events(had_event(outcome, trial)[basis], value[basis][which(times$seen[basis])], horizon)
  if (identical(score$censoring, "cox")) {
    return(cox_values(times, trial, arms, design, splits))
  }
  for (k in seq_along(arms)) {
    in_arm <- trial$arm == k & !is.na(trial$y)
    rows <- censoring_rows(basis, in_arm & trial$weights > 0, times)
    curves <- censoring_curves(lapply(times, `[`, rows), trial$weights[rows])
    value[in_arm] <- complete_values(lapply(times, `[`, in_arm), curves, score$type != "ipw")
  }
  replace(value, is.na(trial$y), NA)
}

#' A fold may have taken everyone who reaches the horizon in an arm. If no such patient is at
#' hand, those followed longest are taken to reach it.
#' @param arm Count.
#' @noRd
extend_follow_up <- function(trial, arm, horizon) {
  rows <- which(informative(trial) & trial$arm == arm)
  last <- rows[trial$y[rows] == max(trial$y[rows]) & trial$status[rows] == 0]
  trial$y[last] <- pmax(trial$y[last], horizon)
  trial
}

#' @param event Logical vector by patient.
#' @param values Numeric vector: h, for those in whom it is seen.
#' @noRd
check_events <- function(event, values, horizon) {
  none <- !any(event, na.rm = TRUE)
  if (none || min(values, na.rm = TRUE) == max(values, na.rm = TRUE)) {
    insist(
      if (none) "No event happens before" else "Every patient has the same outcome at",
      " `horizon` = ", number(horizon, 6), ", so no ",
      "arm can be better than another. Check the event coding and the units."
    )
  }
}

#' Few patients at the horizon are a trouble only if censoring took the others. A curve that
#' reaches zero leaves nothing unknown, unless a lone late event brought it there.
#' @param time,event Numeric and logical vectors, for one arm.
#' @noRd
check_follow_up <- function(time, event, horizon, arm) {
  at_risk <- sum(time >= horizon)
  if (at_risk >= max(10, 0.05 * length(time))) {
    return(invisible())
  }
  curves <- censoring_curves(list(y = time, seen = event, h = time), rep(1, length(time)))
  followed <- curves$uncensored[sum(curves$time < min(horizon, max(time))) + 1]
  reaches_zero <- all(event[time == max(time)]) && followed >= min(0.5, 10 / length(time))
  if (horizon > max(time) && !reaches_zero) {
    insist(
      "`horizon` is ", number(horizon, 6), ", but follow-up in arm ",
      quoted(arm), " ends at ", number(max(time), 6),
      ". Choose a horizon that every arm reaches."
    )
  }
  if (followed < 0.5) {
    warn(
      "Only ", whole(at_risk), " of ", counted(length(time), "patient"),
      " in arm ", quoted(arm), " are still at risk at `horizon` = ",
      number(horizon, 6), ", so the result may be unstable. Consider an ",
      "earlier horizon."
    )
  }
}
