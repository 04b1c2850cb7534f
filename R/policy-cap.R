# An index policy under `max_treated`. The arguments are as in policy-index.R.
#
# Treatment gets a price, which the criterion pays per share treated, and
# bisection finds the price at which the learned rule just meets the cap. So the
# slopes are those that rank patients best at the margin. Each rule on the way is
# then moved onto the cap by its intercept, and the best worst case is kept.

search_prices <- function(solver, problem, options) {
  best <- NULL
  try_price <- function(price) {
    solution <- search_starts(
      solver, problem, replace(options, "price", price)
    )
    moved <- onto_cap(solution, problem, options$bias)
    if (!is.null(moved) && moved$objective < (best$objective %||% Inf)) best <<- moved
    within_cap(rule_arms(solution$rule, problem$x), problem)
  }
  if (!try_price(0)) bisect_price(try_price)
  best$evaluations <- solver$spent()
  best
}

#' @param solution List from new_solution(), with an index rule.
#' @return It as it is, or moved onto the cap by its intercept: whichever has the better worst
#'   case among those within the cap.
#' @noRd
onto_cap <- function(solution, problem, bias) {
  best <- NULL
  for (shift in c(0, cap_shift(rule_index(solution$rule, problem$x), problem))) {
    moved <- solution
    moved$rule$theta[1, 1] <- solution$rule$theta[1, 1] + shift
    arm <- rule_arms(moved$rule, problem$x)
    moved$objective <- worst_loss(bias, problem, arm)
    if (within_cap(arm, problem) && moved$objective < (best$objective %||% Inf)) best <- moved
  }
  best
}

#' @param fits Function of a price: does the rule at that price meet the cap?
#' @return Nothing.
#' @noRd
bisect_price <- function(fits) {
  low <- 0
  high <- 0.25
  while (!fits(high) && high < 1e6) {
    low <- high
    high <- 4 * high
  }
  for (step in 1:9) {
    middle <- (low + high) / 2
    if (fits(middle)) high <- middle else low <- middle
  }
}

#' @param z Numeric matrix of indices, patients by arms.
#' @return The number to add to the first arm's index so that as many patients as
#'   the cap allows get another arm. Patients who tie stay together.
#' @noRd
cap_shift <- function(z, problem) {
  others <- z[, -1, drop = FALSE]
  margin <- pick(others, max.col(others, "first")) - z[, 1]
  order <- order(margin, decreasing = TRUE)
  margin <- margin[order]
  clear <- c(-diff(margin) > 1e-9 * max(abs(z)), FALSE)
  fits <- cumsum(problem$weights[order]) <= cap_weight(problem)
  last <- max(0, which(clear & fits))
  if (last == 0) margin[1] + 1 else (margin[last] + margin[last + 1]) / 2
}
