# Censored times, turned into numbers whose mean is the restricted mean survival
# time. The scores then treat those as any other outcome.
#
# With Y the time up to the horizon, G the chance of being uncensored, and m(t)
# the mean of Y among those alive after t, a patient counts
#
#   weighted:   Y / G(Y-) if Y is seen, else 0
#   augmented:  that, plus m(C) / G(C) if censored at C, minus the sum of
#               m(t) dLambda(t) / G(t) over the times t at risk of censoring.
#
# G and m are Kaplan-Meier estimates within each arm. An event comes before a
# censoring at the same time.

#' @export
had_event.genpolicy_survival_outcome <- function(outcome, trial) {
  trial$status == 1 & trial$y <= outcome$horizon
}

#' @export
check_outcome.genpolicy_survival_outcome <- function(outcome, trial) {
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
rare_range.genpolicy_survival_outcome <- function(outcome, y) outcome$horizon

#' @export
describe_outcome.genpolicy_survival_outcome <- function(outcome) {
  paste0("restricted mean of ", outcome$label, " up to ", number(outcome$horizon, 6))
}

#' @export
outcome_values.genpolicy_survival_outcome <- function(outcome, trial, arms, basis, score) {
  need_package("survival", "A Surv() outcome")
  horizon <- outcome$horizon
  y <- pmin(trial$y, horizon)
  seen <- trial$status == 1 | trial$y >= horizon
  for (k in seq_along(arms)) {
    in_arm <- trial$arm == k & !is.na(y)
    rows <- training_rows(basis, in_arm & trial$weights > 0, arms[k])
    check_follow_up(trial$y[rows], horizon, arms[k])
    if (max(y[rows]) < horizon) {
      # A fold has taken all who reach the horizon. The censoring curve is then learned from
      # every patient at hand, and those followed longest are taken to reach it.
      rows <- which(in_arm & trial$weights > 0)
      last <- rows[y[rows] == max(y[rows]) & !seen[rows]]
      y[last] <- horizon
      seen[last] <- TRUE
    }
    curves <- censoring_curves(y[rows], seen[rows], trial$weights[rows])
    y[in_arm] <- complete_times(y[in_arm], seen[in_arm], curves, score$type != "ipw")
  }
  if (min(trial$y[basis][trial$status[basis] == 1], Inf, na.rm = TRUE) >= horizon) {
    insist(
      "No event happens before `horizon` = ", number(horizon, 6), ", so no ",
      "arm can be better than another. Check the event coding and the units."
    )
  }
  y
}

check_follow_up <- function(time, horizon, arm) {
  if (horizon > max(time)) {
    insist(
      "`horizon` is ", number(horizon, 6), ", but follow-up in arm ",
      quoted(arm), " ends at ", number(max(time), 6),
      ". Choose a horizon that every arm reaches."
    )
  }
  at_risk <- sum(time >= horizon)
  if (at_risk < max(10, 0.05 * length(time))) {
    warn(
      "Only ", whole(at_risk), " of ", counted(length(time), "patient"),
      " in arm ", quoted(arm), " are still at risk at `horizon` = ",
      number(horizon, 6), ", so the result may be unstable. Consider an ",
      "earlier horizon."
    )
  }
}

#' @param y,weights Numeric vectors.
#' @param seen Logical vector: is the restricted time known?
#' @return A list of the distinct `time`s, and numeric vectors whose entry j + 1
#'   holds from the j-th time on: `uncensored` (G), `mean` (m) and `compensator`.
#' @noRd
censoring_curves <- function(y, seen, weights) {
  curve <- survival::survfit(
    survival::Surv(y, seen) ~ 1,
    weights = weights, se.fit = FALSE, timefix = FALSE
  )
  last <- length(curve$time)
  hazard <- curve$n.censor / (curve$n.risk - curve$n.event)
  hazard[curve$n.censor == 0] <- 0
  uncensored <- cumprod(1 - hazard)
  area <- rev(cumsum(rev(c(diff(curve$time), 0) * curve$surv)))
  mean <- curve$time + c((area / curve$surv)[-last], 0)
  list(
    time = curve$time,
    uncensored = c(1, uncensored),
    mean = c(curve$time[1] + area[1], mean),
    compensator = c(0, cumsum(mean * hazard / uncensored))
  )
}

complete_times <- function(y, seen, curves, augment) {
  before <- 1 + findInterval(y, curves$time, left.open = TRUE)
  weighted <- seen * y / curves$uncensored[before]
  if (!augment) {
    return(weighted)
  }
  at <- ifelse(seen, before, 1 + findInterval(y, curves$time))
  weighted + (!seen) * curves$mean[at] / curves$uncensored[at] -
    curves$compensator[at]
}
