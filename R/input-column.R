# One column, reduced to a plain type. Throughout, `what` is the string that
# names the column in a message, such as 'Covariate "age"'.

#' @param x A column of a data frame.
#' @param labels Flag: should value labels turn a number into a category?
#' @return A double, logical, character or factor vector. Text is in UTF-8, and
#'   blank text is NA. A factor made from value labels has the attribute `codes`.
#' @noRd
read_column <- function(x, what, labels = TRUE) {
  check_column_type(x, what)
  if (!is.null(attr(x, "labels", exact = TRUE)) && !is.factor(x)) {
    return(read_labelled(x, what, labels))
  }
  if (is.factor(x)) {
    text <- read_text(levels(x), what)
    kept <- unique(text[!is.na(text)])
    return(structure(
      match(text, kept)[as.integer(x)],
      levels = kept, class = c(if (is.ordered(x)) "ordered", "factor")
    ))
  }
  x <- as.vector(unclass(x))
  if (is.character(x)) {
    values <- unique(x)
    return(read_text(values, what)[match(x, values)])
  }
  if (is.logical(x)) x else check_not_infinite(as.double(x), what)
}

check_column_type <- function(x, what) {
  if (inherits(x, c("Date", "POSIXt", "difftime"))) {
    abort(
      what, " holds dates or times, whose unit and origin would be a guess. ",
      "Make it a number first, such as as.numeric(difftime(date, start, ",
      "units = \"days\"))."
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
  if (max(x, 0, na.rm = TRUE) > 1e100 || min(x, 0, na.rm = TRUE) < -1e100) {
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
read_text <- function(values, what) {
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
  values[!nzchar(squish(values))] <- NA
  values
}

squish <- function(x) trimws(gsub("[\\s\\h]+", " ", x, perl = TRUE))

#' A vector with value labels, as haven reads from SPSS, Stata and SAS
#' @param labels Flag, as for read_column().
#' @noRd
read_labelled <- function(x, what, labels) {
  codes <- attr(x, "labels", exact = TRUE)
  values <- as.vector(unclass(x))
  gap <- attr(x, "na_range")
  values[values %in% attr(x, "na_values")] <- NA
  if (!is.null(gap)) values[which(values >= gap[1] & values <= gap[2])] <- NA
  seen <- unique(values[!is.na(values)])
  used <- sort(codes[codes %in% seen], method = "radix")
  if (length(used) > 0 && length(used) < length(seen)) {
    abort(
      what, " has labels for some values only (",
      listing(paste(used, "=", quoted(names(used)))),
      "). If they are codes for missing, set them to NA. Then use ",
      "haven::zap_labels() for a number or haven::as_factor() for a category."
    )
  }
  if (length(used) == 0 || !labels) {
    return(read_column(values, what))
  }
  text <- read_text(names(used), what)
  structure(
    factor(text[match(values, used)], unique(text)),
    codes = stats::setNames(as_label(unname(used)), text)
  )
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
    sprintf("%.15g", values + 0)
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
