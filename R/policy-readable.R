# The search for a rule on averaged effects. They have no noise left to fit, so the search can aim
# at the best arm for each patient, and stop at the simplest rule that comes close. It draws no
# random number. The arguments are those of solve_policy().

readable_tuning <- list(
  # Close is within this share of the mean gap between a patient's best two arms.
  close = c(one_arm = 0.015, stump = 0.005, tree = 0.003, score = 0),
  # A larger trial's class and terms are chosen on this many of its patients.
  rows = 4000
)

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
solve_rule.genpolicy_readable_policy <- function(policy, problem, bias, control, warm = NULL) {
  solve <- function(class, problem, warm = NULL) {
    solution <- if (inherits(class, "genpolicy_index_policy")) {
      solve_points(class, problem, bias, control, policy$shapes, warm)
    } else {
      solve_rule(class, problem, bias, control, warm)
    }
    revise(solution, policy = class)
  }
  if (policy$class$type != "auto") {
    return(solve(policy$class, problem))
  }
  quietly <- function(...) with_notes(solve(...), quiet = TRUE)$value
  sample <- even_sample(problem)
  chosen <- simplest_close(
    sample, bias, quietly, readable_tuning$close * mean_stake(sample), ideal_worst(sample, bias)
  )
  if (chosen$rule$kind == "constant") {
    best_constant(problem, bias)
  } else if (nrow(sample$x) == nrow(problem$x)) {
    chosen
  } else {
    quietly(chosen$policy, problem, if (chosen$rule$kind == "index") chosen)
  }
}

#' Patients at even steps of weight, in the order of their losses. That order knows nothing of
#' how the rows, columns or arms were arranged, and it spreads the sample over the range of effects.
#' @return Their problem; or `problem` itself, unless it is more than twice as large.
#' @noRd
even_sample <- function(problem, size = readable_tuning$rows) {
  if (nrow(problem$x) <= 2 * size) {
    return(problem)
  }
  order <- order(rowSums(problem$losses), problem$weights)
  reached <- cumsum(problem$weights[order])
  # An irrational start keeps the steps off the patients' own boundaries.
  steps <- (seq_len(size) - sqrt(0.2)) / size * reached[length(reached)]
  problem$weights[] <- 1
  problem_rows(problem, order[1 + findInterval(steps, reached)])
}

#' Under a cap, every arm but the first costs what just keeps the best arms within it
#' @param losses Numeric matrix for the problem's patients.
#' @return The losses, with that price.
#' @noRd
priced_losses <- function(losses, problem) {
  if (!is.null(problem$cap)) {
    losses[, -1] <- losses[, -1] + max(cap_shift(-losses, problem), 0)
  }
  losses
}

#' @return A number: the worst case if each patient got their own best arm, within any cap.
#' @noRd
ideal_worst <- function(problem, bias) {
  best_arms <- function(losses, last) max.col(-priced_losses(losses, problem), "first")
  tolerance <- 1e-5 * mean_stake(problem)
  min(iterate_minimax(
    bias, problem, best_arms(problem$losses), best_arms, identity, tolerance
  )$trace)
}
