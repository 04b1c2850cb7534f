#' Judge a rule that was not learned here
#'
#' Tests a guideline, a published score or a fit from another trial against current practice. No
#' rule is learned or changed. The bounds and tipping points are those of [evaluate_policy()], and
#' they are for the rule itself.
#'
#' @section The rule:
#' * A one-sided formula is evaluated in `data`. It gives arms, as in
#'   `~ ifelse(age > 75, "low", "high")`, or flags, as in `~ age > 75`. `TRUE` is the arm that is
#'   not the baseline, so flags need two arms, of which one is the `baseline`.
#' * A `function(data)` returns the same.
#' * A fit gives the arms of its [predict()][predict.genpolicy()], matched to those of `data` by
#'   name. It may be from an earlier release, or from [drop_data()]. Its outcome, costs, harms,
#'   Gamma and other settings are not carried over.
#' * One arm is given to everyone.
#'
#' Every patient must get an arm from their own row. So a rule is refused if it gives `NA`, is
#' random, or reads the treatment or the outcome. It may read columns that `formula` lacks, with a
#' message: their bearing on the effect then counts against `hidden`, and the model gives no chance
#' that the rule gains and no [size_trial()]. Patients of a kind that never
#' had the rule's arm count as getting another, with a message. A rule that is over `max_treated` is
#' refused; one within it is compared with a lottery for the same places.
#'
#' @section When the bound holds:
#' The rule must have been chosen without these patients' outcomes. If you try several rules and
#' report the best, raise `level` to share the error among them. A fit that seems to have been
#' learned from patients in `data` gets a warning and no verdict. After [drop_data()] that can be
#' told only for the very same patients and outcome, and for a fit inside a function not at all.
#'
#' @section Patient data:
#' The result holds `data`, the rule with the objects that it uses, and any `target`, so that
#' [write_report()] and [subgroup_effects()] need nothing else. A fit given as `rule` is held whole.
#' To share the figures alone, use `as.data.frame()`, `summary()` or the report.
#'
#' @inheritParams recommend_policy
#' @param rule A one-sided formula, a `function(data)`, a fit, or one arm. See The rule.
#' @param formula Formula, `outcome ~ covariates`, as in [learn_policy()]. The covariates adjust the
#'   scores, model the effects and set the benchmark for `hidden`.
#' @param gamma Numeric vector of values of at least 1: the selection bias to allow. The result has
#'   a row for each, and one for 1. The verdict is at the largest.
#' @param hidden A number, `"benchmark"` or `Inf`, as in [learn_policy()]: how much an unmeasured
#'   trait may move the effect.
#' @param target The population to be treated, as in [recommend_policy()], or `NULL`. The rule's
#'   shares, and any cap, are for the target's own rows if it can be applied to them.
#' @param repeats Whole number of random splits to pool, at least 1. In each, the scores and effects
#'   are cross-fitted in 5 folds.
#' @param ... Other arguments of [learn_policy()], such as `horizon`, `cluster`, `cost`, `harms`,
#'   `unit` or `max_treated`. There is no `policy`, and the solver's `control` is not used.
#' @param level Number from 0.5 to 1: the one-sided confidence level.
#' @return A `genpolicy_evaluation`, as from [evaluate_policy()]. [write_report()],
#'   [subgroup_effects()], [evaluate_sites()], [size_trial()] and [evaluate_policy()] take it in the
#'   place of a fit.
#' @seealso [tipping_point()], [summary.genpolicy_evaluation()] and [plot.genpolicy_evaluation()].
#' @inherit learn_policy references
#' @examples
#' set.seed(1)
#' trial <- subset(simulate_selection(), selected)
#' guideline <- evaluate_rule(~ x1 > 0, y ~ x1 + x2 + x3, trial, "treatment",
#'   better = "lower", baseline = "0", repeats = 2
#' )
#' guideline
#' tipping_point(guideline)
#' subgroup_effects(guideline, "rule")
#'
#' # A rule from one trial, judged in another
#' fit <- recommend_policy(y ~ x1 + x2 + x3, trial, "treatment", "lower", "0", repeats = 0)
#' other <- subset(simulate_selection(), selected)
#' evaluate_rule(drop_data(fit), y ~ x1 + x2 + x3, other, "treatment", "lower", "0", repeats = 2)
#' @export
evaluate_rule <- function(rule, formula, data, treatment, better, baseline, gamma = 2,
                          hidden = "benchmark", target = NULL, score = score_dr("auto"),
                          repeats = 10, ..., target_weights = NULL, weights = NULL,
                          effect_model = "average", level = 0.95) {
  check_required(
    rule = "a formula such as `~ age > 75`, a function of the data, or a fit.",
    baseline = "current practice: an arm, such as the control, or a function of the data."
  )
  rule <- check_given(rule)
  if (is.null(baseline) || is.null(hidden)) {
    abort(
      "evaluate_rule() needs a `baseline` and `hidden`, and neither can be NULL. For the ",
      "paper's bound, give `hidden = Inf`."
    )
  }
  check_named(...)
  if ("policy" %in% ...names()) abort("No rule is learned here, so leave out `policy`.")
  gamma <- sort(unique(c(1, check_gamma(gamma, several = TRUE))))
  level <- check_number(level, "level", 0.5, 1, open = TRUE)
  settings <- read_settings(learning_arguments(
    formula, data, treatment, better, max(gamma),
    baseline = baseline, score = score, policy = "auto", weights = weights, hidden = hidden,
    effect_model = effect_model, ...
  ))
  request <- read_request(target, target_weights, settings, repeats, least = 1)

  fit <- with_record(settings, data, match.call(), {
    # 1. Read the trial as recommend_policy() does, and find the arm that the rule gives each.
    study <- read_study(settings, data)
    rule <- read_given_rule(rule, study)
    study <- allow_for_dropout(study)
    if (!is.null(target)) study <- weight_to_target(study, request)
    study <- restrict_arms(study)
    study <- allow_for_sites(study)
    if (!is.null(target) && learning_method(settings) == "average") {
      study <- aim_at_target(study, function(data) given_arms(rule, data, seq_len(nrow(data))))
    }

    # 2. Model the effects, which selection may act on, and check the balance of the arms.
    model <- model_effects(study)
    imbalance <- check_balance(study, model$chances, model$design)

    # 3. Put the given rule in the place of a learned one. What new_fit() says is about learning.
    choice <- given_choice(rule, study, model)
    suppressMessages(new_fit(study, model, choice, imbalance), classes = "genpolicy_message")
  })
  fit$request <- c(request, target_facts(study$match, fit))

  # 4. Bound its gain by held-out doubly robust (AIPW) scores. Every fold has the same rule.
  evaluation <- evaluate_policy(fit, gamma = gamma, level = level, repeats = repeats) |>
    without_repeating(fit$notes)
  fit <- revise(with_gain(revise(fit, evaluation = evaluation)), evaluation = NULL)
  findings <- findings_of(evaluation)
  attr(evaluation, "findings") <- revise(
    findings, notes = unique(c(fit$notes, findings$notes)), fit = fit
  )
  evaluation
}
