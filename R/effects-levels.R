# What the core's draws leave out: each arm's level, and shapes that the terms lack. The error of an
# arm's mean outcome is that of its doubly robust scores, which allows for weights, clusters,
# censoring and the baseline hazard alike.

#' Residuals are smaller than errors. These are about as large as with each patient, or cluster,
#' left out of the fit, and have the same mean.
#' @param learned List from each_outcome(), for one of them.
#' @return Numeric matrix: the scores less the fitted means, so enlarged.
#' @noRd
score_errors <- function(learned) {
  inputs <- learned$inputs
  trial <- learned$trial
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

#' Draws each arm's mean outcomes, and moves every draw's patients so that they have those means
#' @param outcomes Result of each_outcome().
#' @param errors List by outcome of the results of score_errors().
#' @return The model, whose draws have `levels` for at_levels() and a `remainder`. Each is a
#'   matrix, draws by arms.
#' @noRd
finish_draws <- function(outcomes, errors = lapply(outcomes, score_errors)) {
  arms <- seq_len(ncol(errors[[1]]))
  span <- function(one) one$model$draws$span
  influence <- do.call(cbind, Map(function(one, errors) {
    weights <- one$trial$weights / sum(one$trial$weights)
    by_unit(weights * sweep(errors, 2, column_means(errors, weights)), one$trial) *
      sign(span(one) * span(outcomes[[1]]))
  }, outcomes, errors))

  # The errors are correlated if they share clusters, or are scores of the same patients.
  sd <- sqrt(colSums(influence^2))
  parts <- eigen(crossprod(sweep(influence, 2, pmax(sd, 1e-300), `/`)), symmetric = TRUE)
  root <- parts$vectors %*% (sqrt(pmax(parts$values, 0)) * t(parts$vectors))
  normal <- even_normals(outcomes[[1]]$model$draws$count / length(arms), seq_along(sd)) %*% root

  models <- Map(function(one, before) {
    own <- before * length(arms) + arms
    with_levels(one, sd[own], normal[, own], length(sd) + before * (1 + length(arms)))
  }, outcomes, seq_along(outcomes) - 1)
  replace(models[[1]], "harms", list(if (length(models) > 1) models[-1]))
}

#' @param learned List from each_outcome(), for one of them.
#' @param sd Numeric vector: the standard error of each arm's mean.
#' @param normal Numeric matrix, draws by arms.
#' @param used Count of the columns of even_normals() that are taken.
#' @return Its model, with those `levels` and a `remainder`.
#' @noRd
with_levels <- function(learned, sd, normal, used) {
  model <- learned$model
  trial <- learned$trial
  weights <- trial$weights / sum(trial$weights)
  rows <- drawn_rows(learned$fitted, weights)
  x <- learned$inputs$design$x[rows, , drop = FALSE]
  means <- drawn_means(model, x)
  model$draws$levels <- vapply(seq_along(sd), function(arm) {
    counts <- weights * (learned$inputs$inverse %||% 1) * (trial$arm %||% arm == arm)
    units <- max(effective_size(by_unit(counts, trial)), 2)
    error <- sd[[arm]] * sqrt(1 - 1 / units) / abs(model$draws$span)
    statistic <- stats::qt(stats::pnorm(normal[, arm]), max(units - 1, 2))
    on_link <- function(values) (values - model$origin) / model$draws$span
    whole <- on_link(sum(weights * learned$fitted[, arm]))
    wanted <- draw_level(model$link, whole, error, statistic, effective_size(counts))
    # The rows that stand for the trial miss its mean by a little.
    own <- on_link(mean(learned$fitted[rows, arm]))
    find_levels(on_link(means[[arm]]), model$link, own, whole, wanted)
  }, normal[, 1])
  model$draws$remainder <- draw_remainder(model, x, used)
  model
}

#' Where the model finds much variation, the truth seldom has just its shape. So the prognosis and
#' the effects each get a normal remainder on the link. Its SD is 0.4 of their own, or the SD of
#' their draws if that is less.
#' @param x Numeric matrix of patients who stand for the trial.
#' @return Numeric matrix, draws by arms.
#' @noRd
draw_remainder <- function(model, x, used) {
  arms <- seq_len(ncol(model$beta))
  # The root mean squares, about their means over the patients, of the arms' mean and of the rest.
  spreads <- function(by_arm) {
    by_arm <- lapply(by_arm, function(index) index - rep(colMeans(index), each = nrow(index)))
    common <- Reduce(`+`, by_arm) / length(arms)
    sqrt(c(mean(common^2), mean(vapply(by_arm, function(index) mean((index - common)^2), 0))))
  }
  fitted <- sum_shapes(x, model$terms, model$beta)
  drawn <- lapply(arms, function(arm) {
    index <- sum_shapes(x, model$draws$terms, drawn_arm(model, arm)$beta)
    index - rowMeans(index)
  })
  sd <- pmin(0.4 * spreads(lapply(arms, function(arm) fitted[, arm, drop = FALSE])), spreads(drawn))
  normal <- even_normals(ncol(drawn[[1]]), used + c(1, 1 + arms))
  apart <- (normal[, -1] - rowMeans(normal[, -1])) / sqrt(1 - 1 / length(arms))
  sd[1] * normal[, 1] + sd[2] * apart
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
