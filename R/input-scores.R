# A score matrix of the user's own.

#' @param score Matrix.
#' @param n Count of rows.
#' @param arms Character vector from an earlier trial, or NULL.
#' @return Double matrix with the arms as column names.
#' @noRd
read_score_matrix <- function(score, n, arms) {
  check_score_matrix(score, n)
  names <- read_text(colnames(score) %||% "", "`score`")
  if (anyNA(names) || anyDuplicated(names)) {
    abort("`score` needs the arms as column names, each once. Set colnames().")
  }
  score <- matrix(as.double(score), n, dimnames = list(NULL, names))
  if (is.null(arms)) {
    return(score)
  }
  order <- arm_order(names, arms, "score")
  if (anyNA(order)) {
    abort("`score` needs a column for ", quoted_list(arms[is.na(order)]), ".")
  }
  score[, order, drop = FALSE]
}

check_score_matrix <- function(score, n) {
  if (!is.numeric(score) || nrow(score) != n ||
        !ncol(score) %in% 2:limits$arms) {
    abort(
      "A `score` matrix must be numeric, with a row for each of the ",
      counted(n, "patient"), " and a column for each of 2 to ", limits$arms,
      " arms. This one is ", mode(score), ", ", nrow(score), " by ",
      ncol(score), "."
    )
  }
  if (!isTRUE(max(score) < 1e100 && min(score) > -1e100)) {
    abort(
      "`score` is missing or infinite in ",
      which_rows(rowSums(is.na(score) | abs(score) >= 1e100) > 0),
      ". Every patient needs a finite score for every arm."
    )
  }
}
