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
masked_matrix <- function(blueprint, columns, where) {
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
    match_sample(read, count_cells(target, read$blueprint$kinds, names(data)))
  }
  base <- check_weights(read_by_row(weights, "weights", data, "data"), nrow(data))
  c(match, read["columns"], list(base = base))
}

match_sample <- function(read, target) {
  blueprint <- read$blueprint
  columns <- reread_columns(blueprint$kinds, target$people, "target")
  check_no_lone_value(columns, "`target`")
  sample <- masked_matrix(blueprint, columns, "`target`")
  x <- masked_matrix(blueprint, read$columns, "`data`")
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
