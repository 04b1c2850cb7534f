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
  if (is.null(trial$given)) {
    return(seq_along(trial$row))
  }
  which(trial$given[, pair[1]] == pair[1] & trial$given[, pair[2]] == pair[2])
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
