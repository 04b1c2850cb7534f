# Where MMCCP starts. The arguments are as in policy-index.R.

#' @param rows Integer vector of the patients to learn from.
#' @return A list of thetas.
#' @noRd
make_starts <- function(problem, settings, rows = seq_len(nrow(problem$x))) {
  size <- (ncol(problem$x) + 1) * (ncol(problem$losses) - 1)
  if (!settings$informed) {
    # Appendix D.
    return(lapply(seq_len(settings$starts), function(i) {
      stats::rnorm(size, sd = sqrt(0.1))
    }))
  }
  starts <- regression_starts(problem, settings, rows)
  starts <- c(starts, random_starts(problem, settings$starts - 2))
  lapply(starts[seq_len(settings$starts)], `*`, link_scale(settings))
}

# A linear policy is four times as steep as a logistic one of the same index.
link_scale <- function(settings) if (settings$link == "linear") 0.25 else 1

#' Least squares for each arm's advantage: as it is, and as the worst-case
#' population of the first arm sees it
#' @noRd
regression_starts <- function(problem, settings, rows) {
  losses <- problem$scaled
  level <- cpp_worst_case(losses[rows, 1], problem$weights[rows], settings$upper)
  tilted <- tilt_loss(losses, level, settings$upper)
  advantage <- cbind(losses[, 1] - losses[, -1], tilted[, 1] - tilted[, -1])
  beta <- least_squares(problem, rows, advantage - settings$price)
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
  x <- standardised_rows(problem, rows)
  lapply(seq_len(max(count, 0)), function(i) {
    mix <- matrix(stats::rnorm(100 * (ncol(problem$losses) - 1)), 100)
    as.vector(crossprod(x, mix)) / sqrt(25 * ncol(x))
  })
}

standardised_rows <- function(problem, rows) {
  moments <- problem$moments
  unit <- ifelse(moments$scale > 0, 1 / moments$scale, 0)
  cbind(1, t((t(problem$x[rows, , drop = FALSE]) - moments$center) * unit))
}
