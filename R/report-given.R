# A given rule in the report. `fit` is the `genpolicy` that holds it.

#' @export
card_steps.genpolicy_given_rule <- function(rule, fit) {
  facts <- given_facts(fit)
  saved <- rule$source
  c(
    paste("The given rule:", facts$text[1]), facts$text[-1],
    if (inherits(saved, "genpolicy") && !needs_baseline(saved$rule)) {
      card_steps(saved$rule, with_labels(saved))
    },
    paste0("In this trial it gives ", describe_shares(facts), ".")
  )
}

#' Of given rules, only a saved fit has a known way with missing and unexpected values
#' @param fit Any `genpolicy`.
#' @return Character vector.
#' @noRd
report_card_notes <- function(fit) {
  if (is_given(fit$rule)) fit <- fit$rule$source
  if (inherits(fit, "genpolicy")) card_notes(fit)
}
