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
  columns <- by_name(columns, unique(unlist(lapply(model$variables, `[[`, "columns"))))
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

#' Settles what no fold may decide for itself
#'
#' Writes the trial's levels into the factor() calls of terms such as relevel(factor(x), "M"),
#' which would otherwise find other levels in other rows, and leaves out copied covariates.
#' @param model List from parse_covariates(), or NULL.
#' @param columns Named list of vectors from read_covariates().
#' @param keep_copies Flag. What is a copy in the trial need not be one in a target.
#' @noRd
settle_model <- function(model, columns, keep_copies = FALSE) {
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
    read <- by_name(columns, variable$columns)
    filled <- lapply(read, function(x) fill_missing(x, learn_fill(x, TRUE, TRUE)))
    if (!is_row_wise(variable, filled)) {
      model$variables[[i]]$call <- pin(variable$call, variable, filled)
    }
  }
  if (keep_copies) model else drop_copies(model, columns)
}

# From a blueprint to a numeric matrix, without an intercept ----
#
# A factor of two levels makes one column. One of more levels makes a column for
# each, since with a ridge a reference level would change the rule. An ordered
# factor makes a column for each step up. options("contrasts") plays no part.

#' @param variable List from learn_variable().
#' @param full Flag: does its term lack the margin that lets a column go?
#' @return Integer vector: the levels, or numeric columns, that get a column.
#' @noRd
coded_parts <- function(variable, full) {
  if (is.null(variable$levels)) {
    return(seq_along(variable$suffixes))
  }
  parts <- seq_along(variable$levels)
  lose_first <- length(parts) == 2 || variable$ordered && length(parts) > 1
  if (lose_first && !full) parts[-1] else parts
}

#' @param term List of `variables` and `full`.
#' @param variables List of results of learn_variable().
#' @return Integer matrix: for each column of the term, the part of each variable.
#' @noRd
term_parts <- function(term, variables) {
  if (length(term$variables) == 1) {
    return(cbind(coded_parts(variables[[term$variables]], term$full)))
  }
  as.matrix(expand.grid(Map(coded_parts, variables[term$variables], term$full)))
}

#' @param variables,terms,fills As in new_blueprint().
#' @return A list with an entry for each column of the matrix: its `name`, the
#'   `sources` it reads and, if it is an indicator, what `no` and `yes` mean.
#' @noRd
describe_columns <- function(variables, terms, fills) {
  check_size(0, sum(count_parts(variables, terms)))
  terms <- lapply(terms, function(term) {
    if (length(term$variables) == 1) {
      variable <- variables[[term$variables]]
      return(lapply(coded_parts(variable, term$full), describe_part, variable = variable))
    }
    parts <- term_parts(term, variables)
    lapply(seq_len(nrow(parts)), function(i) {
      pieces <- Map(describe_part, variables[term$variables], parts[i, ])
      list(
        name = paste(vapply(pieces, `[[`, "", "name"), collapse = ":"),
        sources = unique(unlist(lapply(pieces, `[[`, "sources")))
      )
    })
  })
  indicators <- lapply(flagged_sources(fills), function(name) {
    list(
      name = paste0(name, "_missing"), sources = name, indicator = TRUE,
      no = paste(name, "is known"), yes = paste(name, "is missing")
    )
  })
  c(unlist(terms, recursive = FALSE), indicators)
}

flagged_sources <- function(fills) names(Filter(function(fill) fill$indicator, fills))

describe_part <- function(variable, part) {
  label <- variable$label
  levels <- variable$levels
  if (is.null(levels)) {
    name <- paste0(label, variable$suffixes[part])
    return(list(name = name, sources = variable$columns))
  }
  name <- paste0(label, if (variable$ordered) ">=", levels[part])
  label <- sub("^(as\\.)?(factor|ordered)\\(([^(),]+)\\)$", "\\3", label)
  levels[levels == ""] <- "(blank)"
  yes <- if (variable$ordered) part:length(levels) else part
  is_one_of <- function(x) paste(label, "=", listing(x, "or", most = Inf))
  list(
    name = name,
    sources = variable$columns,
    no = if (length(levels) > 4 && !variable$ordered) {
      paste(label, "is not", levels[part])
    } else {
      is_one_of(levels[-yes])
    },
    yes = is_one_of(levels[yes])
  )
}

column_names <- function(blueprint) {
  make.unique(vapply(blueprint$columns, `[[`, "", "name"))
}

#' @param blueprint List from learn_blueprint().
#' @param columns Named list of vectors, of the trial's types.
#' @param n Count of rows.
#' @param lenient Flag: read an unseen level as the commonest, and say so? For
#'   held-out folds, which may hold all the patients of a rare level.
#' @return Numeric matrix with `n` rows.
#' @noRd
design_matrix <- function(blueprint, columns, n, lenient = FALSE) {
  check_size(n, length(blueprint$columns))
  x <- matrix(0, n, length(blueprint$columns))
  dimnames(x) <- list(NULL, column_names(blueprint))
  if (n == 0) {
    return(x)
  }
  columns <- by_name(columns, names(blueprint$fills))
  filled <- Map(fill_missing, columns, blueprint$fills)
  values <- Map(
    replay_variable, blueprint$variables, columns_by_variable(blueprint$variables, filled), lenient
  )
  j <- 0
  for (term in blueprint$terms) {
    parts <- term_parts(term, blueprint$variables)
    for (i in seq_len(nrow(parts))) {
      j <- j + 1
      column <- NULL
      for (k in seq_along(term$variables)) {
        variable <- blueprint$variables[[term$variables[k]]]
        value <- values[[term$variables[k]]]
        if (!is.null(variable$levels)) {
          value <- if (variable$ordered) value >= parts[i, k] else value == parts[i, k]
        } else if (is.matrix(value)) {
          value <- value[, parts[i, k]]
        }
        column <- if (k == 1) value else column * value
      }
      x[, j] <- column
    }
  }
  for (column in by_name(columns, flagged_sources(blueprint$fills))) {
    j <- j + 1
    x[, j] <- is.na(column)
  }
  x
}

#' @return Numbers, or for a category the integer position of each level.
#' @noRd
replay_variable <- function(variable, columns, lenient) {
  value <- evaluate_variable(variable, columns)
  if (is.call(variable$call)) check_computed(value, variable$label)
  if (is.null(variable$levels)) {
    return(unclass(value))
  }
  if (!is.factor(value)) value <- as.vector(value)
  level <- match_levels(value, variable$levels)
  if (anyNA(level) && is.call(variable$call)) {
    # A fit in format 1 may have labels that were written under the user's options.
    level <- match_levels(evaluate_variable(variable, columns, list()), variable$levels)
  }
  if (anyNA(level)) {
    what <- paste("Covariate", quoted(variable$label))
    if (!lenient) check_seen(as_label(value), variable$levels, what)
    inform(
      what, " has a level that occurs in one fold only. While held out, those patients count as ",
      "the commonest level."
    )
    level[is.na(level)] <- match(variable$commonest, variable$levels)
  }
  level
}

fill_missing <- function(x, fill) {
  if (!anyNA(x)) {
    return(x)
  }
  if (is.factor(x)) levels(x) <- union(levels(x), fill$value)
  x[is.na(x)] <- fill$value
  x
}

#' @return Character vector: the term to which each column belongs. An indicator of missing
#'   values goes by the name of its source.
#' @noRd
column_terms <- function(blueprint) {
  labels <- vapply(blueprint$terms, function(term) {
    paste(vapply(blueprint$variables[term$variables], `[[`, "", "label"), collapse = ":")
  }, "")
  c(rep(labels, term_widths(blueprint)), flagged_sources(blueprint$fills))
}

term_widths <- function(blueprint) as.integer(count_parts(blueprint$variables, blueprint$terms))

#' @return Double vector: the number of columns that each term makes.
#' @noRd
count_parts <- function(variables, terms) {
  vapply(terms, function(term) {
    count <- 1
    for (k in seq_along(term$variables)) {
      count <- count * length(coded_parts(variables[[term$variables[k]]], term$full[k]))
    }
    count
  }, 0)
}

# Codings: a `blueprint`, and the matrix `x` that it makes of a trial's covariates ----

#' @param trial,recipe Lists from new_trial() and new_recipe().
#' @noRd
trial_coding <- function(trial, recipe) {
  blueprint <- learn_blueprint(recipe$rule_model, trial$columns)
  check_size(length(trial$row), length(blueprint$columns), length(recipe$arms))
  list(blueprint = blueprint, x = design_matrix(blueprint, trial$columns, length(trial$row)))
}

#' Folds can share the whole trial's coding if it has learned nothing but the levels that occur
#' @return NULL if it has, as with a fill or a spline. Else the coding, with a list of each
#'   category's `levels` by row.
#' @noRd
shared_coding <- function(trial, recipe) {
  model <- recipe$rule_model
  columns <- by_name(trial$columns, model$columns)
  coding <- if (!anyNA(columns, recursive = TRUE)) trial_coding(trial, recipe)
  variables <- coding$blueprint$variables
  calls <- function(variables) lapply(variables, `[[`, "call")
  if (!is.null(coding) && identical(calls(variables), calls(model$variables))) {
    categories <- Filter(function(variable) !is.null(variable$levels), variables)
    levels <- Map(replay_variable, categories, columns_by_variable(categories, columns), FALSE)
    c(coding, list(levels = levels))
  }
}

#' @param shared Result of shared_coding().
#' @param train Integer vector.
#' @return The coding of every patient, by a blueprint that those rows would teach.
#' @noRd
fold_coding <- function(shared, trial, recipe, train) {
  has_all <- function(level) identical(tabulate(level) > 0, tabulate(level[train]) > 0)
  if (!is.null(shared) && all(vapply(shared$levels, has_all, NA))) {
    return(shared)
  }
  blueprint <- learn_blueprint(recipe$rule_model, columns_at(trial$columns, train))
  list(blueprint = blueprint, x = design_matrix(blueprint, trial$columns, length(trial$row), TRUE))
}

columns_at <- function(columns, rows) {
  lapply(columns, function(x) if (length(rows) == length(x)) x else x[rows])
}
