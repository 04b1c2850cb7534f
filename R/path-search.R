# The solutions along a path of Gamma.

#' @param problem List from new_problem().
#' @param bias List from new_bias(), with Gamma increasing.
#' @param settings List of learn_policy()'s arguments.
#' @param criterion Result of own_criterion().
#' @param fit The `genpolicy` that the path starts from.
#' @return A list of solutions.
#' @noRd
follow_path <- function(problem, bias, settings, criterion, fit) {
  # A chain of warm starts is one task. Its length does not depend on the number
  # of workers, or the results would.
  chains <- split(bias$gamma, (seq_along(bias$gamma) - 1) %/% if (is.null(criterion)) 2 else 5)
  shared <- c(list(problem = problem, bias = bias), settings[c("policy", "control")])
  solutions <- do.call(c, run_tasks(chains, follow_chain, shared, "Fitting the path"))
  if (is.null(criterion)) {
    return(solutions)
  }
  solutions <- exchange_solutions(solutions, shared, criterion)
  # The fit's own solution joins only a path that would end behind it. Offered sooner, it
  # would send sound paths to other optima than a released script got.
  home <- match(fit$gamma, bias$gamma)
  reached <- report_sign(settings) * fit$objective
  if (is.na(home) || reached >= solutions[[home]]$objective - 1e-6 * problem$spread) {
    return(solutions)
  }
  own <- fit$solver[intersect(names(fit$solver), names(formals(new_solution)))]
  solutions[[home]] <- do.call(new_solution, c(own, objective = reached))
  exchange_solutions(solutions, shared, criterion)
}

follow_chain <- function(gammas, shared) {
  warm <- NULL
  lapply(gammas, function(gamma) {
    bias <- bias_at(shared$bias, gamma)
    warm <<- minimax_rule(shared$policy, shared$problem, bias, shared$control, warm)
    warm
  })
}

#' Restarts each Gamma from the best solution of any other, until none is better
#' @noRd
exchange_solutions <- function(solutions, shared, criterion) {
  gammas <- shared$bias$gamma
  problem <- shared$problem
  # Row i is Gamma i; column j is solution j.
  values <- matrix(vapply(solutions, criterion, gammas), length(gammas))
  control <- shared$control
  control$informed <- FALSE
  for (round in 1:3) {
    # In the last round solutions are taken as they are, so nothing new arises.
    if (round == 3) control$max_iter <- 0L
    for (i in c(rev(seq_along(gammas)), seq_along(gammas))) {
      j <- which.min(values[i, ])
      margin <- problem$spread * if (round == 3) 0 else 1e-6
      if (values[i, j] >= values[i, i] - margin) next
      taken <- solve_policy(
        shared$policy, problem, bias_at(shared$bias, gammas[i]), control, solutions[[j]]
      )
      if (round == 3) {
        taken[c("status", "converged")] <- solutions[[j]][c("status", "converged")]
      }
      solutions[[i]] <- taken
      values[, i] <- criterion(taken)
    }
  }
  solutions
}
