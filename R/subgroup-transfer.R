# What carries over to other patients: the gain in a new site, and the selection bias that would
# have the same effect on a rule's modelled gain. vignette("gusto") has the mathematics.

#' The prediction interval of a random-effects meta-analysis
#'
#' A site's true gain is normal about a common mean. The mean and the SD between sites have flat
#' priors, and the SD is integrated out: with few sites, its estimate alone is often 0.
#' @param gain,variance Numeric vectors by group of sites.
#' @param kept Numeric vector: the share of the variance between sites that is left in a group's
#'   mean. It is 1 for a single site.
#' @param extra Number: a variance that all the groups share.
#' @param level Number.
#' @return c(estimate, conf_low, conf_high).
#' @noRd
predict_new_site <- function(gain, variance, kept, extra, level) {
  scale <- sqrt(max(stats::var(gain), mean(variance), extra))
  if (scale <= 1e-12 * max(abs(gain))) {
    return(c(estimate = 1, conf_low = 1, conf_high = 1) * mean(gain))
  }
  y <- (gain - mean(gain)) / scale
  # The midpoint rule, on SD = u / (1 - u).
  u <- (seq_len(2000) - 0.5) / 2000
  between <- (u / (1 - u))^2
  precision <- 1 / (variance / scale^2 + outer(kept, between))
  total <- colSums(precision)
  centre <- colSums(precision * y) / total
  deviance <- colSums(precision * outer(y, centre, `-`)^2 - log(precision)) + log(total)
  chance <- exp((min(deviance) - deviance) / 2) / (1 - u)^2
  chance <- chance / sum(chance)
  spread <- sqrt(between + 1 / total + extra / scale^2)
  limits <- vapply(c(conf_low = 1 - level, conf_high = 1 + level) / 2, function(p) {
    below <- function(x) sum(chance * stats::pnorm(x, centre, spread)) - p
    stats::uniroot(below, c(-4, 4), extendInt = "upX", tol = 1e-10)$root
  }, 0)
  mean(gain) + scale * c(estimate = sum(chance * centre), limits)
}

#' The gain that a model of the effects expects for each patient
#'
#' A rule that is the baseline gains nothing anywhere, and so says nothing of bias. The best other
#' arm then stands in for it, as in the sensitivity plots.
#' @param fit A `genpolicy` with its data and a baseline.
#' @param analysis List from new_analysis(); only evaluated if the fit has no model of its own.
#' @return A list by patient of the `gain`, whether the rule `moved` them off the baseline's arm,
#'   the `weights` and the fit's allowance for `error`; the arm that is the `stand_in`, or NULL;
#'   whether the model `is_own`; and the `residual` of new_effects().
#' @noRd
modelled_gain <- function(fit, analysis) {
  trial <- fit$trial
  fitted <- fit$effects$fitted %||% analysis$learned$fitted
  losses <- as_losses(fitted, fit$better, trial, fit$recipe, baseline = trial$baseline)
  moves <- function(arm) {
    feasible_arm(arm, trial$feasible) != feasible_arm(trial$baseline, trial$feasible)
  }
  other <- if (!any(moves(fit$assigned))) {
    Find(function(k) any(moves(k)), order(column_means(losses, trial$weights)))
  }
  arm <- other %||% fit$assigned
  list(
    gain = -pick(losses, arm), moved = moves(arm), weights = trial$weights,
    error = if (is.null(fit$effects$errors)) 0 else pick(fit$effects$errors, arm),
    stand_in = if (!is.null(other)) fit$arms[other], is_own = !is.null(fit$effects),
    residual = fit$effects$residual %||% residual_spread(analysis$learned$scores, fitted, trial)
  )
}

#' The worst case's equation is linear in the ratio of weights, so that has a closed form
#' @param value Number: a gain.
#' @param modelled List from modelled_gain().
#' @param hidden Number: the size of a hidden trait, to which the model's error is added. Or NULL
#'   for selection on the modelled gain alone.
#' @return The least ratio at which the worst case is `value` or lower; Inf if there is none.
#' @noRd
ratio_reaching <- function(value, modelled, hidden = NULL) {
  short <- value - modelled$gain
  above <- -sum(modelled$weights * short)
  if (above <= 1e-10 * sum(modelled$weights * abs(modelled$gain))) {
    return(1)
  }
  # Scarf's bound on the mean shortfall, as in bias-hidden.R.
  variance <- if (is.null(hidden)) 0 else (hidden^2 + modelled$error^2) * modelled$moved
  1 + above / sum(modelled$weights * (short + sqrt(short^2 + variance)) / 2)
}

#' The least Gamma whose worst case, with no hidden trait, covers the gain of other mixes
#'
#' The worst case only tends to the least gain of any patient. A mix that has all but that gain is
#' taken as covered when 99% of the way is.
#' @param values Numeric vector: the modelled gain in each mix of patients.
#' @param p_select Number.
#' @return Numeric vector like `values`. Its attribute `is_extreme` says which are such mixes.
#' @noRd
gamma_covering <- function(values, modelled, p_select) {
  least <- min(modelled$gain[modelled$weights > 0])
  nearly <- least + 0.01 * (stats::weighted.mean(modelled$gain, modelled$weights) - least)
  ratios <- vapply(pmax(values, nearly), ratio_reaching, 0, modelled)
  structure(pmin(gamma_of_ratio(ratios, p_select), 1e6), is_extreme = values < nearly & ratios > 1)
}

#' What the lowest site's modelled gain would be if patients had been dealt to sites at random
#' @param row Integer vector by patient, that numbers the sites.
#' @param counts Logical vector by site: does it count?
#' @return Its median, if the sites' means are normal and independent.
#' @noRd
lowest_by_chance <- function(modelled, row, counts) {
  w <- modelled$weights
  mean <- stats::weighted.mean(modelled$gain, w)
  variance <- 1 / tabulate(row)[counts] - 1 / length(row)
  above_all <- function(z) sum(stats::pnorm(z / sqrt(variance), log.p = TRUE)) - log(0.5)
  z <- stats::uniroot(above_all, c(0, 10), tol = 1e-10)$root
  mean - z * sqrt(mean((w * (modelled$gain - mean))^2)) / mean(w)
}

#' @param gamma,p_select Numbers.
#' @return The least size of hidden trait at which the worst case is `value` or lower. Inf if that
#'   is more than the effects can vary.
#' @noRd
hidden_reaching <- function(gamma, value, modelled, p_select) {
  ratio <- selection_bounds(gamma, p_select)$ratio
  lacking <- function(hidden) 1 / ratio - 1 / ratio_reaching(value, modelled, hidden)
  if (!is.finite(value) || lacking(modelled$residual) > 0) {
    return(Inf)
  }
  if (lacking(0) <= 0) 0 else root_within(lacking, 0, modelled$residual, 1e-12)
}

#' @return A data frame of the pairs of `gamma` and `hidden` at which the worst case is `value`,
#'   fine enough to plot.
#' @noRd
reaching_line <- function(value, modelled, p_select) {
  hidden <- if (is.finite(value)) c(0, modelled$residual * 2^seq(-14, 0, by = 0.125))
  ratios <- vapply(hidden, function(size) ratio_reaching(value, modelled, size), 0)
  data.frame(gamma = gamma_of_ratio(ratios, p_select), hidden = as.double(hidden))
}
