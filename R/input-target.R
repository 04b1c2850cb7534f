# A target population, as the means that the trial's columns should have.
#
# The result is a "match": a list of the trial's matrix `x` (NA where a value is
# missing), the `target` mean of each column, each column's `covariate`, and the
# raw `columns`.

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

#' @param target A data frame, or a named list of published figures.
#' @return A match.
#' @noRd
match_target <- function(formula, data, target) {
  data <- plain_frame(data)
  if (is.numeric(target)) target <- as.list(target)
  if (inherits(target, c("mids", "survey.design", "svyrep.design"))) plain_frame(target, "target")
  if (!is.list(target) || is.null(names(target))) {
    abort(
      "`target` must be a data frame of the population, or a named list such as ",
      "list(age = 41, sex = c(F = 0.4, M = 0.6)), not ", found(target), "."
    )
  }
  # `.` stands for what both have.
  exclude <- setdiff(as_utf8(names(data)), as_utf8(names(target)))
  read <- read_match_formula(formula, data, exclude)
  match <- if (is.data.frame(target)) {
    match_sample(read, plain_frame(target, "target"))
  } else {
    match_figures(read, target)
  }
  c(match, read["columns"])
}

match_sample <- function(read, target) {
  if (nrow(target) == 0) abort("`target` has no rows.")
  blueprint <- read$blueprint
  columns <- reread_columns(blueprint$kinds, target, "target")
  check_no_lone_value(columns, "`target`")
  sample <- masked_design(blueprint, columns, "`target`")
  x <- masked_design(blueprint, read$columns, "`data`")
  covariate <- column_terms(blueprint)
  outside <- vapply(seq_len(ncol(x)), function(j) {
    ends <- range(x[, j], na.rm = TRUE)
    mean(sample[, j] < ends[1] | sample[, j] > ends[2], na.rm = TRUE)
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
  list(x = x, target = colMeans(sample, na.rm = TRUE), covariate = covariate)
}

match_figures <- function(read, target) {
  model <- read$model
  names(target) <- as_utf8(names(target))
  plain <- vapply(model$variables, function(variable) {
    is.name(variable$call) || !any(variable$columns %in% model$computed)
  }, NA)
  if (!all(plain) || any(lengths(lapply(model$terms, `[[`, "variables")) > 1)) {
    abort(
      "With published figures, `formula` must be a sum of column names. Make any ",
      "transform or interaction a column of `data`, and give its figure."
    )
  }
  lacking <- setdiff(model$columns, names(target))
  if (length(lacking) || anyDuplicated(names(target))) {
    abort(
      "`target` must have one figure for each of ", quoted_list(model$columns),
      ". It has ", quoted_list(names(target)), "."
    )
  }
  unused <- setdiff(names(target), model$columns)
  if (length(unused)) {
    inform(quoted_list(unused), " in `target` is not in the formula, so not used.")
  }
  counts <- count_missing(read$columns)
  if (length(counts)) announce_gaps("`data`", counts)
  parts <- Map(
    match_figure,
    read$columns, target[match(model$columns, names(target))], model$columns,
    model$columns %in% model$declared
  )
  list(
    x = do.call(cbind, lapply(unname(parts), `[[`, "x")),
    target = unlist(lapply(parts, `[[`, "target"), use.names = FALSE),
    covariate = rep(model$columns, lengths(lapply(parts, `[[`, "target")))
  )
}

#' @param x Vector from read_column().
#' @param figure A mean, or shares named by group.
#' @param name String.
#' @param declared Flag: does the formula call it a factor?
#' @return A list of the matrix `x` and the `target` of each column.
#' @noRd
match_figure <- function(x, figure, name, declared) {
  what <- paste0("target$", name)
  values <- check_number(figure, what, several = TRUE)
  if (is.null(names(figure))) {
    if (length(values) > 1 || is_text(x) || declared) {
      abort(
        "`", what, "` must be a share for each group, by name: ",
        quoted_list(occurring(x)), if (!is_text(x)) "; or one mean", "."
      )
    }
    return(list(x = matrix(as.double(x), dimnames = list(NULL, name)), target = values))
  }
  levels <- occurring(x)
  groups <- decode(names(figure), levels, attr(x, "codes"), paste0("`", what, "`"))
  check_seen(groups[values > 0], levels, paste0("`", what, "`"))
  shares <- values[match(levels, groups)]
  # With two groups, one share says it all.
  if (length(levels) == 2 && length(values) == 1) shares[is.na(shares)] <- 1 - values
  check_shares(shares, levels, groups, what)
  indicators <- outer(match_levels(x, levels), seq_along(levels), `==`) + 0
  colnames(indicators) <- paste0(name, levels)
  list(x = indicators, target = shares / sum(shares))
}

check_shares <- function(shares, levels, groups, what) {
  if (anyNA(shares) || anyDuplicated(groups)) {
    abort(
      "`", what, "` must give one share for each of the trial's groups, ",
      quoted_list(levels), ". It names ", quoted_list(groups), "."
    )
  }
  # Published shares are rounded.
  if (min(shares) < 0 || abs(sum(shares) - 1) > 0.0101) {
    abort(
      "The shares in `", what, "` are ", listing(number(shares)), ". They must ",
      "be from 0 to 1 and sum to 1; divide percentages by 100."
    )
  }
}

announce_gaps <- function(where, counts) {
  inform(
    where, " has missing values in ", missing_text(counts),
    ". Each covariate is compared among the people who have it."
  )
}
