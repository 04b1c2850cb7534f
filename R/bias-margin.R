# The sampling error of a worst case, which solves sum(weights * term) = 0 for some term
# by patient. `draws` is a list from new_draws(); vignette("bounds") has the formulas.

#' @param term Numeric vector: each patient's term, with weighted mean 0.
#' @param slope Numeric vector: how fast each term falls as the worst case rises.
#' @param instability Numeric vector or matrix by patient, on the scale of `term`; or NULL.
#' @param steepest Number, the largest slope that a patient could have.
#' @param level Number.
#' @return c(std_error, margin), on the scale of the worst case.
#' @noRd
sampling_error <- function(term, slope, instability, steepest, draws, level) {
  sums <- cpp_influence_sums(term, slope, instability, draws$weights, draws$cluster)
  error_from_sums(sums, steepest, draws, level)
}

#' @param sums List, as src/core/bias/influence.h describes.
#' @noRd
error_from_sums <- function(sums, steepest, draws, level) {
  if (isTRUE(draws$choices > 1)) level <- 1 - (1 - level) / draws$choices
  margin_of <- function(variance, powers) {
    sqrt(variance + sums$between_folds) * critical_value(powers, level)
  }
  margin <- margin_of(sums$jackknife$squares, sums$jackknife)
  unweighted <- sums$unweighted
  if (unweighted$units > 0) {
    # The sandwich variance is too small with heavy-tailed weights. This is the margin if
    # weights and losses were independent.
    variance <- sum(draws$weights^2) * unweighted$squares / unweighted$units
    margin <- max(margin, margin_of(variance, unweighted))
  }
  if (!is.null(draws$unseen)) {
    # The rule of three: events too rare to have shown in an arm of this size.
    missed <- min(draws$unseen$exposed, -log(1 - level) / draws$unseen$patients)
    margin <- max(margin, draws$unseen$range * missed * steepest * sum(draws$weights) / sums$slope)
  }
  c(std_error = sqrt(sums$sandwich + sums$between_folds), margin = margin)
}

#' Student's t, with fewer degrees of freedom when a few units carry the variance
#' (Satterthwaite), plus the Cornish-Fisher term for skewness towards harm
#' @param powers List of the sums of powers of the units' influences.
#' @return A number.
#' @noRd
critical_value <- function(powers, level) {
  z <- stats::qnorm(level)
  if (powers$squares == 0) {
    return(z)
  }
  freedom <- min(powers$units - 1, 2 / max(powers$fourths - 1 / powers$units, 1e-12))
  # A sample that misses the long tail understates both the mean loss and the
  # skewness, so the skewness enters at its upper confidence limit.
  skewness <- max(powers$cubes + z * sqrt(powers$sixths), 0)
  stats::qt(level, freedom) + skewness * (2 * z^2 + 1) / 6
}

#' Where a bound, which need not be monotone, first reaches zero
#' @param f Function of a number that gives a loss.
#' @param end Number: the search runs from 0 to here.
#' @return A number; Inf if the bound stays below zero.
#' @noRd
first_crossing <- function(f, end) {
  grid <- seq(0, end, length.out = 9)
  before <- NULL
  for (at in seq_along(grid)) {
    value <- f(grid[at])
    if (isTRUE(value >= 0)) {
      if (at == 1) {
        return(0)
      }
      return(stats::uniroot(f, grid[at - 1:0], f.lower = before, f.upper = value, tol = 1e-10)$root)
    }
    before <- value
  }
  Inf
}
