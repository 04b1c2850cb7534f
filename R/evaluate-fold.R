# One fold's rule, learned from its training rows alone, in the two steps of new_work(). `shared`
# is a list whose `learner` comes from fold_learner().

#' @param fit A `genpolicy` with its data.
#' @param rule The user's rule, to judge in place of the fit's; or NULL.
#' @return What all folds need.
#' @noRd
fold_learner <- function(fit, rule = NULL) {
  # Only a rule of the user's reads the data frame, which each fold would copy.
  trial <- if (is.null(rule)) revise(fit$trial, data = NULL) else fit$trial
  list(
    trial = trial, recipe = fit$recipe, settings = fit$settings, rule = rule,
    match = fit$request$match, coding = shared_coding(trial, fit$recipe)
  )
}

#' @param split List of `train` and `test`.
#' @return A list of the `split`, the `train`ing trial, every patient's covariates `x` as the fold
#'   codes them, and what has `begun` to be learned.
#' @noRd
begin_fold <- function(split, shared) {
  learner <- shared$learner
  train <- trial_rows(learner$trial, split$train)
  train$weights <- fold_weights(learner$match, split$train, train$weights)
  in_fold({
    coding <- fold_coding(learner$coding, learner$trial, learner$recipe, split$train)
    begun <- if (is.null(learner$rule)) {
      own <- list(blueprint = coding$blueprint, x = coding$x[split$train, , drop = FALSE])
      begin_learning(train, learner$recipe, learner$settings, own)
    }
    list(split = split, train = train, x = coding$x, begun = begun)
  })
}

#' @param fold List from begin_fold().
#' @return A list of the `arm` of every patient, whether the rule was `learned`, the terms that it
#'   `uses`, and an averaged model's `means` for the test rows.
#' @noRd
finish_fold <- function(fold, shared) {
  learner <- shared$learner
  trial <- learner$trial
  if (!is.null(learner$rule)) {
    return(user_rule_arms(learner$rule, fold$train$data, trial$data, learner$recipe))
  }
  learned <- in_fold(finish_learning(fold$begun))
  rule <- learned$choice$chosen$rule
  arm <- rule_arms(rule, take_columns(fold$x, learned$columns), baseline = trial$baseline)
  terms <- column_terms(learned$rule_blueprint)
  test <- fold$split$test
  list(
    arm = arm_given(arm, trial$given), learned = TRUE,
    uses = as.character(terms[rule_columns(rule, length(terms))]),
    means = if (!is.null(learned$effects$average)) {
      x <- mark_baseline(fold$x[test, , drop = FALSE], trial$baseline[test], learned$effects$marks)
      average_means(learned$effects$average, x)
    }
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
