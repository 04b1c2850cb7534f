#' Checks the arguments of learn_policy() that do not depend on the data
#' @param settings Named list of them all, but for `data`.
#' @return The list, with scores and policies as specifications.
#' @noRd
check_settings <- function(settings) {
  check_formula(settings$formula)
  checks <- list(
    better = function(x) check_choice(x, "better", c("higher", "lower")),
    gamma = function(x) {
      if (length(x) > 1) {
        abort("`gamma` must be one number. For several, see policy_path().")
      }
      check_gamma(x)
    },
    p_select = function(x) check_share(x, "p_select"),
    score = as_score,
    policy = as_policy,
    na_action = function(x) {
      check_choice(x, "na_action", c("impute", "omit", "fail"))
    },
    control = as_control
  )
  for (name in names(checks)) settings[[name]] <- checks[[name]](settings[[name]])
  if (!is.null(settings$horizon)) {
    settings$horizon <- check_number(settings$horizon, "horizon", 0, open = TRUE)
  }
  if (!is.null(settings$max_treated)) {
    settings$max_treated <- check_number(settings$max_treated, "max_treated", 0, 1)
  }
  check_score_source(settings)
  settings
}

as_control <- function(control) {
  if (!is.list(control) || length(control) && is.null(names(control))) {
    abort("`control` must come from policy_control(), not ", found(control), ".")
  }
  do.call(policy_control, unclass(control))
}

check_score_source <- function(settings) {
  if (is.matrix(settings$score)) {
    if (length(settings$formula) == 3 || !is.null(settings$treatment)) {
      abort(
        "A `score` matrix already holds the outcome and the treatment. Use a ",
        "one-sided formula, such as ~ age + sex, and leave out `treatment`."
      )
    }
  } else if (!is_string(settings$treatment)) {
    abort(
      "`treatment` must be the name of the treatment column, in quotes, not ",
      found(settings$treatment), "."
    )
  }
}
