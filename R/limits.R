# The limits that ?genpolicy states.
limits <- list(cells = 5e8, coefficients = 2000, arms = 20, levels = 200)

#' @param rows,columns,arms Counts.
#' @return Nothing; an error if the problem is too large.
#' @noRd
check_size <- function(rows, columns, arms = 2) {
  if (columns * (arms - 1) > limits$coefficients) {
    abort(
      "The covariates make ", counted(columns, "column"), "; with ", arms,
      " arms the limit is ", whole(limits$coefficients %/% (arms - 1)),
      ". Use fewer covariates, levels or interactions."
    )
  }
  if (as.double(rows) * columns > limits$cells) {
    abort(
      counted(rows, "row"), " by ", counted(columns, "column"),
      " is beyond the limit of ", whole(limits$cells),
      " cells. Use a random sample of the rows, or fewer covariates."
    )
  }
}

# A fitted chance below this is raised, and a stated one gets a warning.
smallest_chance <- 0.01
