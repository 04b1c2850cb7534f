# One column, reduced to a plain type. Throughout, `what` is the string that
# names the column in a message, such as 'Covariate "age"'.

#' @param x A column of a data frame.
#' @param labels Flag: should value labels turn a number into a category?
#' @param times Flag: are dates and times allowed? See read_time().
#' @param blanks Function of the distinct texts: are blanks a value, and not missing?
#' @return A double, logical, character or factor vector. Text is in UTF-8, and blank text
#'   is NA or "". A factor made from value labels has the attribute `codes`.
#' @noRd
read_column <- function(x, what, labels = TRUE, times = FALSE, blanks = function(text) FALSE) {
  if (times && is_time(x)) {
    return(read_time(x, what))
  }
  check_column_type(x, what)
  if (is_labelled(x) && !is.factor(x)) {
    return(read_labelled(x, what, labels, blanks))
  }
  if (is.factor(x)) {
    text <- read_text(levels(x), what, blanks)
    return(relabel(x, text))
  }
  x <- as.vector(unclass(x))
  if (is.character(x)) {
    values <- unique(x)
    return(read_text(values, what, blanks)[match(x, values)])
  }
  if (is.logical(x)) x else check_not_infinite(as.double(x), what)
}

#' @param x Factor.
#' @param text Character vector: a new label for each level. Equal ones merge, and NA goes.
#' @noRd
relabel <- function(x, text) {
  kept <- unique(text[!is.na(text)])
  structure(
    match(text, kept)[as.integer(x)],
    levels = kept, class = c(if (is.ordered(x)) "ordered", "factor")
  )
}

#' A column that must hold numbers
#' @return Double vector.
#' @noRd
read_numbers <- function(x, what) {
  x <- read_column(x, what, labels = FALSE)
  if (is_text(x)) abort(what, " holds text, not numbers. Use as.numeric(as.character(x)).")
  as.double(x)
}

#' @param x Any object.
#' @return A data frame's columns as a numeric matrix; anything else as it is.
#' @noRd
frame_as_matrix <- function(x, name) {
  if (inherits(x, "integer64")) check_column_type(x, paste0("`", name, "`"))
  if (!is.data.frame(x)) {
    return(x)
  }
  do.call(cbind, Map(read_numbers, x, paste0("Column ", quoted(names(x)), " of `", name, "`")))
}

is_time <- function(x) inherits(x, c("Date", "POSIXt", "difftime"))

time_class <- function(x) Find(function(class) inherits(x, class), c("Date", "POSIXt", "difftime"))

#' Dates become days, and times and durations seconds. restore_time() undoes that.
#' @return Double vector with the attribute `time`, the class that it had.
#' @noRd
read_time <- function(x, what) {
  values <- if (inherits(x, "difftime")) as.double(x, units = "secs") else as.double(x)
  structure(check_not_infinite(values, what), time = time_class(x))
}

#' @param symbol Name that stands for the result of read_time().
#' @param x The trial's column.
#' @return A call that gives the column back in the trial's class, units and time zone.
#' @noRd
restore_time <- function(symbol, x) {
  switch(time_class(x),
    Date = call(".Date", symbol),
    POSIXt = call(".POSIXct", symbol, attr(as.POSIXct(x), "tzone")),
    difftime = call("units<-", call(".difftime", symbol, "secs"), units(x))
  )
}

check_column_type <- function(x, what) {
  if (is_time(x)) {
    abort(
      what, " holds dates or times, whose unit and origin would be a guess. Make it a ",
      "number, in the data or in the formula: ",
      if (inherits(x, "difftime")) {
        "as.numeric(x, units = \"days\")."
      } else {
        "as.numeric(difftime(date, start, units = \"days\"))."
      }
    )
  }
  if (inherits(x, "integer64")) {
    abort(what, " holds 64-bit integers. Convert it with as.numeric().")
  }
  plain <- typeof(x) %in% c("logical", "integer", "double", "character")
  if (!plain || NCOL(x) != 1) {
    abort(
      what, " is of class ", class(x)[1], ". It must hold one number, label ",
      "or logical value in each row; make a column for each part."
    )
  }
}

check_not_infinite <- function(x, what) {
  if (any(c(-1, 1) * cpp_range(as.double(x)) > 1e100)) {
    abort(
      what, " is infinite, or beyond 1e100, in ",
      which_rows(!is.na(x) & abs(x) > 1e100),
      ". Correct the values or set them to NA."
    )
  }
  x
}

#' @param values Character vector.
#' @return Character vector.
#' @noRd
read_text <- function(values, what, blanks = function(text) FALSE) {
  broken <- !validEnc(values)
  if (any(broken)) {
    abort(
      what, " has text that is not valid in its encoding: ",
      quoted_list(iconv(values[broken], "latin1", "ASCII", sub = "byte")),
      ". Read the file again and state its encoding, as in ",
      "read.csv(file, fileEncoding = \"latin1\")."
    )
  }
  values <- as_utf8(values)
  blank <- !is.na(values) & !nzchar(squish(values))
  values[blank] <- if (any(blank) && blanks(values[!blank & !is.na(values)])) "" else NA
  values
}

squish <- function(x) trimws(gsub("[\\s\\h]+", " ", x, perl = TRUE))

#' A vector with value labels, as haven reads from SPSS, Stata and SAS
#' @param labels,blanks As for read_column().
#' @noRd
read_labelled <- function(x, what, labels, blanks) {
  codes <- attr(x, "labels", exact = TRUE)
  values <- without_missing_codes(x)
  seen <- unique(values[!is.na(values)])
  used <- if (!is.null(codes)) sort(codes[codes %in% seen], method = "radix")
  if (length(used) > 0 && length(used) < length(seen)) {
    abort(
      what, " has labels for some values only (",
      listing(paste(used, "=", quoted(names(used)))),
      "). If they are codes for missing, set them to NA. Then use ",
      "haven::zap_labels() for a number or haven::as_factor() for a category."
    )
  }
  if (length(used) == 0 || !labels) {
    return(read_column(values, what, blanks = blanks))
  }
  text <- read_text(names(used), what)
  structure(
    factor(text[match(values, used)], unique(text)),
    codes = stats::setNames(as_label(unname(used)), text)
  )
}

without_missing_codes <- function(x) {
  values <- as.vector(unclass(x))
  gap <- attr(x, "na_range")
  values[values %in% attr(x, "na_values")] <- NA
  if (!is.null(gap)) values[which(values >= gap[1] & values <= gap[2])] <- NA
  values
}

#' Values as labels, whatever the locale and print options
#' @param x Atomic vector or factor.
#' @return Character vector.
#' @noRd
as_label <- function(x) {
  if (is.factor(x)) {
    return(as_utf8(levels(x))[x])
  }
  values <- unique(x)
  text <- if (is.numeric(x)) {
    as_label_number(values)
  } else {
    as_utf8(as.character(values))
  }
  text[is.na(values)] <- NA
  text[match(x, values)]
}

#' The values that occur: in level order, or sorted the same in every locale
#' @param x Vector from read_column().
#' @return Character vector.
#' @noRd
occurring <- function(x) {
  if (is.factor(x)) {
    return(as_utf8(levels(x))[tabulate(x, nlevels(x)) > 0])
  }
  unique(as_label(sort(unique(x), method = "radix")))
}

is_text <- function(x) is.character(x) || is.factor(x)

#' @param x Vector from read_column().
#' @param levels Character vector.
#' @return Integer vector, the position of each value among `levels`.
#' @noRd
match_levels <- function(x, levels) {
  if (is.factor(x)) {
    return(match(as_utf8(levels(x)), levels)[as.integer(x)])
  }
  values <- unique(x)
  match(as_label(values), levels)[match(x, values)]
}

is_code <- function(x) !is.double(x) || all(as.vector(x) %% 1 == 0, na.rm = TRUE)
