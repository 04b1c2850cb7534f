# The averaged model's uncertainty, from draws of its posterior: see vignette("uncertainty"). They
# are a function of the data alone, and use none of R's random numbers. `model` is a result of
# fit_average() that has `draws`, `x` a numeric matrix like its design's, `fitted` the result of
# average_means() for that, and `weights` a numeric vector.

# Many weak effects can pass unseen, and the draws' spread is then too small for a confidence bound.
# This is the least multiple of it, in quarters, under which one held: see tools/study-hidden.R.
bound_caution <- 1.5

#' @param with_remainder Flag: add what the terms may miss? That is for one patient at a time, since
#'   it averages out over many.
#' @return A list by arm of numeric matrices, patients by draws: the mean net outcomes.
#' @noRd
drawn_means <- function(model, x, with_remainder = FALSE) {
  draws <- model$draws
  harms <- lapply(model$harms, function(harm) {
    list(factor = harm$factor, means = drawn_means(harm, x, with_remainder))
  })
  arms <- lapply(seq_len(ncol(model$beta)), drawn_arm, model = model)
  # A rule's errors are about the fitted means, which stop at the trial's edge. One patient's
  # interval reaches on past it.
  held <- if (with_remainder) 0 else overshoot(sum_shapes(x, model$terms, model$beta), model)
  indices <- Map(function(one, arm) {
    if (with_remainder) one$beta[1, ] <- one$beta[1, ] + draws$remainder[, arm]
    sum_shapes(x, one$terms, one$beta) - held
  }, arms, seq_along(arms))
  beyond <- overshoot(indices, arms[[1]])
  lapply(seq_along(arms), function(arm) {
    means <- means_at(indices[[arm]] - beyond, arms[[arm]])
    if (!is.null(draws$levels)) means <- at_levels(means, draws$levels[, arm], arms[[arm]])
    add_harms(means, harms, function(harm) harm$means[[arm]])
  })
}

#' @return A model for means_at(), whose columns are the draws of one arm.
#' @noRd
drawn_arm <- function(model, arm) {
  draws <- model$draws
  beta <- matrix(0, 1 + nrow(draws$terms), draws$count)
  beta[draws$cells] <- draws$values
  c(model[c("link", "origin")], draws[c("terms", "limits", "span")], list(
    beta = beta[, seq(arm, draws$count, ncol(model$beta)), drop = FALSE],
    curves = if (model$link == "hazard") draws$curves[, arm, drop = FALSE]
  ))
}

#' @param means Numeric matrix, patients by draws.
#' @param levels Numeric vector by draw: it is added to a mean on the identity link, multiplies a
#'   rate, and multiplies the odds of a bounded mean.
#' @noRd
at_levels <- function(means, levels, model) {
  levels <- rep(levels, each = nrow(means))
  means <- (means - model$origin) / model$span
  model$origin + model$span * switch(model$link,
    identity = means + levels,
    log = means * levels,
    1 / (1 + (1 / within_unit(means) - 1) / levels)
  )
}

# Means of 0 and 1 have no odds.
within_unit <- function(p) pmin(pmax(p, 1e-9), 1 - 1e-9)

#' @return Integer vector: 200 rows that stand for all, and count equally.
#' @noRd
drawn_rows <- function(fitted, weights) spread_evenly(rowSums(fitted), weights, 200)

#' @param contrast Numeric matrix like `fitted`: what each patient's mean under each arm counts for.
#' @return Numeric vector: how far each draw moves the weighted mean of that contrast.
#' @noRd
drawn_changes <- function(model, x, fitted, weights, contrast) {
  counts <- weights * (rowSums(contrast != 0) > 0)
  if (!any(counts > 0)) {
    return(numeric(model$draws$count / ncol(fitted)))
  }
  rows <- drawn_rows(fitted, counts)
  changes <- Map(function(means, arm) {
    colMeans(contrast[rows, arm] * (means - fitted[rows, arm]))
  }, drawn_means(model, x[rows, , drop = FALSE]), seq_len(ncol(fitted)))
  Reduce(`+`, changes) * sum(counts) / sum(weights)
}

#' @param pair Two counts: an arm, and the one that it is set against.
#' @return A list of the weighted mean difference between them, as the `estimate` and as `draws`.
#' @noRd
drawn_effect <- function(model, x, fitted, weights, pair) {
  rows <- which(weights > 0)
  if (length(rows) == 0) {
    return(list(estimate = NA_real_, draws = rep(NA_real_, model$draws$count / ncol(fitted))))
  }
  estimate <- stats::weighted.mean(fitted[rows, pair[1]] - fitted[rows, pair[2]], weights[rows])
  contrast <- (col(fitted) == pair[1]) - (col(fitted) == pair[2])
  list(estimate = estimate, draws = estimate + drawn_changes(model, x, fitted, weights, contrast))
}

#' @param draws Numeric matrix, with a row for each figure.
#' @param estimate Numeric vector: the figures under the posterior mean.
#' @param level Number.
#' @return A list of the `estimate`, and the equal-tailed `conf_low` and `conf_high` that hold it.
#' @noRd
credible_interval <- function(draws, estimate, level) {
  sorted <- matrix(draws[order(row(draws), draws)], ncol(draws))
  # The k-th of m draws lies at the quantile k / (m + 1), on average.
  quantile <- function(p) {
    at <- min(max(p * (nrow(sorted) + 1), 1), nrow(sorted))
    sorted[floor(at), ] + (at - floor(at)) * (sorted[ceiling(at), ] - sorted[floor(at), ])
  }
  list(
    estimate = estimate, conf_low = pmin(quantile((1 - level) / 2), estimate),
    conf_high = pmax(quantile((1 + level) / 2), estimate)
  )
}

#' How far a patient's true effect may lie from the modelled one, in ways that selection can use
#'
#' This is the SD over the draws of the effect less that draw's mean effect. It is smoothed along
#' the fitted effect, by its root mean square in each eighth of these patients.
#' @return The model, with `error_curves`: for each arm, a list by earlier arm of the eighths'
#'   mean effects `x` and their errors `y`.
#' @noRd
with_error_curves <- function(model, x, fitted, weights) {
  rows <- drawn_rows(fitted, weights)
  drawn <- drawn_means(model, x[rows, , drop = FALSE])
  arms <- seq_along(drawn)
  model$error_curves <- lapply(arms, function(arm) {
    lapply(arms[arms < arm], function(other) {
      effects <- drawn[[arm]] - drawn[[other]]
      effects <- effects - rowMeans(effects)
      variance <- rowSums((effects - rep(colMeans(effects), each = length(rows)))^2)
      along <- fitted[rows, arm] - fitted[rows, other]
      by_eighth <- function(values) colMeans(matrix(values[order(along)], ncol = 8))
      list(x = by_eighth(along), y = sqrt(by_eighth(variance) / (ncol(effects) - 1)))
    })
  })
  model
}

#' @param model Result of with_error_curves().
#' @param means Like `fitted`, for any patients.
#' @param baseline Integer vector of their baseline's arms.
#' @return Numeric matrix like `means`: the error of each arm's effect against the baseline. The
#'   baseline's own arm has the largest of the others.
#' @noRd
model_errors <- function(model, means, baseline) {
  errors <- 0 * means
  for (base in unique(baseline)) {
    at <- which(baseline == base)
    for (arm in seq_len(ncol(means))[-base]) {
      pair <- c(max(arm, base), min(arm, base))
      errors[at, arm] <- stats::approx(
        model$error_curves[[pair]], xout = means[at, pair[1]] - means[at, pair[2]], rule = 2,
        ties = "ordered"
      )$y
    }
    errors[at, base] <- pick(errors, max.col(errors, "first"))[at]
  }
  errors
}

#' @return A list of the patients' `means`, and the `errors` of their effects.
#' @noRd
predict_with_errors <- function(model, x, baseline) {
  means <- average_means(model, x)
  list(means = means, errors = model_errors(model, means, baseline))
}
