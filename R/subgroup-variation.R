# Whether the effect varies: the test that it is the same for every patient, and its standard
# deviation between groups. vignette("effects") has the mathematics. `analysis` is a list from
# new_analysis().

# The share of the test's error that goes to each kind of departure.
sameness_shares <- c(risk = 0.25, one_line = 0.3, many_lines = 0.25, one_bend = 0.1, one_pair = 0.1)

# Pairs are tested only if patients times pairs is at most this.
most_pair_values <- 2e7

# A group's variance is pooled with the others' as if those had so many degrees of freedom.
pooled_freedom <- 20

#' The global test of heterogeneity, along risk, the covariates and their pairs
#' @return A number; or NA, with the attribute `reason`.
#' @noRd
sameness_p_value <- function(analysis) {
  prognosis <- held_out_prognosis(analysis)
  residuals <- analysis$weights * ifelse(analysis$weights > 0, analysis$values - prognosis$means, 0)
  # These are the doubly robust scores, each times the patient's weight.
  scores <- analysis$fit$trial$weights * prognosis$means + residuals
  along <- function(directions) {
    by_arm <- lapply(analysis$others, score_statistics, directions, scores, residuals, analysis)
    list(
      z = unlist(lapply(by_arm, `[[`, "z")),
      influence = do.call(cbind, lapply(by_arm, `[[`, "influence"))
    )
  }
  simes <- function(statistics) {
    p <- sort(2 * stats::pnorm(-abs(statistics$z)))
    if (length(p)) min(p * length(p) / seq_along(p)) else NA_real_
  }

  x <- analysis$design$x
  ranks <- (matrix(apply(x, 2, rank), nrow(x)) - 0.5) / nrow(x) - 0.5
  has_middle <- apply(x, 2, function(column) length(unique(column)) > 2)
  count <- if (nrow(x) * choose(ncol(x), 2) <= most_pair_values) ncol(x) else 0
  pairs <- which(upper.tri(diag(count)), arr.ind = TRUE)
  lines <- along(ranks)
  p <- c(
    risk = simes(along(cbind(prognosis$rank))), one_line = simes(lines), many_lines = NA,
    one_pair = simes(along(ranks[, pairs[, 1], drop = FALSE] * ranks[, pairs[, 2], drop = FALSE])),
    one_bend = simes(along(abs(ranks[, has_middle, drop = FALSE])))
  )
  if (length(lines$z) > 1) {
    # The sum of squares of the lines, against the chi-square with its mean and variance.
    influence <- lines$influence
    gram <- if (ncol(influence) <= nrow(influence)) crossprod(influence) else tcrossprod(influence)
    mean <- sum(diag(gram))
    scale <- sum(gram^2) / mean
    p[["many_lines"]] <- stats::pchisq(sum(lines$z^2) / scale, mean / scale, lower.tail = FALSE)
  }

  shares <- sameness_shares[names(p)[!is.na(p)]]
  if (length(shares) == 0) {
    return(structure(
      NA_real_,
      reason = "the covariates or the scores do not vary among the patients compared"
    ))
  }
  min(p[names(shares)] * sum(shares) / shares, 1)
}

#' The covariance of each direction with an arm's effect, over its standard error
#' @param arm Count.
#' @param directions Numeric matrix by patient.
#' @param scores,residuals Numeric matrices, patients by arms, each times the patient's weight.
#' @return A list, for the directions that vary, of the statistics `z`, and the matrix of each
#'   unit's `influence`, which gives their correlations.
#' @noRd
score_statistics <- function(arm, directions, scores, residuals, analysis) {
  trial <- analysis$fit$trial
  pair <- c(arm, analysis$reference)
  weights <- trial$weights * could_have_both(seq_along(trial$row), pair, trial)
  by_unit <- function(x) if (is.null(trial$cluster)) x else rowsum(x, trial$cluster)
  effect <- (scores[, arm] - scores[, analysis$reference]) * (weights > 0)
  excess <- effect - weights * sum(effect) / sum(weights)
  # Rounding error, once standardised, could pass for an effect that varies.
  if (isTRUE(max(abs(excess)) <= 1e-12 * max(abs(scores)))) excess[] <- 0
  directions <- sweep(directions, 2, column_means(directions, weights))
  influence <- by_unit(directions * excess)
  sandwich <- colSums(influence^2)
  # A rare level with no events would otherwise seem to be known exactly.
  even <- colSums((weights * directions)^2) * sum(excess^2) / sum(weights^2)
  variance <- pmax(sandwich, even / 2)

  # So would a small arm that happens to lack events, or the long tail of a skewed outcome. The
  # randomisation variance counts each residual as if the patient might have had the other arm.
  # With equal allocation it is the sandwich.
  randomised <- sandwich
  inverse <- analysis$weights[, pair] / replace(weights, weights == 0, Inf)
  shares <- colSums(weights * (inverse > 0)) / sum(weights)
  for (side in if (!is.null(trial$arm) && isTRUE(all(shares > 0))) 1:2) {
    chance <- ifelse(inverse[, side] > 0, 1 / inverse[, side], 0)
    other <- pmax(1 - chance, smallest_chance) * shares[-side] / (1 - shares[side])
    terms <- directions * (residuals[, pair[side]] * (weights > 0))
    randomised <- randomised + colSums(by_unit(terms * sqrt(chance / other))^2 - by_unit(terms)^2)
  }

  varies <- which(colSums(weights * directions^2) > 1e-12 * sum(weights) & variance > 0)
  list(
    z = (colSums(influence) / sqrt(pmax(variance, randomised / 2)))[varies],
    influence = sweep(influence[, varies, drop = FALSE], 2, sqrt(variance[varies]), "/")
  )
}

#' Each group's effect on the model's residuals: what the covariates leave unexplained
#'
#' An arm's sample variance rises and falls with its mean, which biases Cochran's Q if events are
#' rare, the tail is long or the arms are unequal. A small group's variance is then taken from both
#' of its arms at once, in the ratio that the arms have in the whole trial.
#' @param groups List of results of observe_group() that have intervals.
#' @return A data frame by group of the `effect`, its `variance` and the `freedom` of that, and its
#'   variance for `even` residuals of variance 1. NULL without groups.
#' @noRd
group_departures <- function(groups) {
  if (length(groups) == 0) {
    return(NULL)
  }
  means <- lapply(groups, function(x) arm_means(x$values - x$fitted, x$weights, x$cluster))
  by_arm <- function(figure) t(vapply(means, figure, numeric(2)))
  errors <- stack_rows(lapply(means, combined_error, c(1, -1)))
  size <- by_arm(function(x) x$size)
  freedom <- by_arm(function(x) x$freedom)
  parts <- by_arm(function(x) colSums(x$influence^2))

  trial_wide <- colSums(parts * size^2) / colSums(size)
  relative <- drop((parts * size^2) %*% ifelse(trial_wide > 0, 1 / trial_wide, 0)) / rowSums(size)
  # The arms' errors are correlated if they share clusters, or are scores of the same patients.
  overlap <- ifelse(rowSums(parts) > 0, errors$variance / rowSums(parts), 1)
  both_arms <- relative * drop((1 / size) %*% trial_wide) * overlap

  residuals <- unlist(lapply(means, function(x) sweep(x$influence, 2, x$size, "*")))
  kurtosis <- sum(residuals^4) * sum(vapply(means, `[[`, 0, "units")) / sum(residuals^2)^2
  # A variance has this share of the degrees of freedom that it would have with normal residuals.
  efficiency <- 2 / (max(kurtosis, 3, na.rm = TRUE) - 1)
  is_fragile <- efficiency < 0.5 || max(colSums(size)) > 1.6 * min(colSums(size))
  is_sparse <- is_fragile & efficiency * pmin(freedom[, 1], freedom[, 2]) < pooled_freedom
  data.frame(
    effect = drop(by_arm(function(x) x$mean) %*% c(1, -1)),
    variance = ifelse(is_sparse, both_arms, pmax(errors$variance, both_arms / 2)),
    freedom = ifelse(is_sparse, efficiency * rowSums(freedom), errors$freedom),
    even = rowSums(1 / size)
  )
}

#' A random-effects meta-analysis: Paule and Mandel's estimate, and the interval from profiling
#' Cochran's Q, which is widened to reach the upper limit of the restricted likelihood
#' @param departures Result of group_departures().
#' @param level Number.
#' @return A list of the `sd`, with its interval, and each group's `shrunken` departure.
#' @noRd
random_effects <- function(departures, level) {
  effect <- departures$effect
  within <- departures$variance / departures$even
  freedom <- departures$freedom
  pooled <- sum(freedom * within) / sum(freedom)
  if (length(effect) < 2 || !(pooled > 0)) {
    unknown <- c(estimate = NA_real_, conf_low = NA, conf_high = NA)
    return(list(sd = unknown, shrunken = 0 * effect, error = 0 * effect))
  }
  variance <- departures$even *
    (freedom * within + pooled_freedom * pooled) / (freedom + pooled_freedom)
  centred <- function(between) effect - stats::weighted.mean(effect, 1 / (variance + between))
  cochran <- function(between) sum(centred(between)^2 / (variance + between))
  reaching <- function(q) {
    if (cochran(0) <= q) {
      return(0)
    }
    most <- 2 * sum(centred(0)^2) / q
    stats::uniroot(function(between) cochran(between) - q, c(0, most), tol = 1e-12 * most)$root
  }
  count <- length(effect) - 1
  limits <- stats::qchisq(c(1 + level, 1 - level) / 2, count)
  between <- vapply(c(estimate = count, conf_low = limits[1], conf_high = limits[2]), reaching, 0)

  # Groups that by chance agree better than their errors allow shrink Q's interval, down to the
  # point 0. The likelihood is measured from its best possible value, so its interval cannot vanish.
  deviance <- function(between) {
    cochran(between) + sum(log(variance + between)) + log(sum(1 / (variance + between)))
  }
  between[["conf_high"]] <- max(
    between[["conf_high"]], profile_limit(deviance, max(variance, stats::var(effect)), level)
  )
  shrunken <- function(between) centred(between) * between / (between + variance)
  # A shrunken departure's error is averaged over the SDs by their likelihood, since an SD that is
  # estimated as 0 would leave it none.
  grid <- seq(0, 1.5, length.out = 31)^2 * between[["conf_high"]]
  deviances <- vapply(grid, deviance, 0)
  squares <- vapply(grid, function(one) {
    one * variance / (one + variance) + (shrunken(one) - shrunken(between[1]))^2
  }, effect)
  chances <- exp((min(deviances) - deviances) / 2)
  list(
    sd = sqrt(between), shrunken = shrunken(between[1]),
    error = sqrt(drop(squares %*% chances) / sum(chances))
  )
}

#' @param deviance Function of a variance: minus twice its log likelihood, which grows without end.
#' @param size Number: the largest variance in the data.
#' @return The upper limit of the profile likelihood interval. The search starts on a grid, since
#'   the likelihood can have two peaks.
#' @noRd
profile_limit <- function(deviance, size, level) {
  grid <- c(0, size * 2^seq(-40, 10, by = 0.5))
  values <- vapply(grid, deviance, 0)
  around <- grid[pmin(pmax(which.min(values) + c(-1, 1), 1), length(grid))]
  best <- stats::optimize(deviance, around, tol = 1e-8 * around[2])
  cutoff <- min(values, best$objective) + stats::qchisq(level, 1)
  from <- max(grid[values <= cutoff], best$minimum)
  stats::uniroot(
    function(between) deviance(between) - cutoff, c(from, 2 * from + grid[2]),
    extendInt = "upX", tol = 1e-10 * (from + grid[2])
  )$root
}
