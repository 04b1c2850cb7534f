# Logistic, softmax and linear policies, through the C++ MMCCP. The arguments are
# those of solve_policy(). `theta` is a numeric vector: the standardised
# coefficients of each arm but the first in `problem$order`.

#' @export
solve_policy.genpolicy_index_policy <- function(policy, problem, bias, control, warm = NULL) {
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
  if (!bias$native) policy$penalty <- policy$penalty %||% (0.01 / nrow(problem$x))
  minimax_rule.default(policy, problem, bias, control, warm)
}

#' @export
own_criterion.genpolicy_index_policy <- function(policy, problem, bias, control) {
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

#' @return The terms of any index rule, as score-shapes.R describes them.
#' @noRd
index_terms <- function(rule) rule$terms %||% line_terms(seq_len(nrow(rule$theta) - 1))

#' @return Numeric matrix like `rule$theta`, for the terms in their own units.
#' @noRd
raw_theta <- function(rule, theta = rule$theta) {
  theta[-1, ] <- theta[-1, ] / ifelse(rule$scale > 0, rule$scale, 1)
  theta[1, ] <- theta[1, ] - colSums(rule$center * theta[-1, , drop = FALSE])
  theta
}
