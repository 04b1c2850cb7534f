# Formulas, turned into expressions that need no environment. They then mean the
# same in another process and locale, and drag no data into a saved fit.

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
#'   by `.`, are `declared` to be categories, or are `computed` with.
#' @noRd
parse_covariates <- function(formula, data, exclude = NULL) {
  right <- formula[[length(formula)]]
  written <- as_utf8(all.vars(right))
  if ("." %in% written) right <- expand_dot(right, data, exclude)
  terms <- blame("Reading the formula", stats::terms(eval(call("~", right))))
  if (attr(terms, "intercept") == 0 || !is.null(attr(terms, "offset"))) {
    abort(
      "A rule always has an intercept and never an offset. Remove `- 1`, ",
      "`0 +` or offset() from the formula."
    )
  }
  expressions <- as.list(attr(terms, "variables"))[-1]
  factors <- matrix(attr(terms, "factors"), nrow = length(expressions))
  used <- rowSums(factors) > 0
  # A misspelt name after a minus would otherwise leave the column in.
  for (name in unlist(lapply(expressions[!used], all.vars))) {
    get_column(data, name)
  }
  factors <- factors[used, , drop = FALSE]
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

declared_category <- function(expression) {
  makers <- c("factor", "as.factor", "ordered", "as.ordered")
  if (is.call(expression) && deparse1(expression[[1]]) %in% makers) {
    as_utf8(all.vars(expression))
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
  plain <- !is.null(declared_category(expression)) && is.name(expression[[2]])
  if (!plain) as_utf8(all.vars(expression))
}

#' One expression of a formula
#' @param expression Name or call.
#' @param data Plain data frame.
#' @param env Environment of the formula.
#' @return A list of `label`; `columns`, the names of the columns it reads; and
#'   `call`, in which they are .v1, .v2 and so on, and all else is spelled out.
#' @noRd
parse_variable <- function(expression, data, env) {
  label <- as_utf8(if (is.name(expression)) {
    as.character(expression)
  } else {
    deparse1(expression)
  })
  env <- env %||% globalenv()
  columns <- character()
  rewrite <- function(e) {
    column <- if (is.name(e)) column_of_symbol(e, data)
    if (length(column)) {
      if (!column %in% columns) columns <<- c(columns, column)
      return(as.name(paste0(".v", match(column, columns))))
    }
    if (is_external(e)) {
      return(external_value(e, data, env))
    }
    if (!is.call(e)) {
      return(e)
    }
    as.call(c(resolve_function(e[[1]], env), lapply(as.list(e)[-1], rewrite)))
  }
  call <- rewrite(expression)
  if (length(columns) == 0) get_column(data, label)
  list(label = label, columns = columns, call = call)
}

column_of_symbol <- function(symbol, data) {
  at <- find_column(data, as.character(symbol))
  if (length(at)) as_utf8(names(data)[at[1]])
}

is_external <- function(e) {
  if (is.name(e)) {
    return(nzchar(as.character(e)))
  }
  is.call(e) && is.name(e[[1]]) &&
    as.character(e[[1]]) %in% c("$", "[[", "::", "function")
}

#' A constant such as a spline's knots; patient data must come from `data`
#' @noRd
external_value <- function(e, data, env) {
  value <- tryCatch(eval(e, env), error = function(error) NULL)
  constant <- is.atomic(value) && length(value) %in% seq_len(nrow(data) - 1)
  if (is.name(e) && !constant) get_column(data, as.character(e))
  if (!constant && !is.function(value)) {
    abort(
      "The formula uses ", deparse1(e), ", which is not a column of the data. ",
      "Put it there and refer to it by name alone, so that predict() finds it."
    )
  }
  freeze(value)
}

#' @param head Name or call, the function position of a call.
#' @return A name from base R, a call such as splines::ns, or a function.
#' @noRd
resolve_function <- function(head, env) {
  if (!is.name(head)) {
    is_qualified <- is.call(head) && identical(head[[1]], as.name("::"))
    return(if (is_qualified) head else freeze(eval(head, env)))
  }
  name <- as.character(head)
  f <- get0(name, env, mode = "function")
  if (is.null(f)) {
    return(unattached_function(name))
  }
  if (identical(f, get0(name, baseenv()))) {
    return(head)
  }
  home <- environment(f)
  if (isNamespace(home) && name %in% getNamespaceExports(home)) {
    return(call("::", as.name(getNamespaceName(home)), head))
  }
  freeze(f)
}

unattached_function <- function(name) {
  home <- c(Surv = "survival", ns = "splines", bs = "splines")[name]
  if (is.na(home)) {
    abort(
      "The formula calls ", name, "(), which was not found. Attach its ",
      "package with library(), or check the spelling."
    )
  }
  need_package(home, paste0(name, "()"))
  call("::", as.name(home), as.name(name))
}

#' @param variable List from parse_variable().
#' @param columns Named list of vectors.
#' @return The variable's values.
#' @noRd
evaluate_variable <- function(variable, columns) {
  values <- unname(by_name(columns, variable$columns))
  if (is.name(variable$call)) {
    return(values[[1]])
  }
  names(values) <- paste0(".v", seq_along(values))
  value <- blame(
    paste0("Computing ", variable$label, " in the formula"),
    eval(variable$call, values, baseenv())
  )
  if (NROW(value) != length(values[[1]])) {
    abort(
      variable$label, " in the formula gives ", counted(NROW(value), "value"),
      " for ", counted(length(values[[1]]), "row"), ". It must give one a row."
    )
  }
  value
}

#' @param value What a call in the formula gave.
#' @param label String.
#' @noRd
check_computed <- function(value, label) {
  if (!is.numeric(value)) check_column_type(value, label)
  bad <- if (is.numeric(value)) !is.finite(value) else is.na(value)
  if (any(bad)) {
    abort(
      label, " in the formula is missing or infinite in ",
      which_rows(rowSums(as.matrix(bad)) > 0),
      ". Use a transform that is defined for every patient."
    )
  }
}
