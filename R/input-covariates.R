# The columns that a model reads, from the trial and from later data. `model` is
# a list from parse_covariates(), and `data` is a plain data frame.

#' @return A named list of vectors from read_column().
#' @noRd
read_covariates <- function(model, data) {
  columns <- lapply(model$columns, function(name) {
    what <- paste("Covariate", quoted(name))
    x <- read_column(get_column(data, name), what)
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
#' @return A list of `type` (a string) and, for text, `levels` and `codes`.
#' @noRd
column_kind <- function(x) {
  list(
    type = if (is.factor(x)) class(x)[1] else typeof(x),
    levels = if (is.factor(x)) levels(x) else if (is_text(x)) occurring(x),
    codes = attr(x, "codes")
  )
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
    x <- read_column(get_column(data, name, where), what, labels = text)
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
  labels <- decode(x, kind$levels, kind$codes)
  check_seen(labels, kind$levels, what)
  if (kind$type == "character") {
    return(labels)
  }
  factor(labels, kind$levels, ordered = kind$type == "ordered")
}

#' Labels for values that may be given as labels or as their codes
#' @param x Atomic vector or factor.
#' @param levels Character vector.
#' @param codes Character vector of the trial's codes, named by label, or NULL.
#' @return Character vector.
#' @noRd
decode <- function(x, levels, codes = NULL) {
  labels <- as_label(x)
  if (all(labels %in% c(levels, NA))) {
    return(labels)
  }
  own <- attr(x, "codes")
  if (!is.null(own) && all(own %in% levels)) {
    return(unname(own[match(labels, names(own))]))
  }
  if (all(labels %in% c(codes, NA))) {
    return(names(codes)[match(labels, codes)])
  }
  labels
}

#' @param labels,levels Character vectors.
#' @param what String that names the column.
#' @noRd
check_seen <- function(labels, levels, what) {
  unseen <- setdiff(labels, c(levels, NA))
  if (length(unseen)) {
    abort(
      what, " has ", quoted_list(unseen), ", which the trial does not have. ",
      "The trial's values are ", quoted_list(levels, most = 10),
      ". Recode these rows or leave them out."
    )
  }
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
