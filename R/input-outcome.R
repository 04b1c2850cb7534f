# The left side of the formula. input-outcome-types.R says what each type of outcome does.

#' @param formula Two-sided formula.
#' @param data Plain data frame.
#' @return A list from parse_variable().
#' @noRd
parse_outcome <- function(formula, data) {
  if (length(formula) != 3) {
    abort(
      "`formula` has no outcome. Write it as outcome ~ covariates, or pass a ",
      "matrix of scores as `score`."
    )
  }
  offset <- find_offset(formula)
  if (is.null(offset)) {
    return(parse_variable(formula[[2]], data, environment(formula)))
  }
  parse_counts(formula, offset, data)
}

#' Reads the trial's outcome, and learns how to read it again
#' @param variable List from parse_outcome(), or NULL for supplied scores.
#' @param data Plain data frame.
#' @param settings List of learn_policy()'s arguments.
#' @return A list of the `outcome` (see new_outcome()) and the `response`.
#' @noRd
learn_outcome <- function(variable, data, settings) {
  wanted <- Filter(Negate(is.null), settings[c("estimand", "cause", "utilities")])
  if (is.null(variable)) {
    check_unwanted(wanted)
    return(list(outcome = new_outcome("supplied", horizon = settings$horizon), response = NULL))
  }
  columns <- lapply(stats::setNames(nm = variable$columns), function(name) {
    read_outcome_column(get_column(data, name), name, variable, wanted)
  })
  response <- compute_response(variable, columns, NULL, wanted)
  if (anyNA(response$y) && settings$na_action == "impute") {
    arm <- silently(read_treatment(data, settings$treatment, "data"))
    check_arms_observed(arm, response$y, settings$treatment)
  }
  outcome <- new_outcome(
    response$type, variable$label, is.name(variable$call), variable, lapply(columns, column_kind),
    response$event, settings$horizon, !is.null(response$status), response$coding
  )
  list(outcome = outcome, response = response)
}

#' Reads later data so that each value means what it did in the trial
#' @param outcome List from new_outcome().
#' @param where String, the data frame's argument name.
#' @param is_new Flag: are these other patients than the trial's?
#' @return A list from new_response(), or NULL for supplied scores.
#' @noRd
replay_outcome <- function(outcome, data, where, is_new) {
  if (is.null(outcome$variable)) {
    return(NULL)
  }
  columns <- lapply(stats::setNames(nm = outcome$variable$columns), function(name) {
    x <- get_column(data, name, where)
    kind <- by_name(outcome$kinds, name)
    if (NCOL(x) == 1) {
      return(reread_columns(kind, data, where)[[1]])
    }
    read_outcome_column(x, name, outcome$variable, list())
  })
  response <- compute_response(outcome$variable, columns, outcome, list())
  if (is_new && !outcome$censored && !is_row_wise(outcome$variable, columns)) {
    warn(
      "The outcome ", quoted(outcome$label), " depends on the other rows, so in `", where,
      "` it may not mean what it did in the trial. Write its constants out."
    )
  }
  if (is.null(response$status) == outcome$censored) {
    abort(
      "The outcome ", quoted(outcome$label), " of `", where, "` is ", response$type,
      ", which the trial's was not. Give it the same form."
    )
  }
  response
}

#' @param columns Named list of vectors.
#' @param known The trial's outcome, or NULL for the trial itself.
#' @param wanted Named list: for the trial, any `estimand`, `cause` and `utilities`.
#' @return A list from new_response().
#' @noRd
compute_response <- function(variable, columns, known, wanted) {
  # Whatever R would warn of here leaves a gap, which is an error below.
  value <- suppressWarnings(evaluate_variable(variable, columns))
  what <- paste("The outcome", quoted(variable$label))
  response <- read_response(value, what, known, wanted, variable, columns)
  if (anyNA(response$y)) check_no_lone_value(columns, "the outcome")
  if (is.call(variable$call) && NCOL(columns[[1]]) == 1) {
    lost <- is.na(response$y) & !incomplete_rows(columns, length(response$y))
    if (any(lost)) {
      abort(
        what, " cannot be computed in ", which_rows(lost), ", although its columns ",
        "have values there. Correct the data or the formula.", response$hint
      )
    }
  }
  response
}

#' @param name String.
#' @noRd
read_outcome_column <- function(x, name, variable, wanted) UseMethod("read_outcome_column")

#' @export
read_outcome_column.default <- function(x, name, variable, wanted) {
  what <- paste("Outcome column", quoted(name))
  alone <- is.name(variable$call)
  read <- read_variable(x, what, written_for(list(variable), name), times = !alone)
  if (alone && !is.null(wanted$utilities)) {
    return(read)
  }
  codes <- attr(read, "codes")
  if (!is.null(codes) && !(alone && length(codes) == 2)) {
    inform(
      what, " has value labels. Its codes are used: ",
      listing(paste(codes, "=", quoted(names(codes)))), "."
    )
    return(structure(read_column(x, what, labels = FALSE), meanings = codes))
  }
  if (is_text(read)) {
    check_not_numbers(occurring(read), what, is.factor(read) && !alone)
    check_no_missing_code(occurring(read), what)
    if (!alone) check_blank_outcomes(x, read, what)
  }
  read
}

#' Beside a "yes" and a "no" a blank is missing, but beside causes of death it is survival
#' @param x,read The column as given, and as read.
#' @noRd
check_blank_outcomes <- function(x, read, what) {
  blank <- is.na(read) & !is.na(x)
  if (any(blank) && !all(c("yes", "no") %in% yes_or_no(occurring(read)))) {
    warn(
      what, " is blank in ", which_rows(blank), ", which is read as missing. If it is, set ",
      "the blanks to NA. If they mean that there was no event, give them a label such as \"none\"."
    )
  }
}

yes_or_no <- function(values) {
  words <- c("yes", "y", "true", "t", "1", "no", "n", "false", "f", "0")
  rep(c("yes", "no"), each = 5)[match(label_key(values), words)]
}

#' @param x Character or factor vector.
#' @param event String from an earlier trial, or NULL.
#' @param code String: the outcome as a formula would have it.
#' @noRd
read_binary <- function(x, what, event, code) {
  values <- occurring(x)
  if (length(values) > 2) {
    abort(
      what, " has ", length(values), " categories (", quoted_list(values),
      "). Give each a value in `utilities`, or name the event: ", code, " == ", quoted(values[1]),
      " ~ covariates."
    )
  }
  event <- event %||% find_event(values, is.factor(x), what, code)
  new_response("binary", as.double(as_label(x) == event), event = event)
}

find_event <- function(values, is_factor, what, code) {
  meaning <- yes_or_no(values)
  no <- meaning %in% "no" | values == ""
  yes <- meaning %in% "yes" | is.na(meaning) & !no & "" %in% values
  if (length(values) < 2 || any(yes) && any(no)) {
    return(values[which.max(yes)])
  }
  if (!is_factor) {
    abort(
      what, " has the values ", quoted_list(values), ", and either could be ",
      "the event. Name it: ", code, " == ", quoted(values[2]), " ~ covariates."
    )
  }
  inform(what, " counts its second level, ", quoted(values[2]), ", as 1.")
  values[2]
}

#' @param value What the left side of the formula gave; its class decides the type.
#' @param what String that names it.
#' @return A list from new_response().
#' @noRd
read_response <- function(value, what, known, wanted, variable, columns) {
  UseMethod("read_response")
}

#' @export
read_response.default <- function(value, what, known, wanted, variable, columns) {
  check_unwanted(wanted, "utilities")
  x <- read_column(value, what, blanks = function(text) TRUE)
  utilities <- wanted$utilities %||% known$coding
  if (!is.null(utilities)) {
    read_utilities(structure(x, codes = attr(value, "codes")), what, utilities)
  } else if (is_text(value)) {
    code <- if (is.name(variable$call)) as_code(variable$label) else "outcome"
    read_binary(x, what, known$event, code)
  } else if (is.logical(value)) {
    new_response("binary", as.double(x), event = "TRUE")
  } else {
    new_response("numeric", as.double(x))
  }
}
