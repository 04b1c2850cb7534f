# One expression `e` of a formula as code. `sources` is a list of the columns that it reads, named
# .v1, .v2 and so on, each with the fields of new_source() and of its `dialect`'s `read`. Code is
# undefined, NA or NULL, wherever the expression is.

#' @param part Count: which column, if `e` gives several.
#' @return A string of code for a number or a condition.
#' @noRd
translate <- function(e, sources, dialect, part = 1) {
  if (length(columns_read(e)) == 0) {
    return(constant_code(eval(e, baseenv()), dialect))
  }
  category <- lone_category(e, sources)
  if (!is.null(category)) {
    return(lookup_code(as.matrix(value_at(e, category$levels))[, part], category, dialect))
  }
  if (is.name(e)) {
    return(sources[[as.character(e)]]$value %||% untranslatable(what = "its dates or times"))
  }
  if (head_of(e) %in% time_heads) untranslatable(what = "its dates or times")
  simpler <- simplify_call(e, part)
  if (!identical(simpler, e)) {
    return(translate(simpler, sources, dialect))
  }
  if (part > 1) untranslatable(e)
  comparison <- comparison_code(e, sources, dialect)
  if (!is.null(comparison)) {
    return(comparison)
  }
  operation <- operation_code(head_of(e), length(e) - 1, dialect) %||% untranslatable(e)
  operation(lapply(unname(as.list(e)[-1]), translate, sources, dialect))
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
  if (!is.numeric(values) && !is.logical(values)) untranslatable(what = "its use of text")
  is <- function(flags) category$is(as.vector(category$levels)[flags])
  finite <- is.finite(values)
  code <- if (is.logical(values)) {
    is(values %in% TRUE)
  } else {
    dialect$code("double", sum_code(vapply(setdiff(values[finite], 0), function(value) {
      paste(exact_number(value), "*", dialect$code("indicator", is(values %in% value)))
    }, "")))
  }
  if (!all(finite)) code <- dialect$code("choose", is(finite), code, dialect$null)
  if (is.logical(values)) as_test(code) else code
}

#' @param head String, a function's name.
#' @param count Count of its arguments.
#' @return A function from a list of their code to its own, or NULL if it has none.
#' @noRd
operation_code <- function(head, count, dialect) {
  numbers <- function(parts) vapply(parts, as_number, "", dialect)
  nonzero <- function(x) dialect$not(paste0("(", x, " ", dialect$equal, " 0)"))
  tests <- function(parts) vapply(parts, function(x) if (is_test(x)) x else nonzero(x), "")
  switch(head,
    "abs" = , "sqrt" = , "exp" = , "log" = , "^" = , "/" = function(parts) {
      do.call(dialect$code, as.list(c(head, numbers(parts))))
    },
    "+" = , "-" = , "*" = function(parts) {
      joined_by(paste0(" ", head, " "))(c(if (count == 1) "0", numbers(parts)))
    },
    "<" = , "<=" = , ">" = , ">=" = , "==" = function(parts) {
      as_test(joined_by(paste0(" ", sub("==", dialect$equal, head), " "))(numbers(parts)))
    },
    "&" = function(parts) as_test(dialect$all(tests(parts))),
    "|" = function(parts) as_test(dialect$any(tests(parts))),
    "!" = function(parts) as_test(dialect$not(tests(parts))),
    "ifelse" = function(parts) {
      values <- numbers(parts[2:3])
      dialect$code("double", dialect$code("choose", tests(parts[1]), values[1], values[2]))
    }
  )
}

#' @return An equal expression in simpler operations, or `e` itself.
#' @noRd
simplify_call <- function(e, part) {
  if (length(e) < 2) untranslatable(e)
  x <- e[[2]]
  one <- length(e) == 2
  head <- head_of(e)
  simpler <- switch(head,
    "(" = , "I" = if (one) x,
    "as.numeric" = , "as.double" = if (one) call("+", x, 0),
    "as.integer" = if (is_condition(x)) call("+", x, 0),
    "!=" = bquote(!(.(x) == .(e[[3]]))),
    "xor" = bquote((!.(x)) != (!.(e[[3]]))),
    "ifelse" = if (!is.null(names(e))) unname(match.call(ifelse, e)),
    "log" = if (!one) {
      given <- match.call(function(x, base) NULL, e)
      bquote(log(.(given$x)) / log(.(given$base)))
    },
    "log10" = bquote(log(.(x)) / log(10)),
    "log2" = bquote(log(.(x)) / log(2)),
    "log1p" = bquote(log(1 + .(x))),
    "expm1" = bquote(exp(.(x)) - 1),
    "^" = if (identical(e[[3]], 2)) call("*", x, x),
    "pmin" = , "pmax" = if (is.null(names(e))) {
      sign <- if (head == "pmin") "<" else ">"
      Reduce(function(a, b) call("ifelse", call(sign, a, b), a, b), as.list(e)[-1])
    },
    "scale" = {
      given <- match.call(scale, e)
      divisor <- eval(given$scale, baseenv())
      call("/", call("-", given$x, eval(given$center, baseenv()) + 0), divisor + isFALSE(divisor))
    },
    "stats::poly" = polynomial_call(match.call(stats::poly, e), part)
  )
  simpler %||% e
}

is_condition <- function(e) {
  if (head_of(e) %in% c("(", "I")) {
    return(is_condition(e[[2]]))
  }
  head_of(e) %in% c("<", "<=", ">", ">=", "==", "!=", "&", "|", "!", "%in%")
}

#' One of poly()'s orthogonal polynomials, by their three-term recurrence
#' @param call A matched call to poly().
#' @param degree Count.
#' @noRd
polynomial_call <- function(call, degree) {
  x <- call$x
  if (length(varying_arguments(call)) > 1) untranslatable(call)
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

#' @return The one category that `e` reads, or NULL if it reads anything else.
#' @noRd
lone_category <- function(e, sources) {
  read <- sources[columns_read(e)]
  if (length(read) == 1 && !is.null(read[[1]]$levels)) read[[1]]
}

#' @param e Expression that reads one column.
#' @param values Vector to put in its place.
#' @noRd
value_at <- function(e, values) {
  e <- do.call(substitute, list(e, stats::setNames(list(quote(.v1)), columns_read(e))))
  variable <- list(label = "a term", columns = "x", call = call("(", e))
  suppressWarnings(evaluate_variable(variable, list(x = values)))
}
