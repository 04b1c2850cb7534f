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
#'   that it has. `gamma` then bounds the bias that is left.
#' @param policy `"auto"` for the simplest rule that is close to the best, or a class as in
#'   [learn_policy()]. See [policies].
#' @param repeats Whole number of 5-fold cross-validations to pool. 0 skips the evaluation,
#'   and gives the same rule.
#' @param ... Other arguments of [learn_policy()], such as `horizon`, `cluster`, `cost`,
#'   `max_treated` or `effect_model`.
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
                             score = score_dr("auto"), repeats = 10, ...) {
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
      baseline = baseline, score = score, policy = policy, hidden = hidden, ...
    )
  }
  run <- with_notes(if (is.null(target)) {
    learn(formula, data, treatment, better, ...)
  } else {
    if ("weights" %in% ...names()) abort("Give `target` or `weights`, not both.")
    roles <- c(if (!missing(treatment)) treatment, list(...)[["cluster"]])
    weights <- weights_for_target(formula, plain_frame(data), target, Filter(is_string, roles))
    learn(formula, data, treatment, better, weights = weights, ...)
  })
  fit <- revise(
    run$value,
    notes = unique(c(run$messages, run$warnings)), call = match.call(),
    request = list(target = own_copy(target), repeats = repeats)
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

#' @param roles Character vector of columns that `.` leaves out.
#' @return The result of transport_weights().
#' @noRd
weights_for_target <- function(formula, data, target, roles) {
  check_formula(formula)
  outcome <- if (length(formula) == 3) all.vars(formula[[2]])
  split <- split_cluster(formula)
  model <- parse_covariates(split$formula, data, c(outcome, unlist(roles), split$columns))
  matched <- as_utf8(names(target) %||% character())
  if (is.data.frame(target)) matched <- intersect(model$columns, matched)
  if (length(matched) == 0) {
    abort(
      "`target` must be a data frame with some of the formula's covariates (",
      quoted_list(model$columns), "), or a list of figures named by column."
    )
  }
  terms <- lapply(matched, function(name) {
    if (name %in% model$declared) call("factor", as.name(name)) else as.name(name)
  })
  right <- Reduce(function(a, b) call("+", a, b), terms)
  weights <- transport_weights(eval(call("~", right)), data, target)
  inform("The trial is weighted to `target` on ", listing(matched, most = 12), ".")
  weights
}

#' @export
update.genpolicy_recommendation <- function(object, formula = NULL, ...) {
  fit <- check_fit(object, "update()")
  arguments <- c(fit$settings, fit$request)
  # Weights that came from the target are found again.
  if (!is.null(fit$request$target) || is.null(arguments$weights)) arguments$weights <- NULL
  refit(fit, recommend_policy, arguments, formula, ...)
}
