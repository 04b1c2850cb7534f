#' The paper's generalisation bound
#'
#' Theorem 1. With probability at least `1 - delta`, the rule's true mean outcome
#' in the target population is worse than its in-sample worst case by at most
#' \deqn{2 C \frac{u}{l} K \left(R_n + \sqrt{18 \log(4 / \delta) / n}\right).}{
#'   2 C (u / l) K (R_n + sqrt(18 log(4 / delta) / n)).}
#' At the size of a trial this slack exceeds the outcome's whole range, and the
#' printout says so. For a bound that can be used, see [evaluate_policy()].
#'
#' With `eta` the smallest propensity, `K` is 1 for the direct method,
#' `(1 - eta) / eta` for inverse weights and `(1 + eta) / eta` for doubly robust
#' scores. The Rademacher complexity `R_n` is a Monte Carlo mean of how well the
#' unpenalised policy class can match random signs. Except for trees that search is
#' local, so it errs on the low side.
#'
#' The theorem is for two arms, independent and equally weighted patients, uncensored
#' outcomes and known nuisance functions. Fits that break the first three are refused.
#' It bounds the mean outcome, also for a fit with a baseline.
#'
#' @param fit A fit from [learn_policy()].
#' @param delta Number between 0 and 1, the chance that the bound fails.
#' @param outcome_bound Number `C` that no outcome can exceed in size, or `NULL` for
#'   the largest observed. The largest cost is added to it.
#' @param draws Whole number of Monte Carlo draws, at least 2.
#' @param ... Must be empty.
#' @return A list of class `genpolicy_bound`, with the numbers `bound`, `worst` and
#'   `slack`; the terms `outcome_bound`, `ratio` (u / l), `k`, `rademacher` (with
#'   its Monte Carlo `rademacher_se`) and `concentration`; `delta` and `n`; the string
#'   `better`; and the flag `informative`: does the bound exclude any outcome that
#'   was observed?
#' @references Hatt T, Tschernutter D, Feuerriegel S (2021). Generalizing off-policy
#'   learning under sample selection bias. arXiv:2112.01387.
#' @examples
#' set.seed(1)
#' trial <- subset(simulate_selection(), selected)
#' fit <- learn_policy(y ~ x1 + x2 + x3, trial, "treatment", "lower", gamma = 2)
#' generalization_bound(fit, draws = 10)
#' @export
generalization_bound <- function(fit, delta = 0.05, outcome_bound = NULL,
                                 draws = 50, ...) {
  check_dots(...)
  check_required(fit = "a fit from learn_policy().")
  fit <- check_fit(fit, "generalization_bound()")
  delta <- check_share(delta, "delta")
  draws <- check_count(draws, "draws", 2, 1e5)
  check_theorem_applies(fit)
  y <- fit$trial$y
  observed <- max(abs(y), na.rm = TRUE)
  size <- check_number(outcome_bound %||% observed, "outcome_bound", observed) +
    max(abs(patient_costs(fit$trial, fit$recipe)))
  eta <- max(fit$lowest_chance, 1e-6)
  k <- switch(fit$settings$score$type,
    dm = 1,
    ipw = (1 - eta) / eta,
    dr = (1 + eta) / eta
  )
  ratio <- fit$bias$ratio
  # For each draw of signs, the largest size of mean(signs * policy) that is found.
  settings <- fit$settings
  if ("penalty" %in% names(settings$policy)) settings$policy$penalty <- 0
  local_threads(settings$control$threads)
  settings$control <- policy_control(starts = 2)
  x <- design_matrix(fit$blueprint, fit$trial$columns, fit$n)
  shared <- list(x = x, settings = settings)
  fits <- unlist(run_tasks(seq_len(draws), match_signs, shared, "Drawing signs"))
  concentration <- sqrt(18 * log(4 / delta) / fit$n)
  slack <- 2 * size * ratio * k * (mean(fits) + concentration)
  sign <- loss_sign(fit$better)
  losses <- as_losses(fit$scores, fit$better, fit$trial, fit$recipe)
  worst <- worst_loss(fit$bias, list(losses = losses, weights = fit$trial$weights), fit$assigned)
  structure(
    list(
      bound = sign * (worst + slack), worst = sign * worst, slack = slack,
      outcome_bound = size, ratio = ratio, k = k, rademacher = mean(fits),
      rademacher_se = stats::sd(fits) / sqrt(draws), concentration = concentration,
      delta = delta, n = fit$n, better = fit$better,
      informative = worst + slack < max(sign * y, na.rm = TRUE)
    ),
    class = "genpolicy_bound"
  )
}

check_theorem_applies <- function(fit) {
  trial <- fit$trial
  beyond <- c(
    "more than two arms" = length(fit$arms) > 2,
    "rules learned from an effect model" = !is.null(fit$effects),
    "weights" = any(trial$weights != 1) && !is_rate(trial),
    "counts over unequal times" = is_rate(trial),
    "harms" = !is.null(trial$harms),
    "clusters" = !is.null(trial$cluster),
    "censored outcomes" = fit$recipe$outcome$censored,
    "a score matrix of your own" = !is.null(trial$scores)
  )
  if (any(beyond)) {
    abort(
      "Theorem 1 does not cover ", listing(names(which(beyond)), "or"),
      ". Use evaluate_policy() for a confidence bound."
    )
  }
}

match_signs <- function(draw, shared) {
  n <- nrow(shared$x)
  signs <- sample(c(-1, 1), n, replace = TRUE)
  problem <- new_problem(shared$x, cbind(0, -signs), rep(1, n))
  settings <- shared$settings
  rule <- solve_policy(settings$policy, problem, odds_bias(), settings$control)$rule
  best <- max(mean(signs * (rule_arms(rule, shared$x) == 2)), mean(signs), 0)
  # Each class holds the opposite of each of its rules, so the most negative mean
  # follows from the most positive.
  max(best, best - mean(signs))
}

#' @export
print.genpolicy_bound <- function(x, ..., digits = NULL) {
  local_display(digits = digits)
  say("Theorem 1 for ", counted(x$n, "patient"), ", with delta = ", number(x$delta))
  terms <- c(
    "Outcome bound, C" = x$outcome_bound, "Largest weight ratio, u / l" = x$ratio,
    "Constant of the score, K" = x$k, "Rademacher complexity" = x$rademacher,
    "  its Monte Carlo error" = x$rademacher_se,
    "Concentration term" = x$concentration, "Slack" = x$slack,
    "In-sample worst case" = x$worst
  )
  values <- format(number(terms), justify = "right")
  cat("", paste0("  ", format(names(terms)), "  ", values), "", sep = "\n")
  say(
    "With probability ", percent(1 - x$delta), " the mean outcome in the target ",
    "population is at ", if (x$better == "higher") "least " else "most ",
    number(x$bound), ".",
    if (!x$informative) {
      paste(
        " That is beyond every outcome observed, so the bound is too wide to be of",
        "use. See evaluate_policy()."
      )
    }
  )
  invisible(x)
}
