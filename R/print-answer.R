# A verdict as a clinician would ask for it: what to do now, what that gains, how sure it is and how
# far it travels. The printout, card, report and exported code all open with these words.
# `verdict` is a list from new_verdict(), and `figures` one from new_figures(). Each function gives
# a string, or NULL if there is nothing to say.

#' @param chances The `chances` of the fit, or NULL.
#' @return Named character vector: the three answers that follow the rule.
#' @noRd
evidence_lines <- function(verdict, chances = NULL) {
  if (is.null(verdict$findings)) {
    return(NULL)
  }
  if (is.null(verdict$about$baseline)) {
    mean <- value_sentence(verdict$rule$table, verdict$findings, describe_subject(verdict))
    return(c("Mean outcome" = paste(c(mean, rival_sentence(verdict)), collapse = " ")))
  }
  c(
    Gain = gain_sentence(verdict), "How sure" = sureness_sentence(verdict, chances),
    "How far" = reach_sentence(verdict)
  )
}

#' What to do now, and what the trial supports
#' @param is_headed Flag: does a heading say if the rule is unconfirmed?
#' @noRd
verdict_sentence <- function(verdict, is_headed = FALSE) {
  about <- verdict$about
  other <- verdict$other
  baseline <- describe_baseline(about)
  give <- function(figures) {
    if (length(figures$arm) == 0) {
      return("Follow the rule.")
    }
    paste0(sub("^giving", "Give", describe_figures(figures, verdict)), ".")
  }
  supports_other <- function(what) support_sentence(what, other, verdict)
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
      paste0("Keep to ", baseline, ": the rule changes nothing."),
      if (verdict$other_allowed && is_shown(other, 1)) {
        supports_other(describe_figures(other, verdict))
      } else if (verdict$other_allowed && is.null(about$imbalance)) {
        unshown_sentence(verdict)
      }
    ),
    unconfirmed = c(
      switch(verdict$instead %||% "none",
        nothing = c(paste0("Keep to ", baseline, " for now."), unshown_sentence(verdict)),
        confounded = paste0(
          "Do not act on this. No gain can be certified, since the arms are not balanced: ",
          about$imbalance, "."
        ),
        "some change" = c(
          support_sentence("some change", verdict$rule, verdict),
          "It does not settle which; the rule is its best guess."
        ),
        other = if (verdict$other_allowed) {
          c(give(other), supports_other("this"))
        } else {
          c(
            supports_other(describe_figures(other, verdict)),
            "But the cap forbids it, and whom to put first is not settled."
          )
        }
      ),
      if (!is_headed || is.null(verdict$instead)) {
        kind <- if (is.null(verdict$findings$user_rule)) "fitted" else "given"
        paste("The", kind, "rule is unconfirmed.")
      }
    ),
    c(give(verdict$rule), support_sentence("this rule", verdict$rule, verdict))
  )
  paste(collapse = " ", c(sentences, if (verdict$is_borderline) {
    "This is borderline: other random folds could change it, so raise `repeats`."
  }))
}

#' @param what String, for what `figures` are of.
#' @noRd
support_sentence <- function(what, figures, verdict) {
  is_robust <- max(figures$table$gamma) > 1 && is_shown(figures)
  paste0(
    "The trial supports ", what, " over ", describe_baseline(verdict$about),
    if (!is_robust) ", but only for patients like its own", "."
  )
}

#' An arm may be shown to help, and yet not to be worth its cost or harms
#' @noRd
unshown_sentence <- function(verdict) {
  if (is.null(verdict$helps)) {
    return("The trial does not prove that a change gains.")
  }
  noun <- if (verdict$about$better == "lower") display$unit$noun
  paste0(
    "The trial shows that ", quoted(verdict$helps),
    if (is.null(noun)) " improves the outcome" else paste(" prevents", noun),
    ". It does not prove that a change is worth the ", listing(burdens(verdict$about)), "."
  )
}

gain_sentence <- function(verdict) {
  about <- verdict$about
  figures <- leading_figures(verdict)
  none <- if (is.null(verdict$rule) && !advises_other(verdict)) "0, as the rule is the baseline."
  if (is.null(figures)) {
    return(none)
  }
  gain <- figures$table$worst[1]
  parts <- figures[["parts"]]
  is_net <- length(burdens(about)) > 0
  subject <- if (!identical(figures, verdict$rule)) {
    paste0("By ", describe_other(verdict), ", ")
  } else if (verdict$status == "unconfirmed") {
    "By the rule, "
  }
  first <- if (is.null(parts) && is_net) {
    paste0(gain_or_loss(gain), " over ", describe_baseline(about), with_burdens(", after", about))
  } else {
    change <- parts$estimate[1] %||% (-loss_sign(about$better) * gain)
    paste0(
      describe_change(change), " than ", describe_baseline(about),
      if (display$unit$kind == "event") needed_to_treat(change, parts, about$better)
    )
  }
  first <- paste0(subject, first, ".")
  harms <- vapply(which(parts$kind == "harm"), function(at) {
    unit <- harm_unit(parts$part[at], about)
    change <- describe_change(parts$estimate[at], unit)
    if (unit$kind != "number") {
      sub(" patients$", "", change)
    } else {
      paste(quoted(label_of(parts$part[at], about$labels)), change)
    }
  }, "")
  paste(collapse = " ", c(
    none, sub("^a ", "A ", first),
    if (length(harms)) paste0("Also ", listing(harms, most = 20), "."),
    if (NROW(parts) > 1) paste0(with_burdens("After", about), ", ", gain_or_loss(gain), "."),
    if (is.null(none)) rival_sentence(verdict)
  ))
}

describe_other <- function(verdict) {
  paste0(describe_figures(verdict$other, verdict), if (!verdict$other_allowed) " (over the cap)")
}

#' @param change Number: the difference in the chance of an event.
#' @param parts Result of gain_parts(), or NULL if an earlier release kept none.
#' @noRd
needed_to_treat <- function(change, parts, better) {
  if (!is.null(parts) && change != 0) {
    paste0(
      ", or one for every ", whole(ceiling(parts$changed[1] / abs(change) - 1e-9)),
      " whose arm changes (number needed to ",
      if (loss_sign(better) * change < 0) "treat" else "harm", ")"
    )
  }
}

#' What the verdict leads with, beside its simplest rival
#' @noRd
rival_sentence <- function(verdict) {
  other <- verdict$other
  rival <- verdict$findings$rival
  about <- verdict$about
  if (advises_other(verdict)) {
    own <- verdict$rule$table$worst[1]
    is_clear <- is_personalised(verdict) && is_clearly_behind(verdict$findings)
    return(if (!is.null(own)) {
      paste0("By the rule, ", gain_or_loss(own), if (is_clear) ", which is clearly less", ".")
    })
  }
  is_usual <- rival$share == 1 && identical(rival$arm, about$baseline$arm)
  if (!is_personalised(verdict) || is_usual) {
    return(if (!is.null(other)) {
      paste0(
        "Measured in the same way, ", describe_other(verdict), " has ",
        gain_or_loss(other$table$worst[1]), "."
      )
    })
  }
  if (rival$advantage == 0) {
    return(paste0("That is the same as ", describe_rival(verdict$findings), "."))
  }
  is_ahead <- rival$advantage > 0
  is_clear <- if (is_ahead) rival$conf_bound > 0 else is_clearly_behind(verdict$findings)
  paste0(
    "That", if (length(burdens(about))) " net result", " is ", amount(abs(rival$advantage)),
    if (is_ahead) " better" else " worse", " than ", describe_rival(verdict$findings),
    if (!is_clear) ", which may be chance",
    if (verdict$pays) ": that is evidence for personalising", ".",
    if (verdict$is_cautious) " But it is the safer in other patients."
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

sureness_sentence <- function(verdict, chances) {
  figures <- leading_figures(verdict)
  bound <- figures$table$conf_bound[1]
  if (is.null(figures) || is.infinite(bound)) {
    return(if (!is.null(figures)) "There is no confidence bound.")
  }
  if (is.null(verdict$rule) && !is_shown(figures, 1)) {
    # Whoever keeps to the baseline needs to know what they may be missing.
    most <- 2 * figures$table$worst[1] - bound
    return(if (most > 0) {
      paste0("The trial leaves room for that arm to gain up to about ", amount(most), ".")
    } else {
      "That loss is more than chance would explain."
    })
  }
  rival <- if (verdict$findings$rival$share < 1) "a lottery" else "treating everyone alike"
  doubts <- c(
    beaten = if (!is.null(verdict$rule)) paste0("The rule did not beat ", rival, "."),
    unsteady = "The rule changes much from sample to sample."
  )
  paste(collapse = " ", c(
    paste0(
      if (identical(figures, verdict$rule)) "It" else "That arm",
      if (bound > 0) " gains at least " else " could lose ", amount(abs(bound)),
      with_burdens(" after", verdict$about), " (", percent(figures$level), " confidence bound)."
    ),
    doubts[intersect(names(doubts), verdict$doubts)],
    if (!is.null(chances) && !is.null(verdict$rule)) chance_sentence(verdict, chances$chance[1])
  ))
}

#' @param chance Number: the model's, that the rule gains over the baseline.
#' @noRd
chance_sentence <- function(verdict, chance) {
  paste0(
    "The model puts the chance that the rule gains at ", chance_text(chance),
    if (verdict$status == "unconfirmed") {
      paste0(
        ", but go by the bound. size_trial(",
        if (is.null(verdict$findings$user_rule)) "fit" else "x",
        if (!"unproven" %in% verdict$doubts) ", against = \"best arm\"", ") plans a new trial"
      )
    }, "."
  )
}

reach_sentence <- function(verdict) {
  figures <- leading_figures(verdict)
  if (is.null(figures) || !is.null(verdict$about$imbalance)) {
    return(NULL)
  }
  table <- figures$table
  last <- nrow(table)
  is_weighted <- !is.null(verdict$about$effective_size)
  trial <- if (is_weighted) "the weighted trial's" else "the trial's"
  is_known <- last > 1 && !is.na(table$worst[last])
  if (is.null(verdict$rule) && !is_shown(figures, 1)) {
    return(NULL)
  }
  paste(collapse = " ", c(
    if (is_known) {
      paste0(
        "If your ratio of one kind of patient to another is up to ",
        number(max(figures$bias$ratio)), " times ", trial, " (Gamma = ", number(table$gamma[last]),
        "), the gain could be as low as ", amount(table$worst[last]), ", and its bound ",
        bare(table$conf_bound[last]), "."
      )
    } else {
      paste0("These figures are for patients like ", trial, ".")
    },
    if (is_shown(figures, 1) && !is.null(figures$tipping)) {
      is_limited <- !identical(figures$paper_tipping %||% figures$tipping, figures$tipping)
      paste0(
        "The gain withstands ", describe_reach(figures$tipping),
        if (is_limited) ", if unmeasured traits matter no more than assumed", "."
      )
    }
  ))
}

#' Prints the verdict of an evaluation, which has no rule to show between its parts
#' @param ... For evidence_lines().
#' @noRd
say_verdict <- function(verdict, ...) {
  say_items(c(
    "What to do" = verdict_sentence(verdict), evidence_lines(verdict, ...), method_lines(verdict)
  ))
}
