# The search for a rule on averaged effects. They have no noise left to fit, so the search can aim
# at the best arm for each patient, and stop at the simplest rule that comes close. It draws no
# random number. The arguments are those of solve_policy().

# Close is within this share of the mean gap between a patient's best two arms.
readable_closeness <- c(one_arm = 0.015, stump = 0.005, tree = 0.003, score = 0)

#' @param effects List from new_effects(), or NULL.
#' @return The policy to solve for those effects.
#' @noRd
policy_for <- function(policy, effects) {
  if (is.null(effects$material)) {
    return(policy)
  }
  new_policy("readable", class = policy, shapes = effects$material$shapes)
}

#' @export
minimax_rule.genpolicy_readable_policy <- function(policy, problem, bias, control, warm = NULL) {
  class <- policy$class
  if (class$type != "auto" && !is_index_policy(class)) {
    return(revise(minimax_rule(class, problem, bias, control), policy = class))
  }
  sample <- even_sample(problem)
  ideal <- ideal_worst(sample, bias)
  # A score may turn out not to be needed, but a free thread can begin on it now.
  search <- start_term_search(sample, bias, policy$shapes, ideal)
  on.exit(cpp_drop_job(search$job))
  solve <- function(class, problem, warm = NULL) {
    solution <- if (is_index_policy(class)) {
      start <- warm$rule %||% finish_term_search(search, class)
      if (nrow(problem$x) > nrow(sample$x)) ideal <- ideal_worst(problem, bias)
      fit_points(class, problem, bias, control, start, ideal)
    } else {
      minimax_rule(class, problem, bias, control, warm)
    }
    revise(solution, policy = class)
  }
  if (class$type != "auto") {
    return(solve(class, problem))
  }
  quietly <- function(...) with_notes(solve(...), quiet = TRUE)$value
  chosen <- simplest_close(sample, bias, quietly, readable_closeness * mean_stake(sample), ideal)
  if (chosen$rule$kind == "constant") {
    best_constant(problem, bias)
  } else if (nrow(sample$x) == nrow(problem$x)) {
    chosen
  } else {
    quietly(chosen$policy, problem, if (chosen$rule$kind == "index") chosen)
  }
}

is_index_policy <- function(policy) inherits(policy, "genpolicy_index_policy")
