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
