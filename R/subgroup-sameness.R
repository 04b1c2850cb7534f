# The test that every patient has the same effect. vignette("effects") has the mathematics.

# The share of the error that goes to each kind of departure.
sameness_shares <- c(risk = 0.25, one_line = 0.3, many_lines = 0.25, one_bend = 0.1, one_pair = 0.1)

# Pairs are tested only if patients times pairs is at most this.
most_pair_values <- 2e7

#' @param analysis List from new_analysis().
#' @return A number; NA if nothing varies.
#' @noRd
sameness_p_value <- function(analysis) {
  prognosis <- held_out_prognosis(analysis)
  seen <- analysis$weights > 0
  # These are the doubly robust scores, each times the patient's weight.
  scores <- analysis$fit$trial$weights * prognosis$means +
    analysis$weights * ifelse(seen, analysis$values - prognosis$means, 0)
  x <- analysis$design$x
  ranks <- (matrix(apply(x, 2, rank), nrow(x)) - 0.5) / nrow(x) - 0.5
  has_middle <- apply(x, 2, function(column) length(unique(column)) > 2)
  pulls <- function(directions) {
    do.call(cbind, lapply(analysis$others, score_pulls, directions, scores, analysis))
  }
  lines <- pulls(ranks)
  count <- if (nrow(x) * choose(ncol(x), 2) <= most_pair_values) ncol(x) else 0
  pairs <- which(upper.tri(diag(count)), arr.ind = TRUE)
  products <- ranks[, pairs[, 1], drop = FALSE] * ranks[, pairs[, 2], drop = FALSE]
  p <- c(
    risk = largest_p_value(pulls(cbind(prognosis$rank))), one_line = largest_p_value(lines),
    many_lines = squares_p_value(lines), one_pair = largest_p_value(pulls(products)),
    one_bend = largest_p_value(pulls(abs(ranks[, has_middle, drop = FALSE])))
  )
  shares <- sameness_shares[names(p)[!is.na(p)]]
  if (length(shares)) min(p[names(shares)] * sum(shares) / shares, 1) else NA_real_
}

#' @param arm Count.
#' @param directions Numeric matrix by patient.
#' @param scores Numeric matrix, patients by arms.
#' @return Numeric matrix, units by the directions that vary. A column sums to the standardised
#'   covariance of its direction with the arm's effect.
#' @noRd
score_pulls <- function(arm, directions, scores, analysis) {
  trial <- analysis$fit$trial
  weights <- numeric(nrow(scores))
  rows <- comparable_rows(c(arm, analysis$reference), trial)
  weights[rows] <- trial$weights[rows]
  effect <- (scores[, arm] - scores[, analysis$reference]) * (weights > 0)
  excess <- effect - weights * sum(effect) / sum(weights)
  directions <- sweep(directions, 2, column_means(directions, weights))
  pulls <- directions * excess
  if (!is.null(trial$cluster)) pulls <- rowsum(pulls, trial$cluster)
  # A rare level with no events would otherwise seem to be known exactly.
  even <- colSums((weights * directions)^2) * sum(excess^2) / sum(weights^2)
  variance <- pmax(colSums(pulls^2), even / 2)
  varies <- which(colSums(weights * directions^2) > 1e-12 * sum(weights) & variance > 0)
  sweep(pulls[, varies, drop = FALSE], 2, sqrt(variance[varies]), "/")
}

#' Simes's test that any column of score_pulls() has a mean other than 0
#' @noRd
largest_p_value <- function(pulls) {
  p <- sort(2 * stats::pnorm(-abs(colSums(pulls))))
  if (length(p)) min(p * length(p) / seq_along(p)) else NA_real_
}

#' The sum of squares of them all, against the chi-square with its mean and variance
#' @noRd
squares_p_value <- function(pulls) {
  if (ncol(pulls) < 2) {
    return(NA_real_)
  }
  gram <- if (ncol(pulls) <= nrow(pulls)) crossprod(pulls) else tcrossprod(pulls)
  mean <- sum(diag(gram))
  scale <- sum(gram^2) / mean
  stats::pchisq(sum(colSums(pulls)^2) / scale, mean / scale, lower.tail = FALSE)
}
