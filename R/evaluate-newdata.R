# Judging a rule on new data. `fit` is a `genpolicy`, `settings` is the list from
# judging_settings(), `rule` is evaluate_policy()'s argument, and `repeats` is a count.

#' @return A list from new_judged().
#' @noRd
judge_on <- function(fit, settings, rule, data, repeats) {
  recipe <- judging_recipe(fit, settings, data)
  trial <- replay_recipe(recipe, settings, data, "newdata")
  coding <- trial_coding(trial, recipe)
  trial <- revise(trial, given = learn_exclusions(trial, recipe, settings, coding)$given)
  n <- length(trial$row)
  given <- if (is.null(rule)) {
    used <- names(fit$blueprint$kinds)
    check_within_trial(by_name(recipe$kinds, used), by_name(trial$columns, used))
    x <- design_matrix(fit$blueprint, trial$columns, n)
    list(arm = patient_arms(fit, list(data = trial$data, x = x, omit = FALSE)), learned = TRUE)
  } else {
    user_rule_arms(rule, fit$trial$data, trial$data, recipe)
  }
  in_sample <- given$learned && !is.null(fit$trial) && !is_fresh(fit, trial)
  if (is.null(trial$scores)) {
    most <- with_leniency(check_arm_sizes(trial, recipe$arms, settings$score$folds, "%d"))
    if (most > 1) settings$score$folds <- most
  }
  progress <- new_progress("Scoring the new patients", repeats)
  on.exit(progress$close())
  pooled <- lapply(seq_len(repeats), function(i) {
    scores <- cross_fit_scores(trial, recipe, settings, coding$x)
    progress$advance()
    judged <- judged_losses(scores, settings, recipe, trial)
    list(arm = given$arm, by_arm = judged$losses, level = judged$level)
  })
  new_judged(pooled, trial, recipe, given$learned, in_sample = in_sample)
}

#' Warns if `newdata` holds patients that the rule was learned from
#' @param trial List from new_trial().
#' @return A flag: does it hold none?
#' @noRd
is_fresh <- function(fit, trial) {
  fingerprint <- function(trial) {
    x <- design_matrix(fit$blueprint, trial$columns, length(trial$row))
    key <- (trial$y %||% trial$scores[, 1]) + pi * (trial$arm %||% 0)
    for (j in seq_len(ncol(x))) key <- key + x[, j] * log(j + 1.5)
    key[!is.na(key)]
  }
  old <- fingerprint(fit$trial)
  new <- fingerprint(trial)
  # With coarse data, different patients often look the same.
  telling <- mean(duplicated(old)) < 0.01
  reused <- identical(sort(old), sort(new)) || telling && mean(new %in% old) > 0.1
  if (reused) {
    warn(
      "`newdata` seems to hold ", counted(sum(new %in% old), "patient"), " that the ",
      "rule was learned from, so the figures are in-sample and the bound does not ",
      "hold. Remove them, or leave `newdata` out to cross-validate."
    )
  }
  !reused
}

#' The fit's recipe, with the nuisance covariates of the score used for judging
#' @noRd
judging_recipe <- function(fit, settings, data) {
  same <- identical(nuisance_formula(settings), nuisance_formula(fit$settings))
  if (same && !is_removed(fit$settings$score)) {
    return(fit$recipe)
  }
  with_nuisance(fit$recipe, settings, data)
}

#' @param train,data Plain data frames: to learn from (NULL if dropped) and to
#'   assign.
#' @return A list of the `arm` of each row of `data`, and whether it was `learned`.
#' @noRd
user_rule_arms <- function(rule, train, data, recipe) {
  made <- if (is.function(rule) && !is.null(train)) {
    blame("The `rule` function", rule(train))
  }
  learned <- is.function(made)
  list(
    arm = apply_user_rule(if (learned) made else rule, data, recipe, "rule"),
    learned = learned
  )
}
