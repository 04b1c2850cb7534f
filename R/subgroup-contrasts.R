# The difference between two arms within a group, or the reason why the group cannot show it.
# `analysis` is a list from new_analysis(), `rows` an integer vector of patients, and `pair` the
# positions of an arm and of the reference.

#' What was seen in a group. This alone decides which figures it has, and why it lacks the others.
#' @param members Integer vector: all of the group's patients.
#' @param cluster Integer vector by patient, or NULL.
#' @return A list of the `rows` who could have had both arms, and their `cluster`; matrices, `rows`
#'   by `pair`, of `values`, `fitted` values and `weights`, which are 0 for an arm without a mean;
#'   the `means` from arm_means(); the count `n_used`; and the `reason` for no effect or no
#'   interval, or NA.
#' @noRd
observe_group <- function(members, pair, cluster, analysis) {
  trial <- analysis$fit$trial
  outcome <- analysis$fit$recipe$outcome
  arms <- analysis$fit$arms[pair]
  rows <- members[could_have_both(members, pair, trial)]
  values <- analysis$values[rows, pair, drop = FALSE]
  weights <- analysis$weights[rows, pair, drop = FALSE]
  seen <- weights > 0
  n_used <- sum(seen[, 1] | seen[, 2])
  if (n_used < smallest_group) weights[] <- 0

  follow_up <- c("enough", "enough")
  for (side in which(outcome$censored & colSums(weights) > 0)) {
    used <- rows[seen[, side]]
    part <- list(
      y = trial$y[used], status = trial$status[used], weights = weights[seen[, side], side],
      arm = rep(1L, length(used))
    )
    follow_up[side] <- judge_follow_up(part$y, part$status > 0, outcome)
    if (follow_up[side] == "short") {
      weights[, side] <- 0
    } else if (!identical(analysis$settings$score$censoring, "cox")) {
      # Censoring is allowed for within the group, so that the arm's mean is Kaplan-Meier's there.
      # A Cox model of censoring needs the whole trial, and already knows the covariates.
      values[seen[, side], side] <- silently(with_leniency(
        outcome_values(outcome, part, "", seq_along(used), score_dr())
      ))
    }
  }

  means <- arm_means(values, weights, cluster[rows])
  is_alone <- colSums(is.na(means$influence)) > 0
  is_one_cluster <- is_alone & !is.null(cluster) & colSums(seen) > 1
  reason <- lacking_patients(members, pair, seen, analysis$fit) %||%
    in_arms("follow-up ends before the horizon", follow_up == "short", arms) %||%
    in_arms("one cluster", is_one_cluster, arms, " per arm") %||%
    in_arms("one patient", is_alone & !is_one_cluster, arms, " per arm") %||%
    in_arms("too few followed to the horizon", follow_up == "thin", arms) %||% NA_character_
  list(
    rows = rows, cluster = cluster[rows], values = values, weights = weights, means = means,
    fitted = analysis$learned$fitted[rows, pair, drop = FALSE], n_used = n_used, reason = reason
  )
}

#' @param trial List from new_trial().
#' @return Logical vector by row.
#' @noRd
could_have_both <- function(rows, pair, trial) {
  if (is.null(trial$feasible)) {
    return(rep(TRUE, length(rows)))
  }
  trial$feasible[rows, pair[1]] == pair[1] & trial$feasible[rows, pair[2]] == pair[2]
}

#' A patient counts who could have had both arms, had one of them, has weight and has an outcome.
#' The reason is the first of these that leaves an arm empty, or too few patients in all.
#' @param members Integer vector: all of the group's patients.
#' @param seen Logical matrix, comparable patients by `pair`: who counts in each arm.
#' @param fit A `genpolicy`.
#' @return A string, or NULL if there are enough.
#' @noRd
lacking_patients <- function(members, pair, seen, fit) {
  trial <- fit$trial
  arms <- fit$arms[pair]
  if (length(members) < smallest_group) {
    return("too few")
  }
  rows <- members[could_have_both(members, pair, trial)]
  if (length(rows) < smallest_group) {
    open <- colSums(sweep(trial$feasible[members, pair], 2, pair, `==`))
    closed <- if (any(open == 0)) open == 0 else open < length(members)
    return(paste(
      if (length(rows)) "too few" else "none", "could have",
      if (all(closed)) "both arms" else quoted(arms[closed])
    ))
  }
  if (length(unique(trial$arm[members])) == 1) {
    return(paste0("one arm only (", quoted(fit$arms[trial$arm[members[1]]]), ")"))
  }
  # Supplied scores give every patient a value under each arm.
  had <- if (is.null(trial$arm)) array(TRUE, dim(seen)) else outer(trial$arm[rows], pair, `==`)
  short_of <- function(counts, none, few, both = "") {
    in_arms(none, colSums(counts) == 0, arms, both) %||%
      if (sum(counts[, 1] | counts[, 2]) < smallest_group) few
  }
  nobody <- if (length(rows) < length(members)) "nobody comparable" else "nobody"
  short_of(had, nobody, "too few on these arms", " on these arms") %||%
    short_of(had & trial$weights[rows] > 0, "no weight", "too few with weight") %||%
    short_of(seen, "no outcomes seen", "too few outcomes seen")
}

#' @param fault String.
#' @param has_it Two flags.
#' @param arms Two strings.
#' @param both String to add if both arms have the fault.
#' @return The fault, with the arm that has it; or NULL if neither does.
#' @noRd
in_arms <- function(fault, has_it, arms, both = "") {
  if (any(has_it)) paste0(fault, if (all(has_it)) both else paste(" on", quoted(arms[has_it])))
}

#' @param time,event Numeric and logical vectors, for one arm of a group.
#' @param outcome List from new_outcome().
#' @return "short" if a trial with this follow-up would be refused; "thin" if the end of the curve
#'   rests on so few that its standard error means nothing; or "enough".
#' @noRd
judge_follow_up <- function(time, event, outcome) {
  is_refused <- tryCatch(
    {
      silently(check_follow_up(time, event, outcome$horizon, ""))
      FALSE
    },
    genpolicy_error = function(e) TRUE
  )
  if (is_refused) {
    return("short")
  }
  # A restricted mean hardly depends on the last part of its curve.
  end <- outcome$horizon * if (outcome$type == "survival") 0.75 else 1
  if (sum(time >= end) >= smallest_group || max(time) < end) {
    return("enough")
  }
  curves <- censoring_curves(list(y = time, seen = event, h = time), rep(1, length(time)))
  followed <- curves$uncensored[sum(curves$time < end) + 1]
  # One more event there would move the curve by 1 / (n * followed). Without censoring, its whole
  # 95% margin is at most 1 / sqrt(n).
  if (followed < 1 / sqrt(length(time))) "thin" else "enough"
}

#' @param group List from observe_group().
#' @param inflation Number, a factor on the variance.
#' @return Named numeric vector.
#' @noRd
group_figures <- function(group, inflation, analysis) {
  means <- group$means
  has_ratio <- !is.null(analysis$event_size)
  # What one more event would add to each arm's mean; an arm without any would otherwise look exact.
  step <- if (has_ratio) analysis$event_size / means$size else c(0, 0)
  interval <- function(centre, gradient) {
    if (!is.na(group$reason)) {
      return(c(centre, NA, NA, NA))
    }
    error <- combined_error(means, gradient)
    variance <- inflation * error$variance
    margin <- stats::qt((1 + analysis$level) / 2, error$freedom) *
      sqrt(variance + sum((gradient * step)^2))
    c(centre, sqrt(variance), centre - margin, centre + margin)
  }
  effect <- means$mean[1] - means$mean[2]
  # The model has a figure for any group, but where no effect was seen it is only an extrapolation.
  modelled <- if (is.na(effect)) NA else group$fitted[, 1] - group$fitted[, 2]
  weights <- analysis$fit$trial$weights[group$rows]
  figures <- c(interval(effect, c(1, -1)), sum(weights * modelled) / sum(weights), means$mean)
  names(figures) <- c(
    "estimate", "std_error", "conf_low", "conf_high", "shrunken", "arm_outcome", "against_outcome"
  )
  if (has_ratio) {
    logs <- interval(-diff(log(pmax(means$mean, 0))), c(1, -1) / means$mean)
    figures[c("ratio", "ratio_low", "ratio_high")] <- exp(logs[-2])
  }
  replace(figures, !is.finite(figures), NA)
}

#' @param group List from observe_group().
#' @param shrunken,error Numbers: its shrunken effect, and the error of its own departure from the
#'   model, which is part of that.
#' @return The ends of a credible interval, as a named vector.
#' @noRd
shrunken_interval <- function(group, shrunken, error, pair, analysis) {
  learned <- analysis$learned
  weights <- analysis$fit$trial$weights
  weights[if (is.na(shrunken)) TRUE else -group$rows] <- 0
  effect <- drawn_effect(learned$model, analysis$design$x, learned$fitted, weights, pair)
  draws <- effect$draws - effect$estimate + shrunken +
    error * drop(even_normals(length(effect$draws), 1 + ncol(learned$fitted)))
  interval <- credible_interval(rbind(draws), shrunken, analysis$level)
  c(shrunken_low = interval$conf_low, shrunken_high = interval$conf_high)
}

#' @param values,weights Numeric matrices, patients by two arms.
#' @param cluster Integer vector or NULL.
#' @return A list, by arm, of the `mean`, effective `size` and degrees of `freedom`; the matrix
#'   of each unit's `influence` on the means, corrected for its leverage as in Welch's test; the
#'   count of `units`, once for each arm; and the flag `is_paired`: is a unit in both arms?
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
    units = sum(share > 0), is_paired = any(share[, 1] > 0 & share[, 2] > 0, na.rm = TRUE)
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
  list(variance = sum((means$influence %*% gradient)^2), freedom = freedom)
}

#' @param tables List of data frames, or of lists, with the same columns.
#' @noRd
stack_rows <- function(tables) {
  if (length(tables)) list2DF(do.call(Map, c(list(c), unname(tables))))
}
