# A target population, as the means that the trial's columns should have.
#
# The result is a "match": a list of the trial's matrix `x` (NA where a value is
# missing), the `target` mean of each column, each column's `covariate`, the raw
# `columns`, and the trial's `base` weights.

#' @param formula Any object.
#' @param data Plain data frame.
#' @param exclude Character vector of columns that `.` leaves out.
#' @return A list of the `model`, its `columns` and its `blueprint`.
#' @noRd
read_match_formula <- function(formula, data, exclude = NULL) {
  check_formula(formula)
  if (length(formula) == 3) {
    abort("`formula` must be one-sided here, such as ~ age + sex.")
  }
  if (nrow(data) == 0) abort("The data have no rows.")
  model <- parse_covariates(formula, data, exclude)
  if (length(model$terms) == 0) abort("`formula` needs at least one covariate.")
  columns <- read_covariates(model, data)
  check_no_lone_value(columns, "the data")
  model <- pin_levels(model, columns)
  list(
    model = model, columns = columns,
    blueprint = learn_blueprint(model, columns, flag_missing = FALSE)
  )
}

#' A design matrix with NA in place of fills
#' @param where String that names the data.
#' @noRd
masked_design <- function(blueprint, columns, where) {
  x <- design_matrix(blueprint, columns, length(columns[[1]]))
  counts <- count_missing(columns)
  if (length(counts) == 0) {
    return(x)
  }
  if (any(counts == nrow(x))) {
    abort(where, " has no values of ", quoted_list(names(counts)[counts == nrow(x)]), ".")
  }
  announce_gaps(where, counts)
  for (j in seq_len(ncol(x))) {
    sources <- match(blueprint$columns[[j]]$sources, names(columns))
    x[incomplete_rows(columns[sources], nrow(x)), j] <- NA
  }
  x
}

#' @param target,target_weights,weights As in transport_weights().
#' @return A match.
#' @noRd
match_target <- function(formula, data, target, target_weights = NULL, weights = NULL) {
  data <- plain_frame(data)
  target <- read_target(target, target_weights)
  # `.` stands for what both have.
  shared <- as_utf8(names(target$people %||% target$figures))
  roles <- Filter(is_string, list(weights, target_weights))
  read <- read_match_formula(formula, data, c(setdiff(as_utf8(names(data)), shared), unlist(roles)))
  match <- if (is.null(target$people)) {
    match_figures(read, target$figures)
  } else {
    match_sample(read, count_cells(target, read$blueprint$kinds))
  }
  base <- check_weights(read_by_row(weights, "weights", data, "data"), nrow(data))
  c(match, read["columns"], list(base = base))
}

#' @return A list of the published `figures`; or of a data frame of `people` and their
#'   `weights`, which are NULL if none were given.
#' @noRd
read_target <- function(target, target_weights) {
  opened <- open_target(target)
  target <- opened$target
  own <- opened$weights
  if (!is.null(target_weights) && (!is.null(own) || !is.data.frame(target))) {
    abort("`target_weights` is for a `target` that is a plain data frame. Leave it out.")
  }
  if (inherits(target, c("data.frame", "mids"))) {
    people <- plain_frame(target, "target")
    if (nrow(people) == 0) abort("`target` has no rows.")
    weights <- unname(own) %||% read_by_row(target_weights, "target_weights", people, "target")
    if (!is.null(weights)) weights <- check_weights(weights, nrow(people), "target_weights")
    return(list(people = people, weights = weights))
  }
  if (!is.list(target) || is.null(names(target))) {
    abort(
      "`target` must be a data frame, a survey design, a table with named dimensions, or a named ",
      "list such as list(age = 41, sex = c(F = 0.4, M = 0.6)), not ", found(target), "."
    )
  }
  list(figures = target)
}

#' @return A list of the `target` as a data frame or list, and any `weights` that it holds.
#' @noRd
open_target <- function(target) {
  if (inherits(target, c("survey.design", "svyrep.design"))) {
    list(
      target = plain_frame(target$variables, "target$variables"),
      weights = if (is.null(target$prob)) as.vector(unlist(target$pweights)) else 1 / target$prob
    )
  } else if (is.table(target) && all(nzchar(names(dimnames(target)) %||% ""))) {
    cells <- expand.grid(dimnames(target), KEEP.OUT.ATTRS = FALSE)
    list(target = cells, weights = as.vector(target))
  } else {
    list(target = if (is.numeric(target) && !is.table(target)) as.list(target) else target)
  }
}

#' Notices a table of cell counts that came as a data frame
#' @param target List from read_target().
#' @param kinds Named list: column_kind() of the trial's columns that are matched.
#' @return `target`, with `weights` and without the people who have none.
#' @noRd
count_cells <- function(target, kinds) {
  people <- target$people
  matched <- as_utf8(names(people)) %in% names(kinds)
  counts <- !matched & vapply(people, function(x) is.numeric(x) && NCOL(x) == 1, NA)
  named <- counts & grepl("^(freq|frequency|n|counts?)$", names(people), ignore.case = TRUE)
  cells <- people[if (sum(named) == 1) !named else !counts]
  if (is.null(target$weights) && any(counts) && are_cells(cells)) {
    if (sum(named) == 1) {
      name <- names(people)[named]
      inform("`target` is read as a table of cells, with the counts in ", quoted(name), ".")
      counted <- read_by_row(name, "target_weights", people, "target")
      target$weights <- check_weights(counted, nrow(people), "target_weights")
    } else if (all(vapply(cells, is_grouping, NA))) {
      abort(
        "`target` has one row for each group, so it looks like a table and not like people. Name ",
        "its counts, as in `target_weights = ", quoted(names(people)[counts][1]), "`."
      )
    }
  }
  if (!is.null(target$weights)) people <- restore_numbers(people, kinds)
  weights <- target$weights %||% rep(1, nrow(people))
  list(people = frame_rows(people, which(weights > 0)), weights = weights[weights > 0])
}

# table() makes a factor of every column.
restore_numbers <- function(people, kinds) {
  for (j in which(as_utf8(names(people)) %in% names(kinds))) {
    is_number <- is.null(by_name(kinds, as_utf8(names(people))[j])[[1]]$levels)
    if (is_number && is.factor(people[[j]])) {
      people[[j]] <- utils::type.convert(as.character(people[[j]]), as.is = TRUE)
    }
  }
  people
}

#' @param x Plain data frame.
#' @return A flag: is each row another combination of groups, with few combinations left out?
#' @noRd
are_cells <- function(x) {
  sizes <- vapply(x, function(column) NROW(unique(column)), 0)
  whole <- vapply(x, is_code, NA)
  all(whole) && nrow(x) >= prod(sizes) / 2 && (sum(sizes > 1) <= 1 || max(sizes) < nrow(x)) &&
    !anyDuplicated(x)
}

is_grouping <- function(x) !is.double(x) || length(unique(x[!is.na(x)])) <= 2

match_sample <- function(read, target) {
  blueprint <- read$blueprint
  columns <- reread_columns(blueprint$kinds, target$people, "target")
  check_no_lone_value(columns, "`target`")
  sample <- masked_design(blueprint, columns, "`target`")
  x <- masked_design(blueprint, read$columns, "`data`")
  covariate <- column_terms(blueprint)
  outside <- vapply(seq_len(ncol(x)), function(j) {
    ends <- range(x[, j], na.rm = TRUE)
    stats::weighted.mean(
      sample[, j] < ends[1] | sample[, j] > ends[2], target$weights, na.rm = TRUE
    )
  }, 0)
  # By chance alone about 2 / n of a like population lies outside.
  far <- outside > max(0.05, 6 / nrow(x))
  if (any(far)) {
    warn(
      "Overlap is poor: ", percent(max(outside)), " of `target` lies outside the ",
      "trial's range of ", listing(unique(covariate[far])), ". No weighting can ",
      "speak for those people; consider restricting `target`."
    )
  }
  list(x = x, target = column_means(sample, target$weights), covariate = covariate)
}

announce_gaps <- function(where, counts) {
  inform(
    where, " has missing values in ", missing_text(counts),
    ". Each covariate is compared among the people who have it."
  )
}
