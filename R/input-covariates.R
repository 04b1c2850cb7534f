# The columns that a model reads, from the trial and from later data. `model` is
# a list from parse_covariates(), and `data` is a plain data frame.

#' @return A named list of vectors from read_column().
#' @noRd
read_covariates <- function(model, data) {
  columns <- lapply(model$columns, function(name) {
    what <- paste("Covariate", quoted(name))
    x <- read_variable(
      get_column(data, name), what, written_for(model$variables, name),
      times = !name %in% model$bare
    )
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
    if (is.double(x) && name %in% model$swept) check_not_identifier(x, name)
    x
  })
  stats::setNames(columns, model$columns)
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
  unit <- 10^floor(log10(diff(ends)) - 1)
  wide <- ends + c(-0.5, 0.5) * diff(ends)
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
  columns <- lapply(seq_along(kinds), function(j) {
    name <- names(kinds)[j]
    what <- paste0("Column ", quoted(name), " of `", where, "`")
    text <- !is.null(kinds[[j]]$levels)
    x <- get_column(data, name, where)
    time <- kinds[[j]]$time
    if (!is.null(time) && !identical(time_class(x), time) && !all(is.na(x))) {
      abort(
        what, " is of class ", class(x)[1], ", but the trial's was ", time, ". Convert it with ",
        c(Date = "as.Date", POSIXt = "as.POSIXct", difftime = "as.difftime")[[time]], "()."
      )
    }
    x <- read_column(x, what, text, !is.null(time), function(text) "" %in% kinds[[j]]$levels)
    conform <- if (text) conform_text else conform_number
    conform(x, kinds[[j]], what)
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
  if (kind$type == "logical" && !all(x %in% c(0, 1, NA))) {
    abort(
      what, " holds ", listing(setdiff(x, c(0, 1, NA))),
      ", but the trial's held TRUE and FALSE. Convert it to logical."
    )
  }
  as.vector(x, kind$type)
}

conform_text <- function(x, kind, what) {
  labels <- decode(x, kind$levels, kind$codes, what)
  check_seen(labels, kind$levels, what)
  if (kind$type == "character") {
    return(labels)
  }
  factor(labels, kind$levels, ordered = kind$type == "ordered")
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
