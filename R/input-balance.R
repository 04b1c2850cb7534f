#' Entropy balancing: the weights nearest to equal that give the target's means
#'
#' They are exp(lambda'x) up to a factor, where lambda minimises the convex
#' log(mean(exp(lambda'(x - target)))). A missing value counts as the target's
#' mean, which balances each column among the patients who have it.
#' @param x Numeric matrix with column names.
#' @param target Numeric vector.
#' @param base Numeric vector: weights to stay near, in place of equal ones.
#' @return Numeric vector with mean 1: `base` times the density ratio of target to trial.
#' @noRd
balance_weights <- function(x, target, base = rep(1, nrow(x))) {
  kept <- base > 0
  kept[kept] <- reachable_rows(x[kept, , drop = FALSE], target)
  deviation <- t(t(x[kept, , drop = FALSE]) - target)
  deviation[is.na(deviation)] <- 0
  size <- sqrt(colMeans(deviation^2))
  varies <- size > 1e-12 * abs(target)
  weights <- numeric(nrow(x))
  weights[kept] <- if (any(kept) && any(varies)) {
    tilt_to_zero(t(t(deviation[, varies, drop = FALSE]) / size[varies]), log(base[kept]))
  } else {
    base[kept]
  }
  if (anyNA(weights) || !any(kept)) {
    abort(
      "No weighting of the trial matches `target` on ", listing(colnames(x)),
      " together: the target has combinations that the trial lacks. Match fewer ",
      "covariates, or restrict the target."
    )
  }
  weights / mean(weights)
}

#' A target at the end of a column's range leaves no weight for patients elsewhere
#' @return Logical vector by row; an error if a target is out of range.
#' @noRd
reachable_rows <- function(x, target) {
  kept <- rep(TRUE, nrow(x))
  for (j in seq_len(ncol(x))) {
    ends <- range(x[, j], na.rm = TRUE)
    slack <- 1e-12 * max(abs(ends))
    if (target[j] < ends[1] - slack || target[j] > ends[2] + slack) {
      abort(
        "`target` has a mean ", colnames(x)[j], " of ", number(target[j], 4),
        ", but the trial's values run from ", number(ends[1], 4), " to ",
        number(ends[2], 4), ". The target has people that the trial lacks; ",
        "check the units, or restrict the target."
      )
    }
    if (min(abs(target[j] - ends)) <= slack) {
      kept[which(abs(x[, j] - target[j]) > slack)] <- FALSE
    }
  }
  kept
}

#' Newton's method with step halving
#' @param z Numeric matrix of standardised deviations.
#' @param eta Numeric vector, the logarithms of the weights to start from.
#' @return Numeric vector of weights under which its columns have mean 0, or NA.
#' @noRd
tilt_to_zero <- function(z, eta) {
  log_total <- function(eta) max(eta) + log(sum(exp(eta - max(eta))))
  for (iteration in 1:100) {
    value <- log_total(eta)
    weights <- exp(eta - value)
    gradient <- drop(crossprod(z, weights))
    if (max(abs(gradient)) < 1e-10) {
      return(weights)
    }
    # The shares of a factor are collinear, so invert only where it can be done.
    hessian <- eigen(crossprod(sqrt(weights) * z), symmetric = TRUE)
    solid <- hessian$values > 1e-12 * hessian$values[1]
    basis <- hessian$vectors[, solid, drop = FALSE]
    step <- z %*% (basis %*% (crossprod(basis, gradient) / hessian$values[solid]))
    for (halving in 1:40) {
      if (log_total(eta - step) <= value + 1e-13) break
      step <- step / 2
    }
    eta <- eta - drop(step)
  }
  NA_real_
}

#' @param match List from match_target().
#' @param use Logical vector of its columns.
#' @return Numeric vector: the density ratio of target to trial, for each patient who has weight.
#' @noRd
density_ratio <- function(match, use) {
  weights <- balance_weights(match$x[, use, drop = FALSE], match$target[use], match$base)
  (weights / match$base)[match$base > 0]
}
