#' Refit a rule over a range of Gamma
#'
#' Shows how the best rule changes as more bias is allowed. Every fit uses the
#' same scores, and starts from its neighbour's solution.
#'
#' Each solution is then offered to every other Gamma, twice. The solver takes it
#' up if it has a better criterion there, and the rule is deployed there if it has
#' a better worst case. So neither `objective` nor `worst` improves as Gamma grows,
#' and a fit on the path may beat the one that [learn_policy()] finds alone. At the fit's
#' own Gamma it is never worse. The exception is the averaged model, whose `worst` also allows for
#' the model's error: it may rise at the Gamma where a losing rule is first learned again.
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
#' @param digits Whole number of significant digits to print, or `NULL` for 3.
#' @param main,xlab,ylab Strings in place of the plot's own title and axis labels, or `NULL`.
#' @return A list of fits, in the order of `gamma`, of class `genpolicy_path`.
#'
#'   `as.data.frame()` gives a row for each: `gamma`; the deployed rule's
#'   `estimate` and `worst` case; the solver's `objective`; the share `treated`
#'   with any arm but the baseline's (the first, unless the baseline is one arm);
#'   the kind of `rule`; and `converged`.
#'
#'   `predict()` gives a data frame with a factor for each Gamma, or for
#'   `type = "prob"` an array of patients by arms by Gamma.
#'
#'   `plot()` gives a data frame of what it drew, invisibly.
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
  check_required(
    fit = "a fit from learn_policy().", gamma = "a vector such as c(1, 1.5, 2)."
  )
  fit <- check_fit(fit, "policy_path()")
  check_unchanged(fit)
  # An evaluation is of one Gamma's procedure, and does not carry over.
  fit <- revise(fit, evaluation = NULL, request = NULL, gain = NULL, parts = NULL)
  class(fit) <- "genpolicy"
  gamma <- check_gamma(gamma, several = TRUE)
  if (anyDuplicated(gamma)) {
    abort("`gamma` has ", number(gamma[duplicated(gamma)][1]), " more than once.")
  }
  local_threads(fit$settings$control$threads)
  grid <- sort(gamma)
  bias <- bias_at(fit$bias, grid)
  target <- on_target(fit)
  problem <- fit_problem(target)
  settings <- revise(fit$settings, policy = policy_for(fit$settings$policy, fit$effects))
  criterion <- if (is_odds_bias(bias)) {
    soft_criterion(settings$policy, problem, bias, settings$control)
  }
  solutions <- follow_path(problem, bias, settings, criterion, fit)
  for (solution in solutions) warn_unconverged(solution)

  simple <- simple_candidates(problem, bias, is.function(settings$baseline), fit$arms)
  learned <- lapply(solutions, function(solution) {
    c(new_candidate(solution$rule, problem, bias), solution["policy"])
  })
  # The fit's own rule joins them if the path would otherwise end worse than it. A search that draws
  # no random number finds that rule again by itself.
  home <- match(fit$gamma, grid)
  if (!is.na(home) && learning_method(settings) != "average") {
    deployed <- c(new_candidate(fit$rule, problem, bias), fit["policy"])
    reached <- choose_candidate(simple, learned, problem, home)$worst[home]
    if (deployed$worst[home] < reached - 1e-9 * problem$spread) {
      learned <- c(learned, list(deployed))
    }
  }
  x <- if (learning_method(settings) == "average") fit_design(target)
  fits <- lapply(match(gamma, grid), function(at) {
    fit$gamma <- fit$settings$gamma <- fit$call$gamma <- grid[at]
    fit$bias <- bias_at(bias, grid[at])
    nearest <- c(order(abs(seq_along(grid) - at)), seq_along(learned)[-seq_along(grid)])
    chosen <- choose_candidate(simple, learned[nearest], problem, at)
    solution <- revise(solutions[[at]], policy = chosen$policy %||% solutions[[at]]$policy)
    if (is.null(criterion)) solution$objective <- chosen$worst[at]
    here <- function(candidate) revise(candidate, worst = candidate$worst[at])
    choice <- new_choice(problem, fit$bias, lapply(simple, here), solution, here(chosen)) |>
      allow_for_errors(target$effects) |>
      relearn_if_losing(settings$policy, settings$control)
    deploy_choice(fit, choice, x)
  })
  structure(fits, class = "genpolicy_path")
}

#' The solutions along a path of Gamma
#' @param problem List from new_problem().
#' @param bias List from new_bias(), with Gamma increasing.
#' @param settings List of learn_policy()'s arguments.
#' @param criterion Result of soft_criterion().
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
  # The path must not end behind the fit at the fit's Gamma.
  home <- match(fit$gamma, bias$gamma)
  reached <- report_sign(settings) * fit$objective
  if (!is.na(home) && reached < solutions[[home]]$objective - 1e-6 * problem$spread) {
    saved <- fit$solver[intersect(names(fit$solver), names(formals(new_solution)))]
    solutions[[home]] <- do.call(new_solution, c(saved, objective = reached))
  }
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

#' @rdname policy_path
#' @export
as.data.frame.genpolicy_path <- function(x, ...) path_table(x)

#' @param fits List of fits.
#' @return A data frame with a row for each.
#' @noRd
path_table <- function(fits) {
  fits <- lapply(fits, check_fit)
  each <- function(get, type = 0) vapply(fits, get, type)
  data.frame(
    gamma = each(function(fit) fit$gamma),
    estimate = each(function(fit) fit$estimate),
    worst = each(function(fit) fit$worst),
    objective = each(function(fit) fit$objective),
    treated = each(function(fit) sum(fit$shares[-reference_arm(fit)])),
    rule = each(function(fit) rule_label(fit$rule, fit), ""),
    converged = each(function(fit) fit$solver$converged, NA)
  )
}

#' @export
`[.genpolicy_path` <- function(x, i) {
  fits <- unclass(x)[i]
  if (length(fits) == 0 || any(vapply(fits, is.null, NA))) {
    abort("Choose one or more of the path's ", counted(length(x), "fit"), ".")
  }
  structure(fits, class = class(x))
}

#' @rdname policy_path
#' @export
predict.genpolicy_path <- function(object, newdata = NULL, type = "treatment",
                                   ...) {
  check_dots(...)
  check_choice(type, "type", c("treatment", "prob"))
  # Every fit would say the same about `newdata`.
  first <- predict(object[[1]], newdata, type)
  each <- c(list(first), silently(lapply(unclass(object)[-1], predict, newdata, type)))
  names(each) <- paste0("gamma_", as_label(as.data.frame(object)$gamma))
  if (type == "treatment") {
    return(list2DF(each))
  }
  array(
    unlist(each), c(dim(first), length(each)),
    list(NULL, colnames(first), names(each))
  )
}
