#' The best arm for everyone, which a rule must beat to have been worth learning
#' @param judged,draws Lists from new_judged() and new_draws().
#' @param fit,rule As in evaluate-newdata.R.
#' @param bias List from new_bias().
#' @param level,sign Numbers.
#' @return A list of that `arm` and its `estimate`; the rule's `advantage` over it without
#'   bias, with a paired `std_error` and a `conf_bound`; whether the rule `is_same` as it;
#'   whether it `beats` the rule; and if so, its own `worst` case at the largest Gamma and,
#'   with a baseline, its `tipping` point.
#' @noRd
find_rival <- function(judged, draws, fit, rule, bias, level, sign) {
  trial <- judged$trial
  allowed <- if (is_capped(fit$settings)) 1L else seq_along(fit$arms)
  by_arm <- lapply(judged$pooled, `[[`, "by_arm")
  means <- colSums(trial$weights * Reduce(`+`, by_arm)) / (sum(trial$weights) * length(by_arm))
  best <- allowed[which.min(means[allowed])]
  arms <- unlist(lapply(judged$pooled, `[[`, "arm"))
  paired <- loss_bounds(odds_bias(), revise(
    draws,
    losses = Map(function(loss, by_arm) loss - by_arm[, best], draws$losses, by_arm),
    unseen = unseen_harm(revise(trial, baseline = best), judged$recipe$outcome, arms)
  ), level)
  # Some folds may learn another rule than the fit did; that does not count against the fit's.
  is_same <- all(arms == best) || is.null(rule) && !is.null(judged$splits) && fit$shares[best] == 1
  beats <- paired$worst > 0 && !is_same
  own <- if (beats) draws_of(judged, best)
  list(
    arm = fit$arms[best], estimate = sign * means[best] + 0, advantage = 0 - paired$worst,
    std_error = paired$std_error, conf_bound = 0 - paired$conf_bound, is_same = unname(is_same),
    beats = beats,
    worst = if (beats) sign * loss_bounds(bias_at(bias, max(bias$gamma)), own, level)$worst + 0,
    tipping = if (beats && !is.null(trial$baseline)) find_tipping(bias, own, level)
  )
}
