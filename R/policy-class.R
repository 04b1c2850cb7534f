# The interface of a policy class; policy-rule.R has that of the rule it returns. Only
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
#' @param bias A `native` bias model at one Gamma.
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
own_criterion <- function(policy, problem, bias, control) UseMethod("own_criterion")

#' @export
own_criterion.default <- function(policy, problem, bias, control) NULL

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
  if (bias$native) {
    return(solve_policy(policy, problem, bias, control, warm))
  }
  search <- function(losses, last) least_mean_rule(policy, problem, losses, control, last)
  arms_of <- function(solution) rule_arms(solution$rule, problem$x)
  start <- search(problem$losses, warm)
  run <- iterate_minimax(bias, problem, start, search, arms_of, 1e-6 * problem$spread)
  revise(run$best, objective = min(run$trace), best = 1L, traces = as_traces(problem, run$trace))
}

#' The rule with the least mean of other losses for the same patients
#' @param losses Numeric matrix.
#' @noRd
least_mean_rule <- function(policy, problem, losses, control, warm) {
  plain <- new_problem(
    problem$x, losses, problem$weights, problem$cap, problem$baseline, problem$moments,
    problem$order
  )
  solve_policy(policy, plain, no_bias(), control, warm)
}
