# Learning how to read a trial, and reading later data in the same way. `settings` is the
# list of learn_policy()'s arguments, and `data` is a plain data frame.

#' @param outcome List from new_outcome().
#' @param rule_model,nuisance_model Lists from parse_covariates(); the second may be NULL.
#' @param kinds Named list: column_kind() of each column that they read.
#' @param arms,arm_codes Character vectors: the arms, and their codes if they had labels.
#' @param cost Numeric vector by arm.
#' @noRd
new_recipe <- function(outcome, rule_model, nuisance_model, kinds, arms, arm_codes, cost) fields()

#' @return A list of the `recipe` and the `trial`.
#' @noRd
learn_recipe <- function(settings, data) {
  variable <- if (!is.matrix(settings$score)) parse_outcome(settings$formula, data)
  rule_model <- parse_model(settings$formula, settings, data, variable)
  nuisance_model <- parse_model(nuisance_formula(settings), settings, data, variable)
  check_outcome_unused(variable, c(rule_model$columns, nuisance_model$columns))
  design <- read_design(settings, data, "data", NULL)
  read <- learn_outcome(variable, data, settings)
  columns <- read_covariates(both_models(rule_model, nuisance_model), data)
  rule_model <- pin_levels(rule_model, columns)
  nuisance_model <- pin_levels(nuisance_model, columns)
  trial <- read_trial(settings, data, "data", design, read$response, columns)
  arms <- colnames(trial$scores) %||% find_arms(trial$arm, settings$treatment)
  recipe <- new_recipe(
    read$outcome, rule_model, nuisance_model, lapply(columns, column_kind),
    arms, attr(trial$arm, "codes"), read_cost(settings$cost, arms)
  )
  list(recipe = recipe, trial = finish_trial(trial, recipe, settings, "data"))
}

#' @param where String, the data frame's argument name, for messages.
#' @param is_new Flag: are these other patients than the trial's?
#' @return A list from new_trial().
#' @noRd
replay_recipe <- function(recipe, settings, data, where, is_new = TRUE) {
  design <- read_design(settings, data, where, recipe$arms)
  response <- if (is.null(design$scores)) replay_outcome(recipe$outcome, data, where, is_new)
  columns <- reread_columns(recipe$kinds, data, where)
  trial <- read_trial(settings, data, where, design, response, columns)
  finish_trial(trial, recipe, settings, where)
}

#' @return The recipe, with the nuisance covariates of `settings` in place of its own.
#' @noRd
with_nuisance <- function(recipe, settings, data) {
  variable <- recipe$outcome$variable
  model <- parse_model(nuisance_formula(settings), settings, data, variable)
  check_outcome_unused(variable, model$columns)
  columns <- read_covariates(both_models(recipe$rule_model, model), data)
  kinds <- c(by_name(recipe$kinds, recipe$rule_model$columns), lapply(columns, column_kind))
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

check_outcome_unused <- function(outcome, used) {
  if (!is.null(outcome) && all(outcome$columns %in% used)) {
    abort(
      "The outcome ", quoted(outcome$label), " is among the covariates. A ",
      "rule can only use what is known before treatment: leave it out."
    )
  }
}
