# Kaplan-Meier's curve of censoring in one arm, and the values of score-survival.R from it.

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
  mean <- if (identical(times$h, times$y)) {
    later_times(curve)
  } else {
    later_means(times, weights / uncensored[match(times$y, curve$time)], c(-Inf, curve$time))
  }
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

#' later_means() for the time itself, as the area under the survival curve
#'
#' The two differ only by rounding, but that can send the search to another local optimum, and
#' a seeded script must keep its result.
#' @param curve A `survfit`.
#' @noRd
later_times <- function(curve) {
  area <- rev(cumsum(rev(c(diff(curve$time), 0) * curve$surv)))
  c(curve$time[1] + area[1], curve$time + c(utils::head(area / curve$surv, -1), 0))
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
