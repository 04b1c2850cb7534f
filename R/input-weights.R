# Case weights and clusters. In each function, `x` is what the user gave (a
# vector, a column name or NULL), `data` is a plain data frame, and `where` is
# its argument name.

#' @param name String, the argument's name.
#' @return A vector from read_column(), or NULL.
#' @noRd
read_by_row <- function(x, name, data, where) {
  if (is.null(x)) {
    return(NULL)
  }
  if (is_intact_weights(x) && length(x) == nrow(data)) check_alignment(x, data)
  if (is_string(x)) x <- get_column(data, x, where) else check_row_names(x, name, data)
  if (!is.atomic(x) || length(x) != nrow(data)) {
    abort(
      "`", name, "` must be a column name, or have a value for each of the ",
      counted(nrow(data), "row"), " of `", where, "`. It is ", found(x), "."
    )
  }
  what <- paste0("`", name, "`")
  merge_spellings(read_column(x, what, labels = FALSE), what)
}

#' Values go with rows by position, as in lm(). Warns if their names say otherwise.
#' @param x Vector or matrix.
#' @noRd
check_row_names <- function(x, name, data) {
  labels <- if (is.matrix(x)) rownames(x) else if (is.atomic(x)) names(x)
  if (length(labels) != nrow(data) || anyDuplicated(labels) || identical(labels, row.names(data))) {
    return(invisible())
  }
  is_key <- function(column) is.atomic(column) && NCOL(column) == 1 && !anyDuplicated(column)
  keys <- c(list(row.names(data)), lapply(Filter(is_key, data), as_label))
  keys <- Filter(function(key) all(key %in% labels), keys)
  if (length(keys) && !any(vapply(keys, identical, NA, labels))) {
    key <- c(names(keys), "")[1]
    warn(
      "The names on `", name, "` are those of ",
      if (nzchar(key)) paste("column", quoted(key)) else "the rows", " in another order, but ",
      "its values go with the rows by position. Put them in the order of the data or, if they ",
      "are in it, remove the names."
    )
  }
}

#' @param x Vector without a value for `n` rows, or NULL.
#' @param n Count.
#' @return Double vector with mean 1.
#' @noRd
check_weights <- function(x, n, name = "weights") {
  if (is.null(x)) {
    return(rep(1, n))
  }
  if (!is.numeric(x) || length(x) != n) {
    abort(
      "`", name, "` must be ", counted(n, "number"), ", not ", found(x),
      ". Convert text with as.numeric()."
    )
  }
  bad <- !is.finite(x) | x < 0
  if (any(bad)) {
    abort(
      "`", name, "` is missing, infinite or negative in ", which_rows(bad),
      ". Give each row a weight of 0 or more."
    )
  }
  if (max(x) == 0) abort("`", name, "` are all 0. Some must be positive.")
  x <- as.double(x) / max(x)
  x / mean(x)
}

check_not_swamped <- function(weights) {
  heavy <- weights > 1e-6 * max(weights)
  if (sum(heavy) < min(5, sum(weights > 0))) {
    abort(
      "`weights` gives ", counted(sum(heavy), "patient"), " all the weight: any other has under a ",
      "millionth of the largest. Look for a code for missing, or cap the weights."
    )
  }
}

# To survfit() and coxph(), whole weights are numbers of patients.
announce_counts <- function(weights) {
  if (is.numeric(weights) && is_code(weights) && length(unique(weights[weights > 0])) > 1) {
    inform(
      "`weights` are whole numbers, and are taken as sampling weights: each row is one patient. ",
      "If they count patients, repeat each row that many times instead."
    )
  }
}

#' @param x Vector or NULL.
#' @return Integer vector that numbers the clusters from 1, or NULL.
#' @noRd
number_clusters <- function(x) if (!is.null(x)) match(x, unique(x))

#' @param columns List of vectors of one length, and perhaps of NULLs.
#' @return Integer vector that numbers their combinations from 1.
#' @noRd
cross_values <- function(columns) {
  numbered <- lapply(Filter(length, columns), number_clusters)
  Reduce(function(a, b) number_clusters(as.double(a) * length(a) + b), numbered)
}

# Transport weights, which remember the rows and the balance that they were made for ----

#' Figures that change if the rows are reordered, but not with a column's units
#' @param weights Numeric vector.
#' @param columns Named list of vectors.
#' @return Named numeric vector: the size of the covariance of the weights with the
#'   ranks of each column.
#' @noRd
alignment <- function(weights, columns) {
  vapply(columns, function(x) {
    if (!is.double(x)) x <- as.double(match(x, unique(x)) == 1)
    abs(sum((weights - 1) * rank(x))) / length(x)^2
  }, 0)
}

#' @param weights What the user gave as `weights`.
#' @param data Plain data frame.
#' @noRd
check_alignment <- function(weights, data) {
  expected <- attr(weights, "alignment")
  names <- intersect(names(expected), as_utf8(names(data)))
  columns <- lapply(names, function(name) {
    silently(read_variable(get_column(data, name), name, times = TRUE))
  })
  if (any(abs(alignment(as.vector(weights), columns) - expected[names]) > 1e-8)) {
    warn(
      "`weights` no longer match ", quoted_list(names), ": the rows were reordered or ",
      "changed since transport_weights(). Compute the weights again, or keep them as a ",
      "column of the data."
    )
  }
}

#' pmin() and others put the attributes of transport weights back on changed values
#' @param x Any object.
#' @return A flag: are these still the weights that transport_weights() gave?
#' @noRd
is_intact_weights <- function(x) {
  inherits(x, "genpolicy_weights") &&
    isTRUE(abs(checksum(x) / attr(x, "checksum") - 1) < 1e-13)
}

checksum <- function(x) sum(as.vector(x) * log1p(seq_along(x)))

# Changed weights no longer have the balance that was recorded, so they become plain numbers.

#' @export
Ops.genpolicy_weights <- function(e1, e2) as.vector(NextMethod())

#' @export
Math.genpolicy_weights <- function(x, ...) as.vector(NextMethod())

#' @export
`[.genpolicy_weights` <- function(x, ...) as.vector(x)[...]

#' @export
`[<-.genpolicy_weights` <- function(x, ..., value) as.vector(NextMethod())

#' @export
`[[<-.genpolicy_weights` <- function(x, ..., value) as.vector(NextMethod())

#' @export
rep.genpolicy_weights <- function(x, ...) rep(as.vector(x), ...)

#' @export
as.data.frame.genpolicy_weights <- function(x, ..., nm = deparse1(substitute(x))) {
  as.data.frame(as.vector(x), ..., nm = nm)
}

# To vctrs, and so to dplyr, they are doubles.

#' @rawNamespace S3method(vctrs::vec_restore, genpolicy_weights, bare_values)
#' @rawNamespace S3method(vctrs::vec_cast, double.genpolicy_weights, bare_values)
#' @rawNamespace S3method(vctrs::vec_cast, genpolicy_weights.double, bare_values)
#' @rawNamespace S3method(vctrs::vec_cast, genpolicy_weights.integer, bare_values)
#' @noRd
bare_values <- function(x, ...) as.double(x)

#' @rawNamespace S3method(vctrs::vec_ptype2, genpolicy_weights.genpolicy_weights, double_type)
#' @rawNamespace S3method(vctrs::vec_ptype2, genpolicy_weights.double, double_type)
#' @rawNamespace S3method(vctrs::vec_ptype2, double.genpolicy_weights, double_type)
#' @rawNamespace S3method(vctrs::vec_ptype2, genpolicy_weights.integer, double_type)
#' @rawNamespace S3method(vctrs::vec_ptype2, integer.genpolicy_weights, double_type)
#' @noRd
double_type <- function(x, y, ...) double()
