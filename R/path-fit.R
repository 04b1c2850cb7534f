#' Refit a rule over a range of Gamma
#'
#' Shows how the best rule changes as more bias is allowed. Every fit uses the
#' same scores, and starts from its neighbour's solution.
#'
#' Each solution is then offered to every other Gamma, twice. The solver takes it
#' up if it has a better criterion there, and the rule is deployed there if it has
#' a better worst case. So neither `objective` nor `worst` improves as Gamma grows,
#' and a fit on the path may beat the one that [learn_policy()] finds alone.
#'
#' All figures are in-sample. Choosing Gamma to make them look good is not a
#' sensitivity analysis: for that, see [evaluate_policy()].
#'
#' @param fit A fit from [learn_policy()].
#' @param gamma Numeric vector of values of at least 1.
#' @param x,object A path.
#' @param newdata,type As for [predict.genpolicy()]. In `plot()`, `type` is a string:
#'   `"worst"`, `"share"` or `"coefficients"` (per standard deviation).
#' @param ... Must be empty.
#' @return A list of fits, in the order of `gamma`, of class `genpolicy_path`.
#'
#'   `as.data.frame()` gives a row for each: `gamma`; the deployed rule's
#'   `estimate` and `worst` case; the solver's `objective`; the share `treated`
#'   with any arm but the first; the kind of `rule`; and `converged`.
#'
#'   `predict()` gives a data frame with a factor for each Gamma, or for
#'   `type = "prob"` an array of patients by arms by Gamma.
#' @examples
#' set.seed(1)
#' trial <- subset(simulate_selection(), selected)
#' fit <- learn_policy(y ~ x1 + x2 + x3 + x4 + x5, trial, "treatment", "lower",
#'   gamma = 1, baseline = "0"
#' )
#' path <- policy_path(fit, c(1, 1.5, 2, 3, 4, 6))
#' path
#' plot(path, "share")
#' predict(path, head(trial))
#' @export
policy_path <- function(fit, gamma, ...) {
  check_dots(...)
  check_given(
    fit = "a fit from learn_policy().", gamma = "a vector such as c(1, 1.5, 2)."
  )
  fit <- check_fit(fit, "policy_path()")
  gamma <- check_gamma(gamma, several = TRUE)
  if (anyDuplicated(gamma)) {
    abort("`gamma` has ", number(gamma[duplicated(gamma)][1]), " more than once.")
  }
  grid <- sort(gamma)
  ratios <- selection_bounds(grid, fit$p_select)$ratio
  problem <- fit_problem(fit)
  settings <- fit$settings
  solutions <- solve_path(problem, ratios, settings)
  for (solution in solutions) warn_unconverged(solution)

  simple <- simple_candidates(
    problem, ratios, fit$trial$baseline, is.function(settings$baseline)
  )
  learned <- lapply(solutions, function(solution) {
    new_candidate(solution$rule, problem, ratios)
  })
  base <- unclass(fit)[c(
    "settings", "recipe", "blueprint", "trial", "scores", "data", "notes", "call"
  )]
  fits <- lapply(match(gamma, grid), function(at) {
    own <- base
    own$settings$gamma <- own$call$gamma <- grid[at]
    nearest <- learned[order(abs(seq_along(grid) - at))]
    found <- list(
      solution = solutions[[at]], simple = simple,
      chosen = choose_candidate(simple, nearest, at, problem)
    )
    if (!has_smooth_criterion(settings)) {
      found$solution$objective <- found$chosen$worst[at]
    }
    new_genpolicy(own, problem, found, at)
  })
  structure(fits, class = "genpolicy_path")
}

# For a tree, or under a cap, the criterion is the deployed rule's worst case.
has_smooth_criterion <- function(settings) {
  settings$policy$type != "tree" && (settings$max_treated %||% 1) == 1
}

#' @param problem List from new_problem().
#' @param ratios Numeric vector, increasing.
#' @param settings List of learn_policy()'s arguments.
#' @return A list of solutions.
#' @noRd
solve_path <- function(problem, ratios, settings) {
  # A chain of warm starts is one task. Its length does not depend on the number
  # of workers, or the results would.
  smooth <- has_smooth_criterion(settings)
  chains <- split(ratios, (seq_along(ratios) - 1) %/% if (smooth) 5 else 2)
  results <- run_tasks(
    chains, solve_chain, list(problem = problem, settings = settings)
  )
  solutions <- unlist(results, recursive = FALSE)
  if (smooth) exchange_solutions(solutions, problem, ratios, settings) else solutions
}

solve_chain <- function(ratios, shared) {
  settings <- shared$settings
  solutions <- vector("list", length(ratios))
  warm <- NULL
  for (i in seq_along(ratios)) {
    solutions[[i]] <- warm <- solve_policy(
      settings$policy, shared$problem, ratios[i], settings$control, warm
    )
  }
  solutions
}

#' Restarts each Gamma from the best solution of any other, until none is better
#' @noRd
exchange_solutions <- function(solutions, problem, ratios, settings) {
  curve <- function(solution) criterion_curve(solution, problem, ratios)
  # Row i is Gamma i; column j is solution j.
  values <- matrix(vapply(solutions, curve, ratios), length(ratios))
  control <- settings$control
  control$informed <- FALSE
  for (round in 1:3) {
    # In the last round solutions are taken as they are, so nothing new arises.
    if (round == 3) control$max_iter <- 0L
    for (i in c(rev(seq_along(ratios)), seq_along(ratios))) {
      j <- which.min(values[i, ])
      margin <- problem$spread * if (round == 3) 0 else 1e-6
      if (values[i, j] >= values[i, i] - margin) next
      taken <- solve_policy(
        settings$policy, problem, ratios[i], control, solutions[[j]]
      )
      if (round == 3) {
        taken[c("status", "converged")] <- solutions[[j]][c("status", "converged")]
      }
      solutions[[i]] <- taken
      values[, i] <- curve(taken)
    }
  }
  solutions
}
