#' Judge a rule out of sample, across Gamma
#'
#' Answers: is this rule better than current practice in my population, and how
#' much selection bias would overturn that? One rule is judged at every `gamma`;
#' it is not refitted for each.
#'
#' @section What is estimated:
#' With `newdata`, the figures are for the fitted rule itself. Its scores are
#' cross-fitted within `newdata`.
#'
#' Without it, each fold is judged by a rule learned from the other folds, with
#' imputation, transforms and nuisance models all learned again. So the figures
#' describe the *procedure*, on slightly fewer patients, and not the one fitted
#' rule; [recommend_policy()] reports that rule's gain.
#' Folds are stratified by arm and keep clusters whole. Weights that you give,
#' and a score matrix of your own, are taken as fixed.
#'
#' A fit made with the direct method is judged by doubly robust scores with the
#' same outcome model, since direct scores hide that model's error.
#'
#' @section The confidence bound:
#' If selection bias is within Gamma, the target population's true value or gain
#' is no worse than `conf_bound`, with confidence `level`. The bound lies further
#' out than a normal one would, to allow for skewed scores, rare events, and a few
#' dominant weights or clusters. Under cross-validation, `std_error` also allows for the
#' folds' rules being learned from one another's patients.
#' `vignette("bounds")` gives the formulas and the measured coverage. If the arms are out of
#' balance under the weights used, there is a warning and the bound is infinite.
#'
#' @section Limiting the hidden trait:
#' The paper's bound lets selection act on each patient's own effect, so all the noise in
#' the outcome counts against the rule. With `hidden`, selection acts on the effects that a
#' held-out model describes, and on a remainder whose standard deviation is at most `hidden` in
#' every kind of patient. That remainder includes any variation that the model's terms cannot
#' express. The model is the fit's own; a lasso stands in for a forest or a function, and
#' serves a fit that has no model.
#' Variation that the trial is too small to see is allowed for separately: by the averaged
#' model's draws, or for a lasso by least squares, under which more covariates widen the bound.
#' That allowance is printed. It is checked by simulation, and is no theorem.
#'
#' The figures are then the better of this bound and the paper's, which is shown beside it.
#' They hold for the number given, and no data can confirm that number. Such an evaluation
#' keeps each patient's held-out score, but no covariates.
#'
#' @section The best single arm:
#' The printout and `glance()` compare the rule with the best arm for everyone, without
#' bias and with a paired standard error. That arm is picked on the same patients, which
#' favours it slightly. Under `max_treated`, the rival gives it to a random share.
#'
#' @param fit A fit from [learn_policy()], or the result of [evaluate_rule()].
#' @param newdata Data frame of other patients from a randomised trial, with the
#'   same columns; or `NULL` for cross-validation.
#' @param gamma Numeric vector of values of at least 1. The fit's by default.
#' @param baseline An arm or a `function(data)`, as in [learn_policy()], or `NULL`
#'   for the mean outcome instead of a gain. The fit's by default.
#' @param rule Another rule to judge in place of the fit's: an arm, or a
#'   `function(data)` that returns arms. A rule learned from these same patients
#'   must be learned again in each fold, so give a `function(data)` that learns
#'   from `data` and returns such a function. [evaluate_rule()] needs no fit.
#' @param level Number from 0.5 to 1: the one-sided confidence level.
#' @param folds Whole number of folds, at least 2. If it is left out and an arm has fewer
#'   than 5 patients or clusters, that number is used.
#' @param repeats Whole number of random splits to pool. More reduce the luck of the
#'   split; use 10 or more for a result that will be reported.
#' @param score How patients are scored for judging, as in [learn_policy()], or
#'   `NULL` for the fit's way. Needed with `newdata` if the fit had scores or
#'   propensities by row.
#' @param weights,cluster For `newdata`: a vector or a column name. By default the
#'   columns that the fit used, or weights to its `target`. `NULL` for none.
#' @param ... Must be empty.
#' @param hidden A number, `"benchmark"` or `Inf`, as in [learn_policy()]; or `NULL` for the
#'   paper's bound alone. The fit's by default. Any fit and any `rule` can be judged with it.
#' @return A data frame of class `genpolicy_evaluation`, with a row for each
#'   `gamma`: the `estimate` without bias, the `worst` and `best` case, the
#'   `std_error` of `worst`, and the one-sided `conf_bound` beyond it. With `hidden`,
#'   also `paper_worst` and `paper_bound`. See also
#'   [tipping_point()] and [plot.genpolicy_evaluation()].
#' @inherit learn_policy references
#' @examples
#' set.seed(1)
#' trial <- subset(simulate_selection(), selected)
#' fit <- learn_policy(y ~ x1 + x2 + x3 + x4 + x5, trial, "treatment", "lower",
#'   gamma = 2, baseline = "0"
#' )
#' evaluate_policy(fit, gamma = c(1, 2, 4))
#'
#' guideline <- function(data) ifelse(data$x1 > 0, 1, 0)
#' evaluate_policy(fit, gamma = c(1, 2, 4), rule = guideline, hidden = 1)
#' @export
evaluate_policy <- function(fit, newdata = NULL, gamma, baseline, rule = NULL,
                            level = 0.95, folds = 5, repeats = 1, score = NULL,
                            weights, cluster, ..., hidden) {
  check_dots(...)
  check_required(fit = "a fit from learn_policy().")
  fit <- check_fit(fit_behind(fit), if (is.null(newdata)) "Cross-validation")
  check_unchanged(fit)
  if (is.numeric(newdata) && !is.matrix(newdata)) {
    abort("The second argument is `newdata`. For values of Gamma, write `gamma =`.")
  }
  if (!is.null(newdata) && is_given(fit$rule)) {
    abort("To judge a given rule on other patients, pass them to evaluate_rule() as `data`.")
  }
  if (!is.null(newdata)) newdata <- plain_frame(newdata, "newdata")
  gamma <- if (missing(gamma)) fit$gamma else check_gamma(gamma, several = TRUE)
  level <- check_number(level, "level", 0.5, 1, open = TRUE)
  # Left out, it is 5, or fewer if an arm is too small for that.
  folds <- if (!missing(folds)) check_count(folds, "folds", 2, 1000)
  repeats <- check_count(repeats, "repeats", max = 1000)
  changes <- c(
    if (!missing(baseline)) list(baseline = baseline),
    if (!missing(weights)) list(weights = column_argument(weights, "weights")),
    if (!missing(cluster)) list(cluster = column_argument(cluster, "cluster")),
    if (!is.null(score)) list(score = as_score(score))
  )
  against <- if (missing(baseline)) fit$settings$baseline else baseline
  if (missing(hidden)) hidden <- if (!is.null(against)) fit$hidden
  hidden <- check_hidden(hidden, against)
  local_threads(fit$settings$control$threads)

  run <- with_notes({
    if (!is.null(folds) && !is.null(newdata) && is.null(hidden)) {
      inform("With `newdata` and no `hidden`, `folds` is not used. The `score` has its own.")
    }
    settings <- judging_settings(fit, changes, newdata)

    # 1. Give each patient an arm by a rule that never saw them, and a score for every arm.
    judged <- if (is.null(newdata)) {
      cross_validate(fit, settings, rule, folds, repeats)
    } else {
      judge_on(fit, settings, rule, newdata, repeats)
    }

    # 2. To limit a hidden trait, split each score into what a held-out model of the effects
    #    explains, on which selection can act freely, and the rest.
    bias <- odds_bias(gamma, fit$p_select)
    if (!is.null(hidden)) {
      judged <- held_out_effects(judged, folds %||% 5L, fit, settings)
      bias <- hidden_bias(gamma, fit$p_select, resolve_hidden(hidden, judged$benchmarks))
    }

    # 3. Find the worst-case gain over the pooled repeats, and its one-sided bound from a sandwich
    #    variance with corrections for small samples. Then the tipping points, and the same figures
    #    for the best arm for everyone. For a fitted rule, the whole trial judges that without
    #    folds; a given rule and its rivals have the same scores.
    if (is.null(rule) && !is_given(fit$rule)) {
      judged["whole"] <- list(judge_whole(judged, fit, settings))
    }
    new_evaluation(judged, fit, settings, rule, bias, level)
  })
  evaluation <- run$value
  attr(evaluation, "findings")$notes <- unique(c(run$messages, run$warnings))
  evaluation
}

#' The fit's settings, changed to those for judging
#' @param changes Named list of the arguments that the user gave.
#' @param newdata Plain data frame, or NULL.
#' @return A list.
#' @noRd
judging_settings <- function(fit, changes, newdata) {
  settings <- fit$settings
  if (!is.null(newdata)) {
    # New patients are weighted to the fit's target, unless the user gave weights for them.
    request <- fit$request
    keeps_weights <- !"weights" %in% names(changes) && length(request$weights) <= 1 &&
      !is_removed(request$weights)
    if (!is.null(request$target) && keeps_weights) {
      changes$weights <- weights_of_match(match_request(request, fit$recipe, newdata))
    }
    parts <- c("weights", "cluster", "score", "baseline")
    gone <- parts[vapply(settings[parts], is_removed, NA)]
    lost <- setdiff(union(arguments_by_row(settings, length(fit$arms)), gone), names(changes))
    if (length(lost)) {
      abort(
        "The fit's ", listing(paste0("`", lost, "`")), " was given row by row, ",
        "or removed by drop_data(), so it cannot be applied to `newdata`. Pass it ",
        "to evaluate_policy()."
      )
    }
  } else if (any(c("weights", "cluster") %in% names(changes))) {
    abort(
      "`weights` and `cluster` here are for `newdata`. To cross-validate with ",
      "others, fit again: update(fit, weights = ...)."
    )
  }
  settings[names(changes)] <- changes
  if (is.matrix(settings$score)) {
    return(settings)
  }
  if (!has_outcome(fit$recipe)) {
    abort("This fit was made from a score matrix, so `score` must be one too.")
  }
  if (settings$score$type == "dm") {
    inform(
      "Direct-method scores give no honest standard error, so the rule is ",
      "judged by doubly robust scores with the same outcome model."
    )
    settings$score[c("type", "propensity")] <- list("dr", "glm")
  }
  settings
}
