# The left side of the formula.

#' @param formula Two-sided formula.
#' @param data Plain data frame.
#' @return A list from portable().
#' @noRd
parse_outcome <- function(formula, data) {
  if (length(formula) != 3) {
    abort(
      "`formula` has no outcome. Write it as outcome ~ covariates, or pass a ",
      "matrix of scores as `score`."
    )
  }
  portable(formula[[2]], data, environment(formula))
}

#' @param outcome List from parse_outcome(), with `event` and `kinds` once those
#'   are known.
#' @param data Plain data frame.
#' @param where String, the data frame's argument name.
#' @return A list of `y` (double, NA where missing); `status` (0 or 1) for a
#'   survival time; `event` (a string) for a binary outcome; and its columns' `kinds`.
#' @noRd
read_outcome <- function(outcome, data, where) {
  columns <- lapply(seq_along(outcome$columns), function(j) {
    x <- get_column(data, outcome$columns[j], where)
    if (inherits(x, "Surv")) {
      x
    } else if (is.null(outcome$kinds)) {
      read_outcome_column(x, outcome$columns[j], is.name(outcome$call))
    } else {
      # Later data must mean by each value what the trial meant.
      reread_columns(outcome$kinds[j], data, where)[[1]]
    }
  })
  names(columns) <- outcome$columns
  # Whatever R would warn of here leaves a gap, which is an error below.
  value <- suppressWarnings(evaluate_variable(outcome, columns))
  what <- paste("The outcome", quoted(outcome$label))
  result <- if (inherits(value, "Surv")) {
    read_survival(value, what)
  } else if (is_text(value)) {
    read_binary(read_column(value, what), what, outcome$event)
  } else {
    list(
      y = as.double(read_column(value, what)),
      event = if (is.logical(value)) "TRUE"
    )
  }
  if (is.call(outcome$call) && !inherits(columns[[1]], "Surv")) {
    lost <- is.na(result$y) & !incomplete_rows(columns, nrow(data))
    if (any(lost)) {
      abort(
        what, " cannot be computed in ", which_rows(lost),
        ", although its columns have values there. Correct the data or the ",
        "formula.",
        if (!is.null(result$status)) " Name the event, as in Surv(time, status == 2)."
      )
    }
  }
  c(result, list(kinds = lapply(columns, column_kind)))
}

read_outcome_column <- function(x, name, alone) {
  what <- paste("Outcome column", quoted(name))
  read <- read_column(x, what)
  codes <- attr(read, "codes")
  if (!is.null(codes) && !(alone && length(codes) == 2)) {
    inform(
      what, " has value labels. Its codes are used: ",
      listing(paste(codes, "=", quoted(names(codes)))), "."
    )
    return(read_column(x, what, labels = FALSE))
  }
  if (is_text(read)) {
    check_not_numbers(occurring(read), what, is.factor(read) && !alone)
    check_spellings(occurring(read), what)
    check_no_missing_code(occurring(read), what)
  }
  read
}

#' @param x Character or factor vector.
#' @param event String from an earlier trial, or NULL.
#' @noRd
read_binary <- function(x, what, event) {
  values <- occurring(x)
  if (length(values) > 2) {
    abort(
      what, " has ", length(values), " categories (", quoted_list(values),
      "). Make it a number, or name the event: outcome == ", quoted(values[1]),
      " ~ covariates."
    )
  }
  event <- event %||% find_event(values, is.factor(x), what)
  list(y = as.double(as_label(x) == event), event = event)
}

find_event <- function(values, is_factor, what) {
  key <- tolower(squish(values))
  yes <- key %in% c("yes", "y", "true", "t", "1")
  no <- key %in% c("no", "n", "false", "f", "0")
  if (length(values) < 2 || any(yes) && any(no)) {
    return(values[which.max(yes)])
  }
  if (!is_factor) {
    abort(
      what, " has the values ", quoted_list(values), ", and either could be ",
      "the event. Name it: outcome == ", quoted(values[2]), " ~ covariates."
    )
  }
  inform(what, " counts its second level, ", quoted(values[2]), ", as 1.")
  values[2]
}

read_survival <- function(value, what) {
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
  list(y = time, status = as.vector(value[, 2]))
}

#' @param trial List from prepare_trial().
#' @param label String.
#' @noRd
check_outcome_varies <- function(trial, label) {
  y <- trial$y[!is.na(trial$y)]
  if (length(y) == 0 || min(y) == max(y) && is.null(trial$status)) {
    abort(
      "The outcome ", quoted(label), " is ",
      if (length(y)) number(y[1]) else "missing", " for every patient, so no ",
      "arm can be better than another. Check the left side of the formula."
    )
  }
}
