#' @export
print.summary.genpolicy <- function(x, ...) {
  fit <- x$fit
  print(fit)
  if (!is.null(fit$evaluation)) {
    cat("\n")
    print(fit$evaluation)
  }
  if (!is.null(x$coefficients)) {
    cat("\n")
    say(
      "Coefficients in favour of each arm against ", quoted(fit$arms[reference_arm(fit)]),
      ", per unit and per standard deviation:"
    )
    for (arm in unique(x$coefficients$arm)) {
      cat("\n", quoted(arm), "\n", sep = "")
      print(x$coefficients[x$coefficients$arm == arm, -1], digits = 3, row.names = FALSE)
    }
  }
  if (NROW(x$population) > 0 && fit$gamma > 1) {
    cat("\n")
    say("Covariate means that shift most in the worst-case population:")
    print(largest(x$population, "shift", 5), digits = 3, row.names = FALSE)
  }
  solver <- fit$solver
  if (!is.null(solver$evaluations)) {
    cat("\n")
    say(
      "MMCCP with penalty ", number(solver$penalty), " reached a criterion of ",
      number(fit$objective, 4), " in ",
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
