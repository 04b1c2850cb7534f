#' @export
print.genpolicy_recommendation <- function(x, ..., digits = NULL) {
  local_display(digits = digits)
  fit <- check_fit(x)
  say("Treatment rule recommended from ", describe_patients(fit$about))
  say_items(c(Outcome = describe_aim(fit$about)))
  print_arms(fit$about, formatC("Arms:", width = -15))
  say_items(c(describe_limits(fit), "Allowing for" = describe_allowance(fit)))
  cat("\n")
  verdict <- verdict_of(fit)
  items <- c(Verdict = verdict_sentence(verdict), evidence_lines(verdict))
  if (verdict$status == "unconfirmed") {
    say_items(items[1])
    cat("\nThe unconfirmed rule:\n")
    items <- items[-1]
  }
  instruct(fit$rule, fit)
  cat("\n")
  if (is.null(verdict$findings)) say(items) else say_items(items)
  say_notes(unique(c(fit$notes, verdict$findings$notes)))
  invisible(x)
}

#' @param items Character vector, named by the labels to hang at the left.
#' @noRd
say_items <- function(items) {
  labels <- formatC(sub(":?$", ":", names(items)), width = -15)
  for (i in seq_along(items)) say(items[[i]], label = labels[i])
}

#' @param fit A `genpolicy`.
#' @return A string: the bias that its rule was learned to withstand.
#' @noRd
describe_allowance <- function(fit) {
  paste0(
    "selection bias of ", describe_bias(if (fit$gamma > 1) fit$bias else any_trait(fit$bias)),
    if (fit$gamma > 1 && identical(fit$settings$hidden, "benchmark")) {
      paste0(" (", describe_benchmark(fit), ")")
    },
    "."
  )
}
