# Printouts of transport weights and of calibrations.

#' @export
print.genpolicy_weights <- function(x, ..., digits = NULL) {
  local_display(digits = digits)
  if (!is_intact_weights(x)) {
    print(as.vector(x), ..., digits = digits)
    return(invisible(x))
  }
  say(
    "Transport weights for ", counted(length(x), "patient"), ", from ",
    number(min(x)), " to ", number(max(x)), "; effective sample size ",
    whole(attr(x, "effective_size"))
  )
  cat("\n")
  say("Means, and differences from the target in standard deviations:")
  table <- attr(x, "balance")
  table[c("before", "after")] <- round(table[c("before", "after")], 3)
  print(table, digits = shown_digits(), row.names = FALSE)
  invisible(x)
}

#' @rdname calibrate_gamma
#' @export
print.genpolicy_calibration <- function(x, ..., digits = NULL) {
  local_display(digits = digits)
  say(
    "Gamma implied by measured covariates, with P(S = 1) = ", number(x$p_select)
  )
  cat("\n")
  table <- x$by_covariate
  shown <- vapply(table[c("ratio", "fit_gamma", "gamma", "gamma_95")], number, table$covariate)
  shown <- matrix(shown, nrow(table), dimnames = list(
    paste0("  ", table$covariate),
    c(
      "Weight ratio", "Gamma for a fit", paste("Odds, covers", covered_text(x$quantile)),
      "Covers 95%"
    )
  ))
  # The paper's Gamma is left out where it does not exist.
  odds <- !identical(table$gamma, table$fit_gamma)
  print(shown[, c(TRUE, TRUE, odds, x$quantile != 0.95), drop = FALSE], quote = FALSE, right = TRUE)
  cat("\n")
  say(
    if (nrow(table) > 1) "All together: ", describe_bias(odds_bias(x$fit_gamma, x$p_select)),
    ". This is a benchmark from measured covariates; selection on others may be ",
    "stronger.",
    if (x$quantile == 1) {
      paste(
        " With a continuous covariate the most extreme patient sets it: see",
        "`quantile`."
      )
    }
  )
  invisible(x)
}

covered_text <- function(quantile) if (quantile == 1) "all" else percent(quantile)
