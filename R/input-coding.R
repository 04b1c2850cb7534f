# A "coding" is a list of a `blueprint` and the matrix `x` that it makes of a trial's covariates.

#' @param trial,recipe Lists from learn_recipe().
#' @noRd
trial_coding <- function(trial, recipe) {
  blueprint <- learn_blueprint(recipe$rule_model, trial$columns)
  check_size(length(trial$row), length(blueprint$columns), length(recipe$arms))
  list(blueprint = blueprint, x = design_matrix(blueprint, trial$columns, length(trial$row)))
}

#' Folds can share the whole trial's coding if it has learned nothing but the levels that occur
#' @return NULL if it has, as with a fill or a spline. Else the coding, with a list of each
#'   category's `levels` by row.
#' @noRd
shared_coding <- function(trial, recipe) {
  model <- recipe$rule_model
  columns <- by_name(trial$columns, model$columns)
  coding <- if (!anyNA(columns, recursive = TRUE)) trial_coding(trial, recipe)
  variables <- coding$blueprint$variables
  calls <- function(variables) lapply(variables, `[[`, "call")
  if (!is.null(coding) && identical(calls(variables), calls(model$variables))) {
    categories <- Filter(function(variable) !is.null(variable$levels), variables)
    levels <- Map(replay_variable, categories, columns_by_variable(categories, columns), FALSE)
    c(coding, list(levels = levels))
  }
}

#' @param shared Result of shared_coding().
#' @param train Integer vector.
#' @return The coding of every patient, by a blueprint that those rows would teach.
#' @noRd
fold_coding <- function(shared, trial, recipe, train) {
  has_all <- function(level) identical(tabulate(level) > 0, tabulate(level[train]) > 0)
  if (!is.null(shared) && all(vapply(shared$levels, has_all, NA))) {
    return(shared)
  }
  blueprint <- learn_blueprint(recipe$rule_model, columns_at(trial$columns, train))
  list(blueprint = blueprint, x = design_matrix(blueprint, trial$columns, length(trial$row), TRUE))
}

columns_at <- function(columns, rows) {
  lapply(columns, function(x) if (length(rows) == length(x)) x else x[rows])
}
