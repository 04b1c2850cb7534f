# What rules on averaged effects are measured against: each patient's own best arm, on a sample if
# the trial is large. The arguments are those of solve_policy().

# A larger trial's class and terms are chosen on this many of its patients.
choosing_rows <- 4000

#' Patients at even steps of weight, in the order of their losses. That order knows nothing of
#' how the rows, columns or arms were arranged, and it spreads the sample over the range of effects.
#' @return Their problem; or `problem` itself, unless it is more than twice as large.
#' @noRd
even_sample <- function(problem, size = choosing_rows) {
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

mean_stake <- function(problem) {
  sum(problem$weights * cpp_best_two_gap(problem$losses)) / sum(problem$weights)
}
