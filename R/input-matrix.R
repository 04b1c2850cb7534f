# From a blueprint to a numeric matrix, without an intercept.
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
        at <- term$variables[k]
        factor <- part_values(blueprint$variables[[at]], values[[at]], parts[i, k])
        column <- if (k == 1) factor else column * factor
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
      what, " has a level that occurs in one fold only (",
      quoted_list(unique(as_label(value)[is.na(level)])),
      "). While held out, those patients count as the commonest level."
    )
    level[is.na(level)] <- match(variable$commonest, variable$levels)
  }
  level
}

part_values <- function(variable, value, part) {
  if (is.null(variable$levels)) {
    if (is.matrix(value)) value[, part] else value
  } else if (variable$ordered) {
    value >= part
  } else {
    value == part
  }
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
