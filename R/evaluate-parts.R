# What a gain is made of. `judged` is a list from new_judged(), and `level` a number.

#' @param run One of the `pooled` of `judged`.
#' @param better String.
#' @return A list of matrices, patients by arms: the scores of the main outcome, those of each
#'   harm, and last the costs.
#' @noRd
scores_by_part <- function(run, judged, better) {
  weights <- judged$recipe$harms
  arms <- seq_len(ncol(run$by_arm))
  against <- lapply(seq_along(weights), function(j) run$harms[, (j - 1) * max(arms) + arms])
  against <- c(against, list(patient_costs(judged$trial, judged$recipe)))
  against <- lapply(against, function(x) as_feasible(unname(x), judged$trial$feasible))
  main <- run$by_arm + run$level - Reduce(`+`, Map(`*`, against, c(weights, 1)))
  c(list(loss_sign(better) * main), against)
}

#' @return `judged`, with the recipe and the residuals of the main outcome alone.
#' @noRd
judged_alone <- function(judged) {
  pooled <- lapply(judged$pooled, function(run) {
    replace(run, "residual", list(run$main_residual %||% run$residual))
  })
  revise(judged, recipe = without_harms(judged$recipe), pooled = pooled)
}

#' @param arm One arm for everyone, or NULL for the rule that was judged.
#' @param heldout Its list from heldout_losses().
#' @return The data frame `parts` that ?recommend_policy describes, for one strategy. NULL without a
#'   baseline.
#' @noRd
gain_parts <- function(judged, arm, heldout, better, level) {
  if (isTRUE(heldout$is_whole)) judged <- judged$whole
  trial <- judged$trial
  recipe <- judged$recipe
  # Release 0.2.0 did not keep the folds' arms.
  if (is.null(trial$baseline) || is.null(arm %||% judged$pooled[[1]]$arm)) {
    return(NULL)
  }
  arms <- lapply(judged$pooled, function(run) rep_len(arm %||% run$arm, length(trial$row)))
  scores <- lapply(judged$pooled, scores_by_part, judged, better)
  facts <- function(trial, recipe) list(rare = rule_of_three(trial, recipe, unlist(arms)))
  outcomes <- c(
    list(facts(trial, without_harms(recipe))), for_harms(trial, recipe, better, facts), list(NULL)
  )
  has_cost <- any(scores[[1]][[length(outcomes)]] != 0)
  rows <- lapply(seq_len(length(outcomes) - !has_cost), function(j) {
    before <- lapply(scores, function(parts) pick(parts[[j]], trial$baseline))
    change <- Map(function(parts, arm, before) pick(parts[[j]], arm) - before, scores, arms, before)
    instability <- if (is.null(arm)) instabilities(lapply(scores, `[[`, j), judged)
    floors <- revise(
      heldout,
      rule_of_three = outcomes[[j]]$rare, instability = instability,
      pooled_error = if (j == 1) pooled_error(judged_alone(judged), arms, trial$baseline)
    )
    c(
      baseline = stats::weighted.mean(Reduce(`+`, before), trial$weights) / length(before),
      mean_interval(change, list(TRUE), floors, is.null(arm), level)
    )
  })
  table <- cbind(part_table(recipe, better, has_cost), do.call(rbind, rows))
  usual <- feasible_arm(trial$baseline, trial$feasible)
  changed <- vapply(arms, function(arm) {
    stats::weighted.mean(feasible_arm(arm, trial$feasible) != usual, patient_weights(trial))
  }, 0)
  gain <- table$worth * table$estimate + 0
  cbind(table[names(table) != "worth"], gain, changed = mean(changed))
}

# A figure for fewer patients than this could give one of them away, and would mean little.
smallest_group <- 5

#' A two-sided interval from the one-sided margins of sampling_error()
#' @param values List of numeric vectors, one for each repeat.
#' @param within List of logical vectors: who counts in each repeat.
#' @param unstable Flag: do the values change with the folds' rules?
#' @return c(estimate, std_error, conf_low, conf_high).
#' @noRd
mean_interval <- function(values, within, heldout, unstable, level) {
  weights <- rep_len(lapply(within, `*`, heldout$weights), length(values))
  units <- vapply(weights, function(w) {
    if (is.null(heldout$cluster)) sum(w > 0) else length(unique(heldout$cluster[w > 0]))
  }, 0)
  estimate <- sum(unlist(Map(crossprod, weights, values))) / sum(unlist(weights))
  result <- c(estimate = estimate, std_error = NA, conf_low = NA, conf_high = NA)
  patients <- max(vapply(weights, function(w) sum(w > 0), 0))
  if (!identical(within, list(TRUE)) && patients < smallest_group) {
    return(result * NA)
  }
  errors <- vapply(which(units > 1), function(i) {
    rows <- which(weights[[i]] > 0)
    part <- revise(heldout, weights = weights[[i]][rows], cluster = heldout$cluster[rows])
    rare <- part$rule_of_three
    if (!is.null(rare)) part$rule_of_three$patients <- rare$patients * mean(weights[[i]])
    excess <- values[[i]][rows] - estimate
    instability <- if (unstable) take_rows(heldout$instability[[i]], rows)
    margins <- lapply(c(-1, 1), function(side) {
      sampling_error(side * excess, rep(1, length(rows)), instability, 1, part, (1 + level) / 2)
    })
    c(margins[[1]][[1]], estimate - margins[[1]][[2]], estimate + margins[[2]][[2]])
  }, numeric(3))
  replace(result, 2:4, if (length(errors)) rowMeans(errors) else NA)
}
