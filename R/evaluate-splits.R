# The Monte Carlo error that the random splits leave in the figures of a verdict. Each result is the
# half-width of a 95% interval for what infinitely many repeats would give.

#' One more repeat is imagined, whose SD is `usual`, so that a single one has an error too
#' @param values Numeric vector: a figure in each repeat.
#' @param usual Number.
#' @noRd
split_error <- function(values, usual) {
  count <- length(values)
  variance <- (usual^2 + sum((values - mean(values))^2)) / count
  stats::qt(0.975, count + 4) * sqrt(variance / count)
}

#' New folds move a figure by about half its standard error if they change the rule, and by a fifth
#' if they change only the scores
#' @param heldout List from new_heldout().
#' @noRd
usual_split_share <- function(heldout) {
  if (any(vapply(heldout$instability, function(x) any(x != 0), NA))) 0.5 else 0.2
}

#' @param table The result of evaluation_table() for the others.
#' @return Numeric vector: the error of each row's `conf_bound`.
#' @noRd
bound_split_errors <- function(table, bias, heldout, level) {
  runs <- seq_along(heldout$losses)
  vapply(seq_len(nrow(table)), function(at) {
    error <- table$std_error[at]
    # Further from 0 than this, the error is not worth measuring.
    is_near <- length(runs) > 1 && abs(table$conf_bound[at]) < 3 * error / sqrt(length(runs))
    bounds <- vapply(runs, function(i) {
      if (!isTRUE(is_near)) {
        return(0)
      }
      by_run <- c("losses", "instability", "effects")
      heldout[by_run] <- lapply(heldout[by_run], function(x) if (length(x)) x[i])
      loss_bounds(bias_at(bias, bias$gamma[at]), heldout, level)$conf_bound
    }, 0)
    split_error(bounds, usual_split_share(heldout) * error)
  }, 0)
}

#' @param judged List from new_judged().
#' @param basis String, as in new_gain().
#' @param assigned Integer vector: the fitted rule's arms.
#' @return The error of the folds' agreement with it, or NULL if that has no part in the verdict.
#' @noRd
agreement_split_error <- function(judged, basis, assigned) {
  if (basis == "procedure" && length(judged$splits)) {
    shares <- vapply(judged$pooled, function(run) {
      mean(pick(run$votes / sum(run$votes[1, ]), assigned))
    }, 0)
    split_error(shares, (1 - mean(shares)) / 4)
  }
}
