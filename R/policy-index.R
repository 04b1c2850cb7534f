# Logistic, softmax and linear policies, through the C++ MMCCP. The arguments are
# those of solve_policy(). `theta` is a numeric vector: the standardised
# coefficients of each arm but the first in `problem$order`.

#' @export
solve_policy.genpolicy_index_policy <- function(policy, problem, bias, control, warm = NULL) {
  free <- ncol(problem$losses) - length(capped_arms(problem$cap))
  if (!is.null(problem$cap) && (length(problem$cap) > 1 || free > 1)) {
    # The solver knows one price, for every arm but the first. Others must go into the losses.
    search <- function(losses, last) priced_rule(policy, problem, bias, losses, control, last)
    arms_of <- function(solution) rule_arms(solution$rule, problem$x)
    start <- search(problem$losses, NULL)
    return(iterate_minimax(bias, problem, start, search, arms_of, 1e-6 * problem$spread)$best)
  }
  options <- solver_options(policy, problem, bias, control)
  solver <- new_solver(problem, options)
  on.exit(solver$release())
  if (is.null(problem$cap)) {
    return(search_starts(solver, problem, options, warm))
  }
  search_prices(solver, problem, options)
}

#' @export
minimax_rule.genpolicy_index_policy <- function(policy, problem, bias, control, warm = NULL) {
  # Modelled effects have no noise to fit, and the usual ridge would blur the threshold.
  if (!is_odds_bias(bias)) policy$penalty <- policy$penalty %||% (0.01 / nrow(problem$x))
  minimax_rule.default(policy, problem, bias, control, warm)
}

#' @export
soft_criterion.genpolicy_index_policy <- function(policy, problem, bias, control) {
  if (!is.null(problem$cap)) {
    return(NULL)
  }
  function(solution) {
    solver <- new_solver(problem, solver_options(policy, problem, bias, control))
    on.exit(solver$release())
    values <- vapply(bias$gamma, function(gamma) {
      solver$value(solution_theta(solution, problem), bias = bias_at(bias, gamma))
    }, 0)
    problem$center + problem$spread * values
  }
}

#' @export
policy_title.genpolicy_index_policy <- function(policy, arms) {
  link <- c(logistic = "Logistic", linear = "Linear")[[policy$type]]
  paste(if (length(arms) > 2) "Softmax" else link, "treatment rule")
}

#' @export
rule_arms.genpolicy_index_rule <- function(rule, x, ...) max.col(rule_index(rule, x), "first")

#' @export
rule_probabilities.genpolicy_index_rule <- function(rule, x) {
  z <- rule_index(rule, x)
  if (rule$link != "linear") {
    return(softmax(z))
  }
  second <- pmin(pmax(0.5 + z[, 2] - z[, 1], 0), 1)
  cbind(1 - second, second, deparse.level = 0)
}

#' @export
rule_columns.genpolicy_index_rule <- function(rule, columns) {
  term_columns(take_terms(index_terms(rule), rowSums(rule$theta[-1, , drop = FALSE] != 0) > 0))
}

#' @export
rule_on.genpolicy_index_rule <- function(rule, columns) {
  revise(rule, terms = terms_on(rule$terms, columns))
}

#' @return The terms of any index rule, as effects-design.R describes them.
#' @noRd
index_terms <- function(rule) rule$terms %||% line_terms(seq_len(nrow(rule$theta) - 1))

#' @return Numeric matrix like `rule$theta`, for the terms in their own units.
#' @noRd
raw_theta <- function(rule, theta = rule$theta) {
  theta[-1, ] <- theta[-1, ] / ifelse(rule$scale > 0, rule$scale, 1)
  theta[1, ] <- theta[1, ] - colSums(rule$center * theta[-1, , drop = FALSE])
  theta
}

# An index policy under `max_treated`.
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
  if (!try_price(0)) {
    low <- 0
    high <- 0.25
    while (!try_price(high) && high < 1e6) {
      low <- high
      high <- 4 * high
    }
    for (step in 1:9) {
      middle <- (low + high) / 2
      if (try_price(middle)) high <- middle else low <- middle
    }
  }
  best$evaluations <- solver$spent()
  best
}

#' @param solution List from new_solution(), with an index rule.
#' @return It as it is, or moved onto the cap by its intercepts: whichever has the better worst
#'   case among those within the cap.
#' @noRd
onto_cap <- function(solution, problem, bias) {
  best <- NULL
  z <- rule_index(solution$rule, problem$x)
  tighter <- if (length(problem$cap) > 1) cap_prices(z, problem) else 0
  for (prices in list(tighter, cap_prices(z, problem, -Inf))) {
    moved <- solution
    moved$rule$theta[1, ] <- solution$rule$theta[1, ] - prices
    arm <- rule_arms(moved$rule, problem$x)
    moved$objective <- worst_loss(bias, problem, arm)
    if (within_cap(arm, problem) && moved$objective < (best$objective %||% Inf)) best <- moved
  }
  best
}

#' Fits an index rule to losses that have the cap's prices in them
#' @param start A solution to start from, or NULL.
#' @noRd
priced_rule <- function(policy, problem, bias, losses, control, start) {
  priced <- priced_losses(losses, problem)
  solution <- least_mean_rule(policy, revise(problem, cap = NULL), priced, control, start)
  if (is.null(problem$cap)) solution else onto_cap(solution, problem, bias)
}
