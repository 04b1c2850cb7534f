# Learning how to read a trial, and reading later data in the same way. `settings` is the
# list of learn_policy()'s arguments, and `data` is a plain data frame.

#' @param outcome List from new_outcome().
#' @param rule_model,nuisance_model Lists from parse_covariates(); the second may be NULL.
#' @param kinds Named list: trial_kinds() of the columns that they read.
#' @param arms,arm_codes Character vectors: the arms, and their codes if they had labels.
#' @param cost Numeric vector by arm.
#' @param exclusions List from new_exclusions(), or NULL.
#' @noRd
new_recipe <- function(outcome, rule_model, nuisance_model, kinds, arms, arm_codes, cost,
                       exclusions = NULL) {
  fields()
}

#' @return A list of the `recipe`, the `trial` and its `coding`.
#' @noRd
learn_recipe <- function(settings, data) {
  check_no_strata(settings$formula[[length(settings$formula)]], environment(settings$formula))
  variable <- if (!is.matrix(settings$score)) parse_outcome(settings$formula, data)
  rule_model <- parse_model(settings$formula, settings, data, variable)
  nuisance_model <- parse_model(nuisance_formula(settings), settings, data, variable)
  check_outcome_unused(variable, c(rule_model$columns, nuisance_model$columns))
  assignment <- read_assignment(settings, data, "data", NULL)
  read <- learn_outcome(variable, data, settings)
  columns <- read_covariates(both_models(rule_model, nuisance_model), data)
  rule_model <- pin_levels(rule_model, columns)
  nuisance_model <- pin_levels(nuisance_model, columns)
  trial <- read_trial(settings, data, "data", assignment, read$response, columns)
  arms <- colnames(trial$scores) %||% find_arms(trial$arm, settings$treatment)
  recipe <- new_recipe(
    read$outcome, rule_model, nuisance_model, trial_kinds(columns, data),
    arms, attr(trial$arm, "codes"), read_cost(settings$cost, arms)
  )
  announce_idle(settings, trial)
  trial <- finish_trial(trial, recipe, settings, "data")
  coding <- trial_coding(trial, recipe)
  found <- learn_exclusions(trial, recipe, settings, coding)
  list(
    recipe = revise(recipe, exclusions = found$exclusions),
    trial = revise(trial, given = found$given), coding = coding
  )
}

#' Says which arguments do less than they may seem to
#' @param trial List from read_trial().
#' @noRd
announce_idle <- function(settings, trial) {
  for (name in c("treatment", "baseline", "cause")) check_unnamed(settings[[name]], name)
  is_modelled <- is.null(trial$propensity) || anyNA(trial$y) || settings$score$type != "ipw"
  if (!is_modelled && !is.null(nuisance_formula(settings))) {
    inform("With a known `propensity`, score_ipw() fits no model, so `covariates` has no effect.")
  }
  announce_counts(trial$weights)
}

#' @param where String, the data frame's argument name, for messages.
#' @param is_new Flag: are these other patients than the trial's?
#' @return A list from new_trial().
#' @noRd
replay_recipe <- function(recipe, settings, data, where, is_new = TRUE) {
  assignment <- read_assignment(settings, data, where, recipe$arms)
  response <- if (is.null(assignment$scores)) replay_outcome(recipe$outcome, data, where, is_new)
  columns <- reread_columns(recipe$kinds, data, where)
  trial <- read_trial(settings, data, where, assignment, response, columns)
  finish_trial(trial, recipe, settings, where)
}

#' @return The recipe, with the nuisance covariates of `settings` in place of its own.
#' @noRd
with_nuisance <- function(recipe, settings, data) {
  variable <- recipe$outcome$variable
  model <- parse_model(nuisance_formula(settings), settings, data, variable)
  check_outcome_unused(variable, model$columns)
  columns <- read_covariates(both_models(recipe$rule_model, model), data)
  kinds <- c(by_name(recipe$kinds, recipe$rule_model$columns), trial_kinds(columns, data))
  revise(
    recipe,
    nuisance_model = pin_levels(model, columns), kinds = kinds[!duplicated(names(kinds))]
  )
}

# What two models say about their columns, so that each column is read once.
both_models <- function(a, b) {
  lapply(stats::setNames(nm = names(a)), function(part) unique(c(a[[part]], b[[part]])))
}

nuisance_formula <- function(settings) if (is.list(settings$score)) settings$score$covariates

#' @param formula Formula or NULL. Its `.` leaves out the columns that have other roles.
#' @param outcome List from parse_outcome(), or NULL.
#' @return A list from parse_covariates(), or NULL.
#' @noRd
parse_model <- function(formula, settings, data, outcome) {
  if (is.null(formula)) {
    return(NULL)
  }
  roles <- c(
    settings[c("treatment", "weights", "cluster")],
    if (is.list(settings$score) && !is_fitted(settings$score$propensity, data)) {
      settings$score["propensity"]
    }
  )
  model <- parse_covariates(formula, data, c(outcome$columns, unlist(Filter(is_string, roles))))
  check_size(nrow(data), length(model$columns))
  model
}

#' A change from baseline may share a column with the covariates. But none of a time, a status
#' or a count may be wholly known from them.
#' @param outcome List from parse_outcome(), or NULL.
#' @param used Character vector of columns.
#' @noRd
check_outcome_unused <- function(outcome, used) {
  parts <- function(e) {
    joins <- is.call(e) && deparse1(e[[1]]) %in% c("survival::Surv", "structure", "data.frame")
    if (!joins) {
      return(list(outcome$columns[paste0(".v", seq_along(outcome$columns)) %in% all.vars(e)]))
    }
    arguments <- as.list(e)[-1]
    arguments$origin <- NULL
    unlist(lapply(arguments, parts), recursive = FALSE)
  }
  for (part in Filter(length, parts(outcome$call))) {
    if (all(part %in% used)) {
      abort(
        "The outcome ", quoted(outcome$label), " is among the covariates",
        if (!identical(part, outcome$label)) paste(", through", quoted_list(part)),
        ". A rule can only use what is known before treatment: leave it out."
      )
    }
  }
}
