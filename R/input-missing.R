# What `na_action` does to the rows of a trial. Fills are in input-blueprint.R,
# and the reweighting for missing outcomes in score-propensity.R.

#' @param trial List, from new_trial().
#' @param settings List of learn_policy()'s arguments.
#' @return The trial, perhaps with fewer rows.
#' @noRd
handle_missing <- function(trial, settings) {
  covariates <- trial$columns
  essential <- Filter(Negate(is.null), list(
    treatment = trial$arm, weights = trial$weights, cluster = trial$cluster
  ))
  everything <- c(essential, outcome = if (!is.null(trial$y)) {
    list(trial$y)
  }, covariates)
  counts <- count_missing(everything)
  if (length(counts) == 0) {
    return(trial)
  }
  n <- length(trial$row)
  if (settings$na_action == "fail") {
    abort(
      "Values are missing in ", missing_text(counts), ", and `na_action` is ",
      "\"fail\". Fill them in, or use \"impute\" or \"omit\"."
    )
  }
  if (settings$na_action == "omit") {
    drop <- incomplete_rows(everything, n)
    inform(
      "Left out ", whole(sum(drop)), " of ", counted(n, "row"), " for missing ",
      "values in ", missing_text(counts), ". That is itself a selection."
    )
    return(keep_rows(trial, !drop))
  }
  empty <- empty_rows(trial, covariates)
  check_essential(essential, empty)
  if (any(empty)) {
    inform("Left out ", which_rows(empty), " with no values at all.")
    trial <- keep_rows(trial, !empty)
    covariates <- lapply(covariates, `[`, !empty)
  }
  announce_imputation(covariates, trial$y)
  trial
}

keep_rows <- function(trial, keep) {
  if (!any(keep)) {
    abort("No row is complete. Use `na_action = \"impute\"` or fewer columns.")
  }
  trial_rows(trial, which(keep))
}

# The blank lines of a spreadsheet are not patients.
empty_rows <- function(trial, covariates) {
  if (is.null(trial$arm)) {
    return(logical(length(trial$row)))
  }
  Reduce(`&`, lapply(c(list(trial$arm, trial$y), covariates), is.na))
}

check_essential <- function(essential, empty) {
  for (name in names(essential)) {
    lacking <- is.na(essential[[name]]) & !empty
    if (any(lacking)) {
      abort(
        "`", name, "` is missing in ", which_rows(lacking), ", and cannot be ",
        "imputed. Fill it in, remove those rows, or use `na_action = \"omit\"`."
      )
    }
  }
}

announce_imputation <- function(covariates, y) {
  counts <- count_missing(covariates)
  if (length(counts)) {
    inform(
      "Missing or blank covariate values in ", missing_text(counts),
      " were given the median and an indicator, or a level of their own."
    )
  }
  if (anyNA(y)) {
    inform(
      "The outcome is missing for ", whole(sum(is.na(y))), " of ",
      counted(length(y), "patient"), ". The others stand in for them, which ",
      "assumes that it is missing at random given arm and covariates."
    )
  }
}

#' @param trial List from new_trial().
#' @param rows Integer vector.
#' @return A trial.
#' @noRd
trial_rows <- function(trial, rows) {
  take <- function(x) if (!is.null(x)) structure(take_rows(x, rows), codes = attr(x, "codes"))
  lapply(trial, function(x) {
    if (is.data.frame(x)) frame_rows(x, rows) else if (is.list(x)) lapply(x, take) else take(x)
  })
}
