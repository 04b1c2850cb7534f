#' @rdname genpolicy-methods
#' @export
summary.genpolicy <- function(object, ...) {
  check_dots(...)
  fit <- check_fit(object)
  structure(
    list(
      fit = fit,
      coefficients = if (fit$rule$kind == "index") coefficient_table(fit),
      population = if (!is.null(fit$trial)) population_table(fit)
    ),
    class = "summary.genpolicy"
  )
}

#' @export
print.summary.genpolicy <- function(x, ...) {
  fit <- x$fit
  print(fit)
  if (!is.null(x$coefficients)) {
    cat("\n")
    say(
      "Coefficients in favour of each arm against ", quoted(fit$arms[1]),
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
  if (solver$status != "exact") {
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

#' @param fit A `genpolicy` with a logistic or linear policy.
#' @return A data frame of `arm`, `term`, `estimate` and `standardised`.
#' @noRd
coefficient_table <- function(fit) {
  beta <- coefficient_matrix(fit)[, -1, drop = FALSE]
  data.frame(
    arm = colnames(beta)[col(beta)],
    term = rownames(beta)[row(beta)],
    estimate = as.vector(beta),
    standardised = as.vector(coefficient_matrix(fit, TRUE)[, -1])
  )
}

#' @param fit A `genpolicy` that has its data.
#' @return A data frame of each `term`'s mean in the `trial` and in the
#'   `worst_case` population, and the `shift` in standard deviations.
#' @noRd
population_table <- function(fit) {
  x <- design_matrix(fit$blueprint, fit$trial$rule, fit$n)
  trial <- cpp_moments(x, fit$trial$weights)
  worst <- cpp_moments(x, weights(fit))$center
  data.frame(
    term = column_names(fit$blueprint), trial = trial$center, worst_case = worst,
    shift = (worst - trial$center) / ifelse(trial$scale > 0, trial$scale, Inf)
  )
}
