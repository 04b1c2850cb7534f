# What a policy class sees: covariates, losses and weights. Inside, lower is
# always better.

#' @param scores Numeric matrix, patients by arms, in outcome units.
#' @param better String.
#' @param trial,recipe Lists from new_trial() or new_people(), and new_recipe().
#' @param rows Integer vector: the patients whose `scores` they are.
#' @param baseline Integer vector of their arms, or NULL.
#' @return Numeric matrix, with the costs.
#' @noRd
as_losses <- function(scores, better, trial, recipe, rows = seq_along(trial$row), baseline = NULL) {
  losses <- loss_sign(better) * scores
  attributes(losses) <- list(dim = dim(scores))
  if (any(recipe$cost != 0) || !is.null(trial[["cost"]])) {
    losses <- losses + patient_costs(trial, recipe, rows)
  }
  losses <- as_feasible(losses, trial$feasible[rows, , drop = FALSE])
  if (is.null(baseline)) losses else losses - pick(losses, baseline)
}

#' The factor that turns a loss back into a value or a gain
#' @param settings List with `better` and `baseline`.
#' @return 1 or -1.
#' @noRd
report_sign <- function(settings) {
  if (is.null(settings$baseline)) loss_sign(settings$better) else -1
}

#' @param x,losses Numeric matrices.
#' @param weights Numeric vector with mean 1.
#' @param cap Result of as_cap().
#' @param baseline Integer vector of arms, or NULL.
#' @param moments List: the `center`, `scale` and `gap` of each column of `x`.
#' @param arm_order Integer vector, or NULL for that of mean loss, so that the solver
#'   cannot tell how the arms were named. Arms under a cap come last.
#' @param feasible As in new_trial().
#' @param patients Numeric vector: what each counts for in a share, if that is not the weight.
#' @param errors Result of model_errors(), if the worst case allows for them.
#' @return A list of these, with the arms' `order`, and the `scaled` losses:
#'   `losses[, order]` less `center` and divided by `spread`.
#' @noRd
new_problem <- function(x, losses, weights, cap = NULL, baseline = NULL,
                        moments = cpp_moments(x, weights), arm_order = NULL, feasible = NULL,
                        patients = weights, errors = NULL) {
  check_size(nrow(x), ncol(x), ncol(losses))
  means <- cpp_moments(losses, weights)$center
  contrasts <- cpp_moments(losses - rowMeans(losses), weights)
  size <- max(abs(contrasts$center))
  spread <- sqrt(2 * sum(contrasts$scale^2))
  # The direct method without covariates gives every patient the same contrast.
  if (spread <= 1e-10 * size) spread <- if (size > 0) size else 1
  order <- arm_order %||% order(seq_along(means) %in% capped_arms(cap), means)
  list(
    x = x, losses = losses, weights = weights, patients = patients, cap = cap, baseline = baseline,
    feasible = feasible, moments = moments, order = order, center = min(means), spread = spread,
    scaled = (losses[, order, drop = FALSE] - min(means)) / spread, errors = errors
  )
}

#' @param rows Integer vector.
#' @return The problem of those patients, with the same scaling of the columns and order of arms.
#' @noRd
problem_rows <- function(problem, rows) {
  weights <- problem$weights[rows]
  new_problem(
    problem$x[rows, , drop = FALSE], problem$losses[rows, , drop = FALSE], weights / mean(weights),
    problem$cap, problem$baseline[rows], problem$moments, problem$order,
    problem$feasible[rows, , drop = FALSE], problem$patients[rows],
    problem$errors[rows, , drop = FALSE]
  )
}

#' @return The problem as solvers see it, with the scaled losses as its losses.
#' @noRd
standardised <- function(problem) revise(problem, losses = problem$scaled)

#' @param worst Numeric vector: the worst case after each step, as a loss.
#' @return The `traces` of new_solution() for one start, on the scale that solvers see.
#' @noRd
as_traces <- function(problem, worst) list((worst - problem$center) / problem$spread)

#' @param trial,recipe Lists from new_trial() and new_recipe().
#' @param settings List of learn_policy()'s arguments.
#' @param moments As in new_problem().
#' @return A list from new_problem().
#' @noRd
trial_problem <- function(x, scores, trial, recipe, settings,
                          moments = cpp_moments(x, trial$weights)) {
  new_problem(
    x, as_losses(scores, settings$better, trial, recipe, baseline = trial$baseline),
    trial$weights, as_cap(settings$max_treated, recipe$arms),
    feasible_arm(trial$baseline, trial$feasible), moments,
    feasible = trial$feasible, patients = patient_weights(trial)
  )
}

# The interface of a policy class. Only
# solve_policy() has no default. `problem` is a list from new_problem(), `bias` one from
# new_bias(), and `control` one from policy_control().

#' @param type String, the name that tables show.
#' @param ... The class's own settings.
#' @param family String: types of one family share their methods.
#' @noRd
new_policy <- function(type, ..., family = type) {
  structure(
    list(type = type, ...),
    class = c(paste0("genpolicy_", family, "_policy"), "genpolicy_policy")
  )
}

#' Finds the rule of the class with the least worst_loss(), within any cap
#' @param bias An odds_bias() at one Gamma.
#' @param warm A solution for the same patients at another Gamma, or NULL.
#' @return A list from new_solution().
#' @noRd
solve_policy <- function(policy, problem, bias, control, warm = NULL) UseMethod("solve_policy")

#' @param rule List from new_rule().
#' @param objective Number, the criterion that was minimised, as a loss.
#' @param traces List of numeric vectors: the criterion after each step, by start.
#' @param best Count, the start that won.
#' @param status String.
#' @param converged Flag.
#' @param penalty,evaluations Numbers, for MMCCP.
#' @param state Whatever helps a warm start. It is not kept in a fit.
#' @param policy The class of the rule, if the solver chose among several.
#' @noRd
new_solution <- function(rule, objective, traces = list(objective), best = 1L, status = "done",
                         converged = TRUE, penalty = NULL, evaluations = NULL, state = NULL,
                         policy = NULL) {
  fields()
}

#' @return NULL if the class minimises the deployed rule's worst case. Else a function
#'   from a solution to its criterion at each Gamma of `bias`, as a loss.
#' @noRd
soft_criterion <- function(policy, problem, bias, control) UseMethod("soft_criterion")

#' @export
soft_criterion.default <- function(policy, problem, bias, control) NULL

#' @param arms Character vector.
#' @return A string.
#' @noRd
policy_title <- function(policy, arms) UseMethod("policy_title")

#' @export
policy_title.default <- function(policy, arms) paste0("Treatment rule (", policy$type, ")")

#' Lowers a worst case by solving ordinary problems
#'
#' A rule has worst case at most v exactly when its tilted_losses() at v sum to at most 0.
#' So minimise that sum, set v to the worst case of the result, and repeat. If each
#' search is exact, no rule does better once v stops falling.
#' @param start Any object that stands for a rule.
#' @param search Function of a matrix of losses and the last such object; gives another.
#' @param arms_of Function from such an object to an integer vector of arms.
#' @param tolerance Number, the least fall that counts.
#' @return A list of the `best` object, and the `trace` of worst cases.
#' @noRd
iterate_minimax <- function(bias, problem, start, search, arms_of, tolerance) {
  best <- start
  trace <- worst_loss(bias, problem, arms_of(best))
  repeat {
    value <- trace[length(trace)]
    tried <- search(tilted_losses(bias, problem, value), best)
    lower <- worst_loss(bias, problem, arms_of(tried))
    if (!(lower < value - tolerance)) break
    best <- tried
    trace <- c(trace, lower)
    # Without bias the search does not depend on v.
    if (bias$gamma == 1) break
  }
  list(best = best, trace = trace)
}

#' solve_policy() for any bias model
#' @noRd
minimax_rule <- function(policy, problem, bias, control, warm = NULL) UseMethod("minimax_rule")

#' @export
minimax_rule.default <- function(policy, problem, bias, control, warm = NULL) {
  if (is_odds_bias(bias)) {
    return(solve_policy(policy, problem, bias, control, warm))
  }
  search <- function(losses, last) least_mean_rule(policy, problem, losses, control, last)
  arms_of <- function(solution) rule_arms(solution$rule, problem$x)
  start <- search(problem$losses, warm)
  run <- iterate_minimax(bias, problem, start, search, arms_of, 1e-6 * problem$spread)
  revise(run$best, objective = min(run$trace), best = 1L, traces = as_traces(problem, run$trace))
}

best_constant <- function(problem, bias) {
  arms <- Filter(function(arm) within_cap(arm, problem), seq_len(ncol(problem$losses)))
  worst <- vapply(arms, function(arm) worst_loss(bias, problem, arm), 0)
  new_solution(
    new_rule("constant", arm = arms[which.min(worst)]), min(worst),
    traces = as_traces(problem, min(worst)),
    policy = new_policy("logistic", penalty = NULL, family = "index")
  )
}

mean_stake <- function(problem) {
  sum(problem$weights * cpp_best_two_gap(problem$losses)) / sum(problem$weights)
}

# A patient's loss is grave at this many times that mean gap.
grave_stakes <- 10

#' The rule with the least mean of other losses for the same patients
#' @param losses Numeric matrix.
#' @noRd
least_mean_rule <- function(policy, problem, losses, control, warm) {
  plain <- new_problem(
    problem$x, losses, problem$weights, problem$cap, problem$baseline, problem$moments,
    problem$order,
    patients = problem$patients
  )
  solve_policy(policy, plain, odds_bias(), control, warm)
}

# A rule is plain data that maps a matrix of covariates to arms. These generics are its
# interface, and only rule_arms() has no default. Rules are saved with fits: see
# fit-format.R before changing one.

#' @param kind String, for the class.
#' @param ... The rule's own fields.
#' @noRd
new_rule <- function(kind, ...) {
  structure(list(kind = kind, ...), class = paste0("genpolicy_", kind, "_rule"))
}

#' @param x Numeric matrix with at least one row.
#' @param ... For a rule that is the baseline, `baseline`: an integer vector of its arms. For a
#'   given rule and patients other than the trial's, their `data`.
#' @return Integer vector of arms.
#' @noRd
rule_arms <- function(rule, x, ...) UseMethod("rule_arms")

#' @export
rule_arms.genpolicy_constant_rule <- function(rule, x, ...) rep(rule$arm, nrow(x))

#' @export
rule_arms.genpolicy_baseline_rule <- function(rule, x, ..., baseline) baseline

#' @return Numeric matrix, patients by arms; NULL if no randomised policy is behind it.
#' @noRd
rule_probabilities <- function(rule, x) UseMethod("rule_probabilities")

#' @export
rule_probabilities.default <- function(rule, x) NULL

#' @param problem List from new_problem().
#' @return The rule, with any figures that it prints.
#' @noRd
annotate_rule <- function(rule, problem) UseMethod("annotate_rule")

#' @export
annotate_rule.default <- function(rule, problem) rule

#' @return A flag: does the rule call the user's baseline function?
#' @noRd
needs_baseline <- function(rule) inherits(rule, "genpolicy_baseline_rule")

#' @return A flag: was the rule given to evaluate_rule(), and not learned? See evaluate-given.R.
#' @noRd
is_given <- function(rule) inherits(rule, "genpolicy_given_rule")

#' @param columns Count of the columns that it was offered.
#' @return Integer vector of those that it reads.
#' @noRd
rule_columns <- function(rule, columns) UseMethod("rule_columns")

#' @export
rule_columns.default <- function(rule, columns) seq_len(columns)

#' @export
rule_columns.genpolicy_constant_rule <- function(rule, columns) integer()

#' @export
rule_columns.genpolicy_baseline_rule <- function(rule, columns) integer()

#' @param columns Integer vector that holds those of rule_columns().
#' @return The same rule, for a matrix of just those columns.
#' @noRd
rule_on <- function(rule, columns) UseMethod("rule_on")

#' @export
rule_on.default <- function(rule, columns) rule

# A guarded rule is any other rule, and the `exclusions` of input-exclusions.R that overrule it.
# The solver never sees one: its losses already count each excluded arm as the stand-in.

#' @param rule A rule on the columns of `blueprint`, which has those that the exclusions read.
#' @param exclusions List from new_exclusions() as a recipe holds it, or NULL.
#' @return The rule; guarded, if it could give an arm that is excluded for someone.
#' @noRd
guard_rule <- function(rule, exclusions, blueprint) {
  is_clear <- rule$kind == "constant" && !rule$arm %in% exclusions$arm
  if (is.null(exclusions) || is_guarded(rule) || is_clear) {
    return(rule)
  }
  rule$exclusions <- exclusions_on(exclusions, blueprint)
  structure(rule, class = c("genpolicy_guarded_rule", class(rule)))
}

is_guarded <- function(rule) inherits(rule, "genpolicy_guarded_rule")

#' @export
rule_arms.genpolicy_guarded_rule <- function(rule, x, ...) {
  feasible_arm(NextMethod(), stand_ins(rule$exclusions, x))
}

#' @export
rule_probabilities.genpolicy_guarded_rule <- function(rule, x) {
  offered <- NextMethod()
  if (!is.null(offered)) {
    feasible <- stand_ins(rule$exclusions, x)
    shares <- lapply(seq_len(ncol(feasible)), function(k) rowSums(offered * (feasible == k)))
    do.call(cbind, shares)
  }
}

#' @export
rule_columns.genpolicy_guarded_rule <- function(rule, columns) {
  union(NextMethod(), unlist(excluding_columns(rule$exclusions)))
}

#' @export
rule_on.genpolicy_guarded_rule <- function(rule, columns) {
  revise(NextMethod(), exclusions = move_exclusions(rule$exclusions, function(j) match(j, columns)))
}
