# The preparation layer's entry points: from a data frame to a checked trial.
# `settings` is the list of learn_policy()'s arguments, and `data` is a plain
# data frame.

#' Reads the formulas
#' @return A "recipe": a list of the `outcome` (see portable()), and the models
#'   (see parse_covariates()) of the `rule` and of the `nuisance` covariates.
#' @noRd
make_recipe <- function(settings, data) {
  own_scores <- is.matrix(settings$score)
  outcome <- if (!own_scores) parse_outcome(settings$formula, data)
  exclude <- role_columns(settings, outcome)
  recipe <- list(
    outcome = outcome,
    rule = parse_covariates(settings$formula, data, exclude),
    nuisance = if (!own_scores && !is.null(settings$score$covariates)) {
      parse_covariates(settings$score$covariates, data, exclude)
    }
  )
  used <- c(recipe$rule$columns, recipe$nuisance$columns)
  check_outcome_unused(outcome, used)
  check_size(nrow(data), length(unique(used)))
  recipe
}

#' @param outcome List from parse_outcome(), or NULL.
#' @return Character vector of the columns that `.` leaves out.
#' @noRd
role_columns <- function(settings, outcome) {
  roles <- c(
    settings[c("treatment", "weights", "cluster")],
    if (is.list(settings$score)) settings$score["propensity"]
  )
  c(outcome$columns, unlist(Filter(is_string, roles)))
}

check_outcome_unused <- function(outcome, used) {
  if (!is.null(outcome) && all(outcome$columns %in% used)) {
    abort(
      "The outcome ", quoted(outcome$label), " is among the covariates. A ",
      "rule can only use what is known before treatment: leave it out."
    )
  }
}

#' Reads and checks every column
#' @param recipe List from make_recipe(). For data other than the first trial it
#'   is the recipe that this function returned then.
#' @param where String, the data frame's argument name.
#' @return A list of `recipe`, completed by `arms`, `arm_codes`, `cost` and the
#'   columns' `kinds`, and `trial`. All of a trial is by row: `data`, `row` (the
#'   position in the user's data), `weights`, the `rule` and `nuisance` columns
#'   and, where they apply, `arm`, `y`, `status`, `cluster`, `baseline`,
#'   `propensity` and `scores`.
#' @noRd
prepare_trial <- function(settings, data, recipe, where = "data") {
  if (nrow(data) == 0) abort("`", where, "` has no rows.")
  trial <- list(data = data, row = seq_len(nrow(data)))
  if (is.matrix(settings$score)) {
    trial$scores <- read_score_matrix(settings$score, nrow(data), recipe$arms)
    recipe$arms <- colnames(trial$scores)
  } else {
    trial$arm <- read_treatment(data, settings$treatment, where)
    outcome <- read_outcome(recipe$outcome, data, where)
    if (where == "data") {
      recipe$outcome$event <- outcome$event
      recipe$outcome$kinds <- outcome$kinds
    }
    trial$y <- outcome$y
    trial$status <- outcome$status
    trial$propensity <- read_propensity(settings$score$propensity, data, where)
  }
  for (part in c("rule", "nuisance")) {
    if (is.null(recipe[[part]])) next
    trial[[part]] <- if (where == "data") {
      read_covariates(recipe[[part]], data)
    } else {
      reread_columns(recipe[[part]]$kinds, data, where)
    }
    if (where == "data") recipe[[part]]$kinds <- lapply(trial[[part]], column_kind)
  }
  trial$weights <- read_by_row(settings$weights, "weights", data, where)
  trial$cluster <- read_by_row(settings$cluster, "cluster", data, where)
  finish_trial(handle_missing(trial, settings), settings, recipe, where)
}

#' What can only be settled once the rows are
#' @noRd
finish_trial <- function(trial, settings, recipe, where) {
  trial$weights <- check_weights(trial$weights, length(trial$row))
  trial$cluster <- number_clusters(trial$cluster)
  if (is.null(trial$scores)) {
    if (is.null(recipe$arms)) {
      recipe$arms <- find_arms(trial$arm, settings$treatment)
      recipe$arm_codes <- attr(trial$arm, "codes")
    }
    trial$arm <- number_arms(trial$arm, recipe, settings$treatment, where)
    check_outcome_varies(trial, recipe$outcome$label)
    check_not_treatment(c(trial$rule, trial$nuisance), trial$arm)
    trial$propensity <- propensity_matrix(trial$propensity, recipe$arms)
    if (!is.null(trial$propensity)) check_allocation(trial, recipe$arms)
  }
  check_horizon_given(settings$horizon, trial)
  recipe$cost <- read_cost(settings$cost, recipe$arms)
  if (!is.null(settings$baseline)) {
    trial$baseline <- apply_user_rule(
      settings$baseline, trial$data, recipe, "baseline"
    )
  }
  list(trial = trial, recipe = recipe)
}

number_arms <- function(x, recipe, treatment, where) {
  arm <- match_levels(x, recipe$arms)
  if (anyNA(arm)) {
    labels <- decode(x, recipe$arms, recipe$arm_codes)
    what <- paste0("Column ", quoted(treatment), " of `", where, "`")
    check_seen(labels, recipe$arms, what)
    arm <- match(labels, recipe$arms)
  }
  arm
}

#' @param trial List from prepare_trial().
#' @param rows Integer vector.
#' @return A trial.
#' @noRd
trial_rows <- function(trial, rows) {
  take <- function(x) structure(take_rows(x, rows), codes = attr(x, "codes"))
  lapply(trial, function(part) {
    if (is.data.frame(part)) {
      frame_rows(part, rows)
    } else if (is.list(part)) {
      lapply(part, take)
    } else {
      take(part)
    }
  })
}
