#' The one resampling loop, for tuning and for judging
#' @param splits List with, for each repeat, a list from draw_splits().
#' @param work A function of the package, called as work(split, shared) for each split.
#' @param shared List of what every call needs.
#' @param light Flag: is the work short, silent and not random? It then stays in this process.
#' @return A list like `splits`, of results. What the folds said is passed on once.
#' @noRd
resample <- function(splits, work, shared, light = FALSE) {
  run <- if (light) lapply else run_tasks
  results <- run(unlist(splits, recursive = FALSE), work, shared)
  # Every fold tends to say the same, with other counts.
  distinct <- function(notes) notes[!duplicated(gsub("[0-9,.]+", "", notes))]
  for (note in distinct(attr(results, "messages"))) inform(note)
  for (note in distinct(attr(results, "warnings"))) warn("In some folds: ", note)
  unname(split(results, rep(seq_along(splits), lengths(splits))))
}

#' Splits of some of the patients, in as many folds as their clusters allow
#' @param trial List from new_trial().
#' @param rows Integer vector; those without weight are left out.
#' @param folds Count, the most that are wanted.
#' @return A list like that of draw_splits(), or NULL with fewer than two clusters.
#' @noRd
inner_splits <- function(trial, rows, folds) {
  rows <- rows[trial$weights[rows] > 0]
  part <- trial_rows(trial[c("row", "arm", "y", "weights", "cluster")], rows)
  folds <- min(folds, length(unique(part$cluster %||% rows)))
  if (folds > 1) lapply(draw_splits(part, folds), lapply, function(at) rows[at])
}
