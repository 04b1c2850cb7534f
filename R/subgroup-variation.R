# How much the effect varies between groups, beyond what the covariates explain. The arguments are
# as in subgroup-contrasts.R.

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
  own <- departures$variance / departures$even
  freedom <- departures$freedom
  pooled <- stats::weighted.mean(own, freedom)
  if (length(effect) < 2 || !(pooled > 0)) {
    return(list(sd = c(estimate = NA_real_, conf_low = NA, conf_high = NA), shrunken = 0 * effect))
  }
  variance <- departures$even *
    (freedom * own + pooled_freedom * pooled) / (freedom + pooled_freedom)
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
