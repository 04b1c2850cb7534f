# One expression of a formula, in a form that needs no environment. It then means the same
# in another process, and drags no data into a saved fit.

#' @param expression Name or call.
#' @param data Plain data frame.
#' @param env Environment of the formula.
#' @return A list of `label`; `columns`, the names of the columns it reads; and
#'   `call`, in which they are .v1, .v2 and so on, and all else is spelled out.
#' @noRd
parse_variable <- function(expression, data, env) {
  label <- as_utf8(if (is.name(expression)) as.character(expression) else deparse1(expression))
  env <- env %||% globalenv()
  states_units <- "units" %in% unlist(argument_names(expression))
  columns <- character()
  rewrite <- function(e) {
    column <- column_of_symbol(e, data)
    if (length(column)) {
      columns <<- union(columns, column)
      symbol <- as.name(paste0(".v", match(column, columns)))
      x <- get_column(data, column)
      return(if (is_time(x) && is.call(expression)) restore_time(symbol, x) else symbol)
    }
    if (is.name(e) && nzchar(as.character(e)) || is_call_to(e, c("$", "[[", "::", "function"))) {
      return(external_value(e, data, env))
    }
    if (!is.call(e)) {
      return(e)
    }
    # C() names its contrasts by words such as `helmert`, which are neither columns nor objects.
    if (is_contrast_call(e, env)) e <- call("as.factor", match.call(stats::C, e)$object)
    if (!states_units) check_has_units(e, data, label)
    as.call(c(resolve_function(e[[1]], env), lapply(as.list(e)[-1], rewrite)))
  }
  call <- rewrite(expression)
  if (length(columns) == 0) get_column(data, label)
  list(label = label, columns = columns, call = call)
}

#' parse_variable() for many bare names at once
#' @param symbols List of names.
#' @noRd
parse_columns <- function(symbols, data) {
  labels <- vapply(symbols, as.character, "")
  columns <- as_utf8(as.character(names(data))[locate_columns(data, labels)])
  Map(
    function(label, column) list(label = label, columns = column, call = quote(.v1)),
    as_utf8(labels), columns, USE.NAMES = FALSE
  )
}

#' @param variables List of results of parse_variable().
#' @param columns Named list of vectors.
#' @return A list with, for each variable, the columns that it reads.
#' @noRd
columns_by_variable <- function(variables, columns) {
  reads <- lapply(variables, `[[`, "columns")
  unname(split(by_name(columns, unlist(reads)), rep(seq_along(reads), lengths(reads))))
}

is_contrast_call <- function(e, env) {
  identical(e[[1]], quote(stats::C)) ||
    is_call_to(e, "C") && identical(get0("C", env, mode = "function"), stats::C)
}

argument_names <- function(e) if (is.call(e)) c(names(e), lapply(as.list(e)[-1], argument_names))

#' R picks the unit of a difference of times from the smallest one at hand
#' @param e A call.
#' @param label String.
#' @noRd
check_has_units <- function(e, data, label) {
  is_clock <- function(x) {
    column <- column_of_symbol(x, data)
    length(column) && inherits(get_column(data, column), "POSIXt") ||
      is.call(x) && grepl("POSIX", deparse1(x[[1]]))
  }
  head <- deparse1(e[[1]])
  parts <- as.list(e)[-1]
  subtracts <- head == "-" && sum(vapply(parts, is_clock, NA)) == 2
  if (subtracts || head == "difftime" && length(parts) < 4) {
    abort(
      label, " in the formula would get its unit from the other rows. State it: ",
      "as.numeric(difftime(", deparse1(e[[2]]), ", ", deparse1(e[[3]]), ", units = \"days\"))."
    )
  }
}

column_of_symbol <- function(e, data) {
  at <- if (is.name(e)) find_column(data, as.character(e))
  if (length(at)) as_utf8(names(data)[at[1]])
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
    return(if (is_call_to(head, "::")) head else freeze(eval(head, env)))
  }
  name <- as.character(head)
  f <- get0(name, env, mode = "function")
  if (is.null(f)) {
    home <- c(Surv = "survival", ns = "splines", bs = "splines")[name]
    if (is.na(home)) {
      abort(
        "The formula calls ", name, "(), which was not found. Attach its ",
        "package with library(), or check the spelling."
      )
    }
    need_package(home, paste0(name, "()"))
    return(call("::", as.name(home), head))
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

#' @param variable List from parse_variable().
#' @param columns Named list of vectors.
#' @param fixed List of options to set, since factor() and cut() write labels by them.
#' @return The variable's values.
#' @noRd
evaluate_variable <- function(variable, columns,
                              fixed = list(OutDec = ".", scipen = 0, digits = 7)) {
  values <- by_name(columns, variable$columns)
  if (is.name(variable$call)) {
    return(values[[1]])
  }
  names(values) <- paste0(".v", seq_along(values))
  values <- lapply(values, `attr<-`, "time", NULL)
  old <- options(fixed)
  on.exit(options(old))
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

#' Is a patient's value the same alone as among the others? I(age > median(age)) is not.
#' @param value What the variable gives for all the rows.
#' @return A flag.
#' @noRd
is_row_wise <- function(variable, columns,
                        value = suppressWarnings(evaluate_variable(variable, columns))) {
  flat <- function(x) {
    if (is.numeric(x)) matrix(as.double(x), NROW(x)) else matrix(as_label(x))
  }
  whole <- flat(value)
  key <- if (is.numeric(whole)) whole[, 1] else match(whole, whole, incomparables = NA)
  size <- if (is.numeric(whole)) max(abs(whole), 0, na.rm = TRUE) else 0
  columns <- by_name(columns, variable$columns)
  rows <- unique(c(which.min(key), which.max(key), utils::tail(which(!is.na(key)), 1)))
  all(vapply(rows, function(row) {
    alone <- tryCatch(
      flat(suppressWarnings(evaluate_variable(variable, lapply(columns, `[`, row)))),
      error = function(e) NA
    )
    isTRUE(all(if (is.numeric(alone) && length(alone) == ncol(whole)) {
      abs(alone - whole[row, ]) <= 1e-6 * size
    } else {
      alone == whole[row, ]
    }))
  }, NA))
}

#' @param variables List of results of parse_variable().
#' @param name String, a column.
#' @return Character vector: the strings in those expressions that read the column.
#' @noRd
written_for <- function(variables, name) {
  reading <- Filter(function(variable) name %in% variable$columns, variables)
  as.character(unlist(lapply(reading, function(variable) written_in(variable$call))))
}

# A sum of thousands of columns is too deep to recurse over.
summands <- function(e) {
  later <- list()
  while (is_call_to(e, "+") && length(e) == 3) {
    later[[length(later) + 1]] <- summands(e[[3]])
    e <- e[[2]]
  }
  c(if (is_call_to(e, "(")) summands(e[[2]]) else list(e), unlist(rev(later), recursive = FALSE))
}

is_factor_call <- function(e) {
  is.call(e) && deparse1(e[[1]]) %in% c("factor", "as.factor", "ordered", "as.ordered")
}
