# The layout of a fit. saveRDS() makes it a lasting format: see fit-format.R.

current_format <- 3L

#' ?learn_policy describes the fields that are for use
#' @param settings List of learn_policy()'s arguments.
#' @param recipe,blueprint,bias,about,trial,rule Lists from the constructors of those names.
#' @param data Plain data frame, with any rows that were left out.
#' @param assigned Integer vector: the arm that the rule gives each patient.
#' @param lowest_chance Number, the smallest propensity used.
#' @param effects List from new_effects(), for a fit with `hidden`.
#' @param request List of recommend_policy()'s own arguments, and of target_facts().
#' @param session List from session_facts().
#' @param gain Data frame: what a recommendation may claim.
#' @param policy The class that `rule` was chosen from.
#' @noRd
new_genpolicy <- function(settings, recipe, blueprint, bias, about, trial = NULL, scores = NULL,
                          data = NULL, lowest_chance = NULL, assigned = NULL, rule = NULL,
                          solver = NULL, estimate = NULL, worst = NULL, objective = NULL,
                          shares = NULL, comparison = NULL, notes = NULL, call = NULL,
                          effects = NULL, evaluation = NULL, request = NULL, session = NULL,
                          policy = settings$policy, hidden = bias[["hidden"]],
                          arms = recipe$arms, better = settings$better, gamma = settings$gamma,
                          p_select = settings$p_select, n = about$n,
                          format_version = current_format, gain = NULL) {
  structure(fields(), class = "genpolicy")
}

#' Fills in a fit's rule and figures
#' @param problem,choice Lists from new_problem() and choose_rule().
#' @param at Count: the position of this fit's Gamma in the candidates' `worst`.
#' @noRd
deploy_choice <- function(fit, problem, choice, at = 1) {
  sign <- report_sign(fit$settings)
  chosen <- choice$chosen
  arm <- rep_len(chosen$arm, fit$n)
  solution <- choice$solution
  offered <- fit$effects$material$blueprint %||% fit$blueprint
  fit$rule <- guard_rule(annotate_rule(chosen$rule, problem), fit$recipe$exclusions, offered)
  revise(
    without_unread(fit),
    assigned = arm,
    policy = solution$policy %||% fit$settings$policy,
    solver = c(
      solution[setdiff(names(solution), c("objective", "state", "policy"))],
      list(trace = solution$traces[[solution$best]])
    ),
    estimate = sign * chosen$mean + 0, worst = sign * chosen$worst[at] + 0,
    objective = sign * solution$objective,
    shares = stats::setNames(arm_shares(arm, problem$weights, length(fit$arms)), fit$arms),
    comparison = compare_candidates(c(list(chosen), choice$simple), fit$arms, sign, at)
  )
}

#' The averaged model keeps every covariate, so new patients are asked only for what the rule reads
#' @noRd
without_unread <- function(fit) {
  offered <- fit$effects$material$blueprint
  if (is.null(offered)) {
    return(fit)
  }
  pruned <- prune_blueprint(offered, rule_columns(fit$rule, length(offered$columns)))
  revise(fit, blueprint = pruned$blueprint, rule = rule_on(fit$rule, pruned$columns))
}

compare_candidates <- function(candidates, arms, sign, at) {
  labels <- c("This rule", everyone_gets(arms), "Baseline rule")
  list2DF(list(
    rule = labels[seq_along(candidates)],
    estimate = sign * vapply(candidates, `[[`, 0, "mean") + 0,
    worst = sign * vapply(candidates, function(x) x$worst[at], 0) + 0,
    allowed = vapply(candidates, `[[`, NA, "allowed")
  ))
}

#' The facts about a trial that printing needs once the patients are gone
#' @param trial,recipe Lists from learn_recipe().
#' @noRd
new_about <- function(trial, recipe, settings) {
  used <- union(names(recipe$kinds), recipe$outcome$variable$columns)
  list(
    n = length(trial$row), outcome = revise(recipe$outcome, variable = NULL, kinds = NULL),
    better = settings$better, cost = recipe$cost,
    score = if (is.list(settings$score)) {
      settings$score[intersect(c("type", "folds", "censoring"), names(settings$score))]
    },
    baseline = user_rule_facts(settings$baseline, trial$baseline, recipe$arms),
    limited = if (!is.null(trial$given)) recipe$arms[colSums(trial$given != col(trial$given)) > 0],
    effective_size = if (!is.null(settings$weights)) effective_size(trial$weights),
    clusters = if (!is.null(trial$cluster)) max(trial$cluster),
    arms = if (!is.null(trial$arm)) arm_table(trial, recipe),
    labels = if (!is.null(trial)) {
      variable_labels(lapply(stats::setNames(nm = used), get_column, data = trial$data))
    }
  )
}

#' The unadjusted, unweighted facts by which a reversed coding shows
#' @return A data frame of each `arm`'s `patients`, `missing` outcomes, `events` (NA if the
#'   outcome has none) and `crude` mean, which for survival is Kaplan-Meier's.
#' @noRd
arm_table <- function(trial, recipe) {
  by_arm <- function(x) {
    vapply(seq_along(recipe$arms), function(k) sum(x[trial$arm == k], na.rm = TRUE), 0)
  }
  even <- revise(trial, weights = rep(1, length(trial$row)))
  values <- silently(with_leniency(
    outcome_values(recipe$outcome, even, recipe$arms, seq_along(trial$row), score_dr())
  ))
  events <- had_event(recipe$outcome, trial)
  data.frame(
    arm = recipe$arms, patients = tabulate(trial$arm, length(recipe$arms)),
    missing = by_arm(is.na(trial$y)), events = if (is.null(events)) NA_real_ else by_arm(events),
    crude = by_arm(values) / by_arm(!is.na(values))
  )
}

#' @param rule An arm, a function or NULL.
#' @param arm Integer vector of the arms it gives.
#' @return NULL, or a list of the one `arm`, which is NULL for a function.
#' @noRd
user_rule_facts <- function(rule, arm, arms) {
  if (!is.null(rule)) list(arm = if (!is.function(rule)) arms[arm[1]])
}

#' @param fit A `genpolicy` that has its data.
#' @return The list from new_problem() that it solved.
#' @noRd
fit_problem <- function(fit) {
  x <- design_matrix(fit$effects$material$blueprint %||% fit$blueprint, fit$trial$columns, fit$n)
  trial_problem(x, fit$effects$fitted %||% fit$scores, fit$trial, fit$recipe, fit$settings)
}

#' @return Numeric vector: a gain is reported without bias, and at the fit's own Gamma.
#' @noRd
reported_gammas <- function(fit) unique(c(1, fit$gamma))

everyone_gets <- function(arms) paste("Everyone gets", quoted(arms))
