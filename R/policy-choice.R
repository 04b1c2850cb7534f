# The solver improves a randomised policy, but a clinic uses a fixed rule. This
# file judges fixed rules, and keeps a learned one only if it beats simple ones.

#' @param rule A rule.
#' @param problem List from new_problem().
#' @param bias List from new_bias().
#' @param arm Integer vector of the arms it gives, or one arm.
#' @return A "candidate": a list of the `rule`, `arm`, its `mean` loss, its
#'   `worst` loss at each Gamma, and whether the cap leaves it `allowed`.
#' @noRd
new_candidate <- function(rule, problem, bias,
                          arm = rule_arms(rule, problem$x, baseline = problem$baseline)) {
  arm <- arm_given(arm, problem$given)
  curve <- worst_loss(bias_at(bias, c(1, bias$gamma)), problem, arm)
  list(
    rule = rule, arm = arm, mean = curve[1], worst = curve[-1],
    allowed = within_cap(arm, problem)
  )
}

#' @param is_function Flag: is the baseline a function of the data?
#' @return A list of candidates: each arm for everyone, then such a baseline.
#'   Each says whether it `is_baseline`.
#' @noRd
simple_candidates <- function(problem, bias, is_function) {
  candidates <- lapply(seq_len(ncol(problem$losses)), function(k) {
    candidate <- new_candidate(new_rule("constant", arm = k), problem, bias, k)
    is_usual <- !is.null(problem$baseline) && all(candidate$arm == problem$baseline)
    c(candidate, is_baseline = !is_function && is_usual)
  })
  if (is_function) {
    candidate <- new_candidate(new_rule("baseline"), problem, bias)
    candidates <- c(candidates, list(c(candidate, is_baseline = TRUE)))
  }
  for (candidate in candidates) {
    if (candidate$is_baseline && !candidate$allowed) {
      warn(
        "`max_treated` caps the share given any arm but the first, and the baseline ",
        "is over that cap, so the gain may be negative. If the first arm is not the ",
        "control, put the control first: factor(arm, levels = c(control, ...))."
      )
    }
  }
  candidates
}

#' The best candidate at one Gamma
#'
#' Ties go to the baseline, then to a simple rule, then to the earlier learned one.
#' @param simple,learned Lists of candidates.
#' @param at Count, the position of that Gamma.
#' @return A candidate.
#' @noRd
choose_candidate <- function(simple, learned, at, problem) {
  is_baseline <- vapply(simple, `[[`, NA, "is_baseline")
  candidates <- c(simple[order(!is_baseline)], learned)
  worst <- vapply(candidates, function(candidate) {
    if (candidate$allowed) candidate$worst[at] else Inf
  }, 0)
  candidates[[which.max(worst <= min(worst) + 1e-12 * problem$spread)]]
}

#' From a problem to the rule to deploy
#' @param settings List of learn_policy()'s arguments.
#' @param effects List from new_effects(), or NULL.
#' @return A "choice": a list of the `solution`, the `chosen` candidate and the `simple`
#'   ones.
#' @noRd
choose_rule <- function(problem, bias, settings, effects = NULL) {
  simple <- simple_candidates(problem, bias, is.function(settings$baseline))
  solution <- minimax_rule(policy_for(settings$policy, effects), problem, bias, settings$control)
  learned <- list(new_candidate(solution$rule, problem, bias))
  list(solution = solution, simple = simple, chosen = choose_candidate(simple, learned, 1, problem))
}
