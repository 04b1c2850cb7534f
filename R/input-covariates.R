# The columns that a model reads, from the trial and from later data. `model` is
# a list from parse_covariates(), and `data` is a plain data frame.

#' @return A named list of vectors from read_column().
#' @noRd
read_covariates <- function(model, data) {
  calls <- Filter(function(variable) is.call(variable$call), model$variables)
  read <- function(x, name, bare, swept) {
    what <- paste("Covariate", quoted(name))
    x <- read_variable(x, what, written_for(calls, name), times = !bare)
    if (anyNA(x) && all(is.na(x))) {
      abort(what, " has no values. Leave it out of the formula.")
    }
    coded <- !is.null(attr(x, "codes"))
    if (coded && name %in% model$computed) {
      abort(
        what, " has value labels, so the formula could mean its labels or its ",
        "codes. Convert it first, with haven::as_factor() or haven::zap_labels()."
      )
    }
    if (coded) {
      inform(
        what, " has value labels, so it is used as a category. For a number, ",
        "remove them with haven::zap_labels()."
      )
    }
    if (is_text(x)) check_category(x, name, coded || name %in% model$declared)
    if (is.double(x) && swept) check_not_identifier(x, name)
    x
  }
  names <- model$columns
  columns <- Map(
    read, get_columns(data, names), names, names %in% model$bare, names %in% model$swept
  )
  stats::setNames(columns, names)
}

#' What later data must match
#' @param x Vector from read_column().
#' @return A list of `type` (a string) and, for text, `levels` and `codes`; for dates and
#'   times, the `time` class; and for other numbers, the `limits` of predict()'s silence.
#' @noRd
column_kind <- function(x) {
  list(
    type = if (is.factor(x)) class(x)[1] else typeof(x),
    levels = if (is.factor(x)) levels(x) else if (is_text(x)) occurring(x),
    codes = attr(x, "codes"), time = attr(x, "time"),
    limits = if (is.double(x) && is.null(attributes(x))) widened_range(x)
  )
}

#' column_kind(), with what an exported rule must know when the data are gone
#' @param columns Named list from read_covariates().
#' @return A named list. Each kind also has any SPSS codes for missing, as `na_values` and
#'   `na_range`; and `whole`, which is TRUE for whole numbers.
#' @noRd
trial_kinds <- function(columns, data) {
  is_whole <- function(x) all(x == round(x), na.rm = TRUE)
  Map(function(x, raw) {
    c(column_kind(x), list(
      na_values = attr(raw, "na_values"), na_range = attr(raw, "na_range"),
      whole = if (is.double(x) && is_whole(first_values(x, 100)) && is_whole(x)) TRUE
    ))
  }, columns, get_columns(data, as.character(names(columns))))
}

#' New data may have lost the attributes that marked the trial's codes for missing
#' @param kind List from trial_kinds().
#' @noRd
blank_missing_codes <- function(x, kind, what) {
  if (is.null(kind$na_values %||% kind$na_range) || !is.atomic(x) || is.factor(x)) {
    return(x)
  }
  marked <- structure(as.vector(unclass(x)), na_values = kind$na_values, na_range = kind$na_range)
  coded <- is.na(without_missing_codes(marked)) & !is.na(without_missing_codes(x))
  if (any(coded)) {
    inform(what, " has the trial's codes for missing in ", which_rows(coded), ", read as missing.")
  }
  `attributes<-`(replace(unclass(x), coded, NA), attributes(x))
}

#' The range, widened by half its length on each side; a skewed one also by a quarter on the
#' log scale. It is rounded outwards, so that it gives away no patient's value.
#' @param x Double vector.
#' @return Two numbers, or NULL if `x` does not vary.
#' @noRd
widened_range <- function(x) {
  ends <- cpp_range(x)
  if (!(ends[2] > ends[1])) {
    return(NULL)
  }
  width <- ends[2] - ends[1]
  unit <- 10^floor(log10(width) - 1)
  wide <- ends + c(-0.5, 0.5) * width
  if (ends[1] >= 0 && mean(x, na.rm = TRUE) < ends[2] / 4) {
    least <- if (ends[1] > 0) ends[1] else min(x[x > 0], na.rm = TRUE)
    wide[2] <- max(wide[2], ends[2] * min((ends[2] / least)^0.25, 10))
  }
  c(floor(wide[1] / unit), ceiling(wide[2] / unit)) * unit
}

#' Warns of patients who are far outside the trial
#' @param kinds,columns Named lists, in the same order.
#' @noRd
check_within_trial <- function(kinds, columns) {
  for (j in seq_along(kinds)) {
    limits <- kinds[[j]]$limits
    x <- columns[[j]]
    far <- if (!is.null(limits)) !is.na(x) & (x < limits[1] | x > limits[2])
    if (any(far)) {
      warn(
        "Column ", quoted(names(kinds)[j]), " of `newdata` is far outside the trial's range in ",
        which_rows(far), ": ", listing(number(unique(x[far]))), ". Check its units and any ",
        "codes for missing. The trial says nothing about such patients."
      )
    }
  }
}

#' @param kinds Named list of results of column_kind().
#' @param where String, the data frame's argument name.
#' @return A named list of vectors, of the types that the trial's had.
#' @noRd
reread_columns <- function(kinds, data, where) {
  raw <- get_columns(data, as.character(names(kinds)), where)
  columns <- lapply(seq_along(kinds), function(j) {
    kind <- kinds[[j]]
    what <- paste0("Column ", quoted(names(kinds)[j]), " of `", where, "`")
    x <- blank_missing_codes(raw[[j]], kind, what)
    time <- kind$time
    if (!is.null(time) && !identical(time_class(x), time) && !all(is.na(x))) {
      abort(
        what, " is of class ", class(x)[1], ", but the trial's was ", time, ". Convert it with ",
        c(Date = "as.Date", POSIXt = "as.POSIXct", difftime = "as.difftime")[[time]], "()."
      )
    }
    levels <- kind$levels
    x <- read_column(x, what, !is.null(levels), !is.null(time), function(text) "" %in% levels)
    if (is.null(levels)) {
      return(conform_number(x, kind, what))
    }
    labels <- decode(x, levels, kind$codes, what)
    check_seen(labels, levels, what)
    if (kind$type == "character") {
      return(labels)
    }
    factor(labels, levels, ordered = kind$type == "ordered")
  })
  stats::setNames(columns, names(kinds))
}

conform_number <- function(x, kind, what) {
  if (all(is.na(x))) x <- rep(NA, length(x))
  if (is_text(x)) {
    values <- occurring(x)
    odd <- is.na(suppressWarnings(as.numeric(values)))
    abort(
      what, " holds text, such as ",
      quoted_list(utils::head(values[order(!odd)], 3)), ", but the trial's ",
      "held ", if (kind$type == "logical") "TRUE and FALSE" else "numbers",
      ". Convert it, with NA for what is missing."
    )
  }
  if (kind$type == "logical" && !all(x %in% c(0, 1, NA, NaN))) {
    abort(
      what, " holds ", listing(setdiff(x, c(0, 1, NA, NaN))),
      ", but the trial's held TRUE and FALSE. Convert it to logical."
    )
  }
  as.vector(x, kind$type)
}

#' @param columns Named list of vectors.
#' @return Named integer vector: missing values in each column that has any.
#' @noRd
count_missing <- function(columns) {
  vapply(Filter(anyNA, columns), function(x) sum(is.na(x)), 0L)
}

#' @param counts Result of count_missing().
#' @return A string.
#' @noRd
missing_text <- function(counts) {
  listing(paste0(quoted(names(counts)), " (", whole(counts), ")"), most = 10)
}

#' @param columns List of vectors.
#' @param n Count of rows.
#' @return Logical vector: does the row lack any value?
#' @noRd
incomplete_rows <- function(columns, n) {
  Reduce(`|`, lapply(Filter(anyNA, columns), is.na), logical(n))
}

#' A flag of one value and NA would be constant among the people who have it
#' @param columns Named list of vectors.
#' @param where String that names their role.
#' @noRd
check_no_lone_value <- function(columns, where) {
  for (j in seq_along(columns)) {
    x <- columns[[j]]
    if (NCOL(x) == 1 && mean(is.na(x)) > 0.1 && length(value <- occurring(x)) == 1) {
      name <- names(columns)[j]
      abort(
        "Column ", quoted(name), " of ", where, " is ", quoted(value), " or missing (",
        counted(sum(is.na(x)), "row"), "). If missing means no, make the column ", as_code(name),
        " %in% ", if (is_text(x)) quoted(value) else value, ". If not, leave those rows out."
      )
    }
  }
}

# Columns that are probably not what they seem ----
#
# `what` is the string that names the column, and `values` are its distinct values, as text.

is_missing_code <- function(values) {
  grepl(
    "^(\\.+|-+|\\?+|#?n/?a|n\\.a\\.?|nan|null|#[a-z/0]+[!?])$", squish(values),
    ignore.case = TRUE
  )
}

# "12", "1,5", "1 200.5", "<50", "3e-4", "(12)", "$5", "70 kg", "12%".
is_number_like <- function(values) {
  grepl(
    paste0(
      "^[<>=~\u2264\u2265 ]*[-+\u2212('$\u20ac\u00a3 ]*",
      "[.,]?[0-9][0-9.,'\u2019 ]*([eE][-+]?[0-9]+)?",
      "[-)*]? ?([%$\u20ac\u00a3]|[a-zA-Z\u00b5][a-zA-Z/23]{0,8})?$"
    ),
    squish(values),
    perl = TRUE
  )
}

check_no_missing_code <- function(values, what) {
  if (any(is_missing_code(values))) {
    abort(
      what, " has the value ", quoted_list(values[is_missing_code(values)]),
      ". If that means missing, set it to NA; if not, rename it."
    )
  }
}

#' Numbers or dates that arrived as text
#'
#' Two values give the same rule under either reading.
#' @param is_factor Flag.
#' @param way_out String, a last sentence for the error.
#' @noRd
check_not_numbers <- function(values, what, is_factor, way_out = "") {
  if (length(values) <= 2) {
    return(invisible())
  }
  date <- paste0(
    "^([0-9]{1,4}([-/.])[0-9]{1,2}\\2[0-9]{1,4}|[0-9]{1,2}[- ]?[A-Za-z]{3,9}[- ]?[0-9]{2,4}|",
    "[A-Za-z]{3,9} [0-9]{1,2},? [0-9]{4})([ T].*)?$"
  )
  if (mean(grepl(date, squish(values), perl = TRUE)) > 0.5) {
    abort(
      what, " holds dates as text, such as ", quoted(values[1]), ". Convert the column in ",
      "the data with as.Date(). The formula can then make it a number, such as days since a start."
    )
  }
  if (mean(is_number_like(values)) <= 0.5) {
    return(invisible())
  }
  # A file's numbers become text only through a few stray entries among many values, a code for
  # missing, or a decimal comma. Other labels were made on purpose.
  odd <- is.na(suppressWarnings(as.numeric(values)))
  is_misread <- any(is_missing_code(values) | grepl("^[^<>]*[0-9],[0-9]+$", values))
  are_few <- length(values) <= if (is_factor) 20 else 10
  are_codes <- all(grepl("^[0-9]+$", values)) && any(is_factor, grepl("^0[0-9]", values))
  are_ranges <- mean(grepl("[0-9] ?(-|\u2013|to) ?", values)) > 0.5
  if (!is_misread && any(are_codes, are_ranges, are_few & any(is_factor, odd))) {
    return(invisible())
  }
  abort(
    what, " looks like numbers stored as text, such as ",
    quoted_list(utils::head(values[order(!odd)], 4)), ". ",
    if (any(odd)) {
      paste0(
        "Correct or set to NA the values that R cannot read (see `dec` and ",
        "`na.strings` in read.csv()), then convert it"
      )
    } else {
      "Convert it"
    },
    " with as.numeric(as.character(x)).", way_out
  )
}

#' @param x Character or factor vector from read_column().
#' @param name String, the column's name.
#' @param declared Flag: does the formula wrap it in factor()?
#' @noRd
check_category <- function(x, name, declared) {
  what <- paste("Covariate", quoted(name))
  values <- occurring(x)
  if (!declared) {
    check_not_numbers(
      values, what, is.factor(x),
      paste0(" If it is a category, write factor(", as_code(name), ") in the formula.")
    )
  }
  check_level_count(values, what, length(x))
  if (!declared && length(values) > 20 && all(grepl("^[0-9]+$", values))) {
    inform(
      what, " is used as ", length(values), " categories. If it is a quantity, convert it ",
      "with as.numeric(as.character(x))."
    )
  }
  once <- values[tabulate(match_levels(x, values), length(values)) == 1]
  if (length(once)) {
    inform(
      what, " has ", quoted_list(once), " in one row only. Each is used as a ",
      "category of its own; check the spelling."
    )
  }
  codes <- values[is_missing_code(values)]
  if (length(codes)) {
    warn(
      what, " has the value ", quoted_list(codes), ", which is used as a ",
      "category of its own. If it means missing, set it to NA."
    )
  }
}

#' @param n Count of rows.
#' @noRd
check_level_count <- function(values, what, n) {
  if (length(values) > min(limits$levels, max(10, n / 2))) {
    abort(
      what, " has ", whole(length(values)), " different labels in ",
      counted(n, "row"), ", such as ", quoted_list(values[1:3]),
      ". The limit is ", limits$levels, ", and half the rows. Leave out an ",
      "identifier, or merge rare categories."
    )
  }
}

#' A numeric identifier that `.` swept into the formula
#' @param x Double vector.
#' @param name String.
#' @noRd
check_not_identifier <- function(x, name) {
  first <- first_values(x, 1000)
  first <- first[!is.na(first)]
  if (length(first) < 10 || any(first != round(first))) {
    return(invisible())
  }
  named <- grepl("(^|[._ ])id($|[._ ])|^(p|pat|u?subj)id", tolower(name))
  if (named || !anyDuplicated(first)) {
    abort(
      "Column ", quoted(name), ", which `.` brings into the formula, looks ",
      "like an identifier (", listing(as_label(first[1:3])), " come first). ",
      "Leave it out with '. - ", as_code(name), "', or keep it with '. + ", as_code(name), "'."
    )
  }
}
