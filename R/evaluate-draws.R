# Out-of-sample losses. `fit` is a `genpolicy`, `settings` is the list from
# judging_settings(), `rule` is evaluate_policy()'s argument, and `folds` and
# `repeats` are counts.
#
# judge_on() and cross_validate() return "draws". For each repeat they hold the
# rule's `losses` (a numeric vector), the losses `by_arm` (a matrix) and the
# `instability` (a matrix or NULL). They also hold the patients' `weights` and
# `cluster`, the result of unseen_harm(), the `sign` that turns a loss into a
# reported figure, and `about`.

judge_on <- function(fit, settings, rule, data, repeats) {
  recipe <- judging_recipe(fit, settings, data)
  trial <- prepare_trial(settings, data, recipe, "newdata")$trial
  n <- length(trial$row)
  given <- if (is.null(rule)) {
    x <- design_matrix(fit$blueprint, trial$rule, n)
    list(arm = patient_arms(fit, list(data = trial$data, x = x, omit = FALSE)), learned = TRUE)
  } else {
    user_rule_arms(rule, fit$trial$data, trial$data, recipe)
  }
  in_sample <- given$learned && !is.null(fit$trial) && !is_fresh(fit, trial)
  x <- design_matrix(learn_blueprint(recipe$rule, trial$rule), trial$rule, n)
  pooled <- lapply(seq_len(repeats), function(i) {
    scores <- cross_fit_scores(trial, recipe, settings, x)
    losses <- as_losses(scores, fit$better, recipe$cost, trial$baseline)
    list(arm = given$arm, by_arm = losses)
  })
  draws <- new_draws(pooled, trial, recipe, settings, rule)
  draws$about$method <- paste("on", describe_patients(n, draws$about), "of `newdata`")
  draws$about$in_sample <- in_sample
  draws
}

#' Warns if `newdata` holds patients that the rule was learned from
#' @param trial List from prepare_trial().
#' @return A flag: does it hold none?
#' @noRd
is_fresh <- function(fit, trial) {
  fingerprint <- function(trial) {
    x <- design_matrix(fit$blueprint, trial$rule, length(trial$row))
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
  recipe <- fit$recipe
  wanted <- if (is.list(settings$score)) settings$score$covariates
  own <- if (is.list(fit$settings$score)) fit$settings$score$covariates
  if (identical(wanted, own) && !is_removed(fit$settings$score)) {
    return(recipe)
  }
  recipe["nuisance"] <- list(NULL)
  if (!is.null(wanted)) {
    model <- parse_covariates(wanted, data, role_columns(settings, recipe$outcome))
    check_outcome_unused(recipe$outcome, model$columns)
    model$kinds <- lapply(read_covariates(model, data), column_kind)
    recipe$nuisance <- model
  }
  recipe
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

#' @param pooled List with, for each repeat, a list like that of pool_folds().
#' @noRd
new_draws <- function(pooled, trial, recipe, settings, rule) {
  arms <- lapply(pooled, `[[`, "arm")
  by_arm <- lapply(pooled, `[[`, "by_arm")
  about <- describe_trial(trial, recipe, settings)
  about$rule <- describe_user_rule(rule, arms[[1]], recipe$arms, "the given rule")
  list(
    losses = Map(pick, by_arm, arms), by_arm = by_arm,
    unseen = unseen_harm(trial, settings$horizon, arms),
    instability = lapply(pooled, `[[`, "instability"), weights = trial$weights,
    cluster = trial$cluster, sign = report_sign(settings), about = about
  )
}
