# The terms of the averaged model and of points scores. `terms` is a data frame with a row for
# each: the product of a shape of column `first` and, unless `second` is 0, one of that column.
# With k the knot, the shapes are
#
#   "line"   x - k      "above"  x > k      "rise"  max(x - k, 0)
#   "vee"    |x - k|    "below"  x <= k     "fall"  max(k - x, 0)

#' @param columns Integer vector.
#' @return The terms that are those columns themselves.
#' @noRd
line_terms <- function(columns) {
  count <- length(columns)
  list2DF(list(
    first = as.integer(columns), first_shape = rep("line", count), first_knot = numeric(count),
    second = integer(count), second_shape = rep("line", count), second_knot = numeric(count)
  ))
}

#' @param rows Integer or logical vector.
#' @noRd
take_terms <- function(terms, rows) list2DF(lapply(terms, `[`, rows))

join_terms <- function(terms, others) list2DF(Map(c, terms, others))

#' @param columns Integer vector: the old position of each column that is at hand.
#' @return The same terms, on those columns.
#' @noRd
terms_on <- function(terms, columns) {
  sides <- c("first", "second")
  terms[sides] <- lapply(terms[sides], match, columns, nomatch = 0L)
  terms
}

is_line <- function(terms) terms$first_shape == "line" & terms$second == 0

is_step <- function(shape) shape %in% c("above", "below")

#' @param x Numeric matrix.
#' @param beta Numeric matrix, intercept first.
#' @return The matrix (1, terms) times `beta`.
#' @noRd
sum_shapes <- function(x, terms, beta) cpp_sum_shapes(x, terms, beta)

#' @return Numeric matrix, patients by terms.
#' @noRd
shape_values <- function(x, terms) {
  sum_shapes(x, terms, diag(1 + nrow(terms))[, -1, drop = FALSE])
}

#' @param at Count, a term's position.
#' @return A list of its one or two factors, each a list of a `column`, `shape` and `knot`.
#' @noRd
term_factors <- function(terms, at) {
  lapply(c("first", if (terms$second[at] > 0) "second"), function(side) {
    parts <- lapply(paste0(side, c("", "_shape", "_knot")), function(name) terms[[name]][at])
    stats::setNames(parts, c("column", "shape", "knot"))
  })
}
