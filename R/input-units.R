# The units in which a column, or an outcome, is measured. They are only ever shown.

# A label may end in anything, such as "(week 20)". Only these, alone or in a ratio, are units.
known_units <- paste0(
  "%|percent|points|(second|minute|hour|day|week|month|year)s|mm ?Hg|bpm|cells|copies|",
  "[kmcdn]?[gml]|[mu]?mol|I?U|k?Pa|USD|EUR|GBP|dollars|euros|QALYs"
)

#' @param x A column of a data frame.
#' @return Its `units` attribute, as Hmisc sets it; or the unit that ends its label; or NULL.
#' @noRd
column_unit <- function(x) {
  stated <- attr(x, "units", exact = TRUE)
  if (is_string(stated) && validEnc(stated) && nzchar(stated)) {
    return(as_utf8(stated))
  }
  label <- variable_labels(list(x = x))
  pattern <- paste0("(?:^|[(\\[]|, | in )((?:", known_units, ")(?:/[^\\s()\\]]+)?)[)\\]]?\\s*$")
  unit <- unlist(regmatches(label, regexec(pattern, label, ignore.case = TRUE, perl = TRUE)))[2]
  if (is_string(unit)) unname(unit)
}

#' @param outcome List from new_outcome().
#' @param trial List from new_trial().
#' @return The unit of its numbers, or of its time; NULL unless its columns say so plainly.
#' @noRd
outcome_unit <- function(outcome, trial) {
  variable <- outcome$variable
  unit_in <- function(e) {
    at <- if (is.name(e)) match(as.character(e), paste0(".v", seq_along(variable$columns)))
    if (isTRUE(at > 0)) {
      return(column_unit(get_column(trial$data, variable$columns[at])))
    }
    units <- if (head_of(e) %in% c("(", "I", "+", "-")) unique(lapply(e[-1], unit_in))
    if (length(units) == 1) units[[1]]
  }
  call <- variable$call
  if (outcome$type == "count") {
    unit_in(call[[2]][[3]])
  } else if (outcome$type == "survival" && head_of(call) == "survival::Surv") {
    unit_in(as.list(call)[["time"]] %||% call[[2]])
  } else if (outcome$type == "numeric" && is.null(had_event(outcome, trial))) {
    unit_in(call)
  }
}

check_unit <- function(unit) {
  if (!is_string(unit) || !validEnc(unit) || !grepl("^[^[:cntrl:]]{1,40}$", trimws(unit))) {
    abort(
      "`unit` must be a word or two, such as \"days\", \"mmHg\" or \"deaths\", not ",
      found(unit), "."
    )
  }
  as_utf8(trimws(unname(unit)))
}

#' The wrong kind of word would turn days lived into deaths, or a chance into "% per 1,000"
#' @param unit String or NULL.
#' @param outcome,trial Lists from new_outcome() and new_trial().
#' @noRd
check_unit_fits <- function(unit, outcome, trial) {
  if (is.null(unit) || is.null(trial$y)) {
    return(invisible())
  }
  if (outcome$type == "survival") {
    if (!is_time_unit(unit)) {
      abort(
        "The outcome is a mean time, so `unit` must be one such as \"days\", not ", quoted(unit),
        ". For another word, set the `units` attribute of the time column. To count events, use ",
        "`estimand = \"risk\"`."
      )
    }
  } else if (grepl("^(%|per ?cent)", unit, ignore.case = TRUE)) {
    if (outcome$type == "count" || !is.null(had_event(outcome, trial))) {
      abort("Events are shown per 1,000, and `unit` only names them, as in \"deaths\".")
    }
  }
}

is_time_unit <- function(unit) {
  words <- "^(second|minute|hour|day|week|month|year|cycle|sec|min|hr|wk|mo|yr|[hdy])s?$"
  isTRUE(grepl(words, unit, ignore.case = TRUE))
}
