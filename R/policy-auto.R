# The simplest of several classes that comes close to the best of them. Modelled effects
# have no noise left to fit, so the classes can be compared in sample.

# Close is within this share of the mean gap between a patient's best two arms. Leaving one
# arm for all takes more, since it is the step that a false signal most often prompts.
auto_closeness <- c(one_arm = 0.05, rules = 0.02)

auto_policy <- function() new_policy("auto")

#' @export
solve_rule.genpolicy_auto_policy <- function(policy, problem, bias, control, warm = NULL) {
  stakes <- problem$weights * best_two_gap(problem$losses)
  stake <- sum(stakes) / sum(problem$weights)
  counted <- sum(problem$weights > 0)
  # A sample must stand for the trial. It may not if a few patients have much of the weight or
  # much to gain, as those within a cap do.
  rows <- if (is.null(problem$cap)) sample_rows(problem, control)
  is_fair <- !is.null(rows) && length(rows) < counted &&
    abs(counted * mean(stakes[rows]) - sum(stakes)) <= auto_closeness[["rules"]] * sum(stakes)
  judged <- if (is_fair) problem_rows(problem, rows) else problem
  solve <- function(class, problem, warm) {
    solution <- with_notes(solve_rule(class, problem, bias, control, warm), quiet = TRUE)$value
    revise(solution, policy = class)
  }
  tolerance <- auto_closeness[c(1, 2, 2, 2)] * stake
  best_arms <- function(losses, last) max.col(-losses, "first")
  ideal <- iterate_minimax(
    bias, judged, best_arms(judged$losses), best_arms, identity, tolerance[[2]] / 100
  )
  raced <- simplest_close(judged, bias, solve, tolerance, min(ideal$trace))
  if (!is_fair) {
    return(raced)
  }
  finish_on_all(raced, problem, bias, control)
}

#' @param losses Numeric matrix.
#' @return Numeric vector: how far each patient's second best arm is behind the best.
#' @noRd
best_two_gap <- function(losses) {
  best <- losses[, 1]
  second <- Inf
  for (k in seq_len(ncol(losses))[-1]) {
    second <- pmin(second, pmax(best, losses[, k]))
    best <- pmin(best, losses[, k])
  }
  second - best
}

mean_stake <- function(problem) {
  sum(problem$weights * best_two_gap(problem$losses)) / sum(problem$weights)
}

#' @param solve Function of a class, the problem and a warm start.
#' @param tolerance Numeric vector: how far one arm, each tree and an index may be from the best.
#' @param ideal Number, a worst case that no rule beats, near which the search can stop.
#' @return A list from new_solution().
#' @noRd
simplest_close <- function(problem, bias, solve, tolerance, ideal) {
  solutions <- list(best_constant(problem, bias))
  for (class in list(tree_policy(1), tree_policy(2), logistic_policy())) {
    last <- solutions[[length(solutions)]]
    if (last$objective <= ideal + tolerance[length(solutions)]) break
    warm <- if (last$policy$type == "tree" && class$type == "tree") last
    solutions <- c(solutions, list(solve(class, problem, warm)))
  }
  values <- vapply(solutions, `[[`, 0, "objective")
  solutions[[which.max(values <= min(values) + tolerance[seq_along(values)])]]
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
  solution <- with_notes(
    solve_plain(policy, problem, losses, control, revise(raced, state = NULL)),
    quiet = TRUE
  )$value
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
