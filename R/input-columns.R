# Data frames of any flavour, their columns by name, and each column reduced to a plain type.
# `what` is the string that names a column in a message, such as 'Covariate "age"'.

#' @param data Any object.
#' @param name String, the argument's name.
#' @return A plain data frame that shares its columns with `data`.
#' @noRd
plain_frame <- function(data, name = "data") {
  if (!is.data.frame(data)) {
    abort("`", name, "` must be a data frame, not ", found(data), ". ", frame_advice(data, name))
  }
  structure(
    lapply(seq_along(data), function(j) .subset2(data, j)),
    names = names(data), row.names = .row_names_info(data, 0L), class = "data.frame"
  )
}

frame_advice <- function(data, name) {
  # A target's means are taken as exact, so its imputations can be stacked.
  if (inherits(data, "mids") && name == "target") {
    return("Pass all its imputations together, mice::complete(target, \"long\").")
  }
  if (inherits(data, c("mids", "mild", "imputationList", "amelia"))) {
    return(paste0(
      "Pass the data with their gaps", if (inherits(data, "mids")) paste0(", ", name, "$data"),
      ": missing covariates and outcomes are allowed for (see `na_action`). Imputed values would ",
      "count as observed, and make a bound too narrow."
    ))
  }
  if (inherits(data, c("survey.design", "svyrep.design"))) {
    return(paste0(
      "Its data are ", name, if (!is.null(data$phase1)) "$phase1$sample", "$variables; pass its ",
      "weights and clusters as `weights` and `cluster`."
    ))
  }
  converted <- if (!is.null(data)) try(suppressWarnings(as.data.frame(data)), silent = TRUE)
  if (is.data.frame(converted) && ncol(converted) > 1) {
    paste0("Convert it with as.data.frame(", name, ").")
  } else {
    "Give one with a row for each person and a column for each variable."
  }
}

#' Are these the same patients, in the same order? Some columns may have been changed.
#' @param old,new Plain data frames.
#' @return A flag.
#' @noRd
same_rows <- function(old, new) {
  shared <- Filter(function(name) NROW(unique(old[[name]])) > 1, intersect(names(old), names(new)))
  same <- vapply(shared, function(name) {
    isTRUE(all.equal(as.vector(old[[name]]), as.vector(new[[name]]), check.attributes = FALSE))
  }, NA)
  nrow(old) == nrow(new) && sum(same) > length(same) / 2
}

#' @param data Plain data frame.
#' @param rows Integer vector.
#' @return A plain data frame, with value labels kept.
#' @noRd
frame_rows <- function(data, rows) {
  structure(
    lapply(data, take_rows, rows),
    row.names = attr(data, "row.names")[rows], class = "data.frame"
  )
}

is_labelled <- function(x) any(c("labels", "na_values", "na_range") %in% names(attributes(x)))

#' @param x Vector, matrix, data frame or NULL.
#' @param rows Integer vector.
#' @return The same kind of object.
#' @noRd
take_rows <- function(x, rows) {
  if (length(dim(x)) == 2) {
    return(x[rows, , drop = FALSE])
  }
  if (!is_labelled(x)) {
    taken <- x[rows]
    if (!is.null(taken)) attr(taken, "label") <- attr(x, "label", exact = TRUE)
    return(taken)
  }
  # Without haven loaded, subsetting would drop the labels.
  taken <- unclass(x)[rows]
  attributes(taken) <- attributes(unname(x))
  taken
}

# utils::head() costs more than the work that is done on a short column.
first_values <- function(x, n) if (length(x) > n) x[seq_len(n)] else x

#' @param data Plain data frame.
#' @param column String.
#' @param where String, the data frame's argument name.
#' @return The column, as it is.
#' @noRd
get_column <- function(data, column, where = "data") {
  .subset2(data, locate_column(column, data, where))
}

#' @param columns Character vector.
#' @return A list of the columns, as they are.
#' @noRd
get_columns <- function(data, columns, where = "data") {
  unname(.subset(data, locate_columns(data, columns, where)))
}

# One pass over the names finds all that are plainly there.
locate_columns <- function(data, columns, where = "data") {
  names <- names(data)
  at <- match(columns, names, incomparables = names[duplicated(names)])
  at[is.na(at)] <- vapply(columns[is.na(at)], locate_column, 0L, data, where)
  at
}

locate_column <- function(column, data, where) {
  at <- find_column(data, column)
  if (length(at) == 1) {
    return(at)
  }
  if (length(at) > 1) {
    abort(
      "`", where, "` has ", length(at), " columns named ", quoted(column), ". Rename all but one."
    )
  }
  present <- as_utf8(as.character(names(data)))
  distance <- utils::adist(as_utf8(column), present, ignore.case = TRUE)
  hint <- if (length(present) == 0) {
    "It has no columns."
  } else if (length(present) == 1 && grepl(column, present, fixed = TRUE, useBytes = TRUE)) {
    paste0("Its only column is ", quoted(present), ". Was the file read with the right `sep`?")
  } else if (min(distance, Inf, na.rm = TRUE) <= min(2, nchar(column) / 3)) {
    paste0("Did you mean ", quoted(present[which.min(distance)]), "?")
  } else {
    paste0("Its columns are ", quoted_list(present, most = 10), ".")
  }
  abort("`", where, "` has no column ", quoted(column), ". ", hint)
}

#' @return Integer vector of the columns of that name, however it is encoded.
#' @noRd
find_column <- function(data, column) {
  names <- names(data)
  at <- which(names == column)
  if (length(at)) at else which(as_utf8(names) == as_utf8(column) | enc2native(names) == column)
}

#' Elements by name. Unlike `[`, match() compares names in different encodings.
#' @param x Named list.
#' @param names Character vector.
#' @noRd
by_name <- function(x, names) x[match(names, names(x))]

#' @param data Data frame.
#' @return Named character vector: the `label` attributes of the columns that have one.
#' @noRd
variable_labels <- function(data) {
  labels <- lapply(data, attr, "label", exact = TRUE)
  usable <- vapply(labels, function(x) is_string(x) && validEnc(x) && nzchar(x), NA)
  stats::setNames(as_utf8(as.character(labels[usable])), as_utf8(as.character(names(data)))[usable])
}

# One column ----

#' @param x A column of a data frame.
#' @param labels Flag: should value labels turn a number into a category?
#' @param times Flag: are dates and times allowed? Dates become days, and the others seconds, with
#'   their class as the attribute `time`. restore_time() undoes that.
#' @param blanks Function of the distinct texts: are blanks a value, and not missing?
#' @return A double, logical, character or factor vector. Text is in UTF-8, and blank text
#'   is NA or "". A factor made from value labels has the attribute `codes`.
#' @noRd
read_column <- function(x, what, labels = TRUE, times = FALSE, blanks = function(text) FALSE) {
  if (times && is_time(x)) {
    values <- if (inherits(x, "difftime")) as.double(x, units = "secs") else as.double(x)
    return(structure(check_not_infinite(values, what), time = time_class(x)))
  }
  check_column_type(x, what)
  if (is_labelled(x) && !is.factor(x)) {
    return(read_labelled(x, what, labels, blanks))
  }
  if (is.factor(x)) {
    return(relabel(x, read_text(levels(x), what, blanks)))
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

#' @param symbol Name that stands for a time from read_column().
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
