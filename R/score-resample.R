#' The one loop that learns again in each fold
#' @param splits List with, for each repeat, a list from draw_splits().
#' @param work List from new_work(), whose tasks are the splits.
#' @param shared List of what every call needs.
#' @param ... For run_tasks().
#' @return A list like `splits`, of results. What the folds said is passed on once.
#' @noRd
resample <- function(splits, work, shared, ...) {
  results <- run_tasks(unlist(splits, recursive = FALSE), work, shared, ...)
  # Every fold tends to say the same, with other counts.
  distinct <- function(notes) notes[!duplicated(gsub("[0-9,.]+", "", notes))]
  for (note in distinct(attr(results, "messages"))) inform(note)
  for (note in distinct(attr(results, "warnings"))) warn("In some folds: ", note)
  unname(split(results, rep(seq_along(splits), lengths(splits))))
}

#' Folds of some of the patients, as many as their clusters allow
#' @param trial List from new_trial().
#' @param rows Integer vector; those without weight are left out.
#' @param folds Count, the most that are wanted.
#' @param form Function of the rows and the factor from draw_folds(). split() gives each
#'   fold's rows.
#' @return A list like that of draw_splits(), or NULL with fewer than two clusters.
#' @noRd
inner_splits <- function(trial, rows, folds, form = as_splits) {
  rows <- rows[trial$weights[rows] > 0]
  part <- lapply(trial[c("row", "arm", "y", "weights", "cluster")], `[`, rows)
  folds <- min(folds, if (is.null(part$cluster)) length(rows) else length(unique(part$cluster)))
  if (folds > 1) form(rows, draw_folds(part, folds))
}
