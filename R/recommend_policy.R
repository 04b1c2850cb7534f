#' Recommend a treatment rule, and say how far it can be trusted
#'
#' The whole analysis in one call. It weights the trial to `target` if there is one, learns
#' an individualised treatment rule from a model of the effects, and cross-validates that
#' procedure. The answer may well be one arm for everyone.
#'
#' The printout answers, in order: what to do now, the rule, what it gains, how sure that is, and
#' how far it travels. `summary()` adds the definitions, the method and the tables.
#'
#' The rule takes no random number from R, so it is the same for any seed, row order and arm labels.
#' Only its evaluation is random. That holds for the default `effect_model`, unless the propensity
#' is a learner of your own. The covariates' units matter only to the round numbers of a score in
#' whole points. There are two more limits. If several trees give every trial
#' patient the same arm, rounding picks among them, so a cut can move with the order of the rows.
#' And the model's error comes from a fixed set of draws, which follows the order and direction of
#' the arms and covariates; so a rule that was learned again (see The gain) can move a little.
#'
#' Two numbers state the selection bias to allow. `gamma` says how strongly selection into
#' the trial may act, and `hidden` how much an unmeasured trait may matter. The data can
#' tell you neither: [tipping_point()] and `plot(fit, "contour")` show what rests on them.
#'
#' @section The gain:
#' `fit$gain` is the gain over `baseline` of the rule that is printed, after any cost. It has a
#' row for Gamma = 1 and one for the fit's `gamma`, with the worst-case `estimate`, its one-sided
#' 95% `conf_bound`, and their `basis`:
#'
#' * `"baseline"`: the rule changes nothing, so it gains 0.
#' * `"one arm"`: the whole trial's estimate for the arm that everyone gets. With the default
#'   `effect_model` and `score` it uses no folds, and so does not depend on the seed.
#' * `"procedure"`: for a personalised rule, the cross-validated gain of learning one this way.
#'
#' The data chose among these, so the 5% of error is shared equally among the arms other than the
#' baseline and the procedure. With two arms each bound is thus a 97.5% one, and lies further out
#' than that of `fit$evaluation`. With `repeats = 0` the figures are `NA`, but for the baseline.
#' `gain` follows an evaluation of this fit that you assign to `fit$evaluation`; one on `newdata`
#' has the basis `"new data"`.
#'
#' The worst case allows for `hidden` and for the model's own error. If the averaged model's first
#' rule loses to the baseline in that worst case, it is learned again with the whole allowance.
#' `fit$given_up` then has the first rule's `estimate`, `worst` and `shares`. So `fit$worst` is not
#' a loss, unless a cap forbids the baseline. `gain` can still be one, as it is judged by the
#' outcomes and not by the model.
#'
#' @section The parts:
#' `fit$parts` splits the gain without bias, for the rule and for the best other arm as `strategy`.
#' Each `part` has its `kind`: the `"outcome"`, a `"harm"` or the `"cost"`. It has its mean under
#' the `baseline`; the `estimate` of the change, with a `std_error` and a two-sided 95% interval
#' that does not allow for the choice of rule; and the `gain` that this is worth. Those gains add up
#' to the strategy's. `changed` is the share of patients whose arm it changes. That share over the
#' change in the chance of an event is the printed number needed to treat.
#'
#' @section The chances:
#' `fit$chances` is what the averaged model believes of the printed rule, after any cost and without
#' selection bias. It has a row for each rival that the rule is set `against`: `"baseline"`, and
#' `"best arm"`, the model's best `arm` for everyone, which under a cap goes to a random `share`.
#' Each has the gain's `estimate`, a 95% credible interval from `conf_low` to `conf_high`, and the
#' `chance` that it is above 0. A rule that is its rival gains 0, with chance 0. The chances are no
#' test, and never decide the verdict; see `vignette("uncertainty")`.
#'
#' @section The verdict:
#' The printout, card, plots and report call a rule *unconfirmed*, and lead with what the trial
#' does support, in four cases.
#'
#' * The arms are out of balance under the weights used, so the bound is withheld as `-Inf`.
#'   `vignette("data")` describes the check, and how sites given as `cluster` are allowed for.
#' * Its bound is no gain, even at Gamma = 1.
#' * One arm for everyone did at least as well out of sample. This does not count if that arm
#'   fails at the fit's Gamma, where the rule does better.
#' * The folds' rules give another arm to over a fifth of the patients, or to over half as many as
#'   the nearest single arm would.
#'
#' [predict()][predict.genpolicy()] gives the fitted rule whatever the verdict, and
#' [size_trial()] plans a trial that would confirm it. A verdict that other random folds could well
#' change says that it is *borderline*.
#'
#' @section A target:
#' The trial is weighted to `target` by entropy balancing, and those full weights judge the rule.
#' They use no outcome. With the default `effect_model`:
#'
#' * The effects are learned from the whole trial. The weights are raised to the largest power, at
#'   most 1, that keeps 95% of the effective sample.
#' * The rule is chosen, and any cap filled, on the target's own rows, with their weights. `shares`,
#'   `estimate`, `worst`, `comparison`, `chances` and a tree's leaves then describe those rows. For
#'   a count, each row has the same time at risk.
#' * That needs at least 100 rows that [predict()][predict.genpolicy()] can give an arm, with every
#'   covariate of the rule and whatever a `baseline` function reads. Otherwise, and for published
#'   figures, the trial with its full weights stands in for them.
#' * `fit$overlap` is a list of the count of `rows` used, the effective `learning_size`, and the
#'   share of the target that is `outside` the trial (`NA` for published figures). That is beyond
#'   its range, in a matched covariate or in the direction in which the two differ, or in a pair of
#'   groups that no patient shares. There the rule rests on the model alone.
#'
#' Each fold does the same with weights found again from its own patients, on at most 2,000 of the
#' target's rows. Other effect models learn and choose with the full weights. For the average to
#' do so, give `weights = transport_weights(...)` in place of `target`.
#'
#' @section Dropout:
#' For a `Surv()` outcome with doubly robust scores, censoring is tested for dependence on the
#' covariates, at the 1% level. If it depends on them, it is modelled as by
#' `score_dr(censoring = "cox")`, with a message. A `censoring` that you give is respected.
#'
#' @inheritSection learn_policy Harms
#' @inheritParams learn_policy
#' @param baseline Current practice: an arm, or a `function(data)` that returns an arm for
#'   each row from that row alone.
#' @param target The population to be treated, as for [transport_weights()], or `NULL`.
#'   Published figures are all matched; a sample is matched on those covariates of `formula`,
#'   and `cost` columns, that it has. `gamma` then bounds the bias that is left.
#'   See A target.
#' @param target_weights As for [transport_weights()].
#' @param weights As for [learn_policy()]. With a `target`, they are the base weights.
#' @param policy `"auto"` for the simplest rule that is close to the best, or a class as in
#'   [learn_policy()]. See [policies].
#' @param repeats Whole number of 5-fold cross-validations to pool. 0 skips the evaluation,
#'   and gives the same rule.
#' @param ... Other arguments of [learn_policy()], such as `horizon`, `cluster`, `cost` or
#'   `max_treated`.
#' @return A fit as from [learn_policy()], also of class `genpolicy_recommendation`, with the
#'   data frames `gain`, `parts` and `chances`, and the result of [evaluate_policy()] as
#'   `evaluation`. `update()` repeats the whole analysis. `summary()` has `gain` too, also for a fit
#'   saved by release 0.2.0.
#' @seealso [subgroup_effects()], [trade_off()], [evaluate_sites()], [write_report()] and
#'   [export_rule()].
#' @inherit learn_policy references
#' @examples
#' set.seed(1)
#' trial <- subset(simulate_selection(), selected)
#' fit <- recommend_policy(y ~ x1 + x2 + x3 + x4 + x5, trial, "treatment",
#'   better = "lower", baseline = "0", gamma = 8, repeats = 2
#' )
#' fit
#' fit$gain
#' predict(fit, head(trial))
#' plot(fit, "contour")
#' @export
recommend_policy <- function(formula, data, treatment, better, baseline, gamma = 2,
                             hidden = "benchmark", target = NULL, policy = "auto",
                             score = score_dr("auto"), repeats = 10, ...,
                             target_weights = NULL, weights = NULL, effect_model = "average",
                             harms = NULL, unit = NULL) {
  check_required(
    baseline = "current practice: an arm, such as the control, or a function of the data."
  )
  if (is.null(baseline) || is.null(hidden)) {
    abort(
      "recommend_policy() needs a `baseline` and `hidden`, and neither can be NULL. For the ",
      "paper's criterion, use learn_policy()."
    )
  }
  check_named(...)
  settings <- read_settings(learning_arguments(
    formula, data, treatment, better, gamma,
    baseline = baseline, score = score, policy = policy, weights = weights, hidden = hidden,
    effect_model = effect_model, harms = harms, unit = unit, ...
  ))
  request <- read_request(target, target_weights, settings, repeats, least = 0)

  fit <- with_record(settings, data, match.call(), {
    # 1. Read the trial. Model censoring if the covariates predict it, weight the patients to the
    #    target by entropy balancing, and find any who could not have had some arm (positivity).
    #    Stratify by site if the allocation differs between clusters.
    study <- read_study(settings, data)
    study <- allow_for_dropout(study)
    if (!is.null(target)) study <- weight_to_target(study, request)
    study <- restrict_arms(study)
    study <- allow_for_sites(study)
    #    The full weights judge the rule. The averaged model leans only part of the way to the
    #    target, and its rule is chosen on the target's own rows if they have the covariates.
    if (!is.null(target) && learning_method(settings) == "average") study <- aim_at_target(study)

    # 2. Model each patient's mean outcome under each arm, by default with Bayesian model averaging.
    #    Each harm gets a model of its own, and from here on the outcome is net of harms and costs.
    #    If the arms are not balanced under the weights that this used, nothing will be certified.
    model <- model_effects(study)
    imbalance <- check_balance(study, model$chances, model$design)

    # 3. Choose the simplest rule that comes close to the best modelled gain over the baseline, in
    #    the worst population that selection into the trial could hide; a score gets whole points.
    #    If it loses there once the model's own error is allowed for, learn it again. Draws from the
    #    model give its chances.
    choice <- choose_rule(study, model)
    new_fit(study, model, choice, imbalance)
  })
  fit$request <- c(request, target_facts(study$match, fit))

  # 4. Check it by repeated 5-fold cross-validation. Each fold's coding, weights, model and rule are
  #    learned again. Doubly robust (AIPW) scores of the patients held out give a one-sided 95%
  #    bound on the gain, with no selection bias (Gamma = 1) and at `gamma`.
  if (repeats > 0) {
    fit$evaluation <- evaluate_policy(fit, gamma = reported_gammas(fit), repeats = repeats) |>
      without_repeating(fit$notes)
  }

  # 5. Decide the verdict. The printed rule is supported if its bound is above 0, no single arm did
  #    as well, and the folds learned much the same rule. One arm for everyone has the whole trial's
  #    bound, and a personalised rule that of the procedure. Split that gain into its parts.
  structure(with_gain(fit), class = c("genpolicy_recommendation", "genpolicy"))
}

#' @param ... Arguments of learn_policy().
#' @return An environment that holds them as that function would, with its defaults.
#' @noRd
learning_arguments <- function(...) {
  hold <- learn_policy
  body(hold) <- quote({
    check_dots(...)
    environment()
  })
  hold(...)
}

check_named <- function(...) {
  if (...length() > 0 && !all(nzchar(...names() %||% ""))) {
    abort("Name each argument that is for learn_policy(), as in `horizon = 365`.")
  }
}

#' @param settings List from read_settings().
#' @param least Count: the fewest `repeats` allowed.
#' @return A list of the arguments that learn_policy() does not have, and of the base `weights`.
#' @noRd
read_request <- function(target, target_weights, settings, repeats, least) {
  if (is.null(target) && !is.null(target_weights)) abort("`target_weights` needs a `target`.")
  deep_copy(list(
    target = detach_survey(target), target_weights = target_weights, weights = settings$weights,
    repeats = check_count(repeats, "repeats", least, 1000)
  ))
}

# The gain must not outlive the evaluation that it came from.

#' @export
`[[<-.genpolicy_recommendation` <- function(x, i, value) {
  fit <- NextMethod()
  if (identical(i, "evaluation")) with_gain(fit) else fit
}

#' @export
`$<-.genpolicy_recommendation` <- function(x, name, value) `[[<-`(x, name, value = value) # nolint

#' @export
summary.genpolicy_recommendation <- function(object, ...) {
  summary <- NextMethod()
  summary[c("gain", "parts")] <- with_gain(summary$fit)[c("gain", "parts")]
  summary
}

#' @export
update.genpolicy_recommendation <- function(object, formula = NULL, ...) {
  fit <- check_fit(object, "update()")
  arguments <- fit$settings
  asked <- c("target", "target_weights", "weights", "repeats")
  arguments[asked] <- fit$request[asked]
  if (leaves_censoring_open(arguments$score)) arguments$score$censoring <- "km"
  if ("target" %in% ...names()) arguments["target_weights"] <- list(NULL)
  refit(fit, recommend_policy, arguments, formula, ...)
}
