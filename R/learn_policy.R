#' Learn a treatment rule that survives selection bias
#'
#' Finds the individualised treatment rule that does best in the worst population that
#' `gamma` allows. The figures that it prints are in-sample and optimistic: follow it with
#' [evaluate_policy()]. [recommend_policy()] does both, and is the place to start.
#'
#' Without `hidden` this is the paper's method. It searches the scores themselves, against
#' selection on anything, so at the size of most trials it fits noise and withholds
#' treatments that work.
#'
#' The learned rule is kept only if its worst case beats that of giving everyone
#' the same arm, and that of the baseline. Otherwise the best of those is
#' returned, and the printout says so.
#'
#' @section Learning from effects:
#' With `hidden`, each patient's effects are first modelled from the covariates, and the rule is
#' fitted to those. [predict()][predict.genpolicy()] needs only the covariates that the rule may
#' use.
#'
#' * `"average"`, the default of [recommend_policy()], models the outcome on its own link: first
#'   each patient's risk, and then what changes the relative effect. It averages over lines, steps,
#'   hinges and pairs, and with no signal gives one relative effect for all. It draws no random
#'   number, and a logistic rule from it is a points score. It is its own outcome model, so the
#'   score's `outcome_model` and `folds` serve only to judge the rule. A numeric outcome gets the
#'   log link if it looks like a count: never below 0, often 0, and with a long tail. So adding a
#'   constant to it changes the link, and can change the rule.
#' * `"lasso"` regresses the differences between the arms' scores. It has the covariates, a hinge at
#'   the median of each continuous one, and products of pairs. The mean effect is not penalised, so
#'   no signal means one effect for all. The penalty is chosen by 10-fold cross-validation with
#'   clusters whole. Under `max_treated` it is lowered, if need be, until the model can rank
#'   patients.
#' * `"forest"` is a cross-fitted regression forest from the ranger package, shrunk towards
#'   the mean effect as far as held-out patients suggest.
#' * A `function(x, y)` gets a numeric matrix and one arm's scores less those of the
#'   baseline's commonest arm, and returns a `function(newx)` of predictions. It is
#'   cross-fitted in 5 folds, gets no case weights, and is not shrunk.
#'
#' If the baseline is a function, the model also sees the arm that it gives, in columns named
#' `.baseline1` and so on. `vignette("effects")` has the mathematics.
#'
#' @section Harms:
#' A harm is a flag, a count or a number, beside any main outcome. Each is scored and modelled as an
#' outcome of its own, on its own link and with its own prognosis. The rule is chosen and judged on
#' the net: the main outcome, made worse by each harm times its weight, and by any `cost`. Gains,
#' bounds, `hidden` and `scores` are all of that net. Means and effects are of the main outcome.
#'
#' Where a harm is missing, like patients stand in, as for the main outcome. A harm is counted over
#' whatever time it was recorded, with no allowance for censoring or for death. Beside a count with
#' an offset, it is a rate over the same person-time, and its weight is in that count's events. The
#' lasso, a forest or your own `effect_model` is fitted to the net scores, and has no parts to show.
#'
#' A cost column holds what each patient would cost on that arm, whichever they got; a cost that is
#' run up afterwards is a harm. The rule reads the column only if it is in `formula`. [trade_off()]
#' shows what rests on a weight or a cost.
#'
#' @section Data:
#' Nothing is dropped or reinterpreted in silence: whatever is done is said in a
#' message, and again when the fit is printed. See `vignette("data")` for the
#' forms that columns may take.
#'
#' @section Survival outcomes:
#' For `Surv(time, event)`, `estimand` says what is counted up to `horizon`.
#'
#' * `"rmst"`, the default: the restricted mean survival time.
#' * `"survival"`: the chance of being event-free at `horizon`.
#' * `"risk"`: the chance of the event by `horizon`. With competing risks, make `event` a factor
#'   whose first level is censoring, and name the `cause`: this is its cumulative incidence. A
#'   treatment can lower that by raising another cause, so look at those too.
#'
#' For a bad event, `better` is `"higher"` for the first two and `"lower"` for the third.
#' Censoring is assumed unrelated to prognosis within each arm, as it is when follow-up ends on
#' a fixed date. If sicker patients drop out, see `censoring` in [score_dr()].
#'
#' @param formula Formula: outcome ~ covariates of the rule. The outcome is
#'   numeric, binary, ordered (see `utilities`) or `Surv()`; or a count, with `offset(log(time))`
#'   among the covariates, whose effects and costs are then events over person-time. Transforms,
#'   factors and interactions work.
#'   `.` stands for all columns but the outcome's, the harms, the treatment, weights,
#'   cluster and propensity. One-sided if `score` is a matrix.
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
#'   [logistic_policy()] and its kin; with `hidden`, also `"auto"`.
#' @param weights Numeric vector or column name, or `NULL`: sampling weights, such
#'   as [transport_weights()] gives. `gamma` then bounds the bias left after
#'   weighting, and all shares are weighted. Only their ratios matter.
#' @param cluster Vector or column name, or `NULL`: groups of patients who are not
#'   independent. Folds keep them whole and standard errors allow for them. If the allocation
#'   differs between them, the arms are compared within them. `cluster(id)` in the formula does
#'   the same.
#' @param horizon Number, for a `Surv()` outcome: the time up to which survival is
#'   counted. Every arm's follow-up must reach it, unless all its patients have had the event.
#' @param cost Numeric vector or `NULL`: the cost of each arm in outcome units, in
#'   the order of the arms or named by arm (others then cost 0), also as a small table. A cost
#'   always makes an arm worse, and reported values include it. For one that differs by patient,
#'   name a column in its place: `c(drug = "price")` or `list(a = "price", b = 0.1)`. With two arms,
#'   `"price"` alone is the cost of the one that is not the `baseline`.
#' @param max_treated Numbers from 0 to 1, or `NULL`: the largest share of the trial that may get
#'   each arm that is named, as in `c(heparin = 0.2)`. Some arm must be left free. One number
#'   without a name caps all arms but the first together. A cap holds exactly on the trial, but the
#'   share in another population will differ.
#' @param na_action String. With `"impute"`, a missing covariate gets the median
#'   and an indicator, or a level of its own, also at prediction. Patients with a
#'   missing outcome are kept and the others stand in for them, which assumes that
#'   outcomes are missing at random given arm and covariates. `"omit"` leaves
#'   incomplete rows out, which is itself a selection. `"fail"` stops.
#' @param control List from [policy_control()].
#' @param ... Must be empty.
#' @param hidden The size of hidden trait to guard against: the standard deviation, in the
#'   outcome's units, of the part of a patient's effect that the effect model misses and
#'   that selection can act on. A number; `"benchmark"` for the effect's estimated spread
#'   along the strongest measured covariate; or `Inf` for as much as the scores allow. It
#'   needs a `baseline`. In `learn_policy()`, `NULL` is the paper's method.
#' @param effect_model `"average"`, `"lasso"`, `"forest"` or a `function(x, y)`, used with `hidden`.
#' @param estimand `"rmst"`, `"survival"` or `"risk"`, for a `Surv()` outcome. `NULL` is the first.
#' @param cause The level of a factor status whose `"risk"` is wanted, or `NULL`.
#' @param utilities Numeric vector, or `NULL`: the value of each level of an ordered outcome,
#'   named by level or in their order. `better` then refers to these.
#' @param harms Named numeric vector, or `NULL`: other outcome columns, in which more is worse, and
#'   what one unit of each costs in the main outcome's units, as in `c(bleed = 0.5)`. See Harms.
#' @param unit String or `NULL`, for printing only: the unit of a numeric outcome (`"mmHg"`), of a
#'   survival time or a time at risk (`"days"`), or the name of the events (`"deaths"`). For numbers
#'   and times, `NULL` takes the column's `units` attribute, or a common unit that ends its `label`.
#'   Events are shown per 1,000. No argument or result is ever scaled.
#' @references Hatt T, Tschernutter D, Feuerriegel S (2021). Generalizing off-policy
#'   learning under sample selection bias. arXiv:2112.01387.
#'
#'   Scarf H (1958). A min-max solution of an inventory problem. In *Studies in the
#'   Mathematical Theory of Inventory and Production*. Stanford University Press.
#' @return A list of class `genpolicy`, with [predict()][predict.genpolicy()],
#'   [plot()][plot.genpolicy()] and [other methods][genpolicy-methods]. These parts
#'   are for use:
#'
#'   * `arms`, `gamma`, `p_select`, `better`, `n`, and `hidden` as a number;
#'   * `estimate` and `worst`: the deployed rule's in-sample value, or its gain
#'     over the baseline, without bias and in the worst case. With `hidden` they
#'     come from the modelled effects, and the averaged model's `worst` allows for its error;
#'   * `chances` and `given_up`, for the averaged model: see [recommend_policy()];
#'   * `rounding`, for a score in whole points: the worst-case `gain` that they gave up, and its
#'     `share` of what is at stake; see [policies];
#'   * `shares`: the share given each arm;
#'   * `comparison`: a data frame of those two figures for the simple rules too;
#'   * `objective`: the criterion that the solver reached, on the same scale. For
#'     a logistic or linear policy without a cap, that is the worst case of the
#'     randomised policy with the penalty;
#'   * `solver`: a list with `converged`, `status`, and `trace`, the standardised
#'     criterion after each step, where lower is better;
#'   * `scores`: the matrix of scores in outcome units, before cost and baseline. A column's mean
#'     estimates the mean outcome, or the rate, under that arm, net of any harms;
#'   * `effects`: with `hidden`, a list with the covariates' `benchmarks`, and those that the
#'     model `kept`: for the average, those that clearly move the effect;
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
                         ..., hidden = NULL, effect_model = "lasso", estimand = NULL,
                         cause = NULL, utilities = NULL, harms = NULL, unit = NULL) {
  check_dots(...)
  settings <- read_settings(environment())
  with_record(settings, data, match.call(), {
    # 1. Read the trial, find any patients who could not have had some arm, and stratify by site if
    #    the allocation differs between clusters.
    study <- read_study(settings, data)
    study <- restrict_arms(study)
    study <- allow_for_sites(study)

    # 2. Estimate each patient's outcome under each arm: by scores, and with `hidden` by a model.
    #    Check that the arms are balanced under the weights that this used.
    model <- model_effects(study)
    imbalance <- check_balance(study, model$chances, model$design)

    # 3. Choose the rule that does best in the worst population that `gamma` allows.
    choice <- choose_rule(study, model)
    new_fit(study, model, choice, imbalance)
  })
}
