# The sampling error of a worst case, which solves sum(weights * term) = 0 for some term
# by patient. `draws` is a list from new_draws(); vignette("method") has the formulas.

#' @param term Numeric vector: each patient's term, with weighted mean 0.
#' @param slope Numeric vector: how fast each term falls as the worst case rises.
#' @param instability Numeric vector or matrix by patient, on the scale of `term`; or NULL.
#' @param steepest Number, the largest slope that a patient could have.
#' @param level Number.
#' @return c(std_error, margin), on the scale of the worst case.
#' @noRd
sampling_error <- function(term, slope, instability, steepest, draws, level) {
  by_unit <- function(x) {
    if (is.null(draws$cluster)) x else rowsum(x, draws$cluster, reorder = FALSE)
  }
  unit <- draws$weights / sum(draws$weights * slope)
  influence <- by_unit(unit * term)
  between_folds <- if (is.null(instability)) 0 else sum(by_unit(unit * instability)^2)
  std_error <- sqrt(sum(influence^2) + between_folds)
  # The sandwich variance is too small when a unit has a large share, since that unit
  # pulls the estimate towards itself. This is the jackknife's correction.
  unit_share <- by_unit(unit * slope)
  influence <- influence / pmax(1 - unit_share, 1e-8)
  margin <- sqrt(sum(influence^2) + between_folds) *
    critical_value(influence, sum(unit_share > 0), level)
  if (min(draws$weights) < max(draws$weights)) {
    margin <- max(margin, independence_margin(unit * term, draws$weights, between_folds, level))
  }
  if (!is.null(draws$unseen)) {
    # The rule of three: events too rare to have shown in an arm of this size.
    missed <- min(draws$unseen$exposed, -log(1 - level) / draws$unseen$patients)
    margin <- max(margin, draws$unseen$range * missed * steepest * sum(unit))
  }
  c(std_error = std_error, margin = margin)
}

#' The sandwich variance is too small with heavy-tailed weights. This is the margin if
#' weights and losses were independent.
#' @param influence,weights Numeric vectors by patient.
#' @param between_folds Number, a variance to add.
#' @return A number.
#' @noRd
independence_margin <- function(influence, weights, between_folds, level) {
  residual <- (influence / weights)[weights > 0]
  sqrt(sum(weights^2) * mean(residual^2) + between_folds) *
    critical_value(residual, length(residual), level)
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
  # A sample that misses the long tail understates both the mean loss and the
  # skewness, so the skewness enters at its upper confidence limit.
  cubes <- squares * s
  skewness <- max(sum(cubes) + z * sqrt(sum(cubes * cubes)), 0)
  stats::qt(level, freedom) + skewness * (2 * z^2 + 1) / 6
}

#' Where a bound, which need not be monotone, first reaches zero
#' @param f Function of a numeric vector that gives a loss for each element.
#' @param end Number: the search runs from 0 to here.
#' @return A number; Inf if the bound stays below zero.
#' @noRd
first_crossing <- function(f, end) {
  grid <- seq(0, end, length.out = 9)
  values <- f(grid)
  first <- match(TRUE, values >= 0, nomatch = 0)
  if (first <= 1) {
    return(c(Inf, 0)[first + 1])
  }
  stats::uniroot(
    f, grid[first - 1:0],
    f.lower = values[first - 1], f.upper = values[first], tol = 1e-10
  )$root
}
