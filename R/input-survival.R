# Reading a Surv() outcome. The rest of that outcome type is in score-survival.R.

#' @export
read_outcome_column.Surv <- function(x, name, variable) x

#' @export
read_response.Surv <- function(value, what, event, variable, columns, ...) {
  if (!identical(attr(value, "type"), "right")) {
    abort(
      what, " is of Surv() type ", quoted(attr(value, "type")), ". Only ",
      "right-censored times can be used: write Surv(time, event) with a ",
      "logical or 0/1 event."
    )
  }
  value <- unclass(value)
  time <- check_not_infinite(as.vector(value[, 1]), what)
  if (any(time < 0, na.rm = TRUE)) {
    abort(
      what, " has a negative time in ", which_rows(!is.na(time) & time < 0),
      ". Correct the times or set them to NA."
    )
  }
  time[is.na(value[, 2])] <- NA
  status <- as.vector(value[, 2])
  codes <- status_codes(variable, columns)
  # Surv() takes 1 for the event unless it sees a 2, which later data may not have.
  if (identical(event, "2") && all(codes %in% c(1, NA))) status <- 0 * status
  if (identical(event, "unknown") && all(codes %in% c(1, NA))) {
    abort(
      what, " has a status of 1 for everyone, and this fit does not record whether that is the ",
      "event. Fit it again."
    )
  }
  if (is.null(event)) check_not_censoring(time, status, columns)
  new_response(
    "survival", time, status, event %||% if (2 %in% codes) "2" else "1",
    hint = " Name the event, as in Surv(time, status == 2)."
  )
}

#' @param variable List from parse_variable().
#' @param columns Named list of vectors.
#' @return What Surv() was given as the status, if numbers; else 0, which is not in doubt.
#' @noRd
status_codes <- function(variable, columns) {
  call <- variable$call
  if (!is.call(call) || !identical(call[[1]], quote(survival::Surv))) {
    return(0)
  }
  call <- match.call(survival::Surv, call)
  status <- call$event %||% call$time2
  codes <- if (!is.null(status)) {
    evaluate_variable(revise(variable, call = call("(", status)), columns)
  }
  if (is.numeric(codes)) codes else 0
}

#' Warns if the events are those that a censoring flag, such as ADaM's CNSR, marks
#' @param time,status Numeric vectors.
#' @noRd
check_not_censoring <- function(time, status, columns) {
  known <- !is.na(time)
  if (!any(status[known] == 0)) {
    return(invisible())
  }
  marks_events <- vapply(columns, function(x) {
    marked <- if (is_text(x)) yes_or_no(as_label(x)) %in% "yes" else if (NCOL(x) == 1) x > 0
    identical(marked[known], status[known] == 1)
  }, NA)
  name <- names(columns)[marks_events][1]
  # Follow-up ends in censoring, so the longest times are seldom nearly all events.
  last <- status[known][time[known] >= stats::quantile(time[known], 0.9)]
  at_end <- status[known][time[known] == max(time[known])]
  # Some data sets, ACTG 175 among them, call the event "cens".
  suspect <- grepl("cnsr|censor", name, ignore.case = TRUE) ||
    grepl("cens", name, ignore.case = TRUE) && mean(last) > 0.9 ||
    length(at_end) >= max(10, sum(known) / 20) && all(at_end == 1)
  if (suspect) {
    warn(
      "Surv() takes its second argument for the event, but ",
      if (is.na(name)) "this one" else quoted(name), " looks like a flag for censoring. If it is, ",
      "reverse it", if (!is.na(name) && is.double(columns[[name]])) {
        paste0(": Surv(time, ", as_code(name), " == 0)")
      }, ". Check the events by arm in the printout."
    )
  }
}
