# Out-of-sample arms and scores: by cross-validation, or on new data. `fit` is a `genpolicy`,
# `settings` is the list from judging_settings(), `rule` is evaluate_policy()'s argument, and
# `repeats` is a count.

#' What judging gives
#' @param pooled List with, for each repeat, a list like that of pool_folds().
#' @param trial,recipe The lists by which the patients were scored.
#' @param learned Flag: was the rule learned from a trial, and not just given?
#' @param splits List of each repeat's splits, or NULL for new data.
#' @param in_sample Flag: was it learned from these very patients?
#' @param imbalance Result of check_balance().
#' @param effects,benchmarks Results of held_out_effects(), if `hidden` is judged.
#' @param whole Result of judge_whole().
#' @noRd
new_judged <- function(pooled, trial, recipe, learned, splits = NULL, in_sample = FALSE,
                       imbalance = NULL, effects = NULL, benchmarks = NULL, whole = NULL) {
  counted <- trial$weights > 0
  if (length(unique(trial$cluster[counted] %||% which(counted))) < 2) {
    abort(
      "A standard error needs at least two patients or clusters with weight. ",
      "Check `weights` and `cluster`."
    )
  }
  fields()
}

#' @param scores Numeric matrix.
#' @param trial List from new_trial().
#' @param rows Integer vector: the patients whose `scores` they are.
#' @return A list of the `losses`, and the `level` by patient that the baseline took from them.
#' @noRd
judged_losses <- function(scores, settings, recipe, trial, rows = seq_along(trial$row)) {
  baseline <- trial$baseline[rows]
  losses <- as_losses(scores, settings$better, trial, recipe, rows)
  level <- if (is.null(baseline)) numeric(nrow(losses)) else pick(losses, baseline)
  list(losses = losses - level, level = level)
}

#' Learns the rule again without each fold, and judges it on that fold
#' @param folds Count, or NULL for 5 or as many as the trial allows.
#' @return A list from new_judged().
#' @noRd
cross_validate <- function(fit, settings, rule, folds, repeats) {
  # The fit has said what was done to these data. Warnings bear on the bound too.
  suppressMessages(classes = "genpolicy_message", {
    recipe <- judging_recipe(fit, settings, fit$data)
    trial <- replay_recipe(recipe, settings, fit$data, "fit$data", fit$trial$row)
  })
  if (!identical(trial$row, fit$trial$row)) {
    abort(
      "This `score` would leave out other patients than the fit did. Fit again ",
      "with it: update(fit, score = ...)."
    )
  }
  trial <- revise(trial, feasible = fit$trial$feasible, base_weights = fit$trial$base_weights)
  judge <- new_study(settings, recipe, trial, NULL)
  judge <- suppressMessages(allow_for_sites(judge))
  trial <- judge$trial
  warn_of_old_fit(fit)
  if (is.null(trial$scores)) {
    most <- with_leniency(check_arm_sizes(trial, fit$arms, 5L, "%d"))
    folds <- check_arm_sizes(trial, fit$arms, folds %||% max(most, 2L), "`folds = %d`")
  } else {
    inform(
      "The supplied scores are not learned again in each fold, so the result is ",
      "only as honest as their own cross-fitting."
    )
    folds <- folds %||% max(min(5L, max(trial$cluster %||% length(trial$row))), 2L)
  }
  splits <- lapply(seq_len(repeats), function(i) draw_splits(trial, folds))
  shared <- list(learner = fold_learner(fit, rule), judge = judge)
  results <- resample(splits, judge_fold, shared, "Cross-validating", prepare = fold_study)
  pooled <- Map(pool_folds, results, splits)
  # If the fit used the same scores, its check of balance stands, whatever the folds.
  is_checked <- identical(settings$score, fit$settings$score) && "imbalance" %in% names(fit$about)
  imbalance <- if (is_checked) fit$about$imbalance
  if (!is_checked || !is.null(imbalance)) {
    judge$coding <- silently(trial_coding(trial, recipe))
    imbalance <- c(imbalance, check_balance(judge, pooled[[1]]$chances))[1]
  }
  new_judged(pooled, trial, recipe, results[[1]][[1]]$learned, splits, imbalance = imbalance)
}

#' Warns of what earlier releases did not notice, and so left in a saved fit
#' @noRd
warn_of_old_fit <- function(fit) {
  if (is.null(fit$settings$control$positivity) && !is.null(fit$trial)) {
    study <- new_study(fit$settings, fit$recipe, fit$trial, trial_coding(fit$trial, fit$recipe))
    if (!is.null(silently(restrict_arms(study))$recipe$exclusions)) {
      warn(
        "Some kind of patient in this trial never had one of the arms, and this saved rule does ",
        "not allow for that, so its gain may be false. Fit again with update(fit)."
      )
    }
  }
  if (any(grepl("^(survival::)?cluster\\(", column_terms(fit$blueprint)))) {
    warn("This fit took cluster() for a covariate, so the bound is too narrow. Use update(fit).")
  }
}

#' @return What every fold needs to learn its rule.
#' @noRd
fold_learner <- function(fit, rule = NULL) {
  # Only a rule of the user's reads the data frame, which each fold would copy.
  trial <- if (is.null(rule)) revise(fit$trial, data = NULL) else fit$trial
  if (is.null(rule) && is_given(fit$rule)) rule <- fit$rule
  list(
    trial = trial, recipe = fit$recipe, settings = fit$settings, rule = rule,
    match = fit$request$match, coding = shared_coding(trial, fit$recipe),
    people = fold_people(fit$people, fit$effects$blueprint)
  )
}

#' The training rows as a study of their own, with their own coding and weights to the target
#' @param split List of `train` and `test`.
#' @param shared List whose `learner` is from fold_learner().
#' @return A "fold": a list of the `split`, that `study`, and every patient's covariates `x` as it
#'   codes them.
#' @noRd
fold_study <- function(split, shared) {
  learner <- shared$learner
  train <- trial_rows(learner$trial, split$train)
  train <- with_weights(train, fold_weights(learner$match, split$train, patient_weights(train)))
  in_fold({
    coding <- fold_coding(learner$coding, learner$trial, learner$recipe, split$train)
    study <- new_study(
      learner$settings, learner$recipe, train,
      list(blueprint = coding$blueprint, x = coding$x[split$train, , drop = FALSE]),
      people = learner$people
    )
    if (is.null(learner$rule) && learning_method(study$settings) == "average") {
      # A free thread can fit the effects while R finishes an earlier fold.
      study$started <- start_average(study_inputs(study), draws = "fold")
    }
    list(split = split, study = study, x = coding$x)
  })
}

#' @param fold List from fold_study().
#' @param model List from model_effects(), which several rules may share.
#' @return A list of the `arm` that the fold's rule gives every patient, whether it was `learned`,
#'   the terms that it `uses`, and what an averaged model has `predicted` for the test rows.
#' @noRd
fold_rule <- function(fold, shared, model = in_fold(model_effects(fold$study))) {
  learner <- shared$learner
  trial <- learner$trial
  if (is_given(learner$rule)) {
    return(list(arm = feasible_arm(learner$rule$offered, trial$feasible), learned = FALSE))
  }
  if (!is.null(learner$rule)) {
    return(user_rule_arms(learner$rule, fold$study$trial$data, trial$data, learner$recipe))
  }
  force(model)
  rule <- in_fold(choose_rule(fold$study, model))$chosen$rule
  arm <- rule_arms(rule, take_columns(fold$x, model$columns), baseline = trial$baseline)
  terms <- column_terms(model$blueprint)
  test <- fold$split$test
  list(
    arm = feasible_arm(arm, trial$feasible), learned = TRUE,
    uses = as.character(terms[rule_columns(rule, length(terms))]),
    predicted = if (!is.null(model$effects$average)) {
      x <- mark_baseline(fold$x[test, , drop = FALSE], trial$baseline[test], model$effects$marks)
      baseline <- (shared$judge$trial$baseline %||% trial$baseline)[test]
      predict_with_errors(model$effects$average, x, baseline)
    }
  )
}

#' @param shared List of the `learner`, and of the study by which to `judge`.
#' @return The list from fold_rule(), with the test rows' losses, from scores whose outcome and
#'   propensity models saw the training rows alone.
#' @noRd
judge_fold <- function(fold, shared) {
  result <- fold_rule(fold, shared)
  judge <- shared$judge
  split <- fold$split
  scored <- if (is.null(judge$trial$scores)) {
    in_fold(
      scores_from(judge$trial, judge$recipe, judge$settings, fold$x, split$train, list(split))
    )
  } else {
    judge$trial["scores"]
  }
  held_out <- lapply(scored[names(scored) != "lowest_chance"], take_rows, split$test)
  c(
    result, held_out[-1],
    judged_losses(held_out$scores, judge$settings, judge$recipe, judge$trial, split$test)
  )
}

#' @param results List of results of judge_fold(), for one repeat.
#' @param splits List of their splits.
#' @return A list of each patient's held-out `arm`, the losses `by_arm` and their `level`, and any
#'   `chances`, `residual` and what net_scores() adds; the folds' `votes` for each arm, and the
#'   terms that each `uses` and has `predicted`; and the arms `by_fold`, patients by folds.
#' @noRd
pool_folds <- function(results, splits) {
  back <- order(unlist(lapply(splits, `[[`, "test")))
  by_patient <- function(name) {
    parts <- lapply(results, `[[`, name)
    take_rows(if (is.matrix(parts[[1]])) do.call(rbind, parts) else unlist(parts), back)
  }
  losses <- by_patient("losses")
  by_fold <- vapply(results, function(result) as.integer(result$arm), integer(nrow(losses)))
  list(
    arm = unlist(Map(function(result, split) result$arm[split$test], results, splits))[back],
    by_arm = losses, level = by_patient("level"), chances = by_patient("chances"),
    residual = by_patient("residual"), harms = by_patient("harms"),
    main_residual = by_patient("main_residual"),
    votes = Reduce(`+`, lapply(results, function(result) col(losses) == result$arm)),
    uses = lapply(results, `[[`, "uses"), predicted = lapply(results, `[[`, "predicted"),
    by_fold = by_fold
  )
}

#' Judges the fitted rule itself on other patients, whose scores are cross-fitted among them
#' @param data Plain data frame.
#' @return A list from new_judged().
#' @noRd
judge_on <- function(fit, settings, rule, data, repeats) {
  recipe <- judging_recipe(fit, settings, data)
  trial <- replay_recipe(recipe, settings, data, "newdata")
  coding <- trial_coding(trial, recipe)
  study <- allow_for_sites(restrict_arms(new_study(settings, recipe, trial, coding)))
  trial <- study$trial
  warn_of_old_fit(fit)
  chosen <- if (is.null(rule)) {
    used <- names(fit$blueprint$kinds)
    check_within_trial(by_name(recipe$kinds, used), by_name(trial$columns, used))
    x <- design_matrix(fit$blueprint, trial$columns, length(trial$row))
    list(arm = patient_arms(fit, list(data = trial$data, x = x, omit = FALSE)), learned = TRUE)
  } else {
    user_rule_arms(rule, fit$trial$data, trial$data, recipe)
  }
  in_sample <- chosen$learned && !is.null(fit$trial) && !is_fresh(fit, trial)
  if (is.null(trial$scores)) {
    most <- with_leniency(check_arm_sizes(trial, recipe$arms, settings$score$folds, "%d"))
    if (most > 1) settings$score$folds <- most
  }
  progress <- new_progress("Scoring the new patients", repeats)
  on.exit(progress$close())
  pooled <- lapply(seq_len(repeats), function(i) {
    scored <- cross_fit_scores(trial, recipe, settings, coding$x)
    progress$advance()
    judged <- judged_losses(scored$scores, settings, recipe, trial)
    list(
      arm = chosen$arm, by_arm = judged$losses, level = judged$level, chances = scored$chances,
      residual = scored$residual, harms = scored$harms, main_residual = scored$main_residual
    )
  })
  imbalance <- check_balance(study, pooled[[1]]$chances)
  new_judged(pooled, trial, recipe, chosen$learned, in_sample = in_sample, imbalance = imbalance)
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

#' Evaluates `code` as with_leniency() does, and says of any error that it is a fold's
#' @noRd
in_fold <- function(code) {
  withCallingHandlers(code, genpolicy_error = function(e) {
    tryInvokeRestart("genpolicy_carry_on")
    abort("With one fold held out: ", conditionMessage(e))
  })
}
