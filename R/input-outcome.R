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
  check_outliers(response, variable$label, "data")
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
  if (is_new) check_outliers(response, outcome$label, where)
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
    if (!is.ordered(read) || !alone) {
      way_out <- if (alone) " If they are the levels of a scale, give each a value in `utilities`."
      check_not_numbers(occurring(read), what, is.factor(read) && !alone, way_out)
    }
    check_no_missing_code(occurring(read), what)
    # Beside a "yes" and a "no" a blank is missing, but beside causes of death it is survival.
    blank <- if (!alone) is.na(read) & !is.na(x)
    if (any(blank) && !all(c("yes", "no") %in% yes_or_no(occurring(read)))) {
      warn(
        what, " is blank in ", which_rows(blank), ", which is read as missing. If it is, set the ",
        "blanks to NA. If they mean that there was no event, give them a label such as \"none\"."
      )
    }
  }
  read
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
  if (is.null(event)) {
    meaning <- yes_or_no(values)
    no <- meaning %in% "no" | values == ""
    yes <- meaning %in% "yes" | is.na(meaning) & !no & "" %in% values
    if (length(values) < 2 || any(yes) && any(no)) {
      event <- values[which.max(yes)]
    } else if (is.factor(x)) {
      event <- values[2]
      inform(what, " counts its second level, ", quoted(event), ", as 1.")
    } else {
      abort(
        what, " has the values ", quoted_list(values), ", and either could be the event. Name it: ",
        code, " == ", quoted(values[2]), " ~ covariates."
      )
    }
  }
  new_response("binary", as.double(as_label(x) == event), event = event)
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

# Gross outliers ----
#
# Rules are learned from means, so one slip or code for missing can decide them.

#' Warns of numbers that a wide gap parts from all the others
#' @param response List from new_response().
#' @param label,where Strings: the outcome, and the data frame's argument name.
#' @noRd
check_outliers <- function(response, label, where) {
  y <- response$y
  seen <- if (anyNA(y)) y[!is.na(y)] else y
  if (response$type != "numeric" || length(seen) < 10) {
    return(invisible())
  }
  # A few thousand rows place the bulk, and only the tails need sorting.
  some <- seen[seq(1, length(seen), length.out = min(length(seen), 4000))]
  centre <- cpp_middle_values(some)[1]
  spread <- cpp_middle_values(c(setdiff(abs(some - centre), 0), if (all(some == centre)) Inf))[1]
  inner <- sort(unique(some))
  if (length(inner) > 200) seen <- seen[seen <= inner[100] | seen >= inner[length(inner) - 99]]
  values <- sort(unique(seen))
  most <- min(max(5, length(y) %/% 100), 50)
  far <- c(
    beyond_gap(values[values < centre], centre, spread, most),
    beyond_gap(rev(values[values > centre]), centre, spread, most),
    # Among amounts that cannot be negative, a code need not be far away.
    if (is_missing_number(values[1]) && values[1] < 0 && isTRUE(values[2] >= 0)) values[1]
  )
  flagged <- if (length(far)) y %in% far
  # So large a share is a second mode of the outcome, unless it is a code.
  if (sum(flagged) > length(y) / 5) flagged <- y %in% far[is_missing_number(far)]
  if (any(flagged)) {
    warn(
      "The outcome ", quoted(label), " is ", listing(number(unique(y[flagged]), 6), "or"), " in ",
      which_rows(flagged), " of `", where, "`, far from the other values, which run from ",
      paste(number(cpp_range(y[!flagged])), collapse = " to "), ". A few such values can decide ",
      "the rule and its gain. Correct any slip, and set any code for missing to NA. If they are ",
      "real, compare the result with that for a capped or transformed outcome."
    )
  }
}

#' A value is parted from the next if it is 5 times as far from the centre. A long tail has wide
#' gaps by nature, so there it takes up to 15 times: the log of the ratio must pass 4 times Hill's
#' estimate of the tail index, as it seldom does even in a Pareto sample.
#' @param values Numeric vector: the distinct values on one side, the farthest first.
#' @param centre,spread Numbers: the median, and a typical distance from it.
#' @param most Count of distinct values that may be outliers.
#' @return Numeric vector of those beyond the innermost such gap.
#' @noRd
beyond_gap <- function(values, centre, spread, most) {
  distance <- abs(values - centre)
  distance <- log(c(distance[distance > spread], spread))
  is_parted <- vapply(seq_len(min(most, length(distance) - 1)), function(k) {
    rest <- first_values(distance[-seq_len(k)], 21)
    index <- if (length(rest) > 3) mean(rest[-length(rest)]) - rest[length(rest)] else Inf
    needed <- min(max(log(5), 4 * index), log(15))
    if (is_missing_number(values[k])) needed <- min(needed, log(if (abs(values[k]) > 9) 1.5 else 4))
    distance[k] - distance[k + 1] > needed
  }, NA)
  values[seq_len(max(which(is_parted), 0))]
}

# 9, -99, 999.9, 9998, 888 and the like.
is_missing_number <- function(x) grepl("^-?(9+([.]9+)?|99+[78]|888+|777+)$", as_label_number(x))
