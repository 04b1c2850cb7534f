# The covariates as the effect models see them.

#' @param x Numeric matrix.
#' @param blueprint The list that made it.
#' @param trial List from new_trial().
#' @return A list like that of nuisance_design(), with each column's `covariate`, and the arms that
#'   `marks` of the baseline stand for.
#' @noRd
effect_design <- function(x, blueprint, trial) {
  # A baseline function may know what the covariates do not, and a rule must be held against that.
  marks <- unique(trial$baseline)
  if (length(marks) <= 2) marks <- marks[-1]
  x <- mark_baseline(x, trial$baseline, marks)
  list(
    x = x, weights = trial$weights, moments = cpp_moments(x, trial$weights),
    covariate = c(column_terms(blueprint), rep(baseline_mark, length(marks))), marks = marks
  )
}

baseline_mark <- "the baseline's arm"

#' @param baseline,marks Integer vectors: its arm by row, and the arms to add an indicator for.
#' @noRd
mark_baseline <- function(x, baseline, marks) {
  if (length(marks) == 0) {
    return(x)
  }
  cbind(x, `colnames<-`(outer(baseline, marks, `==`), paste0(".baseline", seq_along(marks))))
}

#' @param baseline Integer vector of arms.
#' @return Numeric matrix: each arm's difference from each arm that the baseline gives.
#' @noRd
baseline_contrasts <- function(scores, baseline) {
  do.call(cbind, lapply(unique(baseline), function(b) scores[, -b, drop = FALSE] - scores[, b]))
}

#' What a rule is learned from. This alone decides it; `hidden` is otherwise only a size.
#' @param settings List of learn_policy()'s arguments.
#' @return "scores", the paper's method; "average", the effects of the averaged model; or
#'   "regression", those of a model of the scores.
#' @noRd
learning_method <- function(settings) {
  if (is.null(settings$hidden)) {
    "scores"
  } else if (identical(settings$effect_model, "average")) {
    "average"
  } else {
    "regression"
  }
}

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
