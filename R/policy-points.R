# A points score: an index rule on a few terms, which may be steps, hinges and products. The core
# chooses the terms, as src/core/solver/term_search.h describes, and MMCCP then fits them. The
# arguments are those of solve_policy(), and score-shapes.R describes `terms`.

points_tuning <- list(most = 12, close = 0.003, ridge = 1e-4)

#' @param start List from finish_term_search(), or a rule whose terms to keep.
#' @param ideal Number, the problem's ideal_worst().
#' @return A list from new_solution().
#' @noRd
fit_points <- function(policy, problem, bias, control, start, ideal = ideal_worst(problem, bias)) {
  if (nrow(start$terms) == 0) {
    return(revise(best_constant(problem, bias), policy = policy))
  }
  on_terms <- revise(
    problem,
    x = shape_values(problem$x, start$terms), cap = NULL,
    moments = c(start[c("center", "scale")], list(gap = 0 * start$scale))
  )
  capped <- revise(on_terms, cap = problem$cap)
  ridged <- revise(policy, penalty = policy$penalty %||% (0.01 / nrow(problem$x)))
  control$informed <- FALSE
  search <- function(losses, last) {
    solution <- least_mean_rule(ridged, on_terms, priced_losses(losses, problem), control, last)
    solution["state"] <- list(NULL)
    if (is.null(problem$cap)) solution else onto_cap(solution, capped, bias)
  }
  start$theta <- start$theta - start$theta[, problem$order[1]]
  first <- search(tilted_losses(bias, problem, ideal), list(rule = start))
  run <- iterate_minimax(
    bias, problem, first, search, function(solution) rule_arms(solution$rule, on_terms$x),
    1e-4 * mean_stake(problem)
  )
  solution <- whole_points(revise(run$best, objective = min(run$trace)), capped, bias, start$terms)
  revise(solution, best = 1L, traces = as_traces(problem, run$trace), policy = policy)
}

#' Has the core start to choose a score's terms
#' @param sample List from even_sample().
#' @param shapes The terms that it may use beside the columns.
#' @param ideal Number, the sample's ideal_worst().
#' @return A list of the `job` and the `terms` on offer.
#' @noRd
start_term_search <- function(sample, bias, shapes, ideal) {
  terms <- join_terms(line_terms(seq_len(ncol(sample$x))), shapes)
  losses <- priced_losses(tilted_losses(bias, sample, ideal), sample)
  job <- cpp_start_term_search(sample$x, terms, losses, sample$weights, points_tuning)
  list(job = job, terms = terms)
}

#' @return A list of the chosen `terms`, their `center` and `scale`, and a first `theta`.
#' @noRd
finish_term_search <- function(started, policy) {
  chosen <- job_result(started$job)
  theta <- cbind(numeric(nrow(chosen$theta)), chosen$theta) * link_scale(list(link = policy$type))
  revise(chosen, terms = take_terms(started$terms, chosen$terms), theta = theta)
}
