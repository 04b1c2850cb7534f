# Censoring that depends on covariates: in each arm, G(t | x) = G0(t)^exp(x'beta). The terms
# are those of score-survival.R. m(t) is a step function that ignores x; any m leaves the mean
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
  own <- lapply(times, `[`, train)
  censorings <- own$y[!own$seen]
  ends <- if (length(censorings)) {
    stats::quantile(censorings, seq_len(cox_tuning$steps - 1) / cox_tuning$steps, type = 1)
  }
  ends <- c(unique(unname(ends)), Inf)
  means <- later_means(
    own, weights[train] / chance(train, own$y, TRUE), c(-Inf, utils::head(ends, -1))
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
