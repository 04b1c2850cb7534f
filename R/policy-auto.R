# The simplest of several classes that comes close to the best of them. Modelled effects
# have no noise left to fit, so the classes can be compared in sample.

# Close is within this share of the mean gap between a patient's best two arms. Leaving one
# arm for all takes more, since it is the step that a false signal most often prompts.
auto_closeness <- c(one_arm = 0.05, rules = 0.02)

auto_policy <- function() new_policy("auto")

#' @export
solve_rule.genpolicy_auto_policy <- function(policy, problem, bias, control, warm = NULL) {
  losses <- problem$losses
  best <- max.col(-losses, "first")
  others <- replace(losses, col(losses) == best, Inf)
  gap <- pick(others, max.col(-others, "first")) - pick(losses, best)
  tolerance <- auto_closeness[c(1, 2, 2, 2)] * stats::weighted.mean(gap, problem$weights)
  # No rule beats giving each patient the best arm, so the search can stop near that.
  ideal <- min(iterate_minimax(
    bias, problem, best, function(tilted, last) max.col(-tilted, "first"),
    identity, tolerance[[2]] / 100
  )$trace)
  solutions <- list(best_constant(problem, bias))
  for (class in list(tree_policy(1), tree_policy(2), logistic_policy())) {
    last <- length(solutions)
    if (solutions[[last]]$objective <= ideal + tolerance[last]) break
    solution <- with_notes(solve_rule(class, problem, bias, control), quiet = TRUE)$value
    solutions <- c(solutions, list(revise(solution, policy = class)))
  }
  values <- vapply(solutions, `[[`, 0, "objective")
  solutions[[which.max(values <= min(values) + tolerance[seq_along(values)])]]
}

best_constant <- function(problem, bias) {
  arms <- Filter(function(arm) within_cap(arm, problem), seq_len(ncol(problem$losses)))
  worst <- vapply(arms, function(arm) worst_loss(bias, problem, arm), 0)
  new_solution(
    new_rule("constant", arm = arms[which.min(worst)]), min(worst),
    traces = list((min(worst) - problem$center) / problem$spread), policy = logistic_policy()
  )
}
