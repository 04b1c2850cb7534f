# One expression of a formula as code. print-translate.R describes the arguments.

#' @param part Count: which column, if `e` gives several.
#' @return A string of code for a number or a condition.
#' @noRd
translate <- function(e, sources, dialect, part = 1) {
  if (!any(all.vars(e) %in% names(sources))) {
    return(constant_code(eval(e, baseenv()), dialect))
  }
  category <- lone_category(e, sources)[[1]]
  if (!is.null(category)) {
    return(lookup_code(as.matrix(value_at(e, category$levels))[, part], category, dialect))
  }
  if (is.name(e)) {
    return(sources[[as.character(e)]]$value)
  }
  if (any(c(".Date", ".POSIXct", ".difftime") %in% all.names(e))) {
    return(base_call_code(e, sources, dialect, "its dates or times"))
  }
  simpler <- simplify_call(e, part)
  if (!identical(simpler, e)) {
    return(translate(simpler, sources, dialect))
  }
  head <- if (is.name(e[[1]])) as.character(e[[1]]) else untranslatable(e)
  operation <- operation_code(head, length(e) - 1, dialect)
  if (!is.null(operation)) {
    return(operation(lapply(as.list(e)[-1], translate, sources, dialect)))
  }
  if (part > 1) untranslatable(e)
  base_call_code(e, sources, dialect)
}

#' R can call any function of base R as the formula did
#' @param what String or NULL: the cause to name in another language.
#' @noRd
base_call_code <- function(e, sources, dialect, what = NULL) {
  if (dialect$title != "R" || has_user_function(e)) untranslatable(e, what)
  arguments <- vapply(as.list(e)[-1], function(argument) {
    if (any(all.vars(argument) %in% names(sources))) {
      return(translate(argument, sources, dialect))
    }
    deparse1(argument, control = c("keepNA", "niceNames", "showAttributes", "digits17"))
  }, "")
  names <- names(arguments) %||% character(length(arguments))
  arguments <- paste0(ifelse(nzchar(names), paste(names, "= "), ""), arguments, collapse = ", ")
  paste0(deparse(e[[1]], backtick = TRUE), "(", arguments, ")")
}

constant_code <- function(value, dialect) {
  if (isTRUE(value) || isFALSE(value)) {
    as_test(if (value) dialect$true else dialect$not(dialect$true))
  } else if (is.numeric(value) && length(value) == 1 && is.finite(value)) {
    exact_number(as.double(value))
  } else {
    untranslatable(what = paste("the constant", deparse1(value)))
  }
}

#' @param values Vector: what an expression gives for each level of a `category`.
#' @noRd
lookup_code <- function(values, category, dialect) {
  levels <- as.vector(category$levels)
  if (is.logical(values)) {
    return(category$is(levels[values %in% TRUE]))
  }
  if (!is.numeric(values)) untranslatable(what = "its use of text")
  Reduce(function(value, otherwise) {
    dialect$choose(category$is(levels[values %in% value]), exact_number(value), otherwise)
  }, unique(values[is.finite(values)]), "0", right = TRUE)
}

#' @param head String, a function's name.
#' @param count Count of its arguments.
#' @return A function from a list of their code to its own, or NULL if it has none.
#' @noRd
operation_code <- function(head, count, dialect) {
  numbers <- function(parts) vapply(parts, as_number, "", dialect)
  nonzero <- function(x) paste0("(", dialect$not(paste(x, dialect$equal, 0)), ")")
  tests <- function(parts) vapply(parts, function(x) if (is_test(x)) x else nonzero(x), "")
  template <- dialect$functions[match(head, names(dialect$functions))]
  if (!is.na(template) && count == 1 + head %in% c("^", "/")) {
    return(function(parts) do.call(sprintf, as.list(unname(c(template, numbers(parts))))))
  }
  switch(head,
    "+" = , "-" = , "*" = function(parts) {
      paste0(
        "(", paste(c(if (count == 1) "0", numbers(parts)), collapse = paste0(" ", head, " ")), ")"
      )
    },
    "<" = , "<=" = , ">" = , ">=" = , "==" = function(parts) {
      sign <- if (head == "==") dialect$equal else head
      as_test(paste0("(", paste(numbers(parts), collapse = paste0(" ", sign, " ")), ")"))
    },
    "&" = function(parts) as_test(dialect$all(tests(parts))),
    "|" = function(parts) as_test(dialect$any(tests(parts))),
    "!" = function(parts) as_test(paste0("(", dialect$not(tests(parts)), ")")),
    "ifelse" = function(parts) dialect$choose(tests(parts[1]), numbers(parts[2]), numbers(parts[3]))
  )
}

#' @return An equal expression in simpler operations, or `e` itself.
#' @noRd
simplify_call <- function(e, part) {
  head <- if (is.function(e[[1]])) "" else deparse1(e[[1]])
  x <- e[[2]]
  one <- length(e) == 2
  value <- function(argument) eval(argument, baseenv())
  simpler <- switch(head,
    "(" = , "I" = if (one) x,
    "as.numeric" = , "as.double" = if (one) call("+", x, 0),
    "!=" = bquote(!(.(x) == .(e[[3]]))),
    "%in%" = if (is.numeric(set <- value(e[[3]]))) {
      Reduce(function(a, b) call("|", a, b), lapply(set, function(one) call("==", x, one)))
    },
    "ifelse" = if (!is.null(names(e))) unname(match.call(ifelse, e)),
    "log" = if (length(e) == 3) bquote(log(.(x)) / log(.(e[[3]]))),
    "log10" = bquote(log(.(x)) / log(10)),
    "log2" = bquote(log(.(x)) / log(2)),
    "log1p" = bquote(log(1 + .(x))),
    "^" = if (identical(e[[3]], 2)) call("*", x, x),
    "pmin" = , "pmax" = if (length(e) == 3) {
      call("ifelse", call(if (head == "pmin") "<" else ">", x, e[[3]]), x, e[[3]])
    },
    "scale" = {
      given <- lapply(as.list(match.call(scale, e))[c("center", "scale")], value)
      divisor <- if (isFALSE(given[[2]])) 1 else given[[2]]
      call("/", call("-", x, given[[1]] + 0), divisor)
    },
    "stats::poly" = polynomial_call(match.call(stats::poly, e), part)
  )
  simpler %||% e
}

#' One of poly()'s orthogonal polynomials, by their three-term recurrence
#' @param call A matched call to poly().
#' @param degree Count.
#' @noRd
polynomial_call <- function(call, degree) {
  x <- call$x
  if (isTRUE(call$raw)) {
    return(Reduce(function(a, b) call("*", a, b), rep(list(x), degree), 1))
  }
  alpha <- call$coefs$alpha
  norm <- call$coefs$norm2
  if (is.null(alpha)) untranslatable(call)
  last <- list(0, 1)
  for (k in seq_len(degree)) {
    step <- bquote((.(x) - .(alpha[k])) * .(last[[2]]) - .(norm[k + 1] / norm[k]) * .(last[[1]]))
    last <- list(last[[2]], step)
  }
  call("/", last[[2]], sqrt(norm[degree + 2]))
}

#' @param e A call.
#' @param what String that names the cause.
#' @noRd
untranslatable <- function(e, what = NULL) {
  what <- what %||%
    if (is.function(e[[1]])) "a function of yours" else paste0(deparse1(e[[1]]), "()")
  stop(structure(list(message = what), class = c("genpolicy_untranslatable", "condition")))
}

#' @param e Expression in the `sources`, which are named .v1, .v2 and so on.
#' @return The one category that it reads, or NULL if it reads anything else.
#' @noRd
lone_category <- function(e, sources) {
  read <- sources[intersect(all.vars(e), names(sources))]
  if (length(read) == 1 && !is.null(read[[1]]$is)) read
}

value_at <- function(e, values) {
  evaluate_variable(
    list(label = "a term", columns = "x", call = call("(", rename_source(e))), list(x = values)
  )
}

rename_source <- function(e) {
  names <- grep("^[.]v[0-9]+$", all.vars(e), value = TRUE)
  do.call(substitute, list(e, stats::setNames(rep(list(quote(.v1)), length(names)), names)))
}
