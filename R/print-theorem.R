#' @export
print.genpolicy_bound <- function(x, ..., digits = NULL) {
  local_display(digits = digits)
  say("Theorem 1 for ", counted(x$n, "patient"), ", with delta = ", number(x$delta))
  terms <- c(
    "Outcome bound, C" = x$outcome_bound, "Largest weight ratio, u / l" = x$ratio,
    "Constant of the score, K" = x$k, "Rademacher complexity" = x$rademacher,
    "  its Monte Carlo error" = x$rademacher_se,
    "Concentration term" = x$concentration, "Slack" = x$slack,
    "In-sample worst case" = x$worst
  )
  values <- format(number(terms), justify = "right")
  cat("", paste0("  ", format(names(terms)), "  ", values), "", sep = "\n")
  say(
    "With probability ", percent(1 - x$delta), " the mean outcome in the target ",
    "population is at ", if (x$better == "higher") "least " else "most ",
    number(x$bound), ".",
    if (!x$informative) {
      paste(
        " That is beyond every outcome observed, so the bound is too wide to be of",
        "use. See evaluate_policy()."
      )
    }
  )
  invisible(x)
}
