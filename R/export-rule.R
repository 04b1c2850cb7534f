# A fit as the parts of a program, in a `dialect` of export-dialects.R.

#' @param fit A `genpolicy`.
#' @param sources List from export_sources().
#' @return A list of the `sources`; the `verdict`; the rule's `cases`; and the conditions under
#'   which it gives no arm, as a value is `invalid`, is `missing` and may not be, or leaves a term
#'   `undefined`.
#' @noRd
program_parts <- function(fit, sources, dialect) {
  read <- lapply(sources, function(source) c(source, dialect$read(source)))
  conditions <- function(what) as.character(unlist(lapply(read, `[[`, what)))
  cases <- rule_cases(fit$rule, fit, column_code(fit$blueprint, read, dialect), dialect)
  calls <- Filter(function(piece) is.call(piece$variable$call), used_pieces(fit))
  defined <- vapply(calls, function(piece) {
    if (!is.null(piece$variable$levels)) {
      return(piece_level(piece, seq_along(piece$variable$levels), read, dialect))
    }
    piece_code(piece, read, dialect, function(e, sources, part) {
      defined_code(e, 1e100, sources, dialect, part)
    })
  }, "")
  list(
    sources = sources, verdict = verdict_comment(fit), cases = cases,
    invalid = conditions("invalid"),
    missing = if (fit$settings$na_action != "impute") conditions("missing"),
    undefined = dialect$code("fails", setdiff(defined, dialect$true))
  )
}

# Only the columns that a rule reads are translated, so no other can be refused.
used_pieces <- function(fit) {
  pieces <- column_pieces(fit$blueprint)
  used <- rule_columns(fit$rule, length(fit$blueprint$columns))
  unique(unlist(pieces[used[used <= length(pieces)]], recursive = FALSE))
}

#' A rule as conditions, of which the first that holds gives the arm
#' @param column Function from column_code().
#' @return A list of the character vector `when` and the integer vector `arm`.
#' @noRd
rule_cases <- function(rule, fit, column, dialect) UseMethod("rule_cases")

#' @export
rule_cases.default <- function(rule, fit, column, dialect) refuse_export(rule, fit)

#' @export
rule_cases.genpolicy_constant_rule <- function(rule, fit, column, dialect) {
  list(when = dialect$true, arm = rule$arm)
}

#' @export
rule_cases.genpolicy_tree_rule <- function(rule, fit, column, dialect) {
  visit <- function(node, path) {
    if (is.null(node$column)) {
      return(list(when = dialect$all(path), arm = node$arm))
    }
    Map(
      c, visit(node$left, c(path, column(node$column, node$cut))),
      visit(node$right, c(path, column(node$column, node$cut, above = TRUE)))
    )
  }
  visit(rule$root, character())
}

#' @export
rule_cases.genpolicy_index_rule <- function(rule, fit, column, dialect) {
  beta <- rule_coefficients(rule, 0 * rule$theta, NULL, FALSE)
  if (!is.null(rule$points) && !is.null(rule$point)) {
    # The card's own numbers, but for a start that keeps its way of breaking ties.
    beta <- rbind((beta[1, ] - beta[1, rule$reference]) / rule$point, rule$points[-1, ])
    if (!is.null(rule$lines)) beta <- round(64 * beta) / 64
  }
  used <- which(rowSums(beta[-1, , drop = FALSE] != 0) > 0)
  terms <- index_terms(rule)
  shaped <- function(j, shape, knot) {
    if (j == 0) {
      return(NULL)
    }
    side <- function(above) as_number(column(j, knot, above), dialect)
    line <- function() {
      joined_by(" - ")(c(as_number(column(j), dialect), if (knot != 0) dialect$number(knot)))
    }
    switch(shape,
      line = line(),
      above = side(TRUE),
      below = side(FALSE),
      rise = product_code(c(line(), side(TRUE))),
      fall = product_code(c("(-1)", line(), side(FALSE))),
      vee = dialect$code("abs", line())
    )
  }
  values <- vapply(used, function(i) {
    product_code(c(
      shaped(terms$first[i], terms$first_shape[i], terms$first_knot[i]),
      shaped(terms$second[i], terms$second_shape[i], terms$second_knot[i])
    ))
  }, "")
  lead <- function(a, b) {
    slopes <- dialect$number((beta[, a] - beta[, b])[c(1, 1 + used)])
    joined_by(" +\n    ")(c(slopes[1], sprintf("%s * %s", slopes[-1], values)))
  }
  arms <- seq_len(ncol(beta))
  # Ties go to the earlier arm. The last has a condition too, which an undefined value fails.
  when <- vapply(arms, function(a) {
    against <- if (a < length(arms)) arms[arms > a] else 1
    dialect$all(paste(vapply(against, lead, "", a = a), if (a < length(arms)) ">= 0" else "> 0"))
  }, "")
  list(when = when, arm = arms)
}

#' @export
rule_cases.genpolicy_guarded_rule <- function(rule, fit, column, dialect) {
  exclusions <- rule$exclusions
  is_of <- vapply(exclusions$kinds, function(kind) {
    dialect$all(vapply(kind, function(part) {
      column(part$column, part$cut, part$side == "above")
    }, ""))
  }, "")
  may_have <- function(arm) dialect$not(dialect$any(is_of[exclusions$arm == arm]))
  cases <- NextMethod()
  do.call(Map, c(c, Map(USE.NAMES = FALSE, function(when, offered) {
    arms <- unique(c(offered, exclusions$order))
    # The last case needs no condition, be it an arm that all may have or the last resort.
    tried <- utils::head(arms, match(FALSE, c(arms %in% exclusions$arm, FALSE)) - 1)
    list(
      when = c(vapply(tried, function(arm) dialect$all(c(when, may_have(arm))), ""), when),
      arm = c(tried, c(setdiff(arms, tried), exclusions$order)[1])
    )
  }, cases$when, cases$arm)))
}

#' @param sources List from export_sources(), with the fields of the dialect's `read`.
#' @return A function from a column's position to its code or, given a `cut`, to the condition
#'   that it is at most that, or `above` it.
#' @noRd
column_code <- function(blueprint, sources, dialect) {
  pieces <- column_pieces(blueprint)
  value <- function(j) {
    if (j > length(pieces)) {
      name <- flagged_sources(blueprint$fills)[j - length(pieces)]
      return(as_test(by_name(sources, name)[[1]]$missing))
    }
    codes <- lapply(pieces[[j]], function(piece) {
      variable <- piece$variable
      if (!is.null(variable$levels)) {
        last <- if (variable$ordered) length(variable$levels) else piece$part
        return(piece_level(piece, piece$part:last, sources, dialect))
      }
      piece_code(piece, sources, dialect, function(e, sources, part) {
        translate(e, sources, dialect, part)
      })
    })
    if (length(codes) == 1) codes[[1]] else product_code(vapply(codes, as_number, "", dialect))
  }
  function(j, cut = NULL, above = FALSE) {
    if (is.null(cut)) {
      return(value(j))
    }
    range <- if (above) c(next_double(cut, 1), Inf) else c(-Inf, cut)
    piece <- if (j <= length(pieces) && length(pieces[[j]]) == 1) pieces[[j]][[1]]
    if (length(piece$variable$suffixes)) {
      return(piece_code(piece, sources, dialect, function(e, sources, part) {
        range_code(e, range, sources, dialect, part, guard = FALSE)
      }))
    }
    # A condition counts as 0 or 1, so a cut between those is the condition or its opposite.
    code <- value(j)
    sides <- in_range(0:1, range)
    if (is_test(code) && sum(sides) == 1) {
      return(as_test(c(dialect$not(code), code)[sides]))
    }
    as_test(bounds_code(as_number(code, dialect), range, dialect))
  }
}

#' @param piece List from column_pieces().
#' @param write Function from an expression, its sources and its part to code.
#' @return That code for the piece's variable, or an error that names it.
#' @noRd
piece_code <- function(piece, sources, dialect, write) {
  variable <- piece$variable
  read <- by_name(sources, variable$columns)
  names(read) <- paste0(".v", seq_along(read))
  verbatim <- function(e) {
    if (is.null(dialect$verbatim)) stop(e)
    write(quote(.v1), list(.v1 = dialect$verbatim(variable, piece$part, read)), 1)
  }
  tryCatch(
    tryCatch(write(variable$call, read, piece$part), genpolicy_untranslatable = verbatim),
    genpolicy_untranslatable = function(e) {
      abort(
        variable$label, " in the formula cannot be written in ", dialect$title, ", because of ",
        conditionMessage(e), ". Make it a column of the data and fit again, or use predict()."
      )
    }
  )
}

#' @param chosen Integer vector: positions among the variable's levels.
#' @return The condition that the piece's variable has one of them.
#' @noRd
piece_level <- function(piece, chosen, sources, dialect) {
  levels <- piece$variable$levels
  accept <- function(values) as_label(values) %in% levels[chosen]
  piece_code(piece, sources, dialect, function(e, sources, part) {
    level_code(e, accept, levels, sources, dialect)
  })
}
