# One expression `e` of a formula as code: its value, or the condition that it lies in a range or
# has one of some levels. A condition is written on the raw column where raw_cut() can, since no two
# languages round a logarithm alike. Code is undefined, NA or NULL, wherever the expression is.
#
# `sources` is a list of the columns that `e` reads, named .v1, .v2 and so on, each with the fields
# of new_source() and of its `dialect`'s `read`.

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
    dialect$number(as.double(value))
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
    terms <- vapply(setdiff(values[finite], 0), function(value) {
      paste(dialect$number(value), "*", dialect$code("indicator", is(values %in% value)))
    }, "")
    dialect$code("double", joined_by(" + ", "0")(terms))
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
      matched <- match.call(function(x, base) NULL, e)
      bquote(log(.(matched$x)) / log(.(matched$base)))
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
      matched <- match.call(scale, e)
      divisor <- eval(matched$scale, baseenv())
      centred <- call("-", matched$x, eval(matched$center, baseenv()) + 0)
      call("/", centred, divisor + isFALSE(divisor))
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

#' @param range Two numbers.
#' @param guard Flag: must the condition be undefined where `e` is? If not, it is arbitrary there.
#' @return The condition that `e` lies in `range`.
#' @noRd
range_code <- function(e, range, sources, dialect, part = 1, guard = TRUE) {
  category <- lone_category(e, sources)
  if (!is.null(category)) {
    values <- as.matrix(value_at(e, category$levels))[, part]
    return(lookup_code(in_range(values, range), category, dialect))
  }
  cut <- raw_cut(e, range, part)
  code <- core_code(cut, sources, dialect, part)
  if (guard && any(is.finite(cut$domain$range))) {
    defined <- core_code(cut$domain, sources, dialect, part)
    code <- dialect$code("choose", defined, code, dialect$null)
  }
  as_test(code)
}

#' @return The condition that `e` is a number of at most `most` in size.
#' @noRd
defined_code <- function(e, most, sources, dialect, part = 1) {
  if (!is.null(lone_category(e, sources))) {
    return(range_code(e, c(-most, most), sources, dialect, part))
  }
  core_code(raw_range(e, c(-most, most), part), sources, dialect, part)
}

#' @param cut List from raw_range().
#' @noRd
core_code <- function(cut, sources, dialect, part) {
  x <- as_number(translate(cut$core, sources, dialect, part), dialect)
  range <- cut$range
  source <- if (is.name(cut$core)) sources[[as.character(cut$core)]]
  if (!is.null(source$marks)) {
    # No measurement comes near these sizes.
    range[abs(range) > 1e30] <- range[abs(range) > 1e30] * Inf
    mark_cuts(source, range)
  } else if (identical(range, c(-Inf, Inf))) {
    return(dialect$code("known", x))
  }
  bounds_code(x, range, dialect)
}

# The probes try both sides of each value that is marked.
mark_cuts <- function(source, values) {
  assign("values", c(source$marks$values, values[is.finite(values)]), source$marks)
}

#' @param x String, the code of a number.
#' @return The condition that it lies in `range`.
#' @noRd
bounds_code <- function(x, range, dialect) {
  if (range[1] > range[2] || any(range == c(Inf, -Inf))) {
    return(dialect$any(NULL))
  }
  if (range[1] == range[2]) {
    return(paste0("(", x, " ", dialect$equal, " ", dialect$number(range[1]), ")"))
  }
  if (range[1] == -range[2] && is.finite(range[1])) {
    return(bounds_code(dialect$code("abs", x), c(-Inf, range[2]), dialect))
  }
  side <- function(end, sign, outwards) {
    if (is.infinite(end)) {
      return(NULL)
    }
    # An end this large only guards against overflow, and its last bit does not matter.
    if (abs(end) > 1e99) {
      return(sprintf("(%s %s= %.15g)", x, sign, min(max(end, -1e300), 1e300)))
    }
    # Servers refuse numbers at the limits of a double.
    if (abs(end) < 1e-200) end <- if (end * outwards < 0) -outwards * 2^-1074 else 0
    # `x >= a` is `x > b` for the double b before a, and one of the two may be short.
    ends <- c(end, next_double(end, outwards))
    shorter <- which.min(nchar(exact_number(ends)))
    paste0("(", x, " ", sign, c("= ", " ")[shorter], dialect$number(ends[shorter]), ")")
  }
  dialect$all(c(side(range[1], ">", -1), side(range[2], "<", 1)))
}

#' @return The code of `e` if it compares an expression with constants, and else NULL.
#' @noRd
comparison_code <- function(e, sources, dialect) {
  head <- head_of(e)
  if (head %in% c("<", "<=", ">", ">=")) {
    is_cut <- !identical(raw_range(e, c(1, 1))$core, e)
    return(if (is_cut) range_code(e, c(1, 1), sources, dialect))
  }
  if (head == "==" && length(columns_read(e[[2]])) == 0) e <- e[c(1, 3, 2)]
  if (!head %in% c("==", "%in%") || length(columns_read(e[[3]])) > 0) {
    return(NULL)
  }
  x <- e[[2]]
  set <- eval(e[[3]], baseenv())
  if (!is.numeric(set) && !is.logical(set)) untranslatable(what = "its use of dates or text")
  set <- unique(as.double(set[is.finite(set)]))
  if (is.name(x) && length(set) > 1) {
    mark_cuts(sources[[as.character(x)]], set)
    code <- dialect$code("among", translate(x, sources, dialect), commas(dialect$number(set)))
  } else {
    code <- ranges_code(x, lapply(set, rep, 2), sources, dialect)
  }
  # %in% is false of an undefined value.
  as_test(if (head == "==" || is.name(x)) code else dialect$not(dialect$code("fails", code)))
}

#' @param e Expression that gives a category.
#' @param accept Function from its values to flags: are they among the levels wanted?
#' @param labels Character vector: the labels that numbers may have, as factor() writes them.
#' @return The condition that its value is accepted.
#' @noRd
level_code <- function(e, accept, labels, sources, dialect) {
  if (length(columns_read(e)) == 0) {
    return(constant_code(accept(eval(e, baseenv())), dialect))
  }
  category <- lone_category(e, sources)
  if (!is.null(category)) {
    return(lookup_code(accept(value_at(e, category$levels)), category, dialect))
  }
  head <- head_of(e)
  if (head == "ifelse") {
    matched <- match.call(ifelse, e)
    sides <- lapply(list(matched$yes, matched$no), level_code, accept, labels, sources, dialect)
    test <- translate(call("!", matched$test), sources, dialect)
    return(as_test(dialect$code("choose", test, sides[[2]], sides[[1]])))
  }
  at <- varying_arguments(e)
  relabels <- c("(", "I", "stats::relevel", "as.character", "cut", head[is_factor_call(e)])
  if (length(at) != 1 || !head %in% relabels) {
    return(value_code(e, accept, labels, sources, dialect))
  }
  outer <- e
  outer[[at]] <- quote(.v1)
  accept_inner <- function(values) accept(value_at(outer, values))
  if (head == "cut") {
    breaks <- sort(eval(match.call(cut.default, e)$breaks, baseenv()))
    finite <- pmin(pmax(breaks, -1e300), 1e300)
    wanted <- accept_inner(finite[-1] / 2 + utils::head(finite, -1) / 2)
    # Neighbouring intervals make one range, which holds a break only if that is accepted too.
    steps <- diff(c(FALSE, wanted, FALSE))
    ranges <- Map(function(first, last) {
      ends <- c(first, last)
      ifelse(accept_inner(breaks[ends]), breaks[ends], next_double(finite[ends], c(1, -1)))
    }, which(steps == 1), which(steps == -1))
    return(ranges_code(e[[at]], ranges, sources, dialect))
  }
  if (is_factor_call(e)) labels <- eval(match.call(factor, e)$levels, baseenv()) %||% labels
  level_code(e[[at]], accept_inner, labels, sources, dialect)
}

# level_code() for a condition or a number that is used as a category.
value_code <- function(e, accept, labels, sources, dialect) {
  if (is_condition(e)) {
    wanted <- accept(c(TRUE, FALSE))
    if (all(wanted)) {
      return(as_test(defined_code(e, Inf, sources, dialect)))
    }
    test <- translate(e, sources, dialect)
    return(as_test(dialect$any(c(test, dialect$not(test))[wanted])))
  }
  # This refuses what gives text, as all that can be translated gives numbers.
  defined_code(e, Inf, sources, dialect)
  values <- suppressWarnings(as.double(labels))
  if (anyNA(values)) untranslatable(e)
  # factor() goes by 15 digits, so that 3 * 0.1 has the level 0.3.
  ranges <- lapply(values[accept(values)], function(value) {
    end <- function(sign) {
      is_same <- function(x) as.character(sign * x) == as.character(value)
      sign * first_true(is_same, sign * value - c(1e-13 * abs(value), 0))
    }
    c(end(1), end(-1))
  })
  ranges_code(e, ranges, sources, dialect)
}

ranges_code <- function(e, ranges, sources, dialect) {
  as_test(dialect$any(vapply(ranges, range_code, "", e = e, sources = sources, dialect = dialect)))
}
