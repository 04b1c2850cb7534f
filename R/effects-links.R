# The scale on which the averaged model takes each type of outcome. `outcome` and `trial` are
# lists from new_outcome() and new_trial(), and `values` is from outcome_values().

#' @param link String: "identity", "logit", "log" or "hazard".
#' @param y,time Numeric vectors, as src/core/effects/average/link.h describes them.
#' @param origin,span Numbers. The outcome's mean is `origin` plus `span` times the link's.
#' @param horizon Number, for hazards.
#' @param is_area Flag: is their mean the restricted one, and not the chance of no event?
#' @param scores Numeric matrix: the user's, or empty.
#' @noRd
new_link <- function(link, y, time = rep(1, length(y)), origin = 0, span = 1, horizon = 0,
                     is_area = FALSE, scores = numeric()) {
  fields()
}

#' @param recipe List from new_recipe().
#' @param score A `genpolicy_score`.
#' @return A list from new_link().
#' @noRd
outcome_link <- function(outcome, trial, values, recipe, score) UseMethod("outcome_link")

#' The choice must not depend on the outcome's units, or on its sign
#' @export
#' @noRd
outcome_link.default <- function(outcome, trial, values, recipe, score) {
  y <- values[informative(trial)]
  ends <- range(y)
  if (all(y == ends[1] | y == ends[2])) {
    return(bounded_link(values, ends))
  }
  side <- if (ends[1] == 0) 1 else -1
  z <- side * (y - mean(y)) / stats::sd(y)
  # Like a count: never below 0, often 0, and with a long tail.
  if (0 %in% ends && sum(y == 0) >= max(2, length(y) / 100) && mean(z^3) > 0.5) {
    return(count_link(values, rep(1, length(values)), side))
  }
  new_link("identity", (values - mean(y)) / stats::sd(y), origin = mean(y), span = stats::sd(y))
}

#' @export
outcome_link.genpolicy_count_outcome <- function(outcome, trial, values, recipe, score) {
  count_link(values, trial$exposure, 1)
}

#' @export
outcome_link.genpolicy_ordered_outcome <- function(outcome, trial, values, recipe, score) {
  bounded_link(values, range(outcome$coding))
}

#' @export
outcome_link.genpolicy_censored_outcome <- function(outcome, trial, values, recipe, score) {
  is_area <- outcome$type == "survival"
  # Hazards say nothing of one cause's incidence, and allow for dropout only through the rule's
  # own covariates. The weighted values do both.
  if (any(trial$status == 2, na.rm = TRUE) ||
        identical(score$censoring, "cox") && !is.null(recipe$nuisance_model)) {
    return(bounded_link(values, c(0, if (is_area) outcome$horizon else 1)))
  }
  is_risk <- outcome$type == "risk"
  new_link(
    "hazard", as.double(had_event(outcome, trial)), pmin(trial$y, outcome$horizon),
    origin = 0 + is_risk, span = 1 - 2 * is_risk, horizon = outcome$horizon, is_area = is_area
  )
}

#' The prognosis is the scores' level, less what its noise shares with their contrasts. That part
#' would pass for an effect that follows the prognosis.
#' @export
#' @noRd
outcome_link.genpolicy_supplied_outcome <- function(outcome, trial, values, recipe, score) {
  level <- rowMeans(trial$scores)
  contrasts <- trial$scores - level
  shared <- stats::lm.wfit(cbind(1, contrasts), level, trial$weights)$fitted.values
  rest <- level - shared
  if (max(abs(rest)) <= 1e-8 * max(abs(level))) rest <- 0 * rest
  new_link("identity", rest + mean(level), scores = contrasts)
}

#' @param ends Numbers: the least and the most that the mean can be.
#' @noRd
bounded_link <- function(values, ends) {
  span <- if (ends[2] > ends[1]) ends[2] - ends[1] else 1
  new_link("logit", (values - ends[1]) / span, origin = ends[1], span = span)
}

#' @param rates,time Numeric vectors.
#' @param side 1, or -1 if the rates are never above 0.
#' @noRd
count_link <- function(rates, time, side) {
  counts <- side * rates * time
  one <- min(counts[which(counts > 0)], max(counts, 1, na.rm = TRUE))
  usual <- mean(time, na.rm = TRUE)
  new_link("log", counts / one, time / usual, span = side * one / usual)
}
