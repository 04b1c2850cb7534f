#' The simplest rival, which a rule must beat to have been worth learning: the best arm for
#' everyone or, under a cap, for a random share of the patients
#' @param judged,draws Lists from new_judged() and new_draws().
#' @param fit,rule As in evaluate-newdata.R.
#' @param bias List from new_bias().
#' @param level,sign Numbers.
#' @return A list of that `arm`, the `share` given it and its `estimate`; the rule's
#'   `advantage` over it without bias, with a paired `std_error` and a `conf_bound`; whether
#'   the rule `is_same` as it; and whether it `beats` the rule. If an arm for everyone does,
#'   also its `worst` case at the largest Gamma.
#' @noRd
find_rival <- function(judged, draws, fit, rule, bias, level, sign) {
  trial <- judged$trial
  by_arm <- lapply(judged$pooled, `[[`, "by_arm")
  means <- arm_losses(judged)
  cap <- fit$settings$max_treated %||% 1
  best <- if (cap > 0) which.min(means) else 1L
  share <- if (best == 1) 1 else cap
  mix <- function(losses) share * losses[, best] + (1 - share) * losses[, 1]
  arms <- unlist(lapply(judged$pooled, `[[`, "arm"))
  paired <- loss_bounds(odds_bias(), revise(
    draws,
    losses = Map(function(loss, by_arm) loss - mix(by_arm), draws$losses, by_arm),
    unseen = unseen_harm(revise(trial, baseline = best), judged$recipe$outcome, arms)
  ), level)
  # Some folds may learn another rule than the fit did; that does not count against the fit's.
  given <- arm_given(best, trial$given)
  is_own <- is.null(rule) && !is.null(judged$splits)
  is_same <- all(arms == given) || is_own && all((fit$assigned == given)[trial$weights > 0])
  beats <- paired$worst > 0 && !is_same
  own <- if (beats && share == 1) draws_of(judged, best)
  list(
    arm = fit$arms[best], share = share, estimate = sign * mix(rbind(means))[[1]] + 0,
    advantage = 0 - paired$worst, std_error = paired$std_error,
    conf_bound = 0 - paired$conf_bound, is_same = unname(is_same), beats = beats,
    worst = if (!is.null(own)) sign * loss_bounds(bias_at(bias, max(bias$gamma)), own, level)$worst
  )
}
