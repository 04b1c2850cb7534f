#' @export
print.genpolicy_evaluation <- function(x, ...) {
  about <- attr(x, "about")
  columns <- c("estimate", "worst", "best", "std_error", "conf_bound")
  if (is.null(about) || !identical(names(x), c("gamma", columns))) {
    print(as.data.frame(x), ...)
    return(invisible(x))
  }
  say("Evaluation of ", about$rule %||% "the learned rule", " ", about$method)
  say(about$outcome, "; ", about$better, " is better", label = "Outcome: ")
  say("up to ", describe_bias(max(x$gamma), about$p_select), label = "Bias:    ")
  cat("\n")
  say(
    describe_measure(about, about$cost),
    if (!is.null(about$baseline)) " (positive is good)", ":"
  )
  shown <- cbind(number(x$gamma), format_figures(as.matrix(x[columns])))
  dimnames(shown) <- list(rep("", nrow(x)), c(
    "Gamma", "No bias", "Worst case", "Best case", "Std. error",
    paste(percent(about$level), "bound")
  ))
  print(shown, quote = FALSE, right = TRUE)
  say_notes(c(rival_note(about$rival), evaluation_caveat(about), about$notes))
  cat("\n")
  say(if (isTRUE(about$in_sample)) {
    "These figures are in-sample, so no conclusion follows from them."
  } else if (is.null(about$tipping)) {
    value_sentence(x, about)
  } else {
    gain_sentence(about)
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

evaluation_caveat <- function(about) {
  if (isTRUE(about$relearned)) {
    paste(
      "Cross-validation judges the procedure that learns the rule, not the one",
      paste0("fitted rule.", if (about$single_split) " Raise `repeats` before reporting it.")
    )
  } else if (isFALSE(about$relearned) && about$rule == "the given rule") {
    "The bound holds only if the rule was chosen without these patients' outcomes."
  }
}

#' @param about List kept in an evaluation.
#' @return A string, one sentence.
#' @noRd
gain_sentence <- function(about) {
  unbiased <- about$curve[1, ]
  figures <- paste0(
    "estimated gain ", number(unbiased$estimate), ", one-sided ",
    percent(about$level), " bound ", number(unbiased$conf_bound)
  )
  gamma <- about$tipping[["conf_bound"]]
  if (!(unbiased$conf_bound > 0)) {
    return(paste0(
      "There is no evidence that this rule beats the baseline (",
      sub("the baseline rule", "the given function", about$baseline),
      "), even without selection bias: ", figures,
      if (unbiased$estimate < 0) ", so the estimate favours the baseline", "."
    ))
  }
  paste0(
    "Without selection bias this rule beats ", about$baseline, " (", figures, "), and with ",
    percent(about$level), " confidence it still does under ",
    if (is.finite(gamma)) {
      paste0(
        "bias up to Gamma = ", rounded_down(gamma), ", where one ",
        "patient may count ",
        rounded_down(selection_bounds(gamma, about$p_select)$ratio),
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

value_sentence <- function(x, about) {
  at <- which.max(x$gamma)
  paste0(
    "With ", percent(about$level), " confidence, the mean outcome under this ",
    "rule is at ", if (about$better == "higher") "least " else "most ",
    number(x$conf_bound[at], 4), " in any population within Gamma = ",
    number(x$gamma[at]), " of the ", if (!is.null(about$effective_size)) "weighted ",
    "trial (estimate without bias ",
    number(x$estimate[at], 4), ")."
  )
}
