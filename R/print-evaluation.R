#' @export
print.genpolicy_evaluation <- function(x, ..., digits = NULL) {
  local_display(digits = digits)
  findings <- intact_findings(x)
  if (is.null(findings) || !identical(names(x), names(findings$unbiased))) {
    print(as.data.frame(x), ..., digits = digits)
    return(invisible(x))
  }
  about <- findings$about
  say(
    "Evaluation of ",
    describe_user_rule(findings$given, "the given rule", findings$about) %||% "the learned rule",
    " ", describe_method(findings)
  )
  say(describe_aim(about), label = "Outcome: ")
  print_arms(about)
  say("up to ", describe_bias(any_trait(findings$bias)), label = "Bias:    ")
  cat("\n")
  say_measure(about)
  print_bounds(x, findings)
  say_notes(c(
    describe_assumptions(findings$bias), rival_sentence(x, findings), evaluation_caveat(findings),
    findings$notes
  ))
  cat("\n")
  say(closing_sentence(x, findings))
  invisible(x)
}

print_bounds <- function(x, findings) {
  shown <- as.matrix(bounds_text(x, findings))
  print(`rownames<-`(shown, rep("", nrow(x))), quote = FALSE, right = TRUE)
}

#' @param x Data frame from evaluation_table().
#' @param findings List from new_findings() or new_figures().
#' @return A data frame of text.
#' @noRd
bounds_text <- function(x, findings) {
  headings <- c(
    estimate = "No bias", worst = "Worst case", best = if (is.null(x$paper_bound)) "Best case",
    std_error = "Std. error", conf_bound = paste(percent(findings$level), "bound"),
    paper_worst = "Paper's worst", paper_bound = "Paper's bound"
  )
  headings <- headings[names(headings) %in% names(x)]
  shown <- cbind(number(x$gamma), format_figures(as.matrix(x[names(headings)])))
  stats::setNames(as.data.frame(shown), c("Gamma", headings))
}

describe_method <- function(findings) {
  patients <- describe_patients(findings$about)
  if (is.null(findings$folds)) {
    return(paste("on", patients, "of `newdata`"))
  }
  paste0(
    "by ", findings$folds, "-fold cross-validation",
    if (findings$repeats > 1) paste0(", repeated ", findings$repeats, " times,"), " on ", patients
  )
}

evaluation_caveat <- function(findings) {
  if (is.null(findings$folds)) {
    NULL
  } else if (findings$learned) {
    paste(
      "Cross-validation judges the procedure that learns the rule, not the one",
      paste0("fitted rule.", if (findings$repeats == 1) " Raise `repeats` before reporting it.")
    )
  } else if (is.null(findings$given$arm)) {
    "The bound holds only if the rule was chosen without these patients' outcomes."
  }
}
