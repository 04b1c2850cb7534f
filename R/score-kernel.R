# Gaussian kernel ridge regression in the span of a few landmark patients (the
# Nystrom method). score-outcome.R describes the arguments.

learn_kernel <- function(design, rows, y) {
  moments <- design$moments
  varies <- moments$scale > 0
  # Patients are columns, so that centring and scaling recycle.
  points <- function(at) {
    (t(design$x[at, varies, drop = FALSE]) - moments$center[varies]) /
      moments$scale[varies]
  }
  rows <- rows[sample.int(length(rows))]
  landmarks <- points(utils::head(rows, 150))
  weights <- design$weights / mean(design$weights[rows])
  fit_on <- function(at, width) {
    kernel_ridge(points, landmarks, width, at, y, weights)
  }
  # The mean squared distance between two patients is twice the column count.
  widths <- 2 * sum(varies) * c(0.125, 0.5, 2, 16)
  fits <- lapply(widths, fit_on, at = utils::head(rows, 2000))
  best <- which.min(vapply(fits, `[[`, 0, "error"))
  fit <- if (length(rows) > 2000) fit_on(rows, widths[best]) else fits[[best]]
  function(new) {
    unlist(lapply(batches(new), function(at) {
      fit$intercept +
        gaussian_kernel(points(at), landmarks, widths[best]) %*% fit$beta
    }), use.names = FALSE)
  }
}

batches <- function(rows) split(rows, (seq_along(rows) - 1L) %/% 4096L)

#' @param a,b Numeric matrices with a column for each patient.
#' @param width Number, the squared distance at which the kernel is 1 / e.
#' @return Numeric matrix.
#' @noRd
gaussian_kernel <- function(a, b, width) {
  exp((2 * crossprod(a, b) - outer(colSums(a^2), colSums(b^2), `+`)) / width)
}

#' @param points Function of rows that gives standardised covariates.
#' @return A list of `intercept`, `beta` (one for each landmark) and the
#'   generalised cross-validation `error` at the best ridge.
#' @noRd
kernel_ridge <- function(points, landmarks, width, rows, y, weights) {
  total <- sum(weights[rows])
  mean_y <- sum(weights[rows] * y[rows]) / total
  # Sums of products of (1, kernel, y), gathered a batch at a time.
  sums <- 0
  for (at in batches(rows)) {
    kernel <- gaussian_kernel(points(at), landmarks, width)
    sums <- sums + crossprod(sqrt(weights[at]) * cbind(1, kernel, y[at] - mean_y))
  }
  inner <- 1 + seq_len(ncol(landmarks))
  last <- ncol(sums)
  mean_kernel <- sums[inner, 1] / total
  gram <- sums[inner, inner] - total * tcrossprod(mean_kernel)

  # In these coordinates the kernel's norm is the plain one.
  own <- eigen(gaussian_kernel(landmarks, landmarks, width), symmetric = TRUE)
  keep <- own$values > 1e-8 * own$values[1]
  basis <- t(t(own$vectors[, keep, drop = FALSE]) / sqrt(own$values[keep]))
  spectrum <- eigen(crossprod(basis, gram %*% basis), symmetric = TRUE)
  basis <- basis %*% spectrum$vectors
  size <- pmax(spectrum$values, 0)
  moment <- drop(crossprod(basis, sums[inner, last]))

  ridges <- 10^seq(-4, 4, by = 0.25)
  errors <- vapply(ridges, function(ridge) {
    explained <- sum(moment^2 * (size + 2 * ridge) / (size + ridge)^2)
    # Counting each degree of freedom 1.4 times guards against interpolating.
    free <- length(rows) - 1 - 1.4 * sum(size / (size + ridge))
    if (free > 0) max(sums[last, last] - explained, 0) / free^2 else Inf
  }, 0)
  beta <- basis %*% (moment / (size + ridges[which.min(errors)]))
  list(
    intercept = mean_y - sum(mean_kernel * beta), beta = beta,
    error = min(errors)
  )
}
