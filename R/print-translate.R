# A blueprint as code, in a `dialect` of print-dialects.R.

#' @param kinds Named list of results of column_kind().
#' @return A list by source column: the code for its being `missing`; for a number, its `value`
#'   once filled; and for a category its `levels`, a function `is` from some of them to a
#'   condition, and the condition for an `unknown` one.
#' @noRd
source_code <- function(blueprint, kinds, dialect) {
  names <- names(blueprint$kinds)
  Map(function(name, kind, own, fill) {
    missing <- dialect$is_missing(name)
    if (kind$type == "double") {
      value <- dialect$fill(dialect$number(name, kind$time), exact_number(fill$value))
      return(list(missing = missing, value = value))
    }
    flag <- kind$type == "logical"
    levels <- if (flag) c(FALSE, TRUE) else seen_levels(own$levels, name, blueprint$variables)
    if (!flag && !"" %in% levels) missing <- dialect$any(c(missing, dialect$is_label(name, "")))
    is <- function(some) {
      fills <- fill$value %in% some
      some <- intersect(some, levels)
      given <- if (flag) {
        vapply(some, dialect$flag, "", name = name)
      } else if (length(some)) {
        dialect$is_label(name, some, unname(kind$codes[names(kind$codes) %in% some]))
      }
      as_test(dialect$any(c(given, if (fills) missing)))
    }
    all <- union(levels, fill$value)
    list(
      missing = missing, is = is, unknown = dialect$not(is(all)),
      levels = if (kind$type %in% c("factor", "ordered")) {
        factor(all, union(own$levels, all), ordered = kind$type == "ordered")
      } else {
        all
      }
    )
  }, names, by_name(kinds, names), blueprint$kinds, blueprint$fills)
}

# A level that no patient had is as unknown as any other.
seen_levels <- function(levels, name, variables) {
  plain <- Filter(function(v) is.name(v$call) && identical(v$columns, name), variables)
  Reduce(intersect, lapply(plain, `[[`, "levels"), levels)
}

#' Only the columns that a rule reads are translated, so no other can be refused
#' @param sources List from source_code().
#' @return A list of functions of columns' positions: their `code`; the conditions under which
#'   their categories are `unknown`; and the code of their `computed` numbers.
#' @noRd
column_code <- function(blueprint, sources, dialect) {
  pieces <- unlist(recursive = FALSE, lapply(blueprint$terms, function(term) {
    parts <- term_parts(term, blueprint$variables)
    lapply(
      seq_len(nrow(parts)), function(i) Map(list, blueprint$variables[term$variables], parts[i, ])
    )
  }))
  part_code <- function(piece, levels = NULL) {
    variable <- piece[[1]]
    own <- by_name(sources, variable$columns)
    names(own) <- paste0(".v", seq_along(own))
    tryCatch(
      if (is.null(variable$levels)) {
        translate(variable$call, own, dialect, piece[[2]])
      } else {
        chosen <- if (variable$ordered) piece[[2]]:length(variable$levels) else piece[[2]]
        level_code(variable, levels %||% variable$levels[chosen], own, dialect)
      },
      genpolicy_untranslatable = function(e) {
        abort(
          variable$label, " in the formula cannot be written in ", dialect$title, ", because of ",
          conditionMessage(e), ". Make it a column of the data and fit again, or use predict()."
        )
      }
    )
  }
  calls_of <- function(columns, keep) {
    all <- unique(unlist(pieces[columns[columns <= length(pieces)]], recursive = FALSE))
    Filter(function(piece) is.call(piece[[1]]$call) && keep(piece[[1]]$levels), all)
  }
  list(
    code = function(j) {
      if (j > length(pieces)) {
        name <- flagged_sources(blueprint$fills)[j - length(pieces)]
        return(as_test(by_name(sources, name)[[1]]$missing))
      }
      factors <- lapply(pieces[[j]], part_code)
      if (length(factors) == 1) {
        factors[[1]]
      } else {
        joined_by(" * ", "")(vapply(factors, as_number, "", dialect))
      }
    },
    unknown = function(columns) {
      unique(vapply(calls_of(columns, Negate(is.null)), function(piece) {
        dialect$not(part_code(piece, piece[[1]]$levels))
      }, ""))
    },
    computed = function(columns) {
      vapply(calls_of(columns, is.null), function(piece) as_number(part_code(piece), dialect), "")
    }
  )
}

#' @param levels Character vector of some of the variable's levels.
#' @return The condition that it has one of them.
#' @noRd
level_code <- function(variable, levels, sources, dialect) {
  e <- variable$call
  among <- function(values) as_label(value_at(e, values)) %in% levels
  category <- lone_category(e, sources)[[1]]
  if (!is.null(category)) {
    return(category$is(as.vector(category$levels[among(category$levels)])))
  }
  if (identical(variable$levels, c("FALSE", "TRUE"))) {
    test <- translate(e, sources, dialect)
    return(as_test(dialect$any(c(test, dialect$not(test))[c("TRUE", "FALSE") %in% levels])))
  }
  inner <- e
  while (deparse1(inner[[1]]) %in% c("stats::relevel", "I") && is.call(inner[[2]])) {
    inner <- inner[[2]]
  }
  if (length(sources) > 1 || !is.name(inner[[2]])) untranslatable(inner)
  x <- sources[[1]]$value
  as_test(dialect$any(if (is_factor_call(inner)) {
    values <- as.double(eval(match.call(factor, inner)$levels, baseenv()) %||% variable$levels)
    sprintf("%s %s %s", x, dialect$equal, exact_number(values[among(values)]))
  } else if (identical(inner[[1]], quote(cut))) {
    interval_code(x, match.call(cut.default, inner), among, dialect)
  } else {
    untranslatable(inner)
  }))
}

#' @param x String, the code of a number.
#' @param call A matched call to cut().
#' @param among Function from numbers to flags: do they fall in the levels wanted?
#' @return Character vector of conditions, one for each such interval.
#' @noRd
interval_code <- function(x, call, among, dialect) {
  breaks <- sort(eval(call$breaks, baseenv()))
  finite <- pmin(pmax(breaks, -1e300), 1e300)
  wanted <- which(among(finite[-1] / 2 + utils::head(finite, -1) / 2))
  vapply(wanted, function(i) {
    ends <- breaks[i + 0:1]
    signs <- paste0(c(">", "<"), ifelse(among(finite[i + 0:1]), "=", ""))
    dialect$all(paste(x, signs, exact_number(finite[i + 0:1]))[is.finite(ends)])
  }, "")
}
