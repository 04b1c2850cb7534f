# Linear and logistic nuisance models; score-outcome.R describes the arguments.

learn_glm <- function(design, rows, y) {
  seen <- y[rows]
  low <- min(seen)
  high <- max(seen)
  if (low == high) {
    return(function(new) rep(low, length(new)))
  }
  if (all(seen == low | seen == high)) {
    label <- rep(1L, length(y))
    label[rows[seen == high]] <- 2L
    predictor <- learn_classes(design, rows, label, 2L)
    return(function(new) low + (high - low) * predictor(new)[, 2])
  }
  beta <- least_squares(design, rows, y)
  function(new) linear_predictor(design, new, beta)[, 1]
}

#' @param y Numeric vector or matrix over all rows.
#' @return Matrix of coefficients for the standardised columns, intercept first.
#' @noRd
least_squares <- function(design, rows, y) {
  p <- ncol(design$x)
  # The small ridge only settles collinear columns. The large one is for too few
  # rows, and expects the covariates to explain half the variance.
  ridge <- if (length(rows) < 2 * (p + 1)) p else 1e-9 * length(rows)
  cpp_least_squares(
    design$x, design$moments, rows, y, design$weights,
    c(0, rep(ridge * mean(design$weights[rows]), p)), design$threads
  )
}

#' Multinomial logistic regression with the weak prior that ?scores states
#' @param label Integer vector over all rows, from 1 to `classes`.
#' @param classes Count.
#' @return A function of rows that gives a matrix of probabilities.
#' @noRd
learn_classes <- function(design, rows, label, classes) {
  moments <- design$moments
  binary <- moments$gap > 0 & moments$scale > 0
  span <- ifelse(binary, moments$gap / moments$scale, 2)
  ridge <- c(1e-4, (span / 2.5)^2) * mean(design$weights[rows])
  beta <- cpp_multinomial(
    design$x, moments, rows, label, classes, design$weights, ridge, design$threads
  )
  function(new) softmax(cbind(0, linear_predictor(design, new, beta)))
}

linear_predictor <- function(design, rows, beta) {
  cpp_linear_predictor(design$x, design$moments, rows, beta, design$threads)
}
