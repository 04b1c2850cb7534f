# Where MMCCP starts. The arguments are as in policy-index.R.

#' @param rows Integer vector of the patients to learn from.
#' @return A list of thetas.
#' @noRd
make_starts <- function(problem, options, rows = seq_len(nrow(problem$x))) {
  size <- (ncol(problem$x) + 1) * (ncol(problem$losses) - 1)
  if (!options$informed) {
    # Appendix D.
    return(lapply(seq_len(options$starts), function(i) {
      stats::rnorm(size, sd = sqrt(0.1))
    }))
  }
  starts <- regression_starts(problem, options, rows)
  starts <- c(starts, random_starts(problem, options$starts - 2))
  lapply(starts[seq_len(options$starts)], `*`, link_scale(options))
}

# A linear policy is four times as steep as a logistic one of the same index.
link_scale <- function(options) if (options$link == "linear") 0.25 else 1

#' Least squares for each arm's advantage: as it is, and as the worst-case
#' population of the first arm sees it
#' @noRd
regression_starts <- function(problem, options, rows) {
  losses <- problem$scaled
  first <- list(losses = losses[rows, 1, drop = FALSE], weights = problem$weights[rows])
  tilted <- tilted_losses(options$bias, standardised(problem), worst_loss(options$bias, first, 1))
  advantage <- cbind(losses[, 1] - losses[, -1], tilted[, 1] - tilted[, -1])
  beta <- least_squares(problem, rows, advantage - options$price)
  half <- seq_len(length(beta) / 2)
  lapply(list(beta[half], beta[-half]), function(theta) {
    theta * (2 / max(sqrt(sum(theta^2)), 1e-8))
  })
}

#' Random mixtures of patients' covariates. Unlike independent coefficients they
#' give the same index however the columns are ordered or signed.
#' @param count Count.
#' @noRd
random_starts <- function(problem, count) {
  rows <- sample.int(nrow(problem$x), 100, replace = TRUE)
  x <- cbind(1, standardised_columns(problem, rows))
  lapply(seq_len(max(count, 0)), function(i) {
    mix <- matrix(stats::rnorm(100 * (ncol(problem$losses) - 1)), 100)
    as.vector(crossprod(x, mix)) / sqrt(25 * ncol(x))
  })
}
