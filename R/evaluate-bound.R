# From out-of-sample losses to a worst case and its confidence bound. `draws` is
# described in evaluate-draws.R; vignette("method") derives the formulas.

#' @param ratios Numeric vector.
#' @param level Number.
#' @return A data frame of `worst`, `std_error` and `conf_bound`, as losses.
#' @noRd
loss_bounds <- function(draws, ratios, level) {
  worst <- pooled_worst(draws, ratios)
  parts <- vapply(seq_along(ratios), function(at) {
    rowMeans(vapply(seq_along(draws$losses), function(i) {
      sampling_error(
        draws$losses[[i]], draws$instability[[i]], draws, worst[at], ratios[at],
        level
      )
    }, numeric(2)))
  }, numeric(2))
  list2DF(list(
    worst = worst, std_error = parts[1, ], conf_bound = worst + parts[2, ]
  ))
}

#' The repeats are pooled as one sample
#' @param sign 1 for the worst case, -1 for the best.
#' @return Numeric vector of losses.
#' @noRd
pooled_worst <- function(draws, ratios, sign = 1) {
  weights <- rep(draws$weights, length(draws$losses))
  sign * cpp_worst_case(sign * unlist(draws$losses), weights, ratios)
}

#' @param loss Numeric vector.
#' @param instability Numeric matrix from pool_folds(), or NULL.
#' @param value,ratio Numbers: the worst case, and upper over lower.
#' @return The standard error, and the distance from `value` to the bound.
#' @noRd
sampling_error <- function(loss, instability, draws, value, ratio, level) {
  by_unit <- function(x) {
    if (is.null(draws$cluster)) x else rowsum(x, draws$cluster, reorder = FALSE)
  }
  share <- worst_weights(loss, draws$weights, value, ratio)
  influence <- by_unit(share * (loss - value))
  between_folds <- if (is.null(instability)) {
    0
  } else {
    sum(by_unit(share * instability)^2)
  }
  std_error <- sqrt(sum(influence^2) + between_folds)
  # A unit with a large share pulls the estimate towards itself, and so hides its
  # own deviation. This is what leaving it out would show.
  unit_share <- by_unit(share)
  influence <- influence / pmax(1 - unit_share, 1e-8)
  margin <- sqrt(sum(influence^2) + between_folds) *
    critical_value(influence, sum(unit_share > 0), level)
  if (min(draws$weights) < max(draws$weights)) {
    margin <- max(margin, exchangeable_margin(
      share * (loss - value), draws$weights, between_folds, level
    ))
  }
  if (!is.null(draws$unseen)) {
    # The rule of three, for harm that so few patients could have missed.
    missed <- min(draws$unseen$exposed, -log(1 - level) / draws$unseen$patients)
    tilt <- ratio / stats::weighted.mean(1 + (ratio - 1) * (loss > value), draws$weights)
    margin <- max(margin, draws$unseen$range * missed * tilt)
  }
  c(std_error, invert_margin(loss - value, share, margin, ratio))
}

#' When most outcomes are the same, as with rare events, an arm may show no spread
#' at all, and a standard error of 0 would prove nothing.
#' @param trial List from prepare_trial().
#' @param horizon Number or NULL.
#' @param arms List of integer vectors: the arms given, in each repeat.
#' @return NULL for other outcomes. Else a list of the outcome's `range`, the share
#'   `exposed` to a change of arm, and the `patients` in the smallest arm involved.
#' @noRd
unseen_harm <- function(trial, horizon, arms) {
  usable <- if (!is.null(trial$y)) informative(trial)
  y <- trial$y[usable]
  if (is.null(horizon) && (is.null(y) || max(tabulate(match(y, y))) < length(y) / 2)) {
    return(NULL)
  }
  arm <- unlist(arms)
  exposed <- arm != (trial$baseline %||% 0L)
  list(
    range = horizon %||% diff(range(y)),
    exposed = mean(trial$weights * exposed),
    patients = min(vapply(unique(c(arm, trial$baseline)), function(k) {
      effective_size(trial$weights[usable & trial$arm == k])
    }, 0))
  )
}

#' A sample seldom shows a large weight meeting a large loss, although that is what
#' sets the error. This is the margin if any weight could have met any loss.
#' @param influence,weights Numeric vectors by patient.
#' @param between_folds Number, a variance to add.
#' @return A number.
#' @noRd
exchangeable_margin <- function(influence, weights, between_folds, level) {
  residual <- (influence / weights)[weights > 0]
  sqrt(sum(weights^2) * mean(residual^2) + between_folds) *
    critical_value(residual, length(residual), level)
}

#' The margin is that of the equation which defines the worst case. As the bound
#' moves out, the patients that it passes count less and the equation flattens, so
#' the bound goes further than the margin. This matters for gains, where everyone
#' on the baseline's arm is passed at once.
#' @param excess,share Numeric vectors: loss less worst case, and worst-case shares.
#' @param margin Number.
#' @return A number, at least `margin`.
#' @noRd
invert_margin <- function(excess, share, margin, ratio) {
  above <- excess > 0
  excess <- excess[above]
  relief <- share[above] * (1 - 1 / ratio)
  distance <- margin
  repeat {
    passed <- excess < distance
    further <- (margin - sum(relief[passed] * excess[passed])) /
      (1 - sum(relief[passed]))
    if (!(further > distance)) {
      return(distance)
    }
    distance <- further
  }
}

#' Student's t, with fewer degrees of freedom when a few units carry the variance
#' (Satterthwaite), plus the Cornish-Fisher term for skewness towards harm
#' @param influence Numeric vector by unit.
#' @param units Count of the units with weight.
#' @return A number.
#' @noRd
critical_value <- function(influence, units, level) {
  z <- stats::qnorm(level)
  if (all(influence == 0)) {
    return(z)
  }
  s <- influence / max(abs(influence))
  s <- s / sqrt(sum(s^2))
  squares <- s * s
  freedom <- min(units - 1, 2 / max(sum(squares * squares) - 1 / units, 1e-12))
  # The samples in which a bound fails are those that miss the long tail, and they
  # understate the skewness too. So its own upper limit is used.
  cubes <- squares * s
  skewness <- max(sum(cubes) + z * sqrt(sum(cubes * cubes)), 0)
  stats::qt(level, freedom) + skewness * (2 * z^2 + 1) / 6
}

#' @param p_select Number.
#' @return c(estimate, conf_bound): the Gamma at which each stops being a gain.
#' @noRd
find_tipping <- function(draws, p_select, level) {
  loss <- unlist(draws$losses) * draws$weights
  gains <- -sum(loss[loss < 0])
  harms <- sum(loss[loss > 0])
  if (gains <= harms) {
    return(c(estimate = 1, conf_bound = 1))
  }
  bound <- function(log_ratio) loss_bounds(draws, exp(log_ratio), level)$conf_bound
  # The bound need not be monotone, so find its first crossing on a grid.
  grid <- seq(0, log(min(gains / harms, 1e8)), length.out = 9)
  values <- bound(grid)
  first <- match(TRUE, values >= 0, nomatch = 0)
  root <- if (first <= 1) {
    c(log(gains / harms), 0)[first + 1]
  } else {
    stats::uniroot(
      bound, grid[first - 1:0],
      f.lower = values[first - 1], f.upper = values[first], tol = 1e-10
    )$root
  }
  c(
    estimate = gamma_of_ratio(gains / harms, p_select),
    conf_bound = gamma_of_ratio(exp(root), p_select)
  )
}
