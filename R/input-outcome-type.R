# The interface of an outcome type, with the methods for numbers, events and supplied
# scores. `trial` is a list from new_trial(). Censored times are in score-survival.R.

#' @param type,label Strings.
#' @param is_column Flag: is the outcome a column as it stands?
#' @param variable List from parse_variable().
#' @param kinds Named list of results of column_kind().
#' @param event String, the value that counts as 1.
#' @param horizon Number.
#' @param censored Flag: does the trial have a `status` beside `y`? Such types share the
#'   methods of score-survival.R.
#' @param coding What else is needed to read it again: a status's levels, or the utilities.
#' @noRd
new_outcome <- function(type, label = NULL, is_column = FALSE, variable = NULL, kinds = NULL,
                        event = NULL, horizon = NULL, censored = FALSE, coding = NULL) {
  structure(fields(), class = paste0("genpolicy_", c(type, if (censored) "censored"), "_outcome"))
}

#' @param y,status Numeric vectors; `y` is NA where the outcome is missing.
#' @param hint String, advice for when `y` cannot be computed.
#' @param exposure Numeric vector: the time at risk, if `y` is a rate.
#' @noRd
new_response <- function(type, y, status = NULL, event = NULL, coding = NULL, hint = NULL,
                         exposure = NULL) {
  fields()
}

#' @return Nothing; an error if the arms cannot be compared on this outcome.
#' @noRd
check_outcome <- function(outcome, trial) UseMethod("check_outcome")

#' @export
check_outcome.default <- function(outcome, trial) {
  y <- trial$y[!is.na(trial$y)]
  if (!is.null(trial$y) && (length(y) == 0 || min(y) == max(y))) {
    abort(
      "The outcome ", quoted(outcome$label), " is ",
      if (length(y)) number(y[1]) else "missing", " for every patient, so no ",
      "arm can be better than another. Check the left side of the formula."
    )
  }
  if (!is.null(outcome$horizon)) abort("`horizon` applies to Surv() outcomes only. Leave it out.")
}

#' @param arms Character vector.
#' @param basis Integer vector of the rows to learn from.
#' @param score A `genpolicy_score`.
#' @param ... The `design` and `splits` of the nuisance models.
#' @return Numeric vector over all rows, whose mean is the estimand.
#' @noRd
outcome_values <- function(outcome, trial, arms, basis, score, ...) UseMethod("outcome_values")

#' @export
outcome_values.default <- function(outcome, trial, arms, basis, score, ...) trial$y

#' @param y Numeric vector of the observed outcomes.
#' @return The outcome's range if an arm might show no spread by chance, or else NULL.
#' @noRd
rare_range <- function(outcome, y) UseMethod("rare_range")

#' @export
rare_range.default <- function(outcome, y) {
  if (max(tabulate(match(y, y))) >= length(y) / 2) diff(range(y))
}

#' @return Logical vector by patient: was there an event? NULL if the outcome has none.
#' @noRd
had_event <- function(outcome, trial) UseMethod("had_event")

#' @export
had_event.default <- function(outcome, trial) if (all(trial$y %in% c(0, 1, NA))) trial$y == 1

#' @export
had_event.genpolicy_count_outcome <- function(outcome, trial) NULL

#' @return A string.
#' @noRd
describe_outcome <- function(outcome) UseMethod("describe_outcome")

#' @export
describe_outcome.default <- function(outcome) outcome$label %||% "the supplied scores"

#' @export
describe_outcome.genpolicy_binary_outcome <- function(outcome) {
  value <- if (outcome$event != "TRUE") quoted(outcome$event) else if (outcome$is_column) "TRUE"
  paste(c("chance that", outcome$label, if (!is.null(value)) c("is", value)), collapse = " ")
}

#' @param wanted Named list of the arguments that define an outcome.
#' @param allowed Character vector of those that apply to this one.
#' @noRd
check_unwanted <- function(wanted, allowed = NULL) {
  for (name in setdiff(names(wanted), allowed)) {
    abort(
      "`", name, "` applies to ",
      if (name == "utilities") "an outcome of ordered levels" else "Surv() outcomes",
      " only. Leave it out."
    )
  }
}
