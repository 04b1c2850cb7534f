# A verdict in words. `verdict` is a list from new_verdict(), and `figures` one from
# new_figures(). Each function gives a string, or NULL if there is nothing to say.

#' @return Named character vector: the evidence, in the order in which it is shown.
#' @noRd
evidence_lines <- function(verdict) {
  if (!is.null(verdict$findings)) {
    measure <- if (is.null(verdict$about$baseline)) "Mean outcome" else "Gain"
    c(
      stats::setNames(gain_sentence(verdict), measure),
      Personalising = personalising_sentence(verdict), Robustness = robustness_sentence(verdict)
    )
  }
}

verdict_sentence <- function(verdict) {
  other <- verdict$other
  baseline <- describe_baseline(verdict$about)
  supports_other <- function() support_sentence(describe_figures(other, verdict), other, verdict)
  sentences <- switch(verdict$status,
    "not evaluated" = c(
      "The rule has not been evaluated.",
      switch(verdict$ignored %||% "none",
        foreign = "The fit's `evaluation` was changed or is of another rule, so it is not used.",
        "in-sample" = "The fit's `evaluation` is in-sample, so no conclusion follows from it.",
        dropped = "Only the folds' rules were, and the fit was saved without its data."
      ),
      if (verdict$basis == "baseline") {
        "It is the baseline, so it gains 0."
      } else {
        "Use evaluate_policy() before relying on it."
      }
    ),
    "no baseline" = "There is no baseline, so no gain over current practice was judged.",
    baseline = c(
      paste0("The rule changes nothing: keep to ", baseline, "."),
      if (verdict$other_allowed && is_shown(other, 1)) supports_other()
    ),
    unconfirmed = c(
      switch(verdict$instead %||% "none",
        nothing = paste0("The trial does not show that a change gains over ", baseline, "."),
        confounded = "No gain can be certified, since the arms are not balanced.",
        "some change" = c(
          support_sentence("some change", verdict$rule, verdict), "It does not settle which."
        ),
        other = c(
          supports_other(), paste0("That gains ", describe_gains(other, verdict), "."),
          if (!verdict$other_allowed) {
            "But the cap forbids it, and whom to put first is not settled."
          }
        )
      ),
      doubts_sentence(verdict)
    ),
    support_sentence("this rule", verdict$rule, verdict)
  )
  paste(collapse = " ", c(sentences, if (verdict$is_borderline) {
    "This verdict is borderline: other random folds could change it, so raise `repeats`."
  }))
}

doubts_sentence <- function(verdict) {
  beaten <- if (is_personalised(verdict)) {
    findings <- verdict$findings
    paste(describe_rival(findings), "did", if (is_clearly_behind(findings)) "better" else "as well")
  } else {
    is_clear <- verdict$basis == "baseline"
    paste(describe_figures(verdict$other, verdict), if (is_clear) "did better" else "did as well")
  }
  reasons <- c(
    unproven = "its gain is not shown, even without selection bias", beaten = beaten,
    unsteady = "the rules learned in the folds often differ from it",
    confounded = verdict$about$imbalance
  )
  paste0(
    if (is.null(verdict$findings$user_rule)) "The fitted rule" else "The given rule",
    " is unconfirmed: ", paste(reasons[verdict$doubts], collapse = "; "), "."
  )
}

#' @param findings List from new_findings().
#' @return A flag: is the rule behind the best arm by more than chance would explain?
#' @noRd
is_clearly_behind <- function(findings) {
  rival <- findings$rival
  is.null(findings$about$imbalance) &&
    rival$advantage + stats::qnorm(findings$level) * rival$std_error < 0
}

#' @param what String, for what `figures` are of.
#' @noRd
support_sentence <- function(what, figures, verdict) {
  gamma <- max(figures$table$gamma)
  paste0(
    "The trial supports ", what, " over ", describe_baseline(verdict$about),
    if (gamma > 1 && is_shown(figures)) {
      paste0(", even with selection bias of Gamma = ", number(gamma))
    } else {
      " if there is no selection bias"
    },
    if (!is_shown(figures) && !is.na(worst_gain(figures))) {
      paste0(", but not at Gamma = ", number(gamma))
    },
    "."
  )
}

describe_figures <- function(figures, verdict) {
  if (length(figures$arm)) describe_everyone(figures$arm, verdict$about) else "the rule"
}

#' @return Such as "2 (one-sided 95% bound 1) without selection bias, and at worst ...".
#' @noRd
describe_gains <- function(figures, verdict, over = NULL) {
  table <- figures$table
  bound <- function(row, label) {
    value <- table$conf_bound[row]
    if (is.infinite(value)) " (no bound)" else paste0(" (", label, " ", number(value), ")")
  }
  paste0(
    number(table$worst[1]), over, if (any(verdict$about$cost != 0)) " after cost",
    bound(1, paste("one-sided", percent(figures$level), "bound")), " without selection bias",
    if (nrow(table) > 1 && !is.na(table$worst[2])) {
      paste0(
        ", and at worst ", number(table$worst[2]), bound(2, "bound"), " at Gamma = ",
        number(table$gamma[2])
      )
    }
  )
}

gain_sentence <- function(verdict) {
  rule <- verdict$rule
  first <- if (is.null(rule)) {
    "0, as the rule is the baseline."
  } else if (is.null(verdict$about$baseline)) {
    mean <- value_sentence(rule$table, verdict$findings, describe_subject(verdict))
    paste(mean, basis_sentence(verdict))
  } else {
    over <- paste(" over", describe_baseline(verdict$about))
    paste0(describe_gains(rule, verdict, over), ". ", basis_sentence(verdict))
  }
  other <- verdict$other
  if (is.null(other) || is_personalised(verdict) || identical(verdict$instead, "other")) {
    return(first)
  }
  paste0(
    first, " The best other arm, ", quoted(other$arm), " for everyone",
    if (other$arm %in% verdict$about[["limited"]]) " who could have it",
    if (!verdict$other_allowed) " (over the cap)", ", gains ",
    if (is.null(rule)) describe_gains(other, verdict) else number(other$table$worst[1]), "."
  )
}

basis_sentence <- function(verdict) {
  rule <- verdict$rule
  paste(c(
    switch(verdict$basis,
      "one arm" = "This is the whole trial's estimate for that arm.",
      "new data" = paste0(
        "This is for the rule itself", if (is.null(verdict$findings$folds)) ", on new data", "."
      ),
      procedure = paste0(
        "This is cross-validated, so it is for the procedure. Its rules agree with this one on ",
        percent(verdict$agreement), " of patients."
      )
    ),
    if (isTRUE(rule$choices > 1) && is.finite(rule$table$conf_bound[1])) {
      "Bounds allow for the choice of rule."
    },
    if (is.na(rule$choices)) "Bounds saved by release 0.2.0 do not allow for the choice of rule.",
    if (is.na(worst_gain(rule))) "Its worst case was not kept."
  ), collapse = " ")
}

personalising_sentence <- function(verdict) {
  rival <- verdict$findings$rival
  if (!is_personalised(verdict)) {
    is_searched <- is.null(verdict$findings$user_rule)
    return(if (is_searched) "No rule on the covariates was found that does clearly better.")
  }
  everyone <- describe_rival(verdict$findings)
  judged <- if (verdict$basis == "procedure") "the procedure" else "the rule"
  if (rival$advantage == 0) {
    paste0("Out of sample, ", judged, " did the same as ", everyone, ".")
  } else if (rival$advantage > 0) {
    # A rule may beat every single arm, and yet show no gain over a baseline function.
    pays <- if (rival$conf_bound > 0 && !verdict$pays) NA else verdict$pays
    advantage_sentence(verdict$findings, judged, pays)
  } else {
    paste0(
      if (is_clearly_behind(verdict$findings)) {
        paste0(
          if (!verdict$is_cautious) "Choosing among patients did not pay. ",
          "Without bias, ", everyone, " does better by ", number(-rival$advantage)
        )
      } else {
        paste0(
          "Without bias, ", judged, " is not shown to differ from ", everyone, ", which is ahead ",
          "by ", number(-rival$advantage)
        )
      },
      paired_error(rival), ".",
      if (verdict$is_cautious) {
        paste0(
          " But at Gamma = ", number(max(verdict$other$table$gamma)), " its worst case is only ",
          number(worst_gain(verdict$other)), ", so the rule is the safer."
        )
      }
    )
  }
}

#' It is of the rule, or of the other arm if the verdict leads with that
#' @noRd
robustness_sentence <- function(verdict) {
  of_other <- is.null(verdict$rule) || identical(verdict$instead, "other")
  figures <- if (of_other) verdict$other else verdict$rule
  if (!is_shown(figures, 1) || is.null(figures$tipping)) {
    return(NULL)
  }
  gain <- if (of_other) paste("the gain of", describe_figures(figures, verdict)) else "the gain"
  confidence <- paste("With", percent(figures$level), "confidence,")
  at <- paste("Gamma =", number(max(figures$table$gamma)))
  start <- if (is.null(figures$survives)) {
    paste(confidence, gain)
  } else if (figures$survives == 0) {
    paste("At", at, gain, "is not shown, even with no hidden trait.", confidence, "it")
  } else {
    paste(confidence, gain, "at", at, "survives", describe_survived(figures, verdict), "It")
  }
  paste0(start, " withstands ", describe_tipping(figures), ".")
}

#' The size of hidden trait that a gain survives, beside the average effect
#' @noRd
describe_survived <- function(figures, verdict) {
  size <- figures$survives
  if (is.infinite(size)) {
    return("hidden traits of any size.")
  }
  arm <- if (length(figures$arm)) figures else verdict$other
  average <- arm$table$worst[1]
  # A guarantee must not be rounded up.
  unit <- 10^(floor(log10(size)) + 1 - shown_digits())
  paste0(
    "hidden traits that move the effect by an SD of up to ", number(floor(size / unit) * unit),
    "; the average effect of ", quoted(arm$arm), " is a ", if (average < 0) "loss" else "gain",
    " of ", number(abs(average)), if (any(verdict$about$cost != 0)) " after cost", "."
  )
}

describe_tipping <- function(figures) {
  reach <- function(tipping) {
    gamma <- tipping[["conf_bound"]]
    if (is.finite(gamma)) paste("Gamma up to", rounded_down(gamma)) else "any Gamma"
  }
  assumed <- reach(figures$tipping)
  unlimited <- reach(figures$paper_tipping %||% figures$tipping)
  if (assumed == unlimited) {
    return(paste(assumed, "with no limit on hidden traits"))
  }
  paste0(
    assumed, " if hidden traits have the assumed SD of ", number(figures$bias$hidden), ", and ",
    unlimited, " with no limit on them"
  )
}

#' Says whose figures rule_findings() has
#' @noRd
describe_subject <- function(verdict) {
  if (verdict$basis == "procedure") {
    "the procedure"
  } else if (verdict$basis == "baseline") {
    paste0(describe_figures(verdict$other, verdict), ", which is not the rule")
  } else {
    describe_figures(verdict$rule, verdict)
  }
}

bounds_caption <- function(verdict) {
  paste0(describe_measure(verdict$about), ", for ", describe_subject(verdict))
}

tables_source <- function(verdict) {
  paste0(
    "The tables below are from evaluation ", describe_method(verdict$findings),
    ". Their intervals allow for neither selection bias nor the choice of rule.",
    if (!is.null(verdict$about$imbalance)) " The arms are not balanced, so they may be confounded."
  )
}

describe_rival <- function(findings) {
  rival <- findings$rival
  if (rival$share == 1) {
    describe_everyone(rival$arm, findings$about)
  } else {
    # With two arms it goes without saying what the rest get.
    rest <- if (NROW(findings$about$arms) > 2) rival$rest
    shares <- paste(quoted(c(rival$arm, names(rest))), "to a random", percent(c(rival$share, rest)))
    paste("giving", listing(shares, most = 20))
  }
}

# A guarantee must not be rounded up, nor down to no bias at all.
rounded_down <- function(x) {
  unit <- 10^pmin(pmax(2, -floor(log10(x - 1))), 8)
  number(floor(x * unit) / unit, 10)
}

value_sentence <- function(x, findings, judged) {
  about <- findings$about
  at <- which.max(x$gamma)
  if (is.infinite(x$conf_bound[at])) {
    return(paste0("Under ", judged, " it is estimated as ", number(x$estimate[at]), " (no bound)."))
  }
  paste0(
    "With ", percent(findings$level), " confidence, the mean outcome under ",
    judged, " is at ", if (about$better == "higher") "least " else "most ",
    number(x$conf_bound[at], shown_digits() + 1), " in any population within Gamma = ",
    number(x$gamma[at]), " of the ", if (!is.null(about$effective_size)) "weighted ",
    "trial (estimate without bias ", number(x$estimate[at], shown_digits() + 1), ")."
  )
}

#' @param judged String.
#' @param pays Flag: is the advantage over the rival evidence for personalising? NA to say neither.
#' @noRd
advantage_sentence <- function(findings, judged, pays) {
  rival <- findings$rival
  paste0(
    "Without bias ", judged, " gains ", number(rival$advantage), " over ", describe_rival(findings),
    if (rival$share == 1) ", the best single arm", paired_error(rival), ".",
    if (!is.na(pays)) paste(" That", if (pays) "is" else "is not", "evidence for personalising.")
  )
}

paired_error <- function(rival) paste0(" (paired standard error ", number(rival$std_error), ")")

#' @param items Character vector, named by the labels to hang at the left.
#' @noRd
say_items <- function(items) {
  labels <- formatC(sub(":?$", ":", names(items)), width = -15)
  for (i in seq_along(items)) say(items[[i]], label = labels[i])
}
