# A bias model says which target populations are possible, at one Gamma or several.
# These generics are its interface. `problem` is a list from new_problem(), of which a
# model reads `losses`, `weights` and `baseline`; `arm` is an integer vector, or one arm
# for everyone; `heldout` is a list from new_heldout(); and `level` is a number.

#' @param kind String, for the class.
#' @param gamma Numeric vector.
#' @param p_select Number.
#' @param ... The model's own fields.
#' @return A `genpolicy_bias`. Its `ratio` is the most that one patient may count
#'   against another, at each Gamma.
#' @noRd
new_bias <- function(kind, gamma, p_select, ...) {
  ratio <- selection_bounds(gamma, p_select)$ratio
  structure(
    list(gamma = gamma, p_select = p_select, ratio = ratio, ...),
    class = c(paste0("genpolicy_", kind, "_bias"), "genpolicy_bias")
  )
}

#' @return The same model at other values of Gamma.
#' @noRd
bias_at <- function(bias, gamma) {
  revise(bias, gamma = gamma, ratio = selection_bounds(gamma, bias$p_select)$ratio)
}

#' @return Numeric vector: the worst-case mean loss at each Gamma.
#' @noRd
worst_loss <- function(bias, problem, arm) UseMethod("worst_loss")

#' @param value Number.
#' @return Matrix like the losses. A rule's worst case is at most `value` exactly when
#'   the weighted sum of its entries here is at most 0.
#' @noRd
tilted_losses <- function(bias, problem, value) UseMethod("tilted_losses")

#' @param value Number, the worst case of `arm`.
#' @return Numeric vector: each patient's share of the worst-case population.
#' @noRd
worst_shares <- function(bias, problem, arm, value) UseMethod("worst_shares")

#' @return A data frame of `worst`, `best`, `std_error` and `conf_bound`, as losses,
#'   with a row for each Gamma.
#' @noRd
loss_bounds <- function(bias, heldout, level) UseMethod("loss_bounds")

#' @param ... `paper`, the result for the paper's model, if that is known already.
#' @return c(estimate, conf_bound): the Gamma at which each stops being a gain.
#' @noRd
find_tipping <- function(bias, heldout, level, ...) UseMethod("find_tipping")

#' @return A string, for the largest Gamma.
#' @noRd
describe_bias <- function(bias) UseMethod("describe_bias")

#' @return Character vector: a sentence for each bound in the table, if there are several.
#' @noRd
describe_assumptions <- function(bias) UseMethod("describe_assumptions")

#' @export
describe_assumptions.default <- function(bias) NULL

#' @param gamma Numeric vector.
#' @param p_select Number.
#' @return A list of the numeric vectors `lower`, `upper` and their `ratio`.
#' @noRd
selection_bounds <- function(gamma, p_select) {
  lower <- p_select + (1 - p_select) / gamma
  upper <- p_select + (1 - p_select) * gamma
  list(lower = lower, upper = upper, ratio = upper / lower)
}

#' The inverse of selection_bounds(), a quadratic in Gamma
#' @param ratio,p_select Numbers.
#' @return A number.
#' @noRd
gamma_of_ratio <- function(ratio, p_select) {
  half <- p_select * (ratio - 1) / (2 * (1 - p_select))
  half + sqrt(half^2 + ratio)
}

# The paper's bias model: selection on anything, with odds within a factor Gamma of the
# population's. The worst population counts a patient `ratio` times if the loss is above
# the worst case, and once if not.

odds_bias <- function(gamma = 1, p_select = 0.5) new_bias("odds", gamma, p_select)

# The solvers take this model directly, and any other through minimax_rule().
is_odds_bias <- function(bias) inherits(bias, "genpolicy_odds_bias")

#' @export
worst_loss.genpolicy_odds_bias <- function(bias, problem, arm) {
  worst_means(pick(problem$losses, arm), problem$weights, bias$ratio)
}

#' Theorem 2 of the paper, by sorting
#' @param losses,weights Numeric vectors.
#' @param ratio Numeric vector. Below 1 it gives a best case, and 1 the mean, which needs no sort.
#' @return Numeric vector like `ratio`.
#' @noRd
worst_means <- function(losses, weights, ratio) {
  cases <- if (any(ratio != 1)) cpp_worst_case(losses, weights, ratio) else ratio
  replace(cases, ratio == 1, sum(weights * losses) / sum(weights))
}

#' @export
tilted_losses.genpolicy_odds_bias <- function(bias, problem, value) {
  excess <- problem$losses - value
  excess * (1 + (1 / bias$ratio - 1) * (excess < 0))
}

#' @export
worst_shares.genpolicy_odds_bias <- function(bias, problem, arm, value) {
  counts <- problem$weights * (1 + (bias$ratio - 1) * (pick(problem$losses, arm) > value))
  counts / sum(counts)
}

#' @export
loss_bounds.genpolicy_odds_bias <- function(bias, heldout, level) {
  cases <- matrix(pooled_worst(c(bias$ratio, 1 / bias$ratio), heldout), ncol = 2)
  worst <- cases[, 1]
  errors <- odds_errors(bias, heldout, worst, level)
  list2DF(list(
    worst = worst, best = cases[, 2], std_error = errors[1, ], conf_bound = worst + errors[2, ]
  ))
}

#' @export
find_tipping.genpolicy_odds_bias <- function(bias, heldout, level, ...) {
  loss <- unlist(heldout$losses) * heldout$weights
  gains <- -sum(loss[loss < 0])
  harms <- sum(loss[loss > 0])
  if (gains <= harms) {
    return(c(estimate = 1, conf_bound = 1))
  }
  estimate <- gamma_of_ratio(gains / harms, bias$p_select)
  if (isTRUE(heldout$is_confounded)) {
    return(c(estimate = estimate, conf_bound = 1))
  }
  sorted <- cpp_sort_scores(unlist(heldout$losses), pooled_weights(heldout))
  on.exit(cpp_release_scores(sorted))
  bound <- function(log_ratio) {
    at <- bias_at(bias, gamma_of_ratio(exp(log_ratio), bias$p_select))
    worst <- cpp_sorted_worst_case(sorted, at$ratio)
    worst + odds_errors(at, heldout, worst, level)[2, ]
  }
  root <- first_crossing(bound, log(min(gains / harms, 1e8)))
  c(estimate = estimate, conf_bound = min(gamma_of_ratio(exp(root), bias$p_select), estimate))
}

#' @export
describe_bias.genpolicy_odds_bias <- function(bias) {
  if (max(bias$gamma) == 1) {
    return("Gamma = 1, so none is allowed: no patient counts more than another")
  }
  gamma <- number(max(bias$gamma))
  paste0(
    "Gamma = ", gamma, ": a person's odds of entering the trial may be ", gamma, " times higher ",
    "or lower than average. With a share p_select = ", number(bias$p_select), " of the population ",
    "in the trial, one patient may then count up to ", number(max(bias$ratio)),
    " times as much as another"
  )
}

#' worst_means() of the held-out losses, with the repeats pooled as one sample
#' @noRd
pooled_worst <- function(ratio, heldout) {
  worst_means(unlist(heldout$losses), pooled_weights(heldout), ratio)
}

pooled_weights <- function(heldout) rep(heldout$weights, length(heldout$losses))

#' @param worst Numeric vector from pooled_worst().
#' @return Matrix with a column for each Gamma: the standard error, and the distance from
#'   the worst case to the bound. Both are means over the repeats.
#' @noRd
odds_errors <- function(bias, heldout, worst, level) {
  instability <- lapply(seq_along(heldout$losses), function(i) heldout$instability[[i]])
  vapply(seq_along(worst), function(at) {
    ratio <- bias$ratio[at]
    sums <- cpp_odds_sums(
      heldout$losses, instability, heldout$weights, heldout$cluster, worst[at], ratio
    )
    rowMeans(mapply(function(losses, sums) {
      error <- error_from_sums(sums, ratio, heldout, level)
      c(error[[1]], cpp_invert_margin(losses, heldout$weights, worst[at], ratio, error[[2]]))
    }, heldout$losses, sums))
  }, numeric(2))
}

# The sampling error of a worst case, which solves sum(weights * term) = 0 for some term
# by patient. `heldout` is a list from new_heldout(); vignette("bounds") has the formulas.

#' @param term Numeric vector: each patient's term, with weighted mean 0.
#' @param slope Numeric vector: how fast each term falls as the worst case rises.
#' @param instability Numeric vector or matrix by patient, on the scale of `term`; or NULL.
#' @param steepest Number, the largest slope that a patient could have.
#' @param level Number.
#' @return c(std_error, margin), on the scale of the worst case.
#' @noRd
sampling_error <- function(term, slope, instability, steepest, heldout, level) {
  sums <- cpp_influence_sums(term, slope, instability, heldout$weights, heldout$cluster)
  error_from_sums(sums, steepest, heldout, level)
}

#' @param sums List, as src/core/bias/influence.h describes.
#' @noRd
error_from_sums <- function(sums, steepest, heldout, level) {
  if (isTRUE(heldout$choices > 1)) level <- 1 - (1 - level) / heldout$choices
  margin_of <- function(variance, powers) {
    sqrt(variance + sums$between_folds) * critical_value(powers, level)
  }
  margin <- margin_of(sums$jackknife$squares, sums$jackknife)
  unweighted <- sums$unweighted
  if (unweighted$units > 0 && !isTRUE(heldout$is_rate)) {
    # The sandwich variance is too small with heavy-tailed weights. This is the margin if
    # weights and losses were independent, which a rate and its time at risk never are.
    variance <- sum(heldout$weights^2) * unweighted$squares / unweighted$units
    margin <- max(margin, margin_of(variance, unweighted))
  }
  if (!is.null(heldout$rule_of_three)) {
    # The rule of three: events too rare to have shown in an arm of this size.
    missed <- min(heldout$rule_of_three$exposed, -log(1 - level) / heldout$rule_of_three$patients)
    missed <- missed * steepest * sum(heldout$weights) / sums$slope
    margin <- max(margin, heldout$rule_of_three$range * missed)
  }
  margin <- max(margin, stats::qnorm(level) * heldout$pooled_error)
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
