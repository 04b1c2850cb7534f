#' @export
print.genpolicy_recommendation <- function(x, ..., digits = NULL) {
  local_display(digits = digits)
  fit <- check_fit(x)
  item <- function(label, ...) say(..., label = formatC(label, width = -15))
  say("Treatment rule recommended from ", describe_patients(fit$about))
  item("Outcome:", describe_aim(fit$about))
  print_arms(fit$about, formatC("Arms:", width = -15))
  limits <- describe_limits(fit)
  for (name in names(limits)) item(name, limits[[name]])
  item(
    "Allowing for:", "selection bias of Gamma = ", number(fit$gamma), ", where ",
    describe_hidden(fit$hidden),
    if (identical(fit$settings$hidden, "benchmark")) {
      paste0(" (the benchmark, from ", names(fit$effects$benchmarks)[1], ")")
    }
  )
  cat("\n")
  instruct(fit$rule, fit)
  cat("\n")
  findings <- attr(fit$evaluation, "findings")
  if (is.null(findings)) {
    say("The rule has not been evaluated. Use evaluate_policy() before relying on it.")
  } else {
    item("Gain:", recommended_gain(findings))
    item("Personalising:", personalising_verdict(fit, findings))
    item("Robustness:", robustness_verdict(findings))
  }
  say_notes(unique(c(fit$notes, findings$notes)))
  invisible(x)
}

# In these, `findings` is the list from new_findings(), and the result is a string.

recommended_gain <- function(findings) {
  paste0(
    number(findings$unbiased$estimate), " over ", describe_baseline(findings$about),
    if (any(findings$about$cost != 0)) ", after cost",
    if (is.null(findings$folds)) " (on new data" else " (cross-validated", "; one-sided ",
    percent(findings$level), " bound ", number(findings$unbiased$conf_bound), ")."
  )
}

personalising_verdict <- function(fit, findings) {
  rival <- findings$rival
  if (rival$is_same) {
    return("No rule was found that clearly beats one arm for everyone.")
  }
  paste0(
    if (rival$beats && max(fit$shares) < 1) "Choosing among patients did not pay. ",
    rival_sentence(fit$evaluation, findings)
  )
}

robustness_verdict <- function(findings) {
  rival <- findings$rival
  confidence <- paste0("With ", percent(findings$level), " confidence ")
  paper <- findings$paper_tipping[["conf_bound"]]
  if (isTRUE(rival$tipping[["conf_bound"]] > 1)) {
    paste0(
      "The rule is beaten without any bias. ", confidence, "the gain of giving everyone ",
      quoted(rival$arm), " withstands ", withstood(rival$tipping, findings), "."
    )
  } else if (is_unproven(findings)) {
    paste0(
      "There is no evidence of a gain over the baseline, even without selection bias.",
      if (findings$unbiased$estimate < 0) " The estimate favours keeping to the baseline."
    )
  } else if (rival$beats) {
    paste0("Without any bias, ", describe_rival(rival), " does better.")
  } else {
    paste0(
      confidence, "the gain withstands ", withstood(findings$tipping, findings), ".",
      if (is.finite(findings$bias[["hidden"]] %||% Inf) && is.finite(paper)) {
        paste0(" With no limit on them, it withstands Gamma = ", rounded_down(paper), ".")
      }
    )
  }
}
