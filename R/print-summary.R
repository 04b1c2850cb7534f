#' @export
print.summary.genpolicy <- function(x, ..., digits = NULL) {
  local_display(digits = digits)
  fit <- x$fit
  print(fit)
  verdict <- verdict_of(fit)
  if (!is.null(fit$evaluation) && !inherits(fit, "genpolicy_recommendation")) {
    cat("\n")
    say_items(c(Verdict = verdict_sentence(verdict), evidence_lines(verdict)))
  }
  if (!is.null(verdict$findings)) print_evidence(verdict)
  if (!is.null(x$coefficients)) {
    cat("\n")
    say(
      "Coefficients in favour of each arm against ", quoted(fit$arms[reference_arm(fit)]),
      ", per unit and per standard deviation:"
    )
    for (arm in unique(x$coefficients$arm)) {
      cat("\n", quoted(arm), "\n", sep = "")
      print(
        x$coefficients[x$coefficients$arm == arm, -1], digits = shown_digits(), row.names = FALSE
      )
    }
  }
  if (NROW(x$population) > 0 && fit$gamma > 1) {
    cat("\n")
    say("Covariate means that shift most in the worst-case population, in sample:")
    print(largest(x$population, "shift", 5), digits = shown_digits(), row.names = FALSE)
  }
  solver <- fit$solver
  if (!is.null(solver$evaluations)) {
    cat("\n")
    say(
      "MMCCP with penalty ", number(solver$penalty), " reached a criterion of ",
      number(fit$objective, shown_digits() + 1), " in ",
      counted(solver$evaluations, "evaluation"), "."
    )
  }
  invisible(x)
}

#' @param verdict List from new_verdict(), with findings.
#' @noRd
print_evidence <- function(verdict) {
  figures <- verdict$rule %||% verdict$other
  if (has_curve(figures)) {
    cat("\n")
    say(bounds_caption(verdict), ":")
    print_bounds(figures$table, figures)
    say_notes(describe_assumptions(figures$bias))
  }
  cat("\n")
  say(tables_source(verdict))
  print_tables(verdict_tables(verdict), verdict$findings$level)
}

#' @param table Data frame.
#' @param by String, a numeric column.
#' @param most Count.
#' @return The rows that are largest in size, largest first.
#' @noRd
largest <- function(table, by, most) {
  utils::head(table[order(-abs(table[[by]])), ], most)
}

#' @rdname summary.genpolicy_evaluation
#' @export
print.summary.genpolicy_evaluation <- function(x, ..., digits = NULL) {
  local_display(digits = digits)
  print(x$bounds, digits = shown_digits(), row.names = FALSE)
  print_tables(x, attr(x, "level"))
  invisible(x)
}

#' @param tables Named list, with those of evaluation_tables().
#' @param level Number.
#' @noRd
print_tables <- function(tables, level) {
  shown <- formatted_tables(tables, level)
  for (title in names(shown)) {
    cat("\n")
    say(title, ":")
    print(shown[[title]], row.names = FALSE, right = FALSE)
  }
}
