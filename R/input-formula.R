# The terms of a formula; input-variable.R has the expressions within them.

#' @param formula Any object.
#' @param name String, the argument's name.
#' @noRd
check_formula <- function(formula, name = "formula") {
  if (!inherits(formula, "formula")) {
    abort(
      "`", name, "` must be a formula, such as ",
      if (name == "formula") "outcome ", "~ age + sex, not ", found(formula), "."
    )
  }
}

#' The right side of a formula
#' @param formula Formula.
#' @param data Plain data frame.
#' @param exclude Character vector of columns that `.` leaves out.
#' @return A "model": a list of `variables` (see parse_variable()); `terms`, each a
#'   list of the `variables` it multiplies and whether each needs `full` coding;
#'   `columns`, the names of the columns used; and which of those were `swept` in
#'   by `.`, stand `bare`, are `declared` to be categories, or are `computed` with.
#' @noRd
parse_covariates <- function(formula, data, exclude = NULL) {
  right <- formula[[length(formula)]]
  written <- as_utf8(all.vars(right))
  if ("." %in% written) right <- expand_dot(right, data, exclude)
  check_formula_size(right)
  terms <- blame("Reading the formula", stats::terms(eval(call("~", right))))
  if (attr(terms, "intercept") == 0) {
    abort("A rule always has an intercept. Remove `- 1` or `0 +` from the formula.")
  }
  if (length(formula) == 2 && !is.null(attr(terms, "offset"))) {
    abort("offset() goes with a count, and this formula has no outcome. Take it out.")
  }
  expressions <- as.list(attr(terms, "variables"))[-1]
  factors <- matrix(attr(terms, "factors"), nrow = length(expressions))
  used <- rowSums(factors) > 0
  # A misspelt name after a minus would otherwise leave the column in.
  for (name in unlist(lapply(expressions[!used], all.vars))) {
    get_column(data, name)
  }
  factors <- factors[used, , drop = FALSE]
  lapply(expressions[used], check_not_special)
  variables <- lapply(expressions[used], parse_variable, data, environment(formula))
  columns <- as.character(unique(unlist(lapply(variables, `[[`, "columns"))))
  list(
    variables = variables,
    terms = lapply(seq_len(ncol(factors)), function(j) {
      at <- which(factors[, j] > 0)
      list(variables = at, full = factors[at, j] == 2)
    }),
    columns = columns,
    swept = setdiff(columns, written),
    bare = as_utf8(vapply(Filter(is.name, expressions[used]), as.character, "")),
    declared = unlist(lapply(expressions[used], declared_category)),
    computed = unlist(lapply(expressions[used], computed_from))
  )
}

expand_dot <- function(right, data, exclude) {
  names <- names(data)[!as_utf8(names(data)) %in% as_utf8(c("", exclude))]
  if (anyNA(names(data)) || !all(nzchar(names(data)))) {
    abort("`data` has a column with no name. Name or remove it to use `.`.")
  }
  check_size(nrow(data), length(names))
  sum <- Reduce(function(a, b) call("+", a, b), lapply(names, as.name), 1)
  do.call(substitute, list(right, list(. = call("(", sum))))
}

is_factor_call <- function(e) {
  is.call(e) && deparse1(e[[1]]) %in% c("factor", "as.factor", "ordered", "as.ordered")
}

declared_category <- function(expression) {
  if (is_factor_call(expression)) {
    as_utf8(all.vars(expression))
  } else if (is.call(expression)) {
    unlist(lapply(as.list(expression)[-1], declared_category))
  }
}

computed_from <- function(expression) {
  if (is.name(expression)) {
    return(NULL)
  }
  if (any(c("is.na", "complete.cases", "coalesce", "replace_na") %in% all.names(expression))) {
    abort(
      deparse1(expression), " in the formula would see no missing values, since ",
      "`na_action` comes first and adds its own indicator. Make it a column of the data."
    )
  }
  plain <- is_factor_call(expression) && is.name(expression[[2]])
  if (!plain) as_utf8(all.vars(expression))
}

#' Refuses a formula that terms() would take minutes to expand
#' @param right The right side, without a dot.
#' @noRd
check_formula_size <- function(right) {
  leaves <- character()
  # At most this many terms, of at most this many variables each.
  measure <- function(e) {
    total <- c(0, 0)
    # A sum of thousands of columns is too deep to recurse over.
    while (is.call(e) && identical(e[[1]], quote(`+`)) && length(e) == 3) {
      last <- measure(e[[3]])
      total <- c(total[1] + last[1], max(total[2], last[2]))
      e <- e[[2]]
    }
    own <- operation_size(e, measure)
    if (is.null(own)) {
      leaves <<- c(leaves, if (!is.numeric(e)) deparse1(e))
      own <- rep(!is.numeric(e), 2)
    }
    c(total[1] + own[1], max(total[2], own[2]))
  }
  size <- measure(right)
  variables <- length(unique(leaves))
  terms <- min(size[1], sum(choose(variables, seq_len(min(size[2], variables)))))
  # The count can be up to twice too high.
  if (terms > 2 * limits$coefficients) check_size(0, terms)
}

#' @param e Part of a formula.
#' @param measure Function that gives the size of an operand.
#' @return The most terms, and the most variables in one; or NULL if `e` is no operation on terms.
#' @noRd
operation_size <- function(e, measure) {
  operator <- if (is.call(e) && is.name(e[[1]])) as.character(e[[1]]) else ""
  if (operator %in% c("*", ":", "/", "%in%")) b <- measure(e[[3]])
  if (operator %in% c("*", ":", "/", "%in%", "(", "-", "+", "^")) a <- measure(e[[2]])
  switch(operator,
    "(" = , "-" = , "+" = a,
    "*" = a + b + c(a[1] * b[1], 0),
    ":" = c(a[1] * b[1], a[2] + b[2]),
    "/" = , "%in%" = a + b,
    "^" = {
      power <- if (is.numeric(e[[3]])) min(e[[3]], a[1]) else 1
      c(sum(choose(a[1], seq_len(power))), a[2] * power)
    }
  )
}

#' Other packages' terms for groups of patients would pass for covariates here
#' @param expression Name or call.
#' @noRd
check_not_special <- function(expression) {
  head <- if (is.call(expression)) sub("^.*::", "", deparse1(expression[[1]])) else ""
  group <- if (head %in% c("|", "||") && is.numeric(expression[[2]])) {
    expression[[3]]
  } else if (grepl("^(cluster|frailty.*|Error)$", head) && length(expression) > 1) {
    expression[[2]]
  }
  if (!is.null(group)) {
    abort(
      deparse1(expression), " names groups of patients, and is not a covariate. Take it out of ",
      "the formula", if (is.name(group)) {
        paste0(", and give `cluster = ", quoted(as.character(group)), "` when learning a rule.")
      } else {
        ", make the groups a column, and give its name as `cluster` when learning a rule."
      }
    )
  }
}

#' @param formula Formula or NULL.
#' @return A list of the `formula` without its cluster(column) terms, and those `columns`.
#' @noRd
split_cluster <- function(formula) {
  columns <- character()
  strip <- function(e) {
    if (!is.call(e) || !"cluster" %in% all.names(e)) {
      return(e)
    }
    head <- deparse1(e[[1]])
    if (is_cluster_term(e)) {
      columns <<- union(columns, as.character(e[[2]]))
      return(1)
    }
    parts <- if (head %in% c("+", "(")) seq_along(e)[-1] else if (head == "-") 2
    for (i in parts) e[[i]] <- strip(e[[i]])
    e
  }
  if (!is.null(formula)) formula[[length(formula)]] <- strip(formula[[length(formula)]])
  list(formula = formula, columns = columns)
}

is_cluster_term <- function(e) {
  deparse1(e[[1]]) %in% c("cluster", "survival::cluster") && length(e) == 2 && is.name(e[[2]])
}
