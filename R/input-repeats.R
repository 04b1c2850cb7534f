# Rows that are not independent: stacked imputations, several visits of a patient, or a
# resample. Such rows leak across folds and shrink standard errors.
#
# Rows that merely look alike, as they do in coarse data, were randomised apart and fall in
# different arms. Copies of one patient do not. So the arm tells them apart.

# Fewer groups of like rows are no evidence.
fewest_groups <- 10

#' @param trial List from new_trial().
#' @param outcome Character vector: the outcome's columns, which name no patient.
#' @return Nothing; a warning if rows seem to repeat outside any `cluster`.
#' @noRd
check_independent <- function(trial, outcome = NULL) {
  names <- as_utf8(names(trial$data))
  unit <- if (!is.null(trial$cluster)) trial$cluster * limits$arms + (trial$arm %||% 0)
  could_name <- !names %in% names(trial$columns) | grepl("id$", names, ignore.case = TRUE)
  for (j in which(could_name & !names %in% outcome)) {
    twins <- twins_by_id(trial$data[[j]], names[j], trial, unit)
    if (!is.null(twins)) {
      name <- quoted(names[j])
      return(warn_repeats(twins, paste("the same", name), paste0("give `cluster = ", name, "`")))
    }
  }
  for (key in if (!is.null(trial$arm)) repeat_keys(trial)) {
    twins <- find_twins(key, unit)
    if (agree_beyond_chance(trial$arm, twins)) {
      return(
        warn_repeats(
          twins, "the same values and arm", "give a column that names the patient as `cluster`"
        )
      )
    }
  }
}

#' @param id Any column of the data.
#' @param name String, its name.
#' @param unit Numeric vector or NULL, as `cluster` in find_twins().
#' @return A list from find_twins() if the column names patients who repeat, or else NULL.
#' @noRd
twins_by_id <- function(id, name, trial, unit) {
  if (!is.atomic(id) || NCOL(id) != 1) {
    return(NULL)
  }
  is_personal <- grepl(ignore.case = TRUE, x = name, paste0(
    "^[.]?(id|pid|mrn|(u?subj|subject|pat|patient|pt|participant|person|record)",
    "[._ ]?(id|no|nr|num|number)?)$"
  ))

  # Two quick looks spare most columns the full one.
  if (variety(id) < fewest_groups && length(unique(id)) < fewest_groups) {
    return(NULL)
  }
  values <- as.vector(id)
  if (!is_personal) {
    again <- which(duplicated(values, incomparables = NA))
    agrees <- if (length(again) >= 10) trial$arm[again] == trial$arm[match(values[again], values)]
    if (length(agrees) == 0 || mean(agrees) <= 0.85) {
      return(NULL)
    }
  }

  # The more a column's name says, the less the data need to.
  twins <- find_twins(list(values), unit)
  same_arm <- agree_beyond_chance(trial$arm, twins)
  alike <- function() {
    any(vapply(trial$columns[names(trial$columns) != name], agree_beyond_chance, NA, twins))
  }
  are_same <- if (is_personal) {
    same_arm || is.null(trial$cluster) && alike()
  } else {
    is_id <- grepl("(?<!o|flu|lip|ac|val|cov|morb)id$", name, ignore.case = TRUE, perl = TRUE)
    same_arm && (is_id || alike() && is_code(id))
  }
  if (are_same) twins
}

variety <- function(x) length(unique(first_values(x, 2000)))

#' @return A list of sets of columns on which copies of a patient would agree. A set whose
#'   first column has no repeats is left out.
#' @noRd
repeat_keys <- function(trial) {
  columns <- unname(trial$columns[order(-vapply(trial$columns, variety, 0))])
  at <- seq_along(columns)
  complete <- Filter(function(j) !anyNA(columns[[j]]), utils::head(at, 1))
  outcome <- if (marks_patients(trial)) length(columns) + 1L
  columns <- c(columns, list(trial$y))
  keys <- Filter(length, unique(list(c(outcome, at), at, outcome, complete)))
  first <- vapply(keys, `[`, 0L, 1)
  repeating <- Filter(function(j) anyDuplicated(columns[[j]]), unique(first))
  lapply(keys[first %in% repeating], function(key) columns[key])
}

#' Would equal outcomes in one arm be a sign of copies? Not if the outcome tells the arm: because
#' it is coarse, or the effect is strong, or each arm has its own schedule of visits.
#' @return A flag.
#' @noRd
marks_patients <- function(trial) {
  y <- trial$y
  if (variety(y) <= 20 || !anyDuplicated(y, incomparables = NA)) {
    return(FALSE)
  }
  # With a strong effect, the next value up is in the same arm too.
  distinct <- which(!duplicated(y) & !is.na(y))
  arm <- trial$arm[distinct[order(y[distinct])]]
  chance <- sum((tabulate(trial$arm) / length(y))^2)
  if (mean(diff(arm) == 0) > (1 + chance) / 2) {
    return(FALSE)
  }
  # Copies share more than their outcome and arm.
  twins <- find_twins(list(y), NULL)
  length(trial$columns) == 0 || !agree_beyond_chance(trial$arm, twins) ||
    any(vapply(trial$columns, agree_beyond_chance, NA, twins))
}

#' @param key List of vectors.
#' @param cluster Vector or NULL. Rows that share a value count once.
#' @return A list of the `rows` that agree on every column with a row of another cluster,
#'   and the number of each one's `group`.
#' @noRd
find_twins <- function(key, cluster) {
  if (!anyDuplicated(key[[1]])) {
    return(list(rows = integer(), group = integer()))
  }
  rows <- if (length(key) == 1) which(!is.na(key[[1]])) else seq_along(key[[1]])
  group <- numeric(length(rows))
  keep <- function(kept) {
    rows <<- rows[kept]
    group <<- group[kept]
  }
  for (x in key) {
    if (!anyDuplicated(x[rows])) keep(FALSE)
    group <- number_clusters(group * length(x) + number_clusters(x[rows]))
    keep(group %in% group[duplicated(group)])
  }
  if (!is.null(cluster)) {
    keep(!duplicated(as.double(group) * max(cluster) + cluster[rows]))
    keep(group %in% group[duplicated(group)])
  }
  list(rows = rows, group = number_clusters(group))
}

#' @param x Vector over all rows, or NULL.
#' @param twins List from find_twins().
#' @return A flag: is `x` the same within nearly every group, as it would not be by chance?
#' @noRd
agree_beyond_chance <- function(x, twins) {
  size <- tabulate(twins$group, max(twins$group, 0))
  if (is.null(x) || length(size) < fewest_groups) {
    return(FALSE)
  }
  value <- number_clusters(x)
  shared <- value[twins$rows]
  mixed <- length(unique(twins$group[shared != shared[match(twins$group, twins$group)]]))
  shares <- tabulate(value) / length(value)
  sizes <- unique(size)
  chance <- mean(vapply(sizes, function(k) sum(shares^k), 0)[match(size, sizes)])
  mixed <= 0.05 * length(size) && stats::pbinom(mixed, length(size), max(1 - chance, 0)) < 1e-4
}

#' @param evidence,advice Strings.
#' @noRd
warn_repeats <- function(twins, evidence, advice) {
  warn(
    "The rows do not seem independent: ", counted(length(twins$rows), "row"), " fall into ",
    counted(max(twins$group), "group"), " with ", evidence, ". Repeated visits, stacked ",
    "imputations, resampled rows and clusters all make a bound too narrow. To allow for that, ",
    advice, "."
  )
}
