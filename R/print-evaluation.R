#' @export
print.genpolicy_evaluation <- function(x, ...) {
  findings <- attr(x, "findings")
  about <- findings$about
  columns <- c("estimate", "worst", "best", "std_error", "conf_bound")
  if (is.null(about) || !identical(names(x), c("gamma", columns))) {
    print(as.data.frame(x), ...)
    return(invisible(x))
  }
  say(
    "Evaluation of ", describe_user_rule(findings$given, "the given rule") %||% "the learned rule",
    " ", describe_method(findings)
  )
  say(describe_aim(about), label = "Outcome: ")
  say("up to ", describe_bias(findings$bias), label = "Bias:    ")
  cat("\n")
  say(
    describe_measure(about),
    if (!is.null(about$baseline)) " (positive is good)", ":"
  )
  shown <- cbind(number(x$gamma), format_figures(as.matrix(x[columns])))
  dimnames(shown) <- list(rep("", nrow(x)), c(
    "Gamma", "No bias", "Worst case", "Best case", "Std. error",
    paste(percent(findings$level), "bound")
  ))
  print(shown, quote = FALSE, right = TRUE)
  say_notes(c(rival_note(findings$rival), evaluation_caveat(findings), findings$notes))
  cat("\n")
  say(if (findings$in_sample) {
    "These figures are in-sample, so no conclusion follows from them."
  } else if (is.null(findings$tipping)) {
    value_sentence(x, findings)
  } else {
    gain_sentence(findings)
  })
  invisible(x)
}

rival_note <- function(rival) {
  if (!is.null(rival)) {
    paste0(
      "Without bias, simply giving everyone ", quoted(rival$arm), " does better ",
      "than this rule: ", number(rival$estimate),
      if (rival$gamma > 1) {
        paste0(
          ", with a worst case of ", number(rival$worst), " at Gamma = ",
          number(rival$gamma)
        )
      },
      "."
    )
  }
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

#' @param findings List from new_findings().
#' @return A string, one sentence.
#' @noRd
gain_sentence <- function(findings) {
  about <- findings$about
  unbiased <- findings$curve[1, ]
  figures <- paste0(
    "estimated gain ", number(unbiased$estimate), ", one-sided ",
    percent(findings$level), " bound ", number(unbiased$conf_bound)
  )
  gamma <- findings$tipping[["conf_bound"]]
  if (!(unbiased$conf_bound > 0)) {
    return(paste0(
      "There is no evidence that this rule beats the baseline (",
      describe_user_rule(about$baseline, "the given function"),
      "), even without selection bias: ", figures,
      if (unbiased$estimate < 0) ", so the estimate favours the baseline", "."
    ))
  }
  paste0(
    "Without selection bias this rule beats ", describe_baseline(about), " (", figures,
    "), and with ", percent(findings$level), " confidence it still does under ",
    if (is.finite(gamma)) {
      paste0(
        "bias up to Gamma = ", rounded_down(gamma), ", where one ",
        "patient may count ",
        rounded_down(bias_at(findings$bias, gamma)$ratio),
        " times as much as another"
      )
    } else {
      "any reweighting of these patients"
    },
    if (!is.null(about$effective_size)) ", beyond the weights given", "."
  )
}

# A guarantee must not be rounded up.
rounded_down <- function(x) number(floor(x * 100) / 100, 6)

value_sentence <- function(x, findings) {
  about <- findings$about
  at <- which.max(x$gamma)
  paste0(
    "With ", percent(findings$level), " confidence, the mean outcome under this ",
    "rule is at ", if (about$better == "higher") "least " else "most ",
    number(x$conf_bound[at], 4), " in any population within Gamma = ",
    number(x$gamma[at]), " of the ", if (!is.null(about$effective_size)) "weighted ",
    "trial (estimate without bias ",
    number(x$estimate[at], 4), ")."
  )
}
