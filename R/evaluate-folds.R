# Cross-validation; evaluate-newdata.R describes the arguments.

#' @param folds Count, or NULL for 5 or as many as the trial allows.
#' @return A list from new_judged().
#' @noRd
cross_validate <- function(fit, settings, rule, folds, repeats) {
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
  trial <- revise(trial, given = fit$trial$given)
  warn_unguarded(fit)
  if (is.null(trial$scores)) {
    most <- with_leniency(check_arm_sizes(trial, fit$arms, 5L, "%d"))
    folds <- check_arm_sizes(trial, fit$arms, folds %||% max(most, 2L), "`folds = %d`")
  } else {
    folds <- folds %||% max(min(5L, max(trial$cluster %||% fit$n)), 2L)
    inform(
      "The supplied scores are not learned again in each fold, so the result is ",
      "only as honest as their own cross-fitting."
    )
  }
  splits <- lapply(seq_len(repeats), function(i) draw_splits(trial, folds))
  shared <- list(
    learner = unclass(fit)[c("trial", "recipe", "settings")], given_rule = rule,
    match = fit$request$match,
    judge = list(trial = trial, recipe = recipe, settings = settings)
  )
  forks <- count_forks(settings$control$threads, shared)
  if (forks > 1) {
    shared$learner$settings$control$threads <- shared$judge$settings$control$threads <- 1L
  }
  results <- resample(splits, judge_fold, shared, "Cross-validating", forks)
  new_judged(Map(pool_folds, results, splits), trial, recipe, results[[1]][[1]]$learned, splits)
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

#' Learns from the training rows alone
#' @param split List of `train` and `test`.
#' @param shared List of `learner` and `judge`, each a list of a `trial`, `recipe` and
#'   `settings`; and the `given_rule` and the target's `match`, or NULL.
#' @return A list of judged_losses() for the test rows, the `arm` of every patient, whether the
#'   rule was `learned`, the terms that it `uses`, and an averaged model's `means` for the test
#'   rows.
#' @noRd
judge_fold <- function(split, shared) {
  learner <- shared$learner
  trial <- learner$trial
  judge <- shared$judge
  train <- trial_rows(trial, split$train)
  train$weights <- fold_weights(shared$match, split$train, train$weights)
  withCallingHandlers(
    with_leniency({
      learned <- if (is.null(shared$given_rule)) {
        learn_from_trial(train, learner$recipe, learner$settings)
      } else {
        list(blueprint = learn_blueprint(learner$recipe$rule_model, train$columns))
      }
      x <- design_matrix(learned$blueprint, trial$columns, length(trial$row), TRUE)
      scores <- judge$trial$scores %||% scores_from(
        judge$trial, judge$recipe, judge$settings, x, split$train, list(split)
      )
    }),
    genpolicy_error = function(e) {
      abort("With one fold held out: ", conditionMessage(e))
    }
  )
  result <- if (is.null(shared$given_rule)) {
    means <- if (!is.null(learned$effects$average)) {
      held <- mark_baseline(x, trial$baseline, learned$effects$marks)[split$test, , drop = FALSE]
      average_means(learned$effects$average, held)
    }
    terms <- column_terms(learned$rule_blueprint)
    list(
      arm = learned_arms(learned, trial), learned = TRUE, means = means,
      uses = as.character(terms[rule_columns(learned$choice$chosen$rule, length(terms))])
    )
  } else {
    user_rule_arms(shared$given_rule, train$data, trial$data, learner$recipe)
  }
  held_out <- scores[split$test, , drop = FALSE]
  c(result, judged_losses(held_out, judge$settings, judge$recipe, judge$trial, split$test))
}

#' @param learned List from learn_from_trial(), for some of the `trial`.
#' @return Integer vector: the arm that its rule gives each patient of the whole.
#' @noRd
learned_arms <- function(learned, trial) {
  x <- design_matrix(learned$rule_blueprint, trial$columns, length(trial$row), TRUE)
  arm_given(rule_arms(learned$choice$chosen$rule, x, baseline = trial$baseline), trial$given)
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
