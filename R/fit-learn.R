#' Learn a treatment rule that survives selection bias
#'
#' Finds the rule that does best in the worst population that `gamma` allows.
#' The figures that it prints are in-sample and optimistic: follow it with
#' [evaluate_policy()].
#'
#' The learned rule is kept only if its worst case beats that of giving everyone
#' the same arm, and that of the baseline. Otherwise the best of those is
#' returned, and the printout says so.
#'
#' @section Data:
#' Nothing is dropped or reinterpreted in silence: whatever is done is said in a
#' message, and again when the fit is printed. See `vignette("data")` for the
#' forms that columns may take.
#'
#' @section Survival outcomes:
#' For `Surv(time, event)` the outcome is the time survived up to `horizon`, so
#' values are restricted mean survival times and `better` is `"higher"` for a bad
#' event. Censoring is assumed independent of survival and covariates within each
#' arm, as it is when follow-up ends on a fixed date.
#'
#' @param formula Formula: outcome ~ covariates of the rule. The outcome is
#'   numeric, binary or `Surv()`. Transforms, factors and interactions work. `.`
#'   stands for all columns but the outcome's, the treatment, weights, cluster and
#'   propensity. One-sided if `score` is a matrix.
#' @param data Data frame with a row for each patient.
#' @param treatment String, the name of the treatment column. The arms are the
#'   values that occur: in level order for a factor, else sorted. Leave it out if
#'   `score` is a matrix.
#' @param better String: is a `"higher"` or a `"lower"` outcome better? There is
#'   no default, as a wrong guess gives the most harmful rule.
#' @inheritParams worst_case
#' @param baseline Current practice: an arm, or a `function(data)` that returns an
#'   arm for each row from that row alone. The rule then maximises the worst-case
#'   gain over it, and returns to it as `gamma` grows. `NULL` is the paper's
#'   criterion, the worst-case mean outcome. Give a baseline if there is one.
#' @param score `"dr"`, `"ipw"`, `"dm"` or a call to [score_dr()] and its kin. Or
#'   a numeric matrix of your own, patients by arms, in the outcome's units and
#'   with the arms as column names, such as `policytree::double_robust_scores()`
#'   returns.
#' @param policy `"logistic"`, `"linear"`, `"tree"` or a call to
#'   [logistic_policy()] and its kin.
#' @param weights Numeric vector or column name, or `NULL`: sampling weights, such
#'   as [transport_weights()] gives. `gamma` then bounds the bias left after
#'   weighting, and all shares are weighted. Only their ratios matter.
#' @param cluster Vector or column name, or `NULL`: groups of patients who are not
#'   independent. Folds keep them whole and standard errors allow for them.
#' @param horizon Number, for a `Surv()` outcome: the time up to which survival is
#'   counted. Every arm's follow-up must reach it.
#' @param cost Numeric vector or `NULL`: the cost of each arm in outcome units, in
#'   the order of the arms or named by arm (others then cost 0). A cost always
#'   makes an arm worse, and reported values include it.
#' @param max_treated Number from 0 to 1, or `NULL`: the largest share of the
#'   trial that may get any arm but the first. It holds exactly on the trial, but
#'   the share in another population will differ.
#' @param na_action String. With `"impute"`, a missing covariate gets the median
#'   and an indicator, or a level of its own, also at prediction. Patients with a
#'   missing outcome are kept and the others stand in for them, which assumes that
#'   outcomes are missing at random given arm and covariates. `"omit"` leaves
#'   incomplete rows out, which is itself a selection. `"fail"` stops.
#' @param control List from [policy_control()].
#' @return A list of class `genpolicy`, with [predict()][predict.genpolicy()],
#'   [plot()][plot.genpolicy()] and [other methods][genpolicy-methods]. These parts
#'   are for use:
#'
#'   * `arms`, `gamma`, `p_select`, `better`, `n`;
#'   * `estimate` and `worst`: the deployed rule's in-sample value, or its gain
#'     over the baseline, without bias and in the worst case;
#'   * `shares`: the share given each arm;
#'   * `comparison`: a data frame of those two figures for the simple rules too;
#'   * `objective`: the criterion that the solver reached, on the same scale. For
#'     a logistic or linear policy without a cap, that is the worst case of the
#'     randomised policy with the penalty;
#'   * `solver`: a list with `converged`, `status`, and `trace`, the standardised
#'     criterion after each step, where lower is better;
#'   * `scores`: the matrix of scores in outcome units, before cost and baseline;
#'   * `notes`: what was done to the data; and `format_version`.
#'
#'   A fit saved with [saveRDS()] predicts the same in later releases. It holds
#'   the data: see [drop_data()].
#' @examples
#' set.seed(1)
#' trial <- subset(simulate_selection(), selected)
#' fit <- learn_policy(y ~ x1 + x2 + x3 + x4 + x5, trial, "treatment",
#'   better = "lower", gamma = 2, baseline = "0"
#' )
#' fit
#' predict(fit, head(trial))
#' @export
learn_policy <- function(formula, data, treatment, better, gamma,
                         p_select = 0.5, baseline = NULL, score = "dr",
                         policy = "logistic", weights = NULL, cluster = NULL,
                         horizon = NULL, cost = NULL, max_treated = NULL,
                         na_action = "impute", control = policy_control(),
                         ...) {
  check_dots(...)
  check_given(
    formula = "outcome ~ covariates.",
    data = "a data frame with a row for each patient.",
    better = "\"higher\" or \"lower\": the direction of a good outcome.",
    gamma = "the amount of selection bias to allow: 1 for none, or more."
  )
  settings <- check_settings(list(
    formula = formula,
    treatment = if (!missing(treatment)) column_argument(treatment, "treatment"),
    better = better, gamma = gamma, p_select = p_select, baseline = baseline,
    score = score, policy = policy,
    weights = column_argument(weights, "weights"),
    cluster = column_argument(cluster, "cluster"),
    horizon = horizon, cost = cost, max_treated = max_treated,
    na_action = na_action, control = control
  ))
  data <- plain_frame(data)
  run <- with_notes(learn_from_frame(settings, data))
  revise(run$value, notes = unique(c(run$messages, run$warnings)), call = match.call())
}

#' Evaluates an argument that users may write without its quotes
#' @noRd
column_argument <- function(x, name) {
  tryCatch(x, error = function(e) {
    if (inherits(e, "genpolicy_error")) stop(e)
    abort(
      "`", name, "` could not be evaluated: ", conditionMessage(e),
      ". To name a column, put its name in quotes."
    )
  })
}

#' @param settings List of learn_policy()'s arguments.
#' @param data Plain data frame.
#' @return A `genpolicy`.
#' @noRd
learn_from_frame <- function(settings, data) {
  prepared <- learn_recipe(settings, data)
  trial <- prepared$trial
  recipe <- prepared$recipe
  settings <- revise(settings, baseline = lasting_baseline(settings$baseline, trial, recipe))
  learned <- learn_from_trial(trial, recipe, settings)
  constant <- learned$problem$moments$scale == 0
  if (any(constant)) {
    inform(
      "The rule cannot use ", quoted_list(colnames(learned$problem$x)[constant]),
      ", which is the same for every patient."
    )
  }
  fit <- new_genpolicy(
    settings, recipe, learned$blueprint, learned$bias, new_about(trial, recipe, settings),
    trial = trial, scores = structure(learned$scores, lowest_chance = NULL), data = data,
    lowest_chance = attr(learned$scores, "lowest_chance")
  )
  deploy_choice(fit, learned$problem, learned$choice)
}

#' All that is learned; cross-validation repeats it in each fold
#' @param trial,recipe Lists from learn_recipe().
#' @return A list of `blueprint`, `scores`, `problem`, `bias` and the `choice` of
#'   choose_rule().
#' @noRd
learn_from_trial <- function(trial, recipe, settings) {
  blueprint <- learn_blueprint(recipe$rule_model, trial$columns)
  check_size(length(trial$row), length(blueprint$columns), length(recipe$arms))
  x <- design_matrix(blueprint, trial$columns, length(trial$row))
  scores <- cross_fit_scores(trial, recipe, settings, x)
  problem <- trial_problem(x, scores, trial, recipe, settings)
  bias <- odds_bias(settings$gamma, settings$p_select)
  choice <- choose_rule(problem, bias, settings)
  warn_unconverged(choice$solution)
  list(blueprint = blueprint, scores = scores, problem = problem, bias = bias, choice = choice)
}

warn_unconverged <- function(solution) {
  if (!solution$converged) {
    warn(
      "The solver stopped before it converged (", solution$status, "), so a ",
      "better rule may exist. Raise `max_iter` in policy_control()."
    )
  }
}
