# Data frames of any flavour, and their columns by name.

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
  if (inherits(data, "mids")) {
    return(paste0(
      "Pass one completed data set, mice::complete(", name, ", 1), or the data with their ",
      "gaps, ", name, "$data."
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

#' Text that compares equal in every locale
#' @param x Character vector.
#' @return Character vector in UTF-8, where its encoding can be told.
#' @noRd
as_utf8 <- function(x) {
  unmarked <- Encoding(x) == "unknown" & validUTF8(x)
  if (any(unmarked)) Encoding(x)[unmarked] <- "UTF-8"
  enc2utf8(x)
}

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
  if (length(at) > 1) {
    abort(
      "`", where, "` has ", length(at), " columns named ", quoted(column),
      ". Rename all but one."
    )
  }
  if (length(at) == 0) {
    abort(
      "`", where, "` has no column ", quoted(column), ". ",
      suggest_column(column, as_utf8(names(data)))
    )
  }
  at
}

#' @return Integer vector of the columns of that name, however it is encoded.
#' @noRd
find_column <- function(data, column) {
  names <- names(data)
  at <- which(names == column)
  if (length(at)) at else which(as_utf8(names) == as_utf8(column) | enc2native(names) == column)
}

suggest_column <- function(column, present) {
  if (length(present) == 0) {
    return("It has no columns.")
  }
  if (length(present) == 1 && grepl(column, present, fixed = TRUE, useBytes = TRUE)) {
    return(paste0(
      "Its only column is ", quoted(present), ". Was the file read with the right `sep`?"
    ))
  }
  distance <- utils::adist(as_utf8(column), present, ignore.case = TRUE)
  if (min(distance, Inf, na.rm = TRUE) <= min(2, nchar(column) / 3)) {
    paste0("Did you mean ", quoted(present[which.min(distance)]), "?")
  } else {
    paste0("Its columns are ", quoted_list(present, most = 10), ".")
  }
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
