# A blueprint holds all that is learned from the covariates themselves: fills for
# missing values, fitted transforms and factor levels. design_matrix() replays it.

missing_level <- "(missing)"

#' @param kinds,fills Named lists by column, from column_kind() and learn_fill().
#' @param variables List of results of learn_variable().
#' @param terms List, as in parse_covariates().
#' @param columns List from describe_columns().
#' @noRd
new_blueprint <- function(kinds, fills, variables, terms,
                          columns = describe_columns(variables, terms, fills)) {
  fields()
}

#' @param model List from parse_covariates().
#' @param columns Named list of vectors from read_covariates(); it may hold others too.
#' @param flag_missing Flag: give missing values an indicator or level?
#' @noRd
learn_blueprint <- function(model, columns, flag_missing = TRUE) {
  columns <- by_name(columns, model$columns)
  fills <- Map(learn_fill, columns, names(columns) %in% model$computed, flag_missing)
  filled <- Map(fill_missing, columns, fills)
  variables <- Map(learn_variable, model$variables, columns_by_variable(model$variables, filled))
  new_blueprint(lapply(columns, column_kind), fills, variables, model$terms)
}

#' @param x Vector from read_column().
#' @param computed Flag: does a transform, which may hide the level, read it?
#' @return A list of the `value` to fill in, and whether an `indicator` goes too.
#' @noRd
learn_fill <- function(x, computed, flag_missing) {
  flagged <- flag_missing && anyNA(x)
  if (is_text(x) && !is.ordered(x)) {
    value <- if (flagged) missing_level else commonest(x)
    return(list(value = value, indicator = flagged && computed))
  }
  seen <- if (is.ordered(x)) as.integer(x) else x
  if (anyNA(seen)) seen <- seen[!is.na(seen)]
  value <- if (length(seen)) median_value(seen) else TRUE
  if (is.ordered(x)) value <- levels(x)[value][1]
  list(value = value, indicator = flagged)
}

# A column of a few codes must not be given a value between two of them.
median_value <- function(x) {
  middle <- as.vector(cpp_middle_values(as.double(x)), typeof(x))
  is_few <- function(n) length(unique(first_values(x, n))) <= 10
  coded <- middle[1] == middle[2] || !is.double(x) || is_few(20) && is_few(1000)
  if (coded) middle[1] else mean(middle)
}

# Ties go to the label that comes first in the data, whatever the level order.
commonest <- function(x) {
  values <- unique(x[!is.na(x)])
  as_label(values[which.max(tabulate(match(x, values)))])
}

#' @param variable List from parse_variable().
#' @param columns Named list of vectors without missing values.
#' @return `variable`, with its call fitted, and with either `suffixes` for its
#'   numeric columns or `levels`, `ordered` and `commonest`.
#' @noRd
learn_variable <- function(variable, columns) {
  value <- evaluate_variable(variable, columns)
  if (is.call(variable$call)) {
    variable$call <- stats::makepredictcall(value, variable$call)
    check_computed(value, variable$label)
    if (!is_row_wise(variable, columns, value)) {
      abort(
        variable$label, " in the formula depends on the other rows, so it ",
        "could not be repeated for a new patient. Write its constants out, ",
        "use scale(), poly() or a spline, or make it a column of the data."
      )
    }
  }
  if (is.numeric(value)) {
    variable$suffixes <- if (NCOL(value) == 1) {
      ""
    } else {
      colnames(value) %||% seq_len(ncol(value))
    }
    return(variable)
  }
  value <- if (is.factor(value)) value else as.vector(value)
  variable$levels <- occurring(value)
  if (is.logical(value)) variable$levels <- c("FALSE", "TRUE")
  check_level_count(
    variable$levels, paste("Covariate", variable$label),
    if (is.call(variable$call)) length(value) else Inf
  )
  variable$ordered <- is.ordered(value)
  variable$commonest <- commonest(value)
  variable
}

#' @param columns Integer vector, positions in the blueprint's matrix.
#' @return A list of the `blueprint` of only those terms that these columns need, and the
#'   positions that its `columns` had.
#' @noRd
prune_blueprint <- function(blueprint, columns) {
  owner <- rep(seq_along(blueprint$terms), term_widths(blueprint))
  reads <- lapply(blueprint$terms, function(term) {
    unlist(lapply(blueprint$variables[term$variables], `[[`, "columns"))
  })
  flags <- flagged_sources(blueprint$fills)[columns[columns > length(owner)] - length(owner)]
  flag_owners <- rep(seq_along(reads), lengths(reads))[match(flags, unlist(reads))]
  kept <- sort(unique(c(owner[columns], flag_owners)))
  variables <- sort(unique(unlist(lapply(blueprint$terms[kept], `[[`, "variables"))))
  sources <- names(blueprint$fills) %in% unlist(reads[kept])
  pruned <- new_blueprint(
    blueprint$kinds[sources], blueprint$fills[sources], blueprint$variables[variables],
    lapply(blueprint$terms[kept], function(term) {
      revise(term, variables = match(term$variables, variables))
    })
  )
  flagged <- flagged_sources(blueprint$fills) %in% names(pruned$fills)
  list(blueprint = pruned, columns = which(c(owner %in% kept, flagged)))
}

#' Writes the trial's levels into the factor() calls of terms such as relevel(factor(x), "M"),
#' which would otherwise find other levels in other rows
#' @param model List from parse_covariates(), or NULL.
#' @param columns Named list of vectors from read_covariates().
#' @noRd
pin_levels <- function(model, columns) {
  pin <- function(e, variable, filled) {
    if (!is.call(e)) {
      return(e)
    }
    inner <- as.call(c(e[[1]], lapply(as.list(e)[-1], pin, variable, filled)))
    if (!is_factor_call(e)) {
      return(inner)
    }
    inner[[1]] <- as.name(sub("^as\\.", "", deparse1(e[[1]])))
    inner <- match.call(factor, inner)
    inner$levels <- inner$levels %||%
      levels(evaluate_variable(revise(variable, call = call("factor", inner$x)), filled))
    inner
  }
  for (i in seq_along(model$variables)) {
    variable <- model$variables[[i]]
    if (!any(variable$columns %in% model$declared)) next
    own <- by_name(columns, variable$columns)
    filled <- lapply(own, function(x) fill_missing(x, learn_fill(x, TRUE, TRUE)))
    if (!is_row_wise(variable, filled)) {
      model$variables[[i]]$call <- pin(variable$call, variable, filled)
    }
  }
  model
}
