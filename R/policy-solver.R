# A handle on the core's MMCCP, and what it returns. The arguments are as in
# policy-index.R.

#' @return The list that the C++ bindings read.
#' @noRd
solver_options <- function(policy, problem, bias, control) {
  arms <- ncol(problem$losses)
  if (policy$type == "linear" && arms > 2) {
    abort(
      "A linear policy takes two arms, and there are ", arms,
      ". Use `policy = \"logistic\"` or \"tree\"."
    )
  }
  c(unclass(control), list(
    link = if (arms > 2) "softmax" else policy$type,
    penalty = policy$penalty %||% (1 / nrow(problem$x)),
    bias = bias, price = 0, value_tol = 1e-9, max_inner = 1000L,
    round_kinks = TRUE, convex_steps = TRUE, portable = FALSE
  ))
}

#' Copies patients to the core
#' @param options List from solver_options().
#' @param rows Integer vector.
#' @return A list of the `size`, the `patients` and four functions.
#'   `run(theta, ...)` is MMCCP
#'   and `value(theta, ...)` the objective, with `...` overriding options.
#'   `spent()` counts evaluations, and `release()` frees the copy.
#' @noRd
new_solver <- function(problem, options, rows = seq_len(nrow(problem$x))) {
  patients <- cpp_patients(problem$x, problem$moments, rows, problem$scaled, problem$weights)
  with_changes <- function(...) {
    changes <- list(...)
    replace(options, names(changes), changes)
  }
  spent <- 0
  list(
    size = length(rows),
    patients = patients,
    run = function(theta, ...) {
      run <- cpp_mmccp(patients, with_changes(...), theta)
      spent <<- spent + run$evaluations[length(run$evaluations)]
      run
    },
    value = function(theta, ...) cpp_criterion(patients, with_changes(...), theta),
    spent = function() spent,
    release = function() cpp_release(patients)
  )
}

# Runs that reach the same optimum differ by rounding, which must not decide.
first_best <- function(runs) {
  values <- vapply(runs, `[[`, 0, "value")
  if (!any(is.finite(values))) {
    abort("The criterion is not finite. Look for extreme scores or weights.")
  }
  which.max(values <= min(values, na.rm = TRUE) + 1e-7)
}

index_rule <- function(theta, problem, link) {
  arms <- ncol(problem$losses)
  by_arm <- matrix(0, length(theta) / (arms - 1), arms)
  by_arm[, problem$order[-1]] <- theta
  by_arm[c(FALSE, problem$moments$scale == 0), ] <- 0
  new_rule(
    "index",
    link = link, center = problem$moments$center,
    scale = problem$moments$scale, theta = by_arm
  )
}

#' @param rule An index rule: `center` and `scale` by column, and `theta` with
#'   the intercept first and a column for each arm. If it has `terms`, they are its columns.
#' @return Numeric matrix, patients by arms.
#' @noRd
rule_index <- function(rule, x) {
  if (!is.null(rule$terms)) x <- shape_values(x, rule$terms)
  cpp_linear_predictor(x, rule, seq_len(nrow(x)), rule$theta)
}

#' The inverse of index_rule(), for a solution that has lost its state
#' @noRd
solution_theta <- function(solution, problem) {
  solution$state %||% as.vector(solution$rule$theta[, problem$order[-1]])
}
