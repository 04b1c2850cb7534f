# Cross-validation; evaluate-newdata.R describes the arguments.

#' @param folds Count, or NULL for 5 or as many as the trial allows.
#' @return A list from new_judged().
#' @noRd
cross_validate <- function(fit, settings, rule, folds, repeats) {
  judge <- trial_for_judging(fit, settings)
  warn_unguarded(fit)
  folds <- count_folds(judge$trial, fit$arms, folds)
  splits <- lapply(seq_len(repeats), function(i) draw_splits(judge$trial, folds))
  shared <- list(learner = fold_learner(fit, rule), judge = judge)
  results <- resample(splits, new_work(begin_fold, judge_fold), shared, "Cross-validating")
  pooled <- Map(pool_folds, results, splits)
  new_judged(pooled, judge$trial, judge$recipe, results[[1]][[1]]$learned, splits)
}

#' @return A list of the `trial`, `recipe` and `settings` by which patients are scored.
#' @noRd
trial_for_judging <- function(fit, settings) {
  # The fit has said what was done to these data. Warnings bear on the bound too.
  suppressMessages(classes = "genpolicy_message", {
    recipe <- judging_recipe(fit, settings, fit$data)
    trial <- replay_recipe(recipe, settings, fit$data, "fit$data", is_new = FALSE)
  })
  if (!identical(trial$row, fit$trial$row)) {
    abort(
      "This `score` would leave out other patients than the fit did. Fit again ",
      "with it: update(fit, score = ...)."
    )
  }
  list(trial = revise(trial, given = fit$trial$given), recipe = recipe, settings = settings)
}

count_folds <- function(trial, arms, folds) {
  if (is.null(trial$scores)) {
    most <- with_leniency(check_arm_sizes(trial, arms, 5L, "%d"))
    return(check_arm_sizes(trial, arms, folds %||% max(most, 2L), "`folds = %d`"))
  }
  inform(
    "The supplied scores are not learned again in each fold, so the result is ",
    "only as honest as their own cross-fitting."
  )
  folds %||% max(min(5L, max(trial$cluster %||% length(trial$row))), 2L)
}

# Releases before 0.3.0 did not search for patients who could not have an arm.
warn_unguarded <- function(fit) {
  is_unsearched <- is.null(fit$settings$control$positivity)
  if (is_unsearched && length(silently(learn_exclusions(fit$trial, fit$recipe, fit$settings)))) {
    warn(
      "Some kind of patient in this trial never had one of the arms, and this saved rule does not ",
      "allow for that, so its gain may be false. Fit again with update(fit)."
    )
  }
}

#' The last step of evaluate-fold.R, and then the scores of the patients held out
#' @param shared List of the `learner`, and of the `judge` from trial_for_judging().
#' @return The list from finish_fold(), with judged_losses() for the test rows.
#' @noRd
judge_fold <- function(fold, shared) {
  result <- finish_fold(fold, shared)
  judge <- shared$judge
  split <- fold$split
  scores <- judge$trial$scores %||% in_fold(
    scores_from(judge$trial, judge$recipe, judge$settings, fold$x, split$train, list(split))
  )
  held_out <- scores[split$test, , drop = FALSE]
  c(result, judged_losses(held_out, judge$settings, judge$recipe, judge$trial, split$test))
}

#' @param results List of results of judge_fold(), for one repeat.
#' @param splits List of their splits.
#' @return A list of each patient's held-out `arm`, the losses `by_arm` and their `level`; the
#'   folds' `votes` for each arm, and the terms that each `uses` and their `means`; and the
#'   `instability` matrix: jackknife deviations of the loss over the folds' rules.
#' @noRd
pool_folds <- function(results, splits) {
  n <- length(results[[1]]$arm)
  folds <- length(results)
  losses <- matrix(0, n, ncol(results[[1]]$losses))
  arm <- integer(n)
  level <- numeric(n)
  for (k in seq_len(folds)) {
    test <- splits[[k]]$test
    losses[test, ] <- results[[k]]$losses
    level[test] <- results[[k]]$level %||% 0
    arm[test] <- results[[k]]$arm[test]
  }
  by_rule <- vapply(results, function(result) pick(losses, result$arm), numeric(n))
  list(
    arm = arm, by_arm = losses, level = level,
    votes = Reduce(`+`, lapply(results, function(result) col(losses) == result$arm)),
    uses = lapply(results, `[[`, "uses"), means = lapply(results, `[[`, "means"),
    instability = (by_rule - rowMeans(by_rule)) * sqrt((folds - 1) / folds)
  )
}
