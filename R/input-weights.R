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
  if (inherits(x, "genpolicy_weights") && length(x) == nrow(data)) check_alignment(x, data)
  if (is_string(x)) x <- get_column(data, x, where)
  if (!is.atomic(x) || length(x) != nrow(data)) {
    abort(
      "`", name, "` must be a column name, or have a value for each of the ",
      counted(nrow(data), "row"), " of `", where, "`. It is ", found(x), "."
    )
  }
  read_column(x, paste0("`", name, "`"), labels = FALSE)
}

#' @param x Vector without a value for `n` rows, or NULL.
#' @param n Count.
#' @return Double vector with mean 1.
#' @noRd
check_weights <- function(x, n) {
  if (is.null(x)) {
    return(rep(1, n))
  }
  if (!is.numeric(x) || length(x) != n) {
    abort(
      "`weights` must be ", counted(n, "number"), ", not ", found(x),
      ". Convert text with as.numeric()."
    )
  }
  bad <- !is.finite(x) | x < 0
  if (any(bad)) {
    abort(
      "`weights` is missing, infinite or negative in ", which_rows(bad),
      ". Give each patient a weight of 0 or more."
    )
  }
  if (max(x) == 0) abort("`weights` are all 0. Some must be positive.")
  x <- as.double(x) / max(x)
  x / mean(x)
}

#' @param x Vector or NULL.
#' @return Integer vector that numbers the clusters from 1, or NULL.
#' @noRd
number_clusters <- function(x) {
  if (is.null(x)) {
    return(NULL)
  }
  if (is_text(x)) check_spellings(occurring(x), "`cluster`")
  match(x, unique(x))
}

effective_size <- function(weights) sum(weights)^2 / sum(weights^2)
