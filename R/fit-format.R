# The layout of a fit, which saveRDS() makes a lasting format.
#
# A change to what existing fields mean, or to the blueprint or the rules, needs a
# new version, a migration in check_fit(), and new fixtures beside the old ones: see
# the script make-fixtures.R in tools.

format_version <- 1L

#' @param base List of `settings`, `recipe`, `blueprint`, `trial`, `scores` and
#'   `data`.
#' @param problem List from new_problem().
#' @param found List from find_rule().
#' @param at Count: the position of this fit's ratio in the candidates' `worst`.
#' @return A `genpolicy`, as yet without `notes` and `call`.
#' @noRd
new_genpolicy <- function(base, problem, found, at = 1) {
  settings <- base$settings
  arms <- base$recipe$arms
  sign <- report_sign(settings)
  chosen <- found$chosen
  arm <- rep_len(chosen$arm, nrow(problem$x))
  rule <- chosen$rule
  if (rule$kind == "tree") {
    rule$root <- add_leaf_figures(rule$root, problem, !is.null(settings$baseline))
  }
  base$trial$assigned <- arm
  solver <- found$solution[setdiff(
    names(found$solution), c("objective", "theta", "root", "binned")
  )]
  solver$trace <- solver$traces[[solver$best]]
  structure(
    c(list(
      format_version = format_version,
      arms = arms, better = settings$better, gamma = settings$gamma,
      p_select = settings$p_select, n = length(arm),
      estimate = sign * chosen$mean + 0, worst = sign * chosen$worst[at] + 0,
      objective = sign * found$solution$objective,
      shares = stats::setNames(
        arm_shares(arm, problem$weights, length(arms)), arms
      ),
      comparison = compare_candidates(c(list(chosen), found$simple), arms, sign, at),
      rule = rule, solver = solver,
      about = describe_trial(base$trial, base$recipe, settings)
    ), base),
    class = "genpolicy"
  )
}

compare_candidates <- function(candidates, arms, sign, at) {
  labels <- c("This rule", paste("Everyone gets", quoted(arms)), "Baseline rule")
  list2DF(list(
    rule = labels[seq_along(candidates)],
    estimate = sign * vapply(candidates, `[[`, 0, "mean") + 0,
    worst = sign * vapply(candidates, function(x) x$worst[at], 0) + 0,
    allowed = vapply(candidates, `[[`, NA, "allowed")
  ))
}

#' What printing needs to know once the patients are gone
#' @param trial,recipe Lists from prepare_trial().
#' @return A list of strings and counts.
#' @noRd
describe_trial <- function(trial, recipe, settings) {
  list(
    outcome = describe_outcome(recipe$outcome, settings$horizon),
    score = describe_score(settings$score),
    baseline = describe_user_rule(
      settings$baseline, trial$baseline, recipe$arms, "the baseline rule"
    ),
    effective_size = if (!is.null(settings$weights)) {
      effective_size(trial$weights)
    },
    clusters = if (!is.null(trial$cluster)) max(trial$cluster)
  )
}

describe_outcome <- function(outcome, horizon) {
  if (is.null(outcome)) {
    "the supplied scores"
  } else if (!is.null(horizon)) {
    paste0("restricted mean of ", outcome$label, " up to ", number(horizon, 6))
  } else if (identical(outcome$event, "TRUE")) {
    paste("chance that", outcome$label, if (is.name(outcome$call)) "is TRUE") |>
      trimws()
  } else if (!is.null(outcome$event)) {
    paste("chance that", outcome$label, "is", quoted(outcome$event))
  } else {
    outcome$label
  }
}

#' @param rule An arm, a function or NULL.
#' @param arm Integer vector of the arms it gives.
#' @param otherwise String for a function.
#' @return A string, or NULL.
#' @noRd
describe_user_rule <- function(rule, arm, arms, otherwise) {
  if (is.function(rule)) {
    otherwise
  } else if (!is.null(rule)) {
    paste("giving everyone", quoted(arms[arm[1]]))
  }
}

#' @param fit Any object.
#' @param needs_data String, what cannot be done without the patients, or NULL.
#' @return `fit`, in the current format.
#' @noRd
check_fit <- function(fit, needs_data = NULL) {
  if (!inherits(fit, "genpolicy") || !is.list(fit) ||
        !is.numeric(fit$format_version)) {
    abort("`fit` must come from learn_policy(), not be ", found(fit), ".")
  }
  if (fit$format_version > format_version) {
    abort(
      "This fit is in format ", fit$format_version, ", from a newer genpolicy; ",
      "the installed one reads formats up to ", format_version,
      ". Update the package."
    )
  }
  if (!is.null(needs_data) && is.null(fit$trial)) {
    abort(
      needs_data, " needs the trial's patients, which drop_data() removed. ",
      "Use the fit as it was before."
    )
  }
  fit
}

#' @param fit A `genpolicy` that has its data.
#' @return The list from new_problem() that it solved.
#' @noRd
fit_problem <- function(fit) {
  x <- design_matrix(fit$blueprint, fit$trial$rule, fit$n)
  trial_problem(x, fit$scores, fit$trial, fit$recipe, fit$settings)
}
