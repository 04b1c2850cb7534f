# The difference between two arms within a group. `analysis` is a list from new_analysis(), `rows`
# an integer vector of patients, and `pair` the positions of an arm and of the reference.

#' @param grouping Factor by patient.
#' @param name String.
#' @return A data frame with a row for each contrast and group.
#' @noRd
contrast_table <- function(grouping, name, analysis) {
  arms <- analysis$fit$arms
  stack_rows(lapply(analysis$others, function(arm) {
    pair <- c(arm, analysis$reference)
    members <- comparable_members(grouping, pair, analysis)
    cluster <- clusters_within(grouping, analysis)
    figures <- do.call(rbind, Map(function(rows, inflation) {
      group_figures(rows, pair, cluster, inflation, analysis)
    }, members, attr(grouping, "inflation") %||% 1))
    data.frame(
      variable = name, group = levels(grouping), n = lengths(members), arm = arms[arm],
      against = arms[pair[2]], figures, row.names = NULL
    )
  }))
}

#' @return A list by group of the patients who could have had either arm.
#' @noRd
comparable_members <- function(grouping, pair, analysis) {
  rows <- comparable_rows(pair, analysis$fit$trial)
  unname(split(rows, grouping[rows]))
}

comparable_rows <- function(pair, trial) {
  if (is.null(trial$feasible)) {
    return(seq_along(trial$row))
  }
  which(trial$feasible[, pair[1]] == pair[1] & trial$feasible[, pair[2]] == pair[2])
}

#' Where the groups are the clusters, what a cluster shares is the thing to be estimated
#' @return Integer vector or NULL.
#' @noRd
clusters_within <- function(grouping, analysis) {
  cluster <- analysis$fit$trial$cluster
  if (!is.null(cluster) && any(cluster != cluster[match(grouping, grouping)])) cluster
}

#' @param cluster Result of clusters_within().
#' @param inflation Number, a factor on the variance.
#' @return Named numeric vector.
#' @noRd
group_figures <- function(rows, pair, cluster, inflation, analysis) {
  fit <- analysis$fit
  weights <- analysis$weights[rows, pair, drop = FALSE]
  means <- arm_means(group_values(rows, pair, analysis), weights, cluster[rows])
  has_ratio <- !is.null(analysis$event_size)
  # What one more event would add to each arm's mean; an arm without any would otherwise look exact.
  step <- if (has_ratio) analysis$event_size / means$size else c(0, 0)
  interval <- function(centre, gradient) {
    error <- combined_error(means, gradient)
    variance <- inflation * error$variance
    margin <- stats::qt((1 + analysis$level) / 2, error$freedom) *
      sqrt(variance + sum((gradient * step)^2))
    c(centre, sqrt(variance), centre - margin, centre + margin)
  }
  fitted <- analysis$learned$fitted[rows, pair, drop = FALSE]
  figures <- c(
    interval(means$mean[1] - means$mean[2], c(1, -1)),
    stats::weighted.mean(fitted[, 1] - fitted[, 2], fit$trial$weights[rows]), means$mean
  )
  names(figures) <- c(
    "estimate", "std_error", "conf_low", "conf_high", "shrunken", "arm_outcome", "against_outcome"
  )
  if (has_ratio) {
    logs <- interval(-diff(log(pmax(means$mean, 0))), c(1, -1) / means$mean)
    figures[c("ratio", "ratio_low", "ratio_high")] <- exp(logs[-2])
  }
  replace(figures, !is.finite(figures) | length(rows) < smallest_group, NA)
}

#' @return A number: by about how much one event changes a patient's value. NULL without events.
#' @noRd
event_size <- function(outcome, trial) {
  if (outcome$type == "count") {
    1 / mean(trial$exposure, na.rm = TRUE)
  } else if (outcome$type == "survival") {
    outcome$horizon / 2
  } else if (!is.null(trial$y) && !is.null(had_event(outcome, trial))) {
    1
  }
}

#' Censoring is allowed for within the group, so that an arm's mean is Kaplan-Meier's there. A Cox
#' model of censoring needs the whole trial, and already knows the covariates.
#' @return Numeric matrix, `rows` by `pair`.
#' @noRd
group_values <- function(rows, pair, analysis) {
  values <- analysis$values[rows, pair, drop = FALSE]
  outcome <- analysis$fit$recipe$outcome
  trial <- analysis$fit$trial
  if (!outcome$censored || identical(analysis$settings$score$censoring, "cox")) {
    return(values)
  }
  for (side in 1:2) {
    weights <- analysis$weights[rows, pair[side]]
    seen <- which(weights > 0)
    if (length(seen) == 0) next
    part <- list(
      y = trial$y[rows[seen]], status = trial$status[rows[seen]], weights = weights[seen],
      arm = rep(1L, length(seen))
    )
    values[seen, side] <- silently(with_leniency(
      outcome_values(outcome, part, "", seq_along(seen), score_dr())
    ))
  }
  values
}

#' @param values,weights Numeric matrices, patients by two arms.
#' @param cluster Integer vector or NULL.
#' @return A list, by arm, of the `mean`, effective `size` and degrees of `freedom`; the matrix
#'   of each unit's `influence` on the means, corrected for its leverage as in Welch's test; and
#'   the flag `is_paired`: is a unit in both arms?
#' @noRd
arm_means <- function(values, weights, cluster) {
  values[weights == 0] <- 0
  share <- sweep(weights, 2, colSums(weights), "/")
  mean <- ifelse(colSums(weights) > 0, colSums(share * values), NA)
  size <- 1 / colSums(share^2)
  influence <- share * sweep(values, 2, mean)
  if (!is.null(cluster)) {
    influence <- rowsum(influence, cluster)
    share <- rowsum(share, cluster)
  }
  # One unit alone in an arm says nothing of the error.
  share[which(share > 1 - 1e-9)] <- NA
  list(
    mean = mean, size = size, influence = influence / sqrt(1 - share),
    freedom = pmax(colSums(share^2)^2 / colSums(share^4) - 1, 1),
    is_paired = any(share[, 1] > 0 & share[, 2] > 0, na.rm = TRUE)
  )
}

#' @param means List from arm_means().
#' @param gradient Two numbers: the factor of each mean.
#' @return A list of the `variance` of their sum, and its degrees of `freedom` by Satterthwaite.
#' @noRd
combined_error <- function(means, gradient) {
  parts <- gradient^2 * colSums(means$influence^2)
  freedom <- sum(parts)^2 / sum(parts^2 / means$freedom)
  if (means$is_paired || !is.finite(freedom)) freedom <- min(means$freedom)
  variance <- if (anyNA(means$mean)) NA_real_ else sum((means$influence %*% gradient)^2)
  list(variance = variance, freedom = freedom)
}

#' @param tables List of data frames with the same columns.
#' @noRd
stack_rows <- function(tables) {
  if (length(tables)) list2DF(do.call(Map, c(list(c), unname(tables))))
}

# The test that every patient has the same effect. vignette("effects") has the mathematics.

# The share of the error that goes to each kind of departure.
sameness_shares <- c(risk = 0.25, one_line = 0.3, many_lines = 0.25, one_bend = 0.1, one_pair = 0.1)

# Pairs are tested only if patients times pairs is at most this.
most_pair_values <- 2e7

#' @param analysis List from new_analysis().
#' @return A number; NA if nothing varies.
#' @noRd
sameness_p_value <- function(analysis) {
  prognosis <- held_out_prognosis(analysis)
  seen <- analysis$weights > 0
  # These are the doubly robust scores, each times the patient's weight.
  scores <- analysis$fit$trial$weights * prognosis$means +
    analysis$weights * ifelse(seen, analysis$values - prognosis$means, 0)
  x <- analysis$design$x
  ranks <- (matrix(apply(x, 2, rank), nrow(x)) - 0.5) / nrow(x) - 0.5
  has_middle <- apply(x, 2, function(column) length(unique(column)) > 2)
  influence <- function(directions) {
    do.call(cbind, lapply(analysis$others, score_influence, directions, scores, analysis))
  }
  lines <- influence(ranks)
  count <- if (nrow(x) * choose(ncol(x), 2) <= most_pair_values) ncol(x) else 0
  pairs <- which(upper.tri(diag(count)), arr.ind = TRUE)
  products <- ranks[, pairs[, 1], drop = FALSE] * ranks[, pairs[, 2], drop = FALSE]
  p <- c(
    risk = largest_p_value(influence(cbind(prognosis$rank))), one_line = largest_p_value(lines),
    many_lines = squares_p_value(lines), one_pair = largest_p_value(influence(products)),
    one_bend = largest_p_value(influence(abs(ranks[, has_middle, drop = FALSE])))
  )
  shares <- sameness_shares[names(p)[!is.na(p)]]
  if (length(shares)) min(p[names(shares)] * sum(shares) / shares, 1) else NA_real_
}

#' @param arm Count.
#' @param directions Numeric matrix by patient.
#' @param scores Numeric matrix, patients by arms.
#' @return Numeric matrix, units by the directions that vary. A column sums to the standardised
#'   covariance of its direction with the arm's effect.
#' @noRd
score_influence <- function(arm, directions, scores, analysis) {
  trial <- analysis$fit$trial
  weights <- numeric(nrow(scores))
  rows <- comparable_rows(c(arm, analysis$reference), trial)
  weights[rows] <- trial$weights[rows]
  effect <- (scores[, arm] - scores[, analysis$reference]) * (weights > 0)
  excess <- effect - weights * sum(effect) / sum(weights)
  directions <- sweep(directions, 2, column_means(directions, weights))
  influence <- directions * excess
  if (!is.null(trial$cluster)) influence <- rowsum(influence, trial$cluster)
  # A rare level with no events would otherwise seem to be known exactly.
  even <- colSums((weights * directions)^2) * sum(excess^2) / sum(weights^2)
  variance <- pmax(colSums(influence^2), even / 2)
  varies <- which(colSums(weights * directions^2) > 1e-12 * sum(weights) & variance > 0)
  sweep(influence[, varies, drop = FALSE], 2, sqrt(variance[varies]), "/")
}

#' Simes's test that any column of score_influence() has a mean other than 0
#' @noRd
largest_p_value <- function(influence) {
  p <- sort(2 * stats::pnorm(-abs(colSums(influence))))
  if (length(p)) min(p * length(p) / seq_along(p)) else NA_real_
}

#' The sum of squares of them all, against the chi-square with its mean and variance
#' @noRd
squares_p_value <- function(influence) {
  if (ncol(influence) < 2) {
    return(NA_real_)
  }
  gram <- if (ncol(influence) <= nrow(influence)) crossprod(influence) else tcrossprod(influence)
  mean <- sum(diag(gram))
  scale <- sum(gram^2) / mean
  stats::pchisq(sum(colSums(influence)^2) / scale, mean / scale, lower.tail = FALSE)
}

# How much the effect varies between groups, beyond what the covariates explain.

# A group's own variance is pooled with the others' as if those had so many degrees of freedom.
pooled_freedom <- 20

#' @param table Result of contrast_table().
#' @return A list of the `table`, with each group's shrunken departure added to the model's effect,
#'   and the data frame of the `variation`.
#' @noRd
between_groups <- function(table, grouping, analysis) {
  cluster <- clusters_within(grouping, analysis)
  arms <- analysis$fit$arms
  variation <- list()
  for (arm in analysis$others) {
    pair <- c(arm, analysis$reference)
    members <- comparable_members(grouping, pair, analysis)
    departures <- as.data.frame(do.call(rbind, lapply(members, departure, pair, cluster, analysis)))
    usable <- which(stats::complete.cases(departures) & lengths(members) >= smallest_group)
    spread <- random_effects(departures[usable, ], analysis$level)
    at <- which(table$arm == arms[arm])[usable]
    table$shrunken[at] <- table$shrunken[at] + spread$shrunken
    variation[[length(variation) + 1]] <- data.frame(
      variable = table$variable[1], arm = arms[arm], against = arms[pair[2]],
      groups = length(usable), as.list(spread$sd)
    )
  }
  list(table = table, variation = stack_rows(variation))
}

#' @return Named numbers: the `effect` on the model's residuals, its `variance` and the `freedom` of
#'   that, and its variance for `even` residuals of variance 1.
#' @noRd
departure <- function(rows, pair, cluster, analysis) {
  residuals <- group_values(rows, pair, analysis) - analysis$learned$fitted[rows, pair]
  means <- arm_means(residuals, analysis$weights[rows, pair, drop = FALSE], cluster[rows])
  error <- combined_error(means, c(1, -1))
  c(effect = means$mean[[1]] - means$mean[[2]], unlist(error), even = sum(1 / means$size))
}

#' Paule and Mandel's estimate, and the interval from profiling Cochran's Q
#' @param departures Data frame of results of departure().
#' @param level Number.
#' @return A list of the `sd`, with its interval, and each group's `shrunken` departure.
#' @noRd
random_effects <- function(departures, level) {
  effect <- departures$effect
  within <- departures$variance / departures$even
  freedom <- departures$freedom
  pooled <- stats::weighted.mean(within, freedom)
  if (length(effect) < 2 || !(pooled > 0)) {
    return(list(sd = c(estimate = NA_real_, conf_low = NA, conf_high = NA), shrunken = 0 * effect))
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
  list(sd = sqrt(between), shrunken = centred(between[1]) * between[1] / (between[1] + variance))
}
