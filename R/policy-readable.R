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
  if (class$type != "auto" && !inherits(class, "genpolicy_index_policy")) {
    return(best_of_class(class, problem, bias, control))
  }
  sample <- even_sample(problem)
  ideal <- ideal_worst(sample, bias)
  # A score may turn out not to be needed, but a free thread can begin on it now.
  search <- start_term_search(sample, bias, policy$shapes, ideal)
  on.exit(cpp_drop_job(search$job))
  if (class$type != "auto") {
    return(fit_points(class, problem, bias, control, finish_term_search(search, class)))
  }
  class <- logistic_policy()
  chosen <- silently(simplest_close(
    sample, bias, control, readable_closeness * mean_stake(sample), ideal,
    index = fit_points(class, sample, bias, control, finish_term_search(search, class), ideal)
  ))
  if (chosen$rule$kind == "constant") {
    best_constant(problem, bias)
  } else if (nrow(sample$x) == nrow(problem$x)) {
    chosen
  } else if (chosen$rule$kind == "index") {
    fit_points(class, problem, bias, control, chosen$rule)
  } else {
    silently(best_of_class(chosen$policy, problem, bias, control))
  }
}
