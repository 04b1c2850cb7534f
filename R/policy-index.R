# Logistic, softmax and linear policies, through the C++ MMCCP. The arguments are
# those of solve_policy(). `theta` is a numeric vector: the standardised
# coefficients of each arm but the first in `problem$order`.

#' @export
solve_policy.genpolicy_index_policy <- function(policy, problem, ratio, # nolint: object_name.
                                                control, warm = NULL) {
  settings <- solver_settings(policy, problem, ratio, control)
  solver <- new_solver(problem, settings)
  on.exit(solver$release())
  if (is.null(problem$cap)) {
    return(solve_index(solver, problem, settings, warm))
  }
  solve_capped(solver, problem, settings)
}

#' @return The list that the C++ bindings read.
#' @noRd
solver_settings <- function(policy, problem, ratio, control) {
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
    lower = 1, upper = ratio, price = 0, value_tol = 1e-9, max_inner = 1000L,
    round_kinks = TRUE, convex_steps = TRUE, portable = FALSE
  ))
}

#' Copies patients to the core
#' @param settings List from solver_settings().
#' @param rows Integer vector.
#' @return A list of the `size` and three functions. `run(theta, ...)` is MMCCP
#'   and `value(theta, ...)` the objective, with `...` overriding settings.
#'   `spent()` counts evaluations, and `release()` frees the copy.
#' @noRd
new_solver <- function(problem, settings, rows = seq_len(nrow(problem$x))) {
  patients <- cpp_patients(
    problem$x, problem$moments, rows, problem$scaled, problem$weights
  )
  with_changes <- function(...) {
    changes <- list(...)
    replace(settings, names(changes), changes)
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
    value = function(theta, ...) {
      cpp_objective(patients, with_changes(...), theta)$value
    },
    spent = function() spent,
    release = function() cpp_release(patients)
  )
}

#' @param solver List from new_solver().
#' @return A solution; see solve_policy().
#' @noRd
solve_index <- function(solver, problem, settings, warm = NULL) {
  runs <- if (!is.null(warm)) {
    run_warm(solver, problem, settings, warm$theta)
  } else if (settings$accelerate && solver$size > 2 * settings$race_rows) {
    race_on_sample(solver, problem, settings)
  } else {
    run_starts(solver, problem, settings, make_starts(problem, settings))
  }
  index_solution(runs, problem, settings, solver$spent())
}

#' @param runs List of results of MMCCP.
#' @param evaluations Count.
#' @noRd
index_solution <- function(runs, problem, settings, evaluations) {
  best <- first_best(runs)
  run <- runs[[best]]
  list(
    rule = index_rule(run$theta, problem, settings$link),
    objective = problem$center + problem$spread * run$value,
    theta = run$theta,
    penalty = settings$penalty,
    traces = lapply(runs, `[[`, "trace"),
    best = best,
    evaluations = evaluations,
    status = run$status,
    converged = run$status %in% c("small step", "no decrease")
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

#' The penalised criterion of a solution at several ratios, as a loss
#' @param solution List from index_solution().
#' @param ratios Numeric vector.
#' @return Numeric vector.
#' @noRd
criterion_curve <- function(solution, problem, ratios) {
  psi <- rowSums(index_probabilities(solution$rule, problem$x) * problem$losses)
  slopes <- solution$rule$theta[-1, , drop = FALSE]
  ridge <- solution$penalty * sum((slopes - rowMeans(slopes))^2)
  cpp_worst_case(psi, problem$weights, ratios) + problem$spread * ridge
}
