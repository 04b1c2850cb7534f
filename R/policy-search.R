# The search among the criterion's many local optima. The arguments are as in
# policy-index.R, and each search returns a list of results of MMCCP.
#
# With the default ridge or more, MMCCP from each start is enough. With less, the
# rule sharpens until only the patients on its boundary have any gradient, and a
# run stops wherever it happens to be. Those fits get more help.

needs_annealing <- function(solver, settings) {
  settings$accelerate && settings$informed && settings$penalty < 0.5 / solver$size
}

#' @param starts List of thetas.
#' @noRd
run_starts <- function(solver, problem, settings, starts) {
  if (!needs_annealing(solver, settings)) {
    return(lapply(starts, solver$run, price = settings$price))
  }
  starts[[1]] <- anneal(solver, settings, starts[[1]])
  runs <- lapply(
    starts, solver$run,
    price = settings$price, max_iter = 1, max_inner = 50, value_tol = 1e-6,
    round_kinks = FALSE
  )
  best <- first_best(runs)
  runs[[best]] <- finish_run(solver, problem, settings, runs[[best]])
  runs
}

#' From a neighbouring Gamma's solution, and from least squares at this one
#' @noRd
run_warm <- function(solver, problem, settings, theta) {
  starts <- list(theta)
  if (settings$informed) {
    rows <- sample_rows(problem, settings)
    fresh <- regression_starts(problem, settings, rows)[[2]]
    starts[[2]] <- link_scale(settings) * fresh
  }
  if (needs_annealing(solver, settings)) {
    starts[[1]] <- theta * min(1, 30 / sqrt(sum(theta^2)))
  }
  lapply(starts, solver$run, value_tol = 1e-7)
}

#' @return Integer vector: `race_rows` patients at random, or all if they are few.
#' @noRd
sample_rows <- function(problem, settings) {
  counted <- which(problem$weights > 0)
  if (length(counted) <= 2 * settings$race_rows) {
    return(counted)
  }
  sort(counted[sample.int(length(counted), settings$race_rows)])
}

race_on_sample <- function(solver, problem, settings) {
  rows <- sample_rows(problem, settings)
  sample <- new_solver(problem, settings, rows)
  on.exit(sample$release())
  runs <- lapply(
    make_starts(problem, settings, rows), sample$run,
    penalty = max(settings$penalty, 1 / length(rows)), price = settings$price,
    value_tol = 1e-6, round_kinks = FALSE
  )
  runs <- lapply(runs, function(run) {
    replace(run, "value", solver$value(run$theta, price = settings$price))
  })
  # Annealing sharpens the first start, which is wrong where the optimum is a soft
  # policy. So the winner then runs as it is too.
  winner <- list(runs[[first_best(runs)]]$theta)
  run_starts(solver, problem, settings, rep(winner, 1 + needs_annealing(solver, settings)))
}

#' A few iterations of plain L-BFGS-B
#' @param iterations Count.
#' @param ... Settings to override.
#' @return A result of MMCCP.
#' @noRd
descend <- function(solver, theta, iterations, ...) {
  solver$run(
    theta,
    max_iter = 1, max_inner = iterations, value_tol = 1e-6,
    convex_steps = FALSE, round_kinks = FALSE, ...
  )
}

#' Follows the optimum while the ridge shrinks from its default. Its length grows
#' like the cube root of one over the ridge.
#' @return A theta.
#' @noRd
anneal <- function(solver, settings, theta) {
  ridges <- 27^-(0:4) / solver$size
  for (ridge in ridges[ridges > settings$penalty]) {
    run <- descend(solver, theta, 12, penalty = ridge, price = settings$price)
    theta <- 3 * run$theta
  }
  theta
}

#' Takes a short run to convergence
#' @param run A result of MMCCP.
#' @return A result of MMCCP whose trace continues that of `run`.
#' @noRd
finish_run <- function(solver, problem, settings, run) {
  theta <- run$theta
  if (settings$penalty == 0 && settings$price == 0) {
    theta <- reheat(solver, problem, settings, run)
  }
  last <- solver$run(theta, price = settings$price)
  last$trace <- c(run$trace, last$trace[last$trace < run$value])
  last
}

#' Blurs a sharp rule and lets it sharpen again, several times
#'
#' Only patients near the boundary can change arm, and for a sharp rule the worst
#' case falls when the mean of phi(loss - value) does (see policy-tree.R). So the
#' tries are ordinary means over a band of patients, and cost little. The band is
#' a few times the n^(2/3) patients about whom the data are undecided.
#' @return A theta that is no worse than the run's.
#' @noRd
reheat <- function(solver, problem, settings, run) {
  theta <- run$theta
  z <- rule_index(index_rule(theta, problem, settings$link), problem$x)
  top <- seq_len(nrow(z)) + (max.col(z, "first") - 1) * nrow(z)
  margin <- z[top]
  z[top] <- -Inf
  margin <- margin - pick(z, max.col(z, "first"))
  margin[problem$weights == 0] <- Inf
  size <- min(sum(is.finite(margin)), ceiling(6 * nrow(z)^(2 / 3)))
  edge <- sort.int(margin, partial = size)[size]
  if (!(edge > 0)) {
    return(theta)
  }
  problem$scaled <- tilt_loss(problem$scaled, run$value, settings$upper)
  band <- new_solver(problem, replace(settings, "upper", 1), which(margin <= edge))
  on.exit(band$release())
  unit <- link_scale(settings) * sqrt(sum(theta^2)) / edge
  in_band <- band$value(theta)
  # `sharpness` is the index at the edge of the band.
  for (sharpness in 8 * 1.3^(0:11)) {
    tried <- descend(band, theta * sharpness * unit / sqrt(sum(theta^2)), 40)
    value <- if (tried$value < in_band) solver$value(tried$theta) else Inf
    if (value < run$value) {
      theta <- tried$theta
      run$value <- value
      in_band <- tried$value
    }
  }
  theta
}
