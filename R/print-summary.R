#' @export
print.summary.genpolicy <- function(x, ..., digits = NULL) {
  local_display(digits = digits)
  fit <- x$fit
  print(fit)
  if (!is.null(fit$evaluation)) {
    cat("\n")
    print(fit$evaluation)
    print_tables(x, attr(fit$evaluation, "findings")$level)
  }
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
    say("Covariate means that shift most in the worst-case population:")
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
