# A list that crosses steps has one constructor, whose arguments are its fields. Fields
# that do not apply are there too, as NULL.

#' @return The arguments of the calling function, as a named list.
#' @noRd
fields <- function() {
  names <- names(formals(sys.function(sys.parent())))
  lapply(stats::setNames(nm = names), get, envir = parent.frame())
}

#' @param .record Named list.
#' @param ... New values for fields that it has.
#' @return The changed list.
#' @noRd
revise <- function(.record, ...) {
  changes <- list(...)
  stopifnot(names(changes) %in% names(.record))
  .record[names(changes)] <- changes
  .record
}

# Small operations on matrices of patients by arms, and on weights.

#' @param x Double matrix.
#' @param column Integer vector, or one integer.
#' @return The entry of each row in its column.
#' @noRd
pick <- function(x, column) cpp_pick(x, as.integer(column))

#' @param z Numeric matrix.
#' @return Numeric matrix whose rows sum to 1.
#' @noRd
softmax <- function(z) {
  odds <- exp(z - pick(z, max.col(z, "first")))
  odds / rowSums(odds)
}

#' @param arm Integer vector.
#' @param weights Numeric vector.
#' @param arms Count.
#' @return Numeric vector of weighted shares.
#' @noRd
arm_shares <- function(arm, weights, arms) {
  vapply(seq_len(arms), function(k) sum(weights[arm == k]), 0) / sum(weights)
}

effective_size <- function(weights) sum(weights)^2 / sum(weights^2)

#' A systematic sample in proportion to the weights, which does not depend on the order of the rows
#' @param key,weights Numeric vectors.
#' @param size Count.
#' @return Integer vector of rows, in the order of `key`.
#' @noRd
spread_evenly <- function(key, weights, size) {
  order <- order(key, weights)
  reached <- cumsum(weights[order])
  # An irrational start keeps the steps off the patients' own boundaries.
  order[1 + findInterval((seq_len(size) - sqrt(0.2)) / size * reached[length(reached)], reached)]
}

#' @param better String.
#' @return The factor, 1 or -1, that makes lower better.
#' @noRd
loss_sign <- function(better) if (better == "lower") 1 else -1

#' @param x Numeric matrix; each column's missing values are left out.
#' @param weights Numeric vector.
#' @noRd
column_means <- function(x, weights) {
  colSums(weights * x, na.rm = TRUE) / colSums(weights * !is.na(x))
}

#' @param columns Integer vector, increasing.
#' @return Those columns; all of them are not copied.
#' @noRd
take_columns <- function(x, columns) {
  if (length(columns) == ncol(x)) x else x[, columns, drop = FALSE]
}

#' @param arm Integer vector of the arms offered, or one arm.
#' @param feasible Integer matrix: the arm that each patient gets when offered each. Or NULL.
#' @noRd
feasible_arm <- function(arm, feasible) {
  if (is.null(feasible) || is.null(arm)) arm else feasible[cbind(seq_len(nrow(feasible)), arm)]
}

#' @param x Matrix, patients by arms.
#' @return It, with the value of each excluded cell's stand-in.
#' @noRd
as_feasible <- function(x, feasible) {
  if (!is.null(feasible)) x[] <- x[cbind(c(row(feasible)), c(feasible))]
  x
}

is_call_to <- function(e, names) is.call(e) && is.name(e[[1]]) && as.character(e[[1]]) %in% names

#' @param trial List from new_trial().
#' @param rows Integer vector, or TRUE for all.
#' @return Logical matrix, `rows` by arms: could the patient have the arm? TRUE if all could.
#' @noRd
open_arms <- function(trial, rows) {
  feasible <- trial$feasible
  if (is.null(feasible)) TRUE else (feasible == col(feasible))[rows, , drop = FALSE]
}

#' @param x Numeric vector.
#' @param direction 1 or -1.
#' @return The neighbouring doubles.
#' @noRd
next_double <- function(x, direction) {
  ifelse(is.finite(x), x + direction * pmax(abs(x) * 2^-53 * (1 + 2^-52), 2^-1074), x)
}

head_of <- function(e) {
  if (is.call(e) && !is.function(e[[1]])) sub("^base::", "", deparse1(e[[1]])) else ""
}
