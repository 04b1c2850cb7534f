#' Refit a rule over a range of Gamma
#'
#' Shows how the best rule changes as more bias is allowed. Every fit uses the
#' same scores, and starts from its neighbour's solution.
#'
#' Each solution is then offered to every other Gamma, twice. The solver takes it
#' up if it has a better criterion there, and the rule is deployed there if it has
#' a better worst case. So neither `objective` nor `worst` improves as Gamma grows,
#' and a fit on the path may beat the one that [learn_policy()] finds alone. At the fit's
#' own Gamma it is never worse.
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
  check_given(
    fit = "a fit from learn_policy().", gamma = "a vector such as c(1, 1.5, 2)."
  )
  fit <- check_fit(fit, "policy_path()")
  check_unchanged(fit)
  # An evaluation is of one Gamma's procedure, and does not carry over.
  fit <- structure(revise(fit, evaluation = NULL, request = NULL, gain = NULL), class = "genpolicy")
  gamma <- check_gamma(gamma, several = TRUE)
  if (anyDuplicated(gamma)) {
    abort("`gamma` has ", number(gamma[duplicated(gamma)][1]), " more than once.")
  }
  local_threads(fit$settings$control$threads)
  grid <- sort(gamma)
  bias <- bias_at(fit$bias, grid)
  problem <- fit_problem(fit)
  settings <- revise(fit$settings, policy = policy_for(fit$settings$policy, fit$effects))
  criterion <- if (bias$native) own_criterion(settings$policy, problem, bias, settings$control)
  solutions <- follow_path(problem, bias, settings, criterion, fit)
  for (solution in solutions) warn_unconverged(solution)

  simple <- simple_candidates(problem, bias, is.function(settings$baseline))
  learned <- lapply(solutions, function(solution) {
    c(new_candidate(solution$rule, problem, bias), solution["policy"])
  })
  # The fit's own rule joins them if the path would otherwise end worse than it. A search that draws
  # no random number finds that rule again by itself.
  home <- match(fit$gamma, grid)
  if (!is.na(home) && learning_method(settings) != "average") {
    deployed <- c(new_candidate(fit$rule, problem, bias), fit["policy"])
    reached <- choose_candidate(simple, learned, home, problem)$worst[home]
    if (deployed$worst[home] < reached - 1e-9 * problem$spread) {
      learned <- c(learned, list(deployed))
    }
  }
  fits <- lapply(match(gamma, grid), function(at) {
    fit$gamma <- fit$settings$gamma <- fit$call$gamma <- grid[at]
    fit$bias <- bias_at(bias, grid[at])
    nearest <- c(order(abs(seq_along(grid) - at)), seq_along(learned)[-seq_along(grid)])
    chosen <- choose_candidate(simple, learned[nearest], at, problem)
    solution <- revise(solutions[[at]], policy = chosen$policy %||% solutions[[at]]$policy)
    if (is.null(criterion)) solution$objective <- chosen$worst[at]
    deploy_choice(fit, problem, list(solution = solution, simple = simple, chosen = chosen), at)
  })
  structure(fits, class = "genpolicy_path")
}
