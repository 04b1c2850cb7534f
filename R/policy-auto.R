# The simplest of several classes that comes close to the best of them. Modelled effects
# have no noise left to fit, so the classes can be compared in sample.

# Close is within this share of the mean gap between a patient's best two arms. Leaving one
# arm for all takes more, since it is the step that a false signal most often prompts.
auto_closeness <- c(one_arm = 0.05, rules = 0.02)

#' @export
minimax_rule.genpolicy_auto_policy <- function(policy, problem, bias, control, warm = NULL) {
  stakes <- problem$weights * cpp_best_two_gap(problem$losses)
  stake <- sum(stakes) / sum(problem$weights)
  counted <- sum(problem$weights > 0)
  # A sample must stand for the trial. It may not if a few patients have much of the weight or
  # much to gain, as those within a cap do.
  rows <- if (is.null(problem$cap)) sample_rows(problem, control)
  is_fair <- !is.null(rows) && length(rows) < counted &&
    abs(counted * mean(stakes[rows]) - sum(stakes)) <= auto_closeness[["rules"]] * sum(stakes)
  judged <- if (is_fair) problem_rows(problem, rows) else problem
  tolerance <- auto_closeness[c(1, 2, 2, 2)] * stake
  best_arms <- function(losses, last) max.col(-losses, "first")
  ideal <- iterate_minimax(
    bias, judged, best_arms(judged$losses), best_arms, identity, tolerance[[2]] / 100
  )
  raced <- silently(simplest_close(
    judged, bias, control, tolerance, min(ideal$trace),
    index = best_of_class(logistic_policy(), judged, bias, control)
  ))
  if (!is_fair) {
    return(raced)
  }
  finish_on_all(raced, problem, bias, control)
}

#' @param tolerance Numeric vector: how far one arm, each tree and an index may be from the best.
#' @param ideal Number, a worst case that no rule beats, near which the search can stop.
#' @param index The solution for a logistic rule; only evaluated if that must be known.
#' @return A list from new_solution().
#' @noRd
simplest_close <- function(problem, bias, control, tolerance, ideal, index) {
  is_enough <- function(solution, at) solution$objective <= ideal + tolerance[at]
  constant <- best_constant(problem, bias)
  if (is_enough(constant, 1)) {
    return(constant)
  }
  stump <- best_of_class(tree_policy(1), problem, bias, control)
  solutions <- list(constant = constant, stump = stump, tree = NULL, index = NULL)
  if (!is_enough(stump, 2)) {
    # The search for a tree takes several steps, and one can show that it need not start.
    least <- least_tree_worst(stump, problem, bias, ideal + tolerance[3])
    deeper <- function() best_of_class(tree_policy(2), problem, bias, control, stump)
    tree <- if (least <= ideal + tolerance[3]) deeper()
    if (is.null(tree) || !is_enough(tree, 3)) solutions$index <- index
    if (is.null(tree) && least <= index$objective + tolerance[3]) tree <- deeper()
    solutions["tree"] <- list(tree)
  }
  values <- vapply(solutions, function(solution) solution$objective %||% Inf, 0)
  solutions[[which.max(values <= min(values) + tolerance)]]
}

#' minimax_rule(), with the class on record
#' @noRd
best_of_class <- function(policy, ...) revise(minimax_rule(policy, ...), policy = policy)

#' A tilted loss falls no faster than the `value` rises. So if the best tree's is still above 0 at
#' `value`, every tree's worst case is at least that much further.
#' @param stump The solution of depth 1.
#' @return A number that no tree of depth 2 has a worst case below.
#' @noRd
least_tree_worst <- function(stump, problem, bias, value) {
  losses <- tilted_losses(bias, problem, value)
  excess <- least_mean_rule(tree_policy(2), problem, losses, NULL, stump)$objective
  if (excess > 0) value + excess - 1e-9 * problem$spread else -Inf
}

#' One step of iterate_minimax() on every patient, from a sample's worst case. Those steps
#' are Newton's, so what the sample's error leaves is of second order.
#' @param raced The sample's solution.
#' @return A list from new_solution().
#' @noRd
finish_on_all <- function(raced, problem, bias, control) {
  if (raced$rule$kind == "constant") {
    return(best_constant(problem, bias))
  }
  # With the sample's ridge its rule is a close start, and no other is needed.
  policy <- raced$policy
  policy$penalty <- raced$penalty
  control$informed <- FALSE
  losses <- tilted_losses(bias, problem, raced$objective)
  solution <- silently(
    least_mean_rule(policy, problem, losses, control, revise(raced, state = NULL))
  )
  worst <- worst_loss(bias, problem, rule_arms(solution$rule, problem$x))
  revise(
    solution,
    objective = worst, best = 1L, traces = as_traces(problem, worst), policy = raced$policy
  )
}

best_constant <- function(problem, bias) {
  arms <- Filter(function(arm) within_cap(arm, problem), seq_len(ncol(problem$losses)))
  worst <- vapply(arms, function(arm) worst_loss(bias, problem, arm), 0)
  new_solution(
    new_rule("constant", arm = arms[which.min(worst)]), min(worst),
    traces = as_traces(problem, min(worst)), policy = logistic_policy()
  )
}
