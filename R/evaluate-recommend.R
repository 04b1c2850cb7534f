#' Recommend a treatment rule, and say how far it can be trusted
#'
#' The whole analysis in one call. It weights the trial to `target` if there is one, learns
#' an individualised treatment rule from a model of the effects, and cross-validates that
#' procedure. The answer may well be one arm for everyone.
#'
#' Two numbers state the selection bias to allow. `gamma` says how strongly selection into
#' the trial may act, and `hidden` how much an unmeasured trait may matter. The data can
#' tell you neither: [tipping_point()] and `plot(fit, "contour")` show what rests on them.
#'
#' The printout compares the procedure with the best arm for everyone. If that arm did
#' better out of sample, it says so, and you should prefer that arm to the fitted rule.
#'
#' @inheritParams learn_policy
#' @param baseline Current practice: an arm, or a `function(data)` that returns an arm for
#'   each row from that row alone.
#' @param target The population to be treated, as for [transport_weights()], or `NULL`.
#'   Published figures are all matched; a sample is matched on those covariates of `formula`
#'   that it has. `gamma` then bounds the bias that is left. Each fold's rule is learned with
#'   weights found again from its own patients; all are judged with the whole trial's weights,
#'   which use no outcome.
#' @param target_weights As for [transport_weights()].
#' @param weights As for [learn_policy()]. With a `target`, they are the base weights.
#' @param policy `"auto"` for the simplest rule that is close to the best, or a class as in
#'   [learn_policy()]. See [policies].
#' @param repeats Whole number of 5-fold cross-validations to pool. 0 skips the evaluation,
#'   and gives the same rule.
#' @param ... Other arguments of [learn_policy()], such as `horizon`, `cluster`, `cost` or
#'   `max_treated`.
#' @return A fit as from [learn_policy()], also of class `genpolicy_recommendation`, whose
#'   `evaluation` is the result of [evaluate_policy()]. `update()` repeats the whole analysis.
#' @inherit learn_policy references
#' @examples
#' set.seed(1)
#' trial <- subset(simulate_selection(), selected)
#' fit <- recommend_policy(y ~ x1 + x2 + x3 + x4 + x5, trial, "treatment",
#'   better = "lower", baseline = "0", gamma = 8, repeats = 2
#' )
#' fit
#' fit$evaluation
#' predict(fit, head(trial))
#' plot(fit, "contour")
#' @export
recommend_policy <- function(formula, data, treatment, better, baseline, gamma = 2,
                             hidden = "benchmark", target = NULL, policy = "auto",
                             score = score_dr("auto"), repeats = 10, ...,
                             target_weights = NULL, weights = NULL, effect_model = "lasso") {
  check_given(
    formula = "outcome ~ covariates.",
    data = "a data frame with a row for each patient.",
    baseline = "current practice: an arm, such as the control, or a function of the data."
  )
  if (is.null(baseline) || is.null(hidden)) {
    abort(
      "recommend_policy() needs a `baseline` and `hidden`, and neither can be NULL. For the ",
      "paper's criterion, use learn_policy()."
    )
  }
  if (...length() > 0 && !all(nzchar(...names() %||% ""))) {
    abort("Name each argument that is for learn_policy(), as in `horizon = 365`.")
  }
  repeats <- check_count(repeats, "repeats", 0, 1000)
  learn <- function(formula, data, treatment, better, ...) {
    learn_policy(
      formula, data, treatment, better, gamma,
      baseline = baseline, score = score, policy = policy, hidden = hidden,
      effect_model = effect_model, ...
    )
  }
  weights <- column_argument(weights, "weights")
  request <- own_copy(list(target = target, target_weights = target_weights, weights = weights))
  if (is.null(target) && !is.null(target_weights)) abort("`target_weights` needs a `target`.")
  match <- NULL
  run <- with_notes(if (is.null(target)) {
    learn(formula, data, treatment, better, weights = weights, ...)
  } else {
    # A first look settles the formula and the rows, for which the weights are then found.
    first <- prepare_quietly(formula, data, if (!missing(treatment)) treatment, score, weights, ...)
    match <- match_request(request, first$recipe, first$data, first$trial$row)
    learn(formula, data, treatment, better, weights = weights_of_match(match), ...)
  })
  fit <- run$value
  fit <- revise(
    fit,
    notes = unique(c(run$messages, run$warnings)), call = match.call(),
    request = c(request, list(repeats = repeats), target_facts(match, fit))
  )
  if (repeats > 0) {
    fit$evaluation <- withCallingHandlers(
      evaluate_policy(fit, gamma = unique(c(1, fit$gamma)), repeats = repeats),
      genpolicy_warning = function(w) {
        if (conditionMessage(w) %in% fit$notes) invokeRestart("muffleWarning")
      }
    )
  }
  structure(fit, class = c("genpolicy_recommendation", "genpolicy"))
}

#' @export
update.genpolicy_recommendation <- function(object, formula = NULL, ...) {
  fit <- check_fit(object, "update()")
  arguments <- fit$settings
  asked <- c("target", "target_weights", "weights", "repeats")
  arguments[asked] <- fit$request[asked]
  if ("target" %in% ...names()) arguments["target_weights"] <- list(NULL)
  refit(fit, recommend_policy, arguments, formula, ...)
}
