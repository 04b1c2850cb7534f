# Cross-validation; evaluate-draws.R describes the arguments and the result.

cross_validate <- function(fit, settings, rule, folds, repeats) {
  # The fit has said what was done to these data. Warnings bear on the bound too.
  judge <- suppressMessages(classes = "genpolicy_message", prepare_trial(
    settings, fit$data, judging_recipe(fit, settings, fit$data), "fit$data"
  ))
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
  draws <- new_draws(pooled, trial, judge$recipe, settings, rule)
  draws$about$relearned <- results[[1]]$learned
  draws$about$single_split <- repeats == 1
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

#' @param results List of results of judge_fold(), for one repeat.
#' @param splits List of their splits.
#' @return A list of each patient's held-out `arm`, the losses `by_arm`, and the
#'   `instability` matrix: jackknife deviations of the loss over the folds' rules.
#' @noRd
pool_folds <- function(results, splits) {
  n <- length(results[[1]]$arm)
  folds <- length(results)
  losses <- matrix(0, n, ncol(results[[1]]$losses))
  arm <- integer(n)
  for (k in seq_len(folds)) {
    test <- splits[[k]]$test
    losses[test, ] <- results[[k]]$losses
    arm[test] <- results[[k]]$arm[test]
  }
  by_rule <- vapply(results, function(result) pick(losses, result$arm), numeric(n))
  list(
    arm = arm, by_arm = losses,
    instability = (by_rule - rowMeans(by_rule)) * sqrt((folds - 1) / folds)
  )
}

# Every fold tends to say the same, with other counts.
relay_fold_notes <- function(results) {
  distinct <- function(notes) notes[!duplicated(gsub("[0-9,.]+", "", notes))]
  for (note in distinct(attr(results, "messages"))) inform(note)
  for (note in distinct(attr(results, "warnings"))) warn("In some folds: ", note)
}
