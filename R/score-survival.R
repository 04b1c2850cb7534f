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
# G is Kaplan-Meier's or Cox's. An event comes before a censoring at the same time.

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
rare_range.genpolicy_survival_outcome <- function(outcome, trial) outcome$horizon

#' @export
rare_range.genpolicy_censored_outcome <- function(outcome, trial) 1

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
    if (max(trial$y[rows]) < horizon) {
      # A fold may have taken everyone who reaches the horizon in an arm. If no such patient is at
      # hand, those followed longest are taken to reach it.
      rows <- which(informative(trial) & trial$arm == k)
      last <- rows[trial$y[rows] == max(trial$y[rows]) & trial$status[rows] == 0]
      trial$y[last] <- pmax(trial$y[last], horizon)
    }
  }
  value <- final_value(outcome, trial)
  times <- list(y = pmin(trial$y, horizon), seen = trial$status > 0 | trial$y >= horizon, h = value)
  seen <- value[basis][which(times$seen[basis])]
  none <- !any(had_event(outcome, trial)[basis], na.rm = TRUE)
  if (none || min(seen, na.rm = TRUE) == max(seen, na.rm = TRUE)) {
    abort_unless_lenient(
      if (none) "No event happens before" else "Every patient has the same outcome at",
      " `horizon` = ", number(horizon, 6), ", so no ",
      "arm can be better than another. Check the event coding and the units."
    )
  }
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
    abort_unless_lenient(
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

# Kaplan-Meier's curve of censoring in one arm ----

#' @param train Integer vector.
#' @param usable Logical vector over all rows.
#' @param times List of `y`, `seen` and `h`, by patient.
#' @return The usable training rows; or all usable rows, if the training rows end in
#'   censoring, where their curve would reach zero.
#' @noRd
censoring_rows <- function(train, usable, times) {
  rows <- train[usable[train]]
  last <- rows[times$y[rows] == max(times$y[rows], -Inf)]
  if (length(rows) && all(times$seen[last])) rows else which(usable)
}

#' @param weights Numeric vector.
#' @return A list of the distinct `time`s, and numeric vectors whose entry j + 1
#'   holds from the j-th time on: `uncensored` (G), `mean` (m) and `compensator`.
#' @noRd
censoring_curves <- function(times, weights) {
  curve <- survival::survfit(
    survival::Surv(times$y, times$seen) ~ 1,
    weights = weights, se.fit = FALSE, timefix = FALSE
  )
  hazard <- curve$n.censor / (curve$n.risk - curve$n.event)
  hazard[curve$n.censor == 0] <- 0
  uncensored <- c(1, cumprod(1 - hazard))
  mean <- later_means(times, weights / uncensored[match(times$y, curve$time)], c(-Inf, curve$time))
  list(
    time = curve$time, uncensored = uncensored, mean = mean,
    compensator = c(0, cumsum(ifelse(hazard > 0, mean[-1] * hazard / uncensored[-1], 0)))
  )
}

#' @param weights Numeric vector: case weights over the chance of being seen.
#' @param at Numeric vector of times.
#' @return Numeric vector: m at each, or the last value seen if nobody is left.
#' @noRd
later_means <- function(times, weights, at) {
  seen <- which(times$seen)
  seen <- seen[order(times$y[seen])]
  later <- function(x) rev(cumsum(rev(x[seen])))
  means <- later(weights * times$h) / later(weights)
  means[pmin(1 + findInterval(at, times$y[seen]), length(seen))]
}

#' @param curves List from censoring_curves().
#' @param augment Flag.
#' @noRd
complete_values <- function(times, curves, augment) {
  seen <- times$seen
  before <- 1 + findInterval(times$y, curves$time, left.open = TRUE)
  weighted <- seen * times$h / curves$uncensored[before]
  if (!augment) {
    return(weighted)
  }
  at <- ifelse(seen, before, 1 + findInterval(times$y, curves$time))
  weighted + (!seen) * curves$mean[at] / curves$uncensored[at] - curves$compensator[at]
}

# Censoring that depends on covariates: in each arm, G(t | x) = G0(t)^exp(x'beta).
# m(t) is a step function that ignores x; any m leaves the mean
# right when G is, and with steps the sum over times telescopes.

cox_tuning <- list(steps = 30, small_chance = 0.05)

#' @param times List of `y`, `seen` and `h`, by patient.
#' @param trial,design,splits Lists from new_trial(), nuisance_design() and draw_splits().
#' @param arms Character vector.
#' @return Numeric vector over all rows. Test rows get theirs from their split's training rows.
#' @noRd
cox_values <- function(times, trial, arms, design, splits) {
  values <- followed <- rep(NA_real_, length(times$y))
  untested <- setdiff(seq_along(values), unlist(lapply(splits, `[[`, "test")))
  for (k in seq_along(arms)) {
    in_arm <- trial$arm == k & !is.na(trial$y)
    for (split in splits) {
      train <- censoring_rows(split$train, in_arm & trial$weights > 0, times)
      rows <- c(split$test, untested)
      rows <- rows[in_arm[rows]]
      if (length(rows) == 0) next
      chance <- learn_censoring(times, design, train)
      values[rows] <- cox_complete(times, chance, train, rows, trial$weights)
      followed[rows] <- chance(rows, max(times$y[train]), before = TRUE)
    }
  }
  low <- followed < cox_tuning$small_chance
  if (mean(low, na.rm = TRUE) > 0.01) {
    warn(
      "The fitted chance of being followed to `horizon` is below ", cox_tuning$small_chance,
      " for ", whole(sum(low, na.rm = TRUE)), " of ", counted(sum(!is.na(low)), "patient"),
      ", so a few patients may dominate the result. Use an earlier horizon, or fewer `covariates`."
    )
  }
  values
}

#' @param train Integer vector.
#' @return A function of rows, a time for each, and a flag for just `before` that time. It gives
#'   their chances of being uncensored, raised to smallest_chance.
#' @noRd
learn_censoring <- function(times, design, train) {
  weights <- design$weights[train] / mean(design$weights[train])
  censored <- !times$seen[train]
  distinct <- sort(unique(times$y[train]))
  # Events go just before the censorings with which they tie.
  order <- 2 * match(times$y[train], distinct) - !censored
  slopes <- numeric(ncol(design$x))
  varies <- design$moments$scale > 0
  if (any(censored) && any(varies)) {
    picks <- rbind(0, diag(length(varies))[, varies, drop = FALSE])
    # A normal prior with standard deviation 1 keeps the slopes finite when censoring is rare.
    model <- blame("The Cox model of censoring", suppressWarnings(survival::coxph(
      survival::Surv(order, censored) ~ survival::ridge(z, theta = 1, scale = FALSE),
      data = list(z = linear_predictor(design, train, picks)), weights = weights, robust = FALSE
    )))
    slopes[varies] <- replace(model$coefficients, is.na(model$coefficients), 0)
  }
  risk <- exp(pmin(linear_predictor(design, seq_along(times$y), cbind(c(0, slopes)))[, 1], 30))
  sums <- rowsum(cbind(weights * censored, weights, weights * risk[train]), order)
  at_risk <- apply(sums[, 2:3, drop = FALSE], 2, function(x) rev(cumsum(rev(x))))
  at_risk <- matrix(at_risk, ncol = 2)
  # This is Breslow's estimate without ties, and Kaplan-Meier's without covariates.
  hazard <- -log1p(-sums[, 1] / at_risk[, 1]) * at_risk[, 1] / at_risk[, 2]
  cumulative <- c(0, cumsum(hazard))
  steps <- distinct[ceiling(sort(unique(order)) / 2)]
  function(rows, time, before = FALSE) {
    pmax(
      exp(-risk[rows] * cumulative[1 + findInterval(time, steps, left.open = before)]),
      smallest_chance
    )
  }
}

#' @param chance Function from learn_censoring().
#' @param rows Integer vector of the patients to give values for.
#' @noRd
cox_complete <- function(times, chance, train, rows, weights) {
  training <- lapply(times, `[`, train)
  censorings <- training$y[!training$seen]
  ends <- if (length(censorings)) {
    stats::quantile(censorings, seq_len(cox_tuning$steps - 1) / cox_tuning$steps, type = 1)
  }
  ends <- c(unique(unname(ends)), Inf)
  means <- later_means(
    training, weights[train] / chance(train, training$y, TRUE), c(-Inf, utils::head(ends, -1))
  )
  y <- times$y[rows]
  seen <- times$seen[rows]
  last <- ifelse(seen, chance(rows, y, before = TRUE), chance(rows, y))
  values <- ifelse(seen, times$h[rows], means[1 + findInterval(y, ends, left.open = TRUE)]) / last
  inverse <- 1
  for (step in seq_along(ends)) {
    reached <- 1 / pmax(chance(rows, ends[step]), last)
    values <- values - means[step] * (reached - inverse)
    inverse <- reached
  }
  values
}

# Whether censoring depends on the covariates: the score test of a Cox model of censoring in
# each arm, with the robust variance of Lin and Wei (1989). It draws no random number.

# Two tests share it: on all the covariates, and on the prognosis that they give. The second has the
# power where it matters, since only dropout that follows prognosis biases a mean.
dropout_level <- 0.01

#' @param score A `genpolicy_score`, or a matrix.
#' @noRd
leaves_censoring_open <- function(score) is.list(score) && isTRUE(score$open_censoring)

#' Censoring is weighted for by Kaplan-Meier's curve in each arm. If a score test shows that the
#' covariates predict it, a Cox model takes its place, unless the user has chosen. That is settled
#' once for the whole trial, so that every fold uses the same model.
#' @param study List from new_study().
#' @return The study, whose score may now have a Cox model of censoring.
#' @noRd
allow_for_dropout <- function(study) {
  is_open <- study$recipe$outcome$censored && leaves_censoring_open(study$settings$score)
  if (is_open && has_selective_dropout(study$trial, study$recipe)) {
    inform(
      "The covariates predict who is censored before `horizon` (p < ", dropout_level, "), so ",
      "censoring is modelled from them. To assume that it is unrelated to prognosis, give ",
      "`censoring = \"km\"` in score_dr()."
    )
    study$settings$score$censoring <- "cox"
  }
  study
}

#' @param trial,recipe Lists from new_trial() and new_recipe().
#' @return A flag.
#' @noRd
has_selective_dropout <- function(trial, recipe) {
  need_package("survival", "A Surv() outcome")
  blueprint <- learn_blueprint(recipe$nuisance_model %||% recipe$rule_model, trial$columns)
  rows <- which(informative(trial))
  x <- design_matrix(blueprint, trial$columns, length(trial$row))[rows, , drop = FALSE]
  time <- pmin(trial$y[rows], recipe$outcome$horizon)
  dropped <- trial$status[rows] == 0 & time < recipe$outcome$horizon
  if (ncol(x) == 0 || !any(dropped)) {
    return(FALSE)
  }
  # Events go just before the censorings with which they tie.
  order <- 2 * match(time, sort(unique(time))) + dropped
  arms <- split(seq_along(rows), trial$arm[rows])
  # Each patient's part of a Cox model's score where all slopes are 0, by arm.
  residuals <- function(x, ended) {
    lapply(arms, function(i) {
      # A column that is constant then gives exact zeros.
      z <- sweep(x[i, , drop = FALSE], 2, x[i[1], ])
      if (!any(ended[i])) {
        return(0 * z)
      }
      model <- survival::coxph(
        y ~ z, list(y = survival::Surv(order[i], ended[i]), z = z),
        ties = "breslow", iter.max = 0, x = TRUE
      )
      as.matrix(stats::residuals(model, "score"))
    })
  }
  p_value <- function(x) {
    tests <- Map(function(u, i) {
      units <- qr(rowsum(u, trial$cluster[rows[i]] %||% i))
      explained <- qr.qty(units, rep(1, nrow(units$qr)))[seq_len(units$rank)]
      c(statistic = sum(explained^2), freedom = units$rank)
    }, residuals(x, dropped), arms)
    total <- Reduce(`+`, tests)
    stats::pchisq(total[["statistic"]], max(total[["freedom"]], 1), lower.tail = FALSE)
  }
  # One step towards a Cox model of the event is enough to rank the patients.
  events <- do.call(rbind, residuals(x, had_event(recipe$outcome, trial)[rows]))
  slopes <- qr.coef(qr(events), rep(1, nrow(events)))
  prognosis <- x %*% replace(slopes, is.na(slopes), 0)
  min(p_value(x), p_value(prognosis)) < dropout_level / 2
}
