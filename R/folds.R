#' @param trial List from new_trial().
#' @param folds Count.
#' @return A list with, for each fold of draw_folds(), the integer vectors `train` and `test`.
#' @noRd
draw_splits <- function(trial, folds) {
  rows <- seq_along(trial$row)
  if (folds == 1) {
    return(list(list(train = rows, test = rows)))
  }
  as_splits(rows, draw_folds(trial, folds))
}

#' @param rows Integer vector.
#' @param fold Factor, with a value for each of them.
#' @noRd
as_splits <- function(rows, fold) {
  number <- as.integer(fold)
  lapply(seq_len(nlevels(fold)), function(k) {
    list(train = rows[number != k], test = rows[number == k])
  })
}

#' Random folds, stratified by arm, that keep clusters whole
#'
#' The draw depends on the order of the rows, but not on the names of the arms.
#' @return A factor by row.
#' @noRd
draw_folds <- function(trial, folds) {
  stratum <- if (is.null(trial$arm)) {
    integer(length(trial$row))
  } else {
    2L * match(trial$arm, unique(trial$arm)) + !informative(trial)
  }
  unit <- if (!is.null(trial$cluster)) number_clusters(trial$cluster)
  if (!is.null(unit)) stratum <- stratum[!duplicated(unit)]
  if (length(stratum) < folds) {
    abort(
      "There are only ",
      counted(length(stratum), if (is.null(unit)) "patient" else "cluster"),
      " for ", folds, " folds. ",
      if (length(stratum) > 1) paste0("Use `folds = ", length(stratum), "`.") else "Two are needed."
    )
  }
  fold <- integer(length(stratum))
  fold[order(stratum, stats::runif(length(stratum)))] <-
    rep_len(seq_len(folds), length(stratum))
  if (!is.null(unit)) fold <- fold[unit]
  structure(fold, levels = as.character(seq_len(folds)), class = "factor")
}

#' @param arms Character vector.
#' @param folds Count.
#' @param way_out String: how to set the folds, with %d for their number.
#' @return `folds`; or inside with_leniency(), fewer if the smallest arm needs that.
#' @noRd
check_arm_sizes <- function(trial, arms, folds, way_out) {
  usable <- informative(trial)
  unit <- "patient"
  if (!is.null(trial$cluster)) {
    unit <- "cluster"
    pair <- trial$cluster * limits$arms + trial$arm
    usable[usable] <- !duplicated(pair[usable])
  }
  size <- tabulate(trial$arm[usable], length(arms))
  if (min(size) < max(folds, 2)) {
    (if (min(size) == 0) abort else abort_unless_lenient)(
      "Arm ", quoted(arms[which.min(size)]), " has ", counted(min(size), unit),
      " with an outcome", if (any(trial$weights == 0)) " and some weight", ", too few for ",
      counted(folds, "fold"), ". ",
      if (min(size) >= 2) paste0("Use ", sprintf(way_out, min(size)), ", or merge") else "Merge",
      " the arm with another or leave it out. The arms are ", quoted_list(arms), "."
    )
  }
  min(size, folds)
}

#' @param rows Integer vector.
#' @param keep Logical vector over all rows.
#' @param arm String.
#' @return The `rows` to keep; an error if there are none.
#' @noRd
training_rows <- function(rows, keep, arm) {
  rows <- rows[keep[rows]]
  if (length(rows) == 0) {
    abort(
      "One fold holds every outcome of arm ", quoted(arm), ", which leaves ",
      "none to learn from. Use more clusters in that arm, or other `folds`."
    )
  }
  rows
}

#' The one loop that learns again in each fold
#' @param splits List with, for each repeat, a list from draw_splits().
#' @param work Function of a split and `shared`.
#' @param shared List of what every call needs.
#' @param ... For run_tasks().
#' @return A list like `splits`, of results. What the folds said is passed on once.
#' @noRd
resample <- function(splits, work, shared, ...) {
  results <- run_tasks(unlist(splits, recursive = FALSE), work, shared, ...)
  # Every fold tends to say the same, with other counts. A number within a name is no count.
  count <- "\"[^\"]*\"(*SKIP)(*FAIL)|(?<![[:alnum:]_.])[0-9][0-9,.]*"
  distinct <- function(notes) notes[!duplicated(gsub(count, "", notes, perl = TRUE))]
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
