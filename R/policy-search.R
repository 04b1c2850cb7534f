# The search among the criterion's many local optima. The arguments are as in
# policy-index.R, and each search returns a list of results of MMCCP.
#
# With the default ridge or more, MMCCP from each start is enough. With less, the
# rule sharpens until only the patients on its boundary have any gradient, and a
# run stops wherever it happens to be. Those fits get more help.

# The search's constants. They trade time against the quality of optima, which
# tools/study-solver.R measures; no result's validity rests on them.
search_tuning <- list(
  # Annealing starts below this share of the default ridge.
  least_ridge = 0.5,
  # Runs that only rank starts stop at this fall in the criterion, or after this many
  # iterations. Warm starts begin close, so they can afford a finer tolerance.
  rough_tol = 1e-6, rough_iterations = 50, warm_tol = 1e-7,
  # A warm theta is shortened to this length, at which many patients have a gradient.
  warm_length = 30,
  # Each of the annealing stages divides the ridge by growth^3, and so theta grows by
  # about `growth`.
  stages = 5, growth = 3, stage_iterations = 12,
  # Reheating uses band * n^(2/3) patients, and tries each `sharpness`: the index at the
  # edge of that band.
  band = 6, sharpness = 8 * 1.3^(0:11), reheat_iterations = 40
)

needs_annealing <- function(solver, options) {
  options$accelerate && options$informed &&
    options$penalty < search_tuning$least_ridge / solver$size
}

#' @param starts List of thetas.
#' @noRd
run_starts <- function(solver, problem, options, starts) {
  if (!needs_annealing(solver, options)) {
    return(lapply(starts, solver$run, price = options$price))
  }
  starts[[1]] <- anneal(solver, options, starts[[1]])
  runs <- lapply(
    starts, solver$run,
    price = options$price, max_iter = 1, max_inner = search_tuning$rough_iterations,
    value_tol = search_tuning$rough_tol, round_kinks = FALSE
  )
  best <- first_best(runs)
  runs[[best]] <- finish_run(solver, problem, options, runs[[best]])
  runs
}

#' From a neighbouring Gamma's solution, and from least squares at this one
#' @noRd
run_warm <- function(solver, problem, options, theta) {
  starts <- list(theta)
  if (options$informed) {
    rows <- sample_rows(problem, options)
    fresh <- regression_starts(problem, options, rows)[[2]]
    starts[[2]] <- link_scale(options) * fresh
  }
  if (needs_annealing(solver, options)) {
    starts[[1]] <- theta * min(1, search_tuning$warm_length / sqrt(sum(theta^2)))
  }
  lapply(starts, solver$run, value_tol = search_tuning$warm_tol)
}

#' @param options Any list with `race_rows`.
#' @return Integer vector: `race_rows` patients at random, or all if they are few.
#' @noRd
sample_rows <- function(problem, options) {
  counted <- which(problem$weights > 0)
  if (length(counted) <= 2 * options$race_rows) {
    return(counted)
  }
  sort(counted[sample.int(length(counted), options$race_rows)])
}

race_on_sample <- function(solver, problem, options) {
  rows <- sample_rows(problem, options)
  sample <- new_solver(problem, options, rows)
  on.exit(sample$release())
  runs <- lapply(
    make_starts(problem, options, rows), sample$run,
    penalty = max(options$penalty, 1 / length(rows)), price = options$price,
    value_tol = search_tuning$rough_tol, round_kinks = FALSE
  )
  runs <- lapply(runs, function(run) {
    replace(run, "value", solver$value(run$theta, price = options$price))
  })
  # Annealing sharpens the first start, which is wrong where the optimum is a soft
  # policy. So the winner then runs as it is too.
  winner <- list(runs[[first_best(runs)]]$theta)
  run_starts(solver, problem, options, rep(winner, 1 + needs_annealing(solver, options)))
}

#' A few iterations of plain L-BFGS-B
#' @param iterations Count.
#' @param ... Settings to override.
#' @return A result of MMCCP.
#' @noRd
descend <- function(solver, theta, iterations, ...) {
  solver$run(
    theta,
    max_iter = 1, max_inner = iterations, value_tol = search_tuning$rough_tol,
    convex_steps = FALSE, round_kinks = FALSE, ...
  )
}

#' Follows the optimum while the ridge shrinks from its default. The length of the optimal
#' theta grows like the cube root of one over the ridge.
#' @return A theta.
#' @noRd
anneal <- function(solver, options, theta) {
  ridges <- (search_tuning$growth^3)^(1 - seq_len(search_tuning$stages)) / solver$size
  for (ridge in ridges[ridges > options$penalty]) {
    run <- descend(
      solver, theta, search_tuning$stage_iterations,
      penalty = ridge, price = options$price
    )
    theta <- search_tuning$growth * run$theta
  }
  theta
}

#' Takes a short run to convergence
#' @param run A result of MMCCP.
#' @return A result of MMCCP whose trace continues that of `run`.
#' @noRd
finish_run <- function(solver, problem, options, run) {
  theta <- run$theta
  if (options$penalty == 0 && options$price == 0) {
    theta <- reheat(solver, problem, options, run)
  }
  last <- solver$run(theta, price = options$price)
  last$trace <- c(run$trace, last$trace[last$trace < run$value])
  last
}

#' Blurs a sharp rule and lets it sharpen again, several times
#'
#' Only patients near the boundary can change arm, and for a sharp rule the worst
#' case falls when the mean of phi(loss - value) does (see iterate_minimax()). So the
#' tries are ordinary means over a band of patients, and cost little. A sharp boundary is
#' estimated at the rate n^(-1/3), so about n^(2/3) patients lie within its error.
#' @return A theta that is no worse than the run's.
#' @noRd
reheat <- function(solver, problem, options, run) {
  theta <- run$theta
  z <- rule_index(index_rule(theta, problem, options$link), problem$x)
  top <- seq_len(nrow(z)) + (max.col(z, "first") - 1) * nrow(z)
  margin <- z[top]
  z[top] <- -Inf
  margin <- margin - pick(z, max.col(z, "first"))
  margin[problem$weights == 0] <- Inf
  size <- min(sum(is.finite(margin)), ceiling(search_tuning$band * nrow(z)^(2 / 3)))
  edge <- sort.int(margin, partial = size)[size]
  if (!(edge > 0)) {
    return(theta)
  }
  tilted <- revise(problem, scaled = tilted_losses(options$bias, standardised(problem), run$value))
  band <- new_solver(tilted, revise(options, bias = odds_bias()), which(margin <= edge))
  on.exit(band$release())
  unit <- link_scale(options) * sqrt(sum(theta^2)) / edge
  in_band <- band$value(theta)
  for (sharpness in search_tuning$sharpness) {
    blurred <- theta * sharpness * unit / sqrt(sum(theta^2))
    tried <- descend(band, blurred, search_tuning$reheat_iterations)
    value <- if (tried$value < in_band) solver$value(tried$theta) else Inf
    if (value < run$value) {
      theta <- tried$theta
      run$value <- value
      in_band <- tried$value
    }
  }
  theta
}

#' @param solver List from new_solver().
#' @return A list from new_solution().
#' @noRd
search_starts <- function(solver, problem, options, warm = NULL) {
  runs <- if (!is.null(warm)) {
    run_warm(solver, problem, options, solution_theta(warm, problem))
  } else if (options$accelerate && solver$size > 2 * options$race_rows) {
    race_on_sample(solver, problem, options)
  } else {
    run_starts(solver, problem, options, make_starts(problem, options))
  }
  index_solution(runs, problem, options, solver$spent())
}

#' @param runs List of results of MMCCP.
#' @param evaluations Count.
#' @noRd
index_solution <- function(runs, problem, options, evaluations) {
  best <- first_best(runs)
  run <- runs[[best]]
  new_solution(
    rule = index_rule(run$theta, problem, options$link),
    objective = problem$center + problem$spread * run$value,
    state = run$theta,
    penalty = options$penalty,
    traces = lapply(runs, `[[`, "trace"),
    best = best,
    evaluations = evaluations,
    status = run$status,
    converged = run$status %in% c("small step", "no decrease")
  )
}
