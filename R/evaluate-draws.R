# What judging gives: out-of-sample losses, from which every bound is computed.

#' @param pooled List with, for each repeat, a list like that of pool_folds().
#' @param trial,recipe The lists by which the patients were scored.
#' @param learned Flag: was the rule learned from a trial, and not just given?
#' @param splits List of each repeat's splits, or NULL for new data.
#' @param in_sample Flag: was it learned from these very patients?
#' @param effects,benchmarks Results of held_out_effects(), if `hidden` is judged.
#' @noRd
new_judged <- function(pooled, trial, recipe, learned, splits = NULL, in_sample = FALSE,
                       effects = NULL, benchmarks = NULL) {
  fields()
}

#' @param losses List of numeric vectors: the rule's loss by patient, in each repeat.
#' @param weights,cluster As in new_trial().
#' @param instability List of matrices from pool_folds(), or NULL.
#' @param unseen Result of unseen_harm().
#' @param effects NULL, or for each repeat a list by patient: the modelled `mean` loss, its
#'   standard `error`, and whether the rule `moved` the patient off the baseline's arm.
#' @param choices Count: the bounds hold though the data chose the rule from so many.
#' @noRd
new_draws <- function(losses, weights, cluster = NULL, instability = NULL, unseen = NULL,
                      effects = NULL, choices = 1) {
  fields()
}

#' @param judged List from new_judged().
#' @param arm One arm for everyone, or NULL for the rule that was judged.
#' @return A list from new_draws().
#' @noRd
draws_of <- function(judged, arm = NULL) {
  each <- function(name) lapply(judged$pooled, `[[`, name)
  trial <- judged$trial
  arms <- if (is.null(arm)) each("arm") else list(rep(arm, length(trial$row)))
  instability <- lapply(if (is.null(arm)) each("instability"), function(x) {
    # Without clusters only each row's length matters.
    if (is.null(x) || !is.null(trial$cluster)) x else sqrt(rowSums(x^2))
  })
  effects <- if (!is.null(judged$effects)) {
    Map(function(effects, arm) {
      list(
        mean = pick(effects$mean, arm), error = pick(effects$error, arm),
        moved = arm_given(arm, trial$given) != arm_given(trial$baseline, trial$given)
      )
    }, judged$effects, arms)
  }
  new_draws(
    Map(pick, each("by_arm"), arms), trial$weights, trial$cluster,
    if (is.null(arm)) instability, unseen_harm(trial, judged$recipe$outcome, unlist(arms)), effects
  )
}

#' @return Numeric vector: the mean loss of giving everyone each arm.
#' @noRd
arm_losses <- function(judged) {
  by_arm <- lapply(judged$pooled, `[[`, "by_arm")
  weights <- judged$trial$weights
  colSums(weights * Reduce(`+`, by_arm)) / (sum(weights) * length(by_arm))
}

#' With rare events an arm may show no spread at all, and a standard error of 0 would
#' prove nothing. The rule of three then needs these facts.
#' @param outcome List from new_outcome().
#' @param arm Integer vector: the arms given, in one repeat after another.
#' @return NULL for other outcomes. Else a list of the outcome's `range`, the share
#'   `exposed` to a change of arm, and the `patients` in the smallest arm involved.
#' @noRd
unseen_harm <- function(trial, outcome, arm) {
  usable <- if (!is.null(trial$y)) informative(trial)
  range <- if (!is.null(usable)) rare_range(outcome, trial$y[usable])
  if (is.null(range)) {
    return(NULL)
  }
  list(
    range = range, exposed = mean(trial$weights * (arm != (trial$baseline %||% 0L))),
    patients = min(vapply(unique(c(arm, trial$baseline)), function(k) {
      effective_size(trial$weights[usable & trial$arm == k])
    }, 0))
  )
}

#' @param scores Numeric matrix.
#' @param trial List from new_trial().
#' @param rows Integer vector: the patients whose `scores` they are.
#' @return A list of the `losses`, and the `level` by patient that the baseline took from them.
#' @noRd
judged_losses <- function(scores, settings, recipe, trial, rows = seq_along(trial$row)) {
  baseline <- trial$baseline[rows]
  losses <- as_losses(scores, settings$better, recipe$cost, NULL, trial$given[rows, , drop = FALSE])
  level <- if (is.null(baseline)) numeric(nrow(losses)) else pick(losses, baseline)
  list(losses = losses - level, level = level)
}
