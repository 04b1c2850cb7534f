# Out-of-sample losses. `fit` is a `genpolicy`, `settings` is the list from
# judging_settings(), `rule` is evaluate_policy()'s argument, and `folds` and
# `repeats` are counts.
#
# Both ways return "draws": a list of `losses` (a numeric vector for each repeat),
# `by_arm` and `instability` (a matrix for each; the second may be NULL), the patients' `weights` and
# `cluster`, the `sign` that turns a loss into a reported figure, and `about`.

judge_on <- function(fit, settings, rule, data, repeats) {
  if (is.null(rule) && identical(data, fit$data)) {
    warn(
      "`newdata` is the data that the rule was learned from, so the figures ",
      "are in-sample and the bound does not hold. Leave `newdata` out to ",
      "cross-validate."
    )
  }
  recipe <- judging_recipe(fit, settings, data)
  trial <- prepare_trial(settings, data, recipe, "newdata")$trial
  n <- length(trial$row)
  arm <- if (is.null(rule)) {
    x <- design_matrix(fit$blueprint, trial$rule, n)
    patient_arms(fit, list(data = trial$data, x = x, omit = FALSE))
  } else {
    user_rule_arms(rule, fit$trial$data, trial$data, recipe)$arm
  }
  x <- design_matrix(learn_blueprint(recipe$rule, trial$rule), trial$rule, n)
  pooled <- lapply(seq_len(repeats), function(i) {
    scores <- cross_fit_scores(trial, recipe, settings, x)
    losses <- as_losses(scores, fit$better, recipe$cost, trial$baseline)
    list(loss = pick(losses, arm), by_arm = losses)
  })
  draws <- new_draws(pooled, trial, recipe, settings, rule, arm)
  draws$about$method <- paste("on", describe_patients(n, draws$about), "of new data")
  draws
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

cross_validate <- function(fit, settings, rule, folds, repeats) {
  judge <- with_notes(quiet = TRUE, prepare_trial(
    settings, fit$data, judging_recipe(fit, settings, fit$data), "fit$data"
  ))$value
  if (!identical(judge$trial$row, fit$trial$row)) {
    abort(
      "This `score` would leave out other patients than the fit did. Fit again ",
      "with it: update(fit, score = ...)."
    )
  }
  trial <- judge$trial
  if (is.null(trial$scores)) {
    check_arm_sizes(trial, fit$arms, folds, "`folds`")
  } else {
    inform(
      "The supplied scores are not learned again in each fold, so the result is ",
      "only as honest as their own cross-fitting."
    )
  }
  splits <- lapply(seq_len(repeats), function(i) draw_splits(trial, folds))
  results <- run_tasks(unlist(splits, recursive = FALSE), judge_fold, list(
    trial = fit$trial, recipe = fit$recipe, settings = fit$settings, rule = rule,
    judge = c(judge, list(settings = settings))
  ))
  relay_fold_notes(results)
  pooled <- lapply(seq_len(repeats), function(i) {
    pool_folds(results[(i - 1) * folds + seq_len(folds)], splits[[i]])
  })
  draws <- new_draws(pooled, trial, judge$recipe, settings, rule, results[[1]]$arm)
  draws$about$relearned <- results[[1]]$learned
  draws$about$method <- paste0(
    "by ", folds, "-fold cross-validation",
    if (repeats > 1) paste0(", repeated ", repeats, " times,"), " on ",
    describe_patients(fit$n, draws$about)
  )
  draws
}

#' Learns from the training rows alone
#' @param split List of `train` and `test`.
#' @param shared List of the fit's `trial`, `recipe` and `settings`; the `rule`;
#'   and as `judge` the same three for judging.
#' @return A list of the test rows' `losses` by arm, the `arm` of every patient,
#'   and whether the rule was `learned`.
#' @noRd
judge_fold <- function(split, shared) {
  trial <- shared$trial
  judge <- shared$judge
  train <- trial_rows(trial, split$train)
  train$weights <- check_weights(train$weights, length(split$train))
  withCallingHandlers(
    {
      learned <- if (is.null(shared$rule)) {
        learn_from_trial(train, shared$recipe, shared$settings)
      } else {
        list(blueprint = learn_blueprint(shared$recipe$rule, train$rule))
      }
      x <- design_matrix(learned$blueprint, trial$rule, length(trial$row), TRUE)
      scores <- judge$trial$scores %||% scores_from(
        judge$trial, judge$recipe, judge$settings, x, split$train, list(split)
      )
    },
    genpolicy_error = function(e) {
      abort("With one fold held out: ", conditionMessage(e))
    }
  )
  result <- if (is.null(shared$rule)) {
    rule <- learned$found$chosen$rule
    list(arm = deployed_arms(rule, x, trial$baseline), learned = TRUE)
  } else {
    user_rule_arms(shared$rule, train$data, trial$data, shared$recipe)
  }
  result$losses <- as_losses(
    scores[split$test, , drop = FALSE], judge$settings$better, judge$recipe$cost,
    judge$trial$baseline[split$test]
  )
  result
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

#' @param results List of results of judge_fold(), for one repeat.
#' @param splits List of their splits.
#' @return A list of each patient's held-out `loss`, the losses `by_arm`, and the
#'   `instability` matrix: jackknife deviations of the loss over the folds' rules.
#' @noRd
pool_folds <- function(results, splits) {
  n <- length(results[[1]]$arm)
  folds <- length(results)
  losses <- matrix(0, n, ncol(results[[1]]$losses))
  fold <- integer(n)
  for (k in seq_len(folds)) {
    losses[splits[[k]]$test, ] <- results[[k]]$losses
    fold[splits[[k]]$test] <- k
  }
  by_rule <- vapply(results, function(result) pick(losses, result$arm), numeric(n))
  list(
    loss = pick(by_rule, fold), by_arm = losses,
    instability = (by_rule - rowMeans(by_rule)) * sqrt((folds - 1) / folds)
  )
}

# Every fold tends to say the same, with other counts.
relay_fold_notes <- function(results) {
  distinct <- function(notes) notes[!duplicated(gsub("[0-9,.]+", "", notes))]
  for (note in distinct(attr(results, "messages"))) inform(note)
  for (note in distinct(attr(results, "warnings"))) warn("In some folds: ", note)
}

#' @param pooled List with, for each repeat, a list like that of pool_folds().
#' @param arm Integer vector of the arms that `rule` gives.
#' @noRd
new_draws <- function(pooled, trial, recipe, settings, rule, arm) {
  about <- describe_trial(trial, recipe, settings)
  about$rule <- describe_user_rule(rule, arm, recipe$arms, "the given rule")
  list(
    losses = lapply(pooled, `[[`, "loss"), by_arm = lapply(pooled, `[[`, "by_arm"),
    instability = lapply(pooled, `[[`, "instability"), weights = trial$weights,
    cluster = trial$cluster, sign = report_sign(settings), about = about
  )
}
