#' The one resampling loop, for tuning and for judging
#' @param trial List from new_trial().
#' @param folds,repeats Counts.
#' @param work A function of the package, called as work(split, shared) for each split.
#' @param shared List of what every call needs.
#' @return A list with, for each repeat, the `splits` from draw_splits() and their
#'   `results`. What the folds said is passed on once.
#' @noRd
resample <- function(trial, folds, repeats, work, shared) {
  splits <- lapply(seq_len(repeats), function(i) draw_splits(trial, folds))
  results <- run_tasks(unlist(splits, recursive = FALSE), work, shared)
  # Every fold tends to say the same, with other counts.
  distinct <- function(notes) notes[!duplicated(gsub("[0-9,.]+", "", notes))]
  for (note in distinct(attr(results, "messages"))) inform(note)
  for (note in distinct(attr(results, "warnings"))) warn("In some folds: ", note)
  lapply(seq_len(repeats), function(i) {
    list(splits = splits[[i]], results = results[(i - 1) * folds + seq_len(folds)])
  })
}
