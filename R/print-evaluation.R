# An evaluation, as it is printed. `findings` is its list from new_findings().

#' @export
print.genpolicy_evaluation <- function(x, ..., digits = NULL) {
  local_display(digits = digits)
  findings <- intact_findings(x)
  if (is.null(findings) || !identical(names(x), names(findings$unbiased))) {
    print(as.data.frame(x), ..., digits = digits)
    return(invisible(x))
  }
  about <- findings$about
  local_display(unit = unit_of(about))
  say(
    "Evaluation of ",
    describe_user_rule(findings$user_rule, "the given rule", findings$about) %||%
      "the learned rule",
    " ", describe_method(findings)
  )
  text <- findings$user_rule$text
  if (!is.null(text)) {
    writeLines(paste0(c("Rule:    ", rep(strrep(" ", 9), length(text) - 1)), text))
    say(describe_shares(findings$user_rule), label = "Gives:   ")
  }
  say(describe_aim(about), label = "Outcome: ")
  print_arms(about)
  say("up to ", describe_bias(any_trait(findings$bias)), label = "Bias:    ")
  cat("\n")
  say_measure(about)
  print_bounds(x, findings)
  say_notes(c(describe_assumptions(findings$bias), evaluation_caveat(findings), findings$notes))
  cat("\n")
  verdict <- decide_verdict(findings)
  if (is.null(verdict$findings)) {
    say(switch(verdict$ignored,
      "in-sample" = "These figures are in-sample, so no conclusion follows from them.",
      dropped = "Release 0.2.0 kept no verdict with an evaluation. Print the fit that holds it."
    ))
  } else {
    fit <- if (!is.null(findings[["fit"]])) fit_behind(x)
    say_verdict(verdict, stated_chances(fit))
    say_items(belief_lines(fit, is_answered = TRUE), 15)
  }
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
  if (any(x$gamma == 1)) {
    # That row has the figure without bias, which needs no column too.
    measure <- if (is.null(findings$tipping)) "Mean" else "Gain"
    headings <- replace(headings[-1], "worst", paste(measure, "at worst"))
  }
  headings <- headings[names(headings) %in% names(x)]
  figures <- format_figures(as.matrix(x[names(headings)]))
  figures[x$gamma == 1, names(headings) %in% c("best", "paper_worst", "paper_bound")] <- ""
  shown <- cbind(number(x$gamma), sub(" *-?Inf", "none", figures))
  stats::setNames(as.data.frame(shown), c("Gamma", headings))
}

evaluation_caveat <- function(findings) {
  if (is.null(findings$folds)) {
    NULL
  } else if (findings$learned) {
    paste0(
      "Cross-validation judges the procedure that learns the rule, not the one fitted rule.",
      if (is.null(findings$user_rule)) {
        " The verdict is on the fitted rule, and its bounds allow for the data having chosen it."
      },
      if (findings$repeats == 1) " Raise `repeats` before reporting it."
    )
  } else if (is.null(findings$user_rule$arm) || !is.null(findings$user_rule$text)) {
    chosen_blind
  }
}

chosen_blind <- "The bound holds only if the rule was chosen without these patients' outcomes."

#' The tables of evaluation_tables() as a reader would have them
#' @param tables Named list of data frames.
#' @param level Number.
#' @param about List from new_about(), or NULL.
#' @return A list of data frames of text, named by their captions.
#' @noRd
formatted_tables <- function(tables, level, about = NULL) {
  labels <- about$labels
  text <- function(...) data.frame(..., check.names = FALSE, row.names = NULL)
  with_interval <- function(table, ...) {
    figures <- format_figures(as.matrix(table[c("estimate", "conf_low", "conf_high")]))
    interval <- ifelse(is.na(table$conf_low), "", paste(figures[, 2], "to", figures[, 3]))
    shown <- text(..., Estimate = ifelse(is.na(table$estimate), "too few", figures[, 1]), interval)
    stats::setNames(shown, c(utils::head(names(shown), -1), paste(percent(level), "interval")))
  }
  stability <- tables$stability
  # Under cross-validation "the rule" is not the fitted one, and nor are its groups.
  judged <- if (is.null(stability)) "The rule" else "The folds' rules"
  named <- function(table) replace(table$strategy, table$strategy == "The rule", judged)
  groups <- tables$groups
  effects <- tables$effects
  by_group <- if (!is.null(groups)) {
    stats::setNames(list(
      Filter(function(x) any(nzchar(x)), text(
        Recommended = groups$recommended, Patients = whole(groups$patients),
        Share = percent(groups$share),
        Events = ifelse(is.na(groups$events), "", whole(groups$events))
      )),
      if (!is.null(effects)) {
        contrast <- describe_contrast(effects)
        with_interval(effects, Recommended = effects$recommended, Effect = contrast)
      },
      characteristics_text(tables$characteristics, labels)
    ), paste0(
      c(
        "Patients recommended each arm", in_units("The effect among them"),
        "Their mean (SD), or share"
      ),
      if (!is.null(stability)) " (groups of the folds' rules, not of the fitted rule)"
    ))
  }
  means <- list(
    with_interval(tables$means, Strategy = named(tables$means)),
    with_interval(
      tables$differences,
      Strategy = named(tables$differences), Minus = tables$differences$against
    )
  )
  names(means) <- paste0(c("Mean outcome", "Differences in mean outcome"), ", before any cost")
  names(means) <- in_units(paste0(names(means), if (!is.null(about[["harms"]])) " or harm"))
  parts <- if (!is.null(tables$parts)) parts_text(tables$parts, level, about)
  Filter(NROW, c(list("The gain in each outcome; positive is good" = parts), means, by_group, list(
    "How often the folds' rules give the fitted rule's arm" = if (!is.null(stability)) {
      text(
        Recommended = stability$recommended, Patients = whole(stability$patients),
        "Mean agreement" = percent(stability$agreement), "All agree" = percent(stability$unanimous)
      )
    },
    "How often the folds' rules use each covariate" = if (NROW(tables$covariates) > 0) {
      text(
        Covariate = label_of(tables$covariates$covariate, labels),
        Folds = percent(tables$covariates$used)
      )
    }
  )))
}

#' @param parts Result of verdict_parts().
#' @return A data frame of text, with each part in its own units.
#' @noRd
parts_text <- function(parts, level, about) {
  rows <- lapply(seq_len(nrow(parts)), function(i) {
    part <- parts[i, ]
    unit <- if (part$kind == "harm") harm_unit(part$part, about) else display$unit
    sign <- if (part$kind == "outcome") -loss_sign(about$better) else -1
    ends <- sort(sign * c(part$conf_low, part$conf_high), na.last = TRUE)
    figures <- bare(c(sign * part$estimate, ends) + 0, unit)
    name <- label_of(part$part, about$labels)
    c(
      part$strategy, in_units(name, brief_unit(unit)), figures[1],
      if (part$kind == "cost") "" else paste(figures[2], "to", figures[3])
    )
  })
  table <- as.data.frame(do.call(rbind, rows))
  table[duplicated(table[1]), 1] <- ""
  stats::setNames(table, c("Strategy", "Part", "Gain", paste(percent(level), "interval")))
}

#' @param verdict List from new_verdict(), with findings.
#' @return Those of their tables, and rows, that bear on the fitted rule.
#' @noRd
verdict_tables <- function(verdict) {
  tables <- verdict$findings$tables
  if (!is_personalised(verdict)) {
    tables$covariates <- NULL
    for (name in c("means", "differences")) {
      tables[[name]] <- tables[[name]][tables[[name]]$strategy != "The rule", ]
    }
  }
  # These say what some of the differences do.
  tables$parts <- verdict_parts(verdict)
  said <- c(tables$parts$strategy, if (!is.null(tables$parts)) everyone_gets(verdict$rule$arm))
  usual <- c(everyone_gets(verdict$about$baseline$arm), "Baseline rule")
  is_said <- tables$differences$strategy %in% said & tables$differences$against %in% usual
  tables$differences <- tables$differences[!is_said, ]
  if (!is_personalised(verdict) || verdict$status == "unconfirmed") {
    tables[c("groups", "effects", "characteristics")] <- NULL
  }
  tables
}

characteristics_text <- function(table, labels) {
  if (nrow(table) == 0) {
    return(NULL)
  }
  is_number <- is.na(table$level)
  cell <- ifelse(
    is_number, paste0(number(table$mean), " (", number(table$sd), ")"), percent(table$mean)
  )
  cell[is.na(table$mean)] <- "too few"
  level <- ifelse(is_number, "", paste0(": ", ifelse(table$level == "", "(blank)", table$level)))
  arms <- unique(table$recommended)
  name <- paste0(label_of(table$covariate, labels), level)[table$recommended == arms[1]]
  columns <- lapply(arms, function(arm) cell[table$recommended == arm])
  list2DF(
    stats::setNames(c(list(name), columns), c("Covariate", paste("Recommended", quoted(arms))))
  )
}
