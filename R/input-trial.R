# A trial: all that is by row. input-recipe.R describes the arguments.

#' @param data Plain data frame.
#' @param row Integer vector, each patient's position in the user's data.
#' @param columns Named list of the covariates, from read_column().
#' @param weights,y,status,exposure Numeric vectors.
#' @param arm,cluster,baseline Integer vectors.
#' @param propensity,scores Numeric matrices, if the user gave them.
#' @param given Integer matrix from learn_exclusions(), or NULL.
#' @noRd
new_trial <- function(data, row, columns, weights, arm, y, status, cluster, baseline,
                      propensity, scores, exposure = NULL, given = NULL) {
  fields()
}

#' @param arms Character vector from an earlier trial, or NULL.
#' @return A list of the user's `scores`, or of the `arm` and any known `propensity`.
#' @noRd
read_assignment <- function(settings, data, where, arms) {
  if (nrow(data) == 0) abort("`", where, "` has no rows.")
  if (is.matrix(settings$score)) {
    check_row_names(settings$score, "score", data)
    return(list(scores = read_score_matrix(settings$score, nrow(data), arms)))
  }
  list(
    arm = read_treatment(data, settings$treatment, where),
    propensity = read_propensity(settings$score$propensity, data, where)
  )
}

#' @param assignment,response Lists from read_assignment() and new_response().
#' @return A trial of the rows to use, with its columns as they were read.
#' @noRd
read_trial <- function(settings, data, where, assignment, response, columns) {
  handle_missing(new_trial(
    data, seq_len(nrow(data)), columns,
    weights = read_by_row(settings$weights, "weights", data, where),
    arm = assignment$arm, y = response$y, status = response$status,
    cluster = read_by_row(settings$cluster, "cluster", data, where),
    baseline = NULL, propensity = assignment$propensity, scores = assignment$scores,
    exposure = response$exposure
  ), settings)
}

#' Numbers the arms and clusters, and checks what depends on the rows used
#' @noRd
finish_trial <- function(trial, recipe, settings, where) {
  trial <- revise(
    trial,
    y = if (is.null(trial$status)) trial$y else merge_near_times(trial$y, settings$horizon),
    weights = check_weights(trial$weights, length(trial$row)),
    cluster = number_clusters(trial$cluster),
    arm = if (!is.null(trial$arm)) number_arms(trial$arm, recipe, settings$treatment, where),
    propensity = propensity_matrix(trial$propensity, recipe$arms)
  )
  check_not_swamped(trial$weights)
  if (!is.null(trial$y) || !outcome_is_given(recipe)) check_outcome(recipe$outcome, trial)
  if (!is.null(trial$arm)) check_not_treatment(trial$columns, trial$arm)
  if (!is.null(trial$propensity)) check_allocation(trial, recipe$arms)
  check_independent(trial, recipe$outcome$variable$columns)
  if (!recipe$outcome$censored && is.list(settings$score) && "cox" %in% settings$score$censoring) {
    abort("`censoring` applies to Surv() outcomes only. Leave it out.")
  }
  revise(trial, baseline = if (!is.null(settings$baseline)) {
    apply_user_rule(settings$baseline, trial$data, recipe, "baseline")
  })
}

outcome_is_given <- function(recipe) !is.null(recipe$outcome$variable)

number_arms <- function(x, recipe, treatment, where) {
  arm <- match_levels(x, recipe$arms)
  if (anyNA(arm)) {
    what <- paste0("Column ", quoted(treatment), " of `", where, "`")
    labels <- decode(x, recipe$arms, recipe$arm_codes, what)
    check_seen(labels, recipe$arms, what)
    arm <- match(labels, recipe$arms)
  }
  arm
}
