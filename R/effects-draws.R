# The averaged model's uncertainty, from draws of its posterior: see vignette("uncertainty"). They
# are a function of the data alone, and use none of R's random numbers. `model` is a result of
# fit_average() that has `draws`, `x` a numeric matrix like its design's, `fitted` the result of
# average_means() for that, and `weights` a numeric vector.

# A fold needs only the draws' spread. A mean over patients is drawn on so many `rows` of them.
draw_counts <- c(fit = 400L, fold = 50L, rows = 200L)

#' @return A list by arm of numeric matrices, patients by draws: the mean outcomes.
#' @noRd
drawn_means <- function(model, x) {
  draws <- model$draws
  arms <- ncol(model$beta)
  beta <- matrix(0, 1 + nrow(draws$terms), draws$count)
  beta[draws$cells] <- draws$values
  model[c("terms", "limits", "span")] <- draws[c("terms", "limits", "span")]
  lapply(seq_len(arms), function(arm) {
    model$beta <- beta[, seq(arm, draws$count, arms), drop = FALSE]
    if (model$link == "hazard") model$curves <- draws$curves[, arm, drop = FALSE]
    means <- average_means(model, x)
    if (is.null(draws$levels)) means else at_levels(means, draws$levels[, arm], model)
  })
}

#' @return Integer vector: rows that stand for all, and count equally.
#' @noRd
drawn_rows <- function(fitted, weights) {
  spread_evenly(rowSums(fitted), weights, draw_counts[["rows"]])
}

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
#' the fitted effect, by its root mean square in each eighth.
#' @param baseline Integer vector: the baseline's arm for each row of `means`.
#' @param means Like `fitted`, for the patients whose errors are wanted.
#' @return Numeric matrix like `means`. The baseline's own arm has the largest of the others.
#' @noRd
model_errors <- function(model, x, fitted, weights, baseline, means = fitted) {
  rows <- drawn_rows(fitted, weights)
  drawn <- drawn_means(model, x[rows, , drop = FALSE])
  errors <- 0 * means
  for (base in unique(baseline)) {
    at <- which(baseline == base)
    for (arm in seq_along(drawn)[-base]) {
      effects <- drawn[[arm]] - drawn[[base]]
      effects <- effects - rowMeans(effects)
      variance <- rowSums((effects - rep(colMeans(effects), each = length(rows)))^2)
      along <- fitted[rows, arm] - fitted[rows, base]
      by_eighth <- function(values) colMeans(matrix(values[order(along)], ncol = 8))
      errors[at, arm] <- stats::approx(
        by_eighth(along), sqrt(by_eighth(variance) / (ncol(effects) - 1)),
        means[at, arm] - means[at, base], rule = 2, ties = "ordered"
      )$y
    }
    errors[at, base] <- pick(errors, max.col(errors, "first"))[at]
  }
  errors
}

#' @param design The list that the model was fitted to.
#' @param x Numeric matrix of other patients.
#' @param baseline Integer vector of their baseline's arms.
#' @return A list of their `means`, and the `errors` of their effects.
#' @noRd
predict_with_errors <- function(model, design, x, baseline,
                                fitted = average_means(model, design$x)) {
  means <- average_means(model, x)
  errors <- model_errors(model, design$x, fitted, design$weights, baseline, means)
  list(means = means, errors = errors)
}

# The arms' levels ----
#
# The core holds each arm's mean outcome fixed. Its error is that of the mean of doubly robust
# scores, which allows for weights, clusters, censoring and the baseline hazard alike.

#' Residuals are smaller than errors. These are about as large as with each patient, or cluster,
#' left out of the fit, and have the same mean.
#' @param learned List from average_scores().
#' @param inputs,trial Lists from new_inputs() and new_trial().
#' @return Numeric matrix: the scores less the fitted means, so enlarged.
#' @noRd
score_errors <- function(learned, inputs, trial) {
  residuals <- learned$scores - learned$fitted
  counts <- trial$weights * (residuals != 0) * (inputs$inverse %||% 1)
  totals <- by_unit(counts, trial)
  shares <- totals / rep(pmax(colSums(totals), 1e-300), each = nrow(totals))
  freedom <- learned$model$freedom
  if (!is.null(trial$cluster)) {
    # Only what differs between clusters can be fitted to their totals.
    moments <- inputs$design$moments
    sizes <- drop(by_unit(trial$weights, trial))
    centres <- by_unit(trial$weights * inputs$design$x, trial) / pmax(sizes, 1e-300)
    between <- cpp_moments(centres, sizes)$scale / moments$scale
    freedom <- min(freedom, sum(between[moments$scale > 0]^2))
    shares <- shares[trial$cluster, , drop = FALSE]
  }
  leverage <- pmin(shares + freedom / effective_size(by_unit(trial$weights, trial)), 0.6)
  extra <- residuals * leverage / (1 - leverage)
  drift <- colSums(trial$weights * extra) / pmax(colSums(counts), 1e-300)
  residuals + extra - (counts > 0) * (inputs$inverse %||% 1) * rep(drift, each = nrow(extra))
}

by_unit <- function(x, trial) if (is.null(trial$cluster)) x else rowsum(x, trial$cluster)

#' Draws each arm's mean outcome, and moves every draw's patients so that they have that mean
#' @param errors Result of score_errors().
#' @return The model, with its draws' `levels` for at_levels(): a matrix, draws by arms.
#' @noRd
with_levels <- function(learned, errors, inputs, trial) {
  model <- learned$model
  arms <- seq_len(ncol(errors))
  weights <- trial$weights / sum(trial$weights)
  influence <- by_unit(weights * sweep(errors, 2, column_means(errors, weights)), trial)
  rows <- drawn_rows(learned$fitted, weights)
  means <- drawn_means(model, inputs$design$x[rows, , drop = FALSE])

  # The arms' errors are correlated if they share clusters, or are scores of the same patients.
  sd <- sqrt(colSums(influence^2))
  parts <- eigen(crossprod(sweep(influence, 2, pmax(sd, 1e-300), `/`)), symmetric = TRUE)
  root <- parts$vectors %*% (sqrt(pmax(parts$values, 0)) * t(parts$vectors))
  normal <- even_normals(ncol(means[[1]]), arms) %*% root

  model$draws$levels <- vapply(arms, function(arm) {
    counts <- weights * (inputs$inverse %||% 1) * (trial$arm %||% arm == arm)
    units <- max(effective_size(by_unit(counts, trial)), 2)
    error <- sd[arm] * sqrt(1 - 1 / units) / abs(model$draws$span)
    statistic <- stats::qt(stats::pnorm(normal[, arm]), max(units - 1, 2))
    on_link <- function(values) (values - model$origin) / model$draws$span
    whole <- on_link(sum(weights * learned$fitted[, arm]))
    wanted <- draw_level(model$link, whole, error, statistic, effective_size(counts))
    # The rows that stand for the trial miss its mean by a little.
    own <- on_link(mean(learned$fitted[rows, arm]))
    find_levels(on_link(means[[arm]]), model$link, own, whole, wanted)
  }, normal[, 1])
  model
}

#' Normal quantiles, shuffled by Kronecker's sequence: multiples of the root of a prime
#' @param count Count of draws.
#' @param which Integer vector. Different numbers give columns that are as good as independent.
#' @noRd
even_normals <- function(count, which) {
  primes <- Filter(function(k) all(k %% seq_len(k - 1)[-1] > 0), 2:(20 * max(which)))
  turns <- outer(seq_len(count), sqrt(primes[which])) %% 1
  stats::qnorm((apply(turns, 2, rank) - 0.5) / count)
}

#' A bounded mean is drawn as Jeffreys's beta distribution for the sample size that its error
#' implies, and a rate as the like gamma one. So an arm without events is uncertain too.
#' @param link String.
#' @param mean,error Numbers: the mean and its standard error, before the outcome's units.
#' @param statistic Numeric vector of t statistics.
#' @param patients Number, the arm's effective size.
#' @return Numeric vector of means.
#' @noRd
draw_level <- function(link, mean, error, statistic, patients) {
  if (link == "identity") {
    return(mean + error * statistic)
  }
  chance <- pmin(pmax(stats::pnorm(statistic), 1e-12), 1 - 1e-12)
  rest <- if (link == "log") 1 else 1 - mean
  size <- (mean * rest + 1 / patients) / (error^2 + 1 / patients^2)
  if (link == "log") {
    stats::qgamma(chance, mean * size + 0.5, size)
  } else {
    stats::qbeta(chance, mean * size + 0.5, rest * size + 0.5)
  }
}

# Means of 0 and 1 have no odds.
within_unit <- function(p) pmin(pmax(p, 1e-9), 1 - 1e-9)

#' @param means Numeric matrix, some patients by draws, before the outcome's units.
#' @param own,whole Numbers: the fitted mean of those patients, and of the trial.
#' @param wanted Numeric vector: the trial's mean in each draw.
#' @return Numeric vector: the level of each draw, for at_levels().
#' @noRd
find_levels <- function(means, link, own, whole, wanted) {
  if (link == "identity") {
    return(own - whole + wanted - colMeans(means))
  }
  if (link == "log") {
    return(own / whole * wanted / colMeans(means))
  }
  logit <- function(p) stats::qlogis(within_unit(p))
  goal <- logit(own) - logit(whole) + logit(wanted)
  levels <- rep(1, length(wanted))
  for (step in 1:30) {
    moved <- at_levels(means, levels, list(link = link, origin = 0, span = 1))
    mean <- colMeans(moved)
    # Newton's method on the log odds, whose slope is at most 1.
    change <- (goal - logit(mean)) / pmax(colMeans(moved * (1 - moved)) / (mean * (1 - mean)), 0.3)
    levels <- levels * exp(change)
    if (max(abs(change)) < 1e-3) break
  }
  levels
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
