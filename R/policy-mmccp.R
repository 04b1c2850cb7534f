# The search for an index rule by the core's MMCCP. `problem` is a list from new_problem(),
# `options` one from solver_options(), and `theta` a numeric vector: the standardised coefficients
# of each arm but the first in `problem$order`.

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
  theta <- solution$rule$theta
  solution$state %||% as.vector(theta[, problem$order[-1]] - theta[, problem$order[1]])
}

# Where MMCCP starts ----

#' @return A list of thetas to start MMCCP from.
#' @noRd
make_starts <- function(problem, options) {
  n <- nrow(problem$x)
  contrasts <- ncol(problem$losses) - 1
  # Seeded scripts expect these numbers to be drawn before their folds are.
  counted <- sum(problem$weights > 0)
  if (options$accelerate && counted > 2 * options$race_rows) sample.int(counted, options$race_rows)
  if (!options$informed) {
    # Appendix D.
    size <- (ncol(problem$x) + 1) * contrasts
    return(replicate(options$starts, stats::rnorm(size, sd = sqrt(0.1)), simplify = FALSE))
  }
  # Random mixtures of patients' covariates. Unlike independent coefficients they give the same
  # index however the columns are ordered or signed.
  x <- cbind(1, standardised_columns(problem, sample.int(n, 100, replace = TRUE)))
  random <- lapply(seq_len(max(options$starts - 2, 0)), function(i) {
    mix <- matrix(stats::rnorm(100 * contrasts), 100)
    as.vector(crossprod(x, mix)) / sqrt(25 * ncol(x)) * link_scale(options$link)
  })
  c(regression_starts(problem, options), random)[seq_len(options$starts)]
}

# A linear policy is four times as steep as a logistic one of the same index.
link_scale <- function(link) if (link == "linear") 0.25 else 1

#' Least squares for each arm's advantage: as it is, and as the worst-case
#' population of the first arm sees it
#' @noRd
regression_starts <- function(problem, options) {
  losses <- problem$scaled
  first <- list(losses = losses[, 1, drop = FALSE], weights = problem$weights)
  tilted <- tilted_losses(options$bias, standardised(problem), worst_loss(options$bias, first, 1))
  advantage <- cbind(losses[, 1] - losses[, -1], tilted[, 1] - tilted[, -1])
  beta <- least_squares(problem, seq_len(nrow(losses)), advantage - options$price)
  half <- seq_len(length(beta) / 2)
  lapply(list(beta[half], beta[-half]), function(theta) {
    theta * (2 / max(sqrt(sum(theta^2)), 1e-8)) * link_scale(options$link)
  })
}

# The search among the criterion's many local optima ----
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
  unit <- link_scale(options$link) * sqrt(sum(theta^2)) / edge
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

#' MMCCP from several starts, of which the best end is kept
#' @param solver List from new_solver().
#' @param warm A solution at a neighbouring Gamma to start from, or NULL.
#' @return A list from new_solution().
#' @noRd
search_starts <- function(solver, problem, options, warm = NULL) {
  tuning <- search_tuning
  is_annealed <- options$accelerate && options$informed &&
    options$penalty < tuning$least_ridge / solver$size
  if (!is.null(warm)) {
    theta <- solution_theta(warm, problem)
    if (is_annealed) theta <- theta * min(1, tuning$warm_length / sqrt(sum(theta^2)))
    starts <- c(list(theta), if (options$informed) regression_starts(problem, options)[2])
    runs <- lapply(starts, solver$run, value_tol = tuning$warm_tol)
  } else if (!is_annealed) {
    runs <- lapply(make_starts(problem, options), solver$run, price = options$price)
  } else {
    # Short runs rank the starts, and only the best is taken to convergence.
    starts <- make_starts(problem, options)
    starts[[1]] <- anneal(solver, options, starts[[1]])
    runs <- lapply(
      starts, solver$run,
      price = options$price, max_iter = 1, max_inner = tuning$rough_iterations,
      value_tol = tuning$rough_tol, round_kinks = FALSE
    )
    at <- first_best(runs)
    short <- runs[[at]]
    is_sharp <- options$penalty == 0 && options$price == 0
    theta <- if (is_sharp) reheat(solver, problem, options, short) else short$theta
    last <- solver$run(theta, price = options$price)
    runs[[at]] <- revise(last, trace = c(short$trace, last$trace[last$trace < short$value]))
  }
  best <- first_best(runs)
  run <- runs[[best]]
  new_solution(
    index_rule(run$theta, problem, options$link), problem$center + problem$spread * run$value,
    traces = lapply(runs, `[[`, "trace"), best = best, status = run$status,
    converged = run$status %in% c("small step", "no decrease"), penalty = options$penalty,
    evaluations = solver$spent(), state = run$theta
  )
}
