# The text of write_report(). `fit` is a `genpolicy` with its evaluation, `verdict` is its list
# from new_verdict(), and `findings` that evaluation's from new_findings().

#' @param figures Named character vector of image files.
#' @param subgroups Result of report_subgroups().
#' @param sites Result of report_sites().
#' @return Character vector of lines.
#' @noRd
report_markdown <- function(fit, figures, subgroups = NULL, sites = NULL) {
  local_display(unit = unit_of(fit$about))
  verdict <- verdict_of(fit)
  findings <- findings_of(fit)
  notes <- unique(c(fit$notes, findings$notes))
  c(
    "---", "title: Who should get which treatment", "---", "",
    md_heading("The answer"), report_answer(fit, verdict, figures["gain"]),
    if (length(notes)) c(md_heading("Warnings, and what was done to the data"), md_list(notes)),
    md_heading("The question"), md_table(estimand_text(fit), "The estimand (ICH E9(R1))"),
    md_heading("What the trial found"), report_tables(fit, verdict),
    md_folded("The rule as a picture", md_figure(figures["rule"], "The fitted rule")),
    report_benefit(fit, subgroups, figures["forest"]), report_sensitivity(verdict, figures),
    report_transfer(sites, figures["sites"]),
    md_heading("Assumptions"),
    md_list(c(report_assumptions(findings), if (is_given(fit$rule)) chosen_blind)),
    md_heading("Methods"), md_items(detail_lines(fit, verdict)),
    md_folded(
      "A paragraph for a paper, with references",
      md_paragraphs(report_methods(fit, verdict, findings)), md_list(report_references(fit))
    ),
    md_folded("The call, seed and versions", md_list(report_session(fit)))
  )
}

#' As the printout has it. The box holds the rule only if the verdict stands behind it.
#' @param figure String, the file of the plot of the gain; or NA.
#' @noRd
report_answer <- function(fit, verdict, figure) {
  shown <- with_labels(fit)
  steps <- c(rule_heading(verdict), card_steps(fit$rule, shown))
  advice <- verdict_sentence(verdict, is_headed = TRUE)
  is_split <- !is_given(fit$rule) && max(fit$shares) < 1
  shares <- if (is_split) paste0("The rule gives ", describe_shares(fit), ".")
  c(
    md_paragraphs(describe_trial(shown$about)),
    md_items(c(Arms = describe_crude(shown$about), describe_limits(fit))),
    if (verdict$status == "unconfirmed") {
      c(md_quote(paste("What to do:", advice)), md_lines(steps))
    } else {
      c(md_items(c("What to do" = advice)), md_quote(steps))
    },
    md_items(c(Shares = shares, answer_lines(fit, verdict))),
    md_figure(figure, "The gain, and how sure it is"),
    md_folded("Missing and unexpected values", md_paragraphs(report_card_notes(fit)))
  )
}

report_tables <- function(fit, verdict) {
  arms <- verdict$about$arms
  tables <- if (!is.null(verdict$findings)) {
    shown <- verdict_tables(verdict)
    formatted_tables(shown[names(shown) != "effects"], verdict$findings$level, fit$about)
  }
  parts <- Map(md_table, tables, names(tables))
  is_main <- grepl("^(The gain in|Differences)", names(parts))
  c(
    if (!is.null(arms)) md_table(arms_text(arms), in_units("The arms, unadjusted")),
    if (length(parts)) md_paragraphs(tables_source(verdict)), unlist(parts[is_main]),
    md_folded("More tables", unlist(parts[!is_main])),
    md_folded("The target population", report_balance(fit))
  )
}

report_sensitivity <- function(verdict, figures) {
  shown <- verdict$rule %||% verdict$other
  if (!has_curve(shown)) {
    return(NULL)
  }
  curve <- md_figure(figures["sensitivity"], "The worst case as selection bias grows")
  contour <- md_figure(figures["contour"], "The bound over Gamma and the size of a hidden trait")
  c(
    md_heading("Sensitivity to selection bias"),
    md_table(bounds_text(shown$table, shown), bounds_caption(verdict)),
    contour %||% curve, if (!is.null(contour)) md_folded("The gain against Gamma alone", curve)
  )
}

arms_text <- function(arms) {
  columns <- list(
    Arm = arms$arm, Patients = whole(arms$patients),
    "No outcome" = if (any(arms$missing > 0)) whole(arms$missing),
    Events = if (!anyNA(arms$events)) whole(arms$events), Mean = format_figures(arms$crude)
  )
  list2DF(Filter(length, columns))
}

report_balance <- function(fit) {
  table <- target_balance(fit)
  if (!is.null(table)) {
    md_table(list2DF(list(
      Term = label_of(table$term, fit$about$labels), Trial = number(table$trial, 4),
      Weighted = number(table$weighted, 4), Target = number(table$target, 4),
      "Difference before (SD)" = number(round(table$before, 2) + 0)
    )), "Means in the trial and in the target")
  }
}

report_assumptions <- function(findings) {
  about <- findings$about
  c(
    "Treatment was randomised, or is unconfounded given the covariates.",
    "Every kind of person in the target population could have entered the trial (positivity).",
    paste0(
      "Selection into the trial", if (!is.null(about$effective_size)) ", beyond the weights,",
      " is within the stated Gamma."
    ),
    describe_assumptions(findings$bias),
    paste(if (is.null(about$clusters)) "Patients" else "Clusters", "are independent."),
    if (about$outcome$censored) {
      paste0(
        "Within each arm, censoring is unrelated to prognosis",
        if (identical(about$score$censoring, "cox")) ", given the covariates of a Cox model", "."
      )
    },
    if (any(about$arms$missing > 0, about[["harms"]]$missing)) {
      "Missing outcomes are missing at random, given arm and covariates."
    }
  )
}

report_methods <- function(fit, verdict, findings) {
  covariates <- label_of(unique(column_terms(offered_blueprint(fit))), fit$about$labels)
  paste0(
    if (is_given(fit$rule)) {
      "We evaluated a given treatment rule with the R package genpolicy, adjusting for "
    } else {
      "We learned an individualised treatment rule with the R package genpolicy, from "
    },
    if (length(covariates)) listing(covariates, most = 30) else "no covariates", ". ",
    if (!is.null(fit$request$balance)) {
      "The trial was weighted to the target population by entropy balancing (Hainmueller 2012). "
    },
    "Scores for each patient's outcome under each arm were ", describe_score(fit$about),
    if (identical(fit$about$score$type, "dr")) " (Robins, Rotnitzky and Zhao 1994)", ". ",
    if (!is.null(fit$effects)) {
      paste0("The effects were ", describe_effects(fit$effects, with_findings = FALSE), ". ")
    },
    if (!is.null(fit$about[["harms"]])) {
      "Each harm was modelled in the same way, and the outcome was taken net of them. "
    },
    "The rule was ", if (is_given(fit$rule)) "judged by" else "chosen for", " its worst-case ",
    if (is.null(fit$about$baseline)) {
      "mean outcome"
    } else {
      paste("gain over", describe_baseline(fit$about))
    },
    ", among all populations whose odds of entering the trial differ by a factor of at most ",
    number(fit$gamma), " (Hatt, Tschernutter and Feuerriegel 2021)",
    if (!is.null(fit$effects)) paste0(", where ", describe_hidden(fit$hidden), " (Scarf 1958)"),
    if (!is.null(fit$rule$lines)) ", and rounded to whole points",
    ". It was evaluated ", describe_method(findings), ", with a one-sided ",
    percent(findings$level), " confidence bound on the worst case and two-sided intervals ",
    "elsewhere.",
    switch(verdict$basis,
      "one arm" = " As the rule gives everyone one arm, we report the whole trial's estimate.",
      procedure = " We report the gain of the procedure, which was repeated in each fold."
    ),
    if (isTRUE(verdict$rule$choices > 1)) {
      paste0(
        " The bound has a Bonferroni correction for the ", verdict$rule$choices, " gains that ",
        "could have been reported."
      )
    }
  )
}

report_references <- function(fit) {
  c(
    if (!is.null(fit$request$balance)) {
      "Hainmueller J (2012). Entropy balancing for causal effects. Political Analysis 20, 25-46."
    },
    paste(
      "Hatt T, Tschernutter D, Feuerriegel S (2021). Generalizing off-policy learning under",
      "sample selection bias. arXiv:2112.01387."
    ),
    if (identical(fit$about$score$type, "dr")) {
      paste(
        "Robins JM, Rotnitzky A, Zhao LP (1994). Estimation of regression coefficients when some",
        "regressors are not always observed. JASA 89, 846-866."
      )
    },
    if (!is.null(fit$effects)) {
      paste(
        "Scarf H (1958). A min-max solution of an inventory problem. In Studies in the",
        "Mathematical Theory of Inventory and Production. Stanford University Press."
      )
    }
  )
}

report_session <- function(fit) {
  seed <- seed_of(fit$session$random_state)
  versions <- fit$session$versions
  c(
    paste("Call:", if (is.null(fit$call)) "removed by drop_data()." else call_text(fit)),
    paste("Seed:", if (!is.null(seed)) {
      paste0("set.seed(", as_label(seed), "), just before the call.")
    } else if (!is.null(fit$session)) {
      paste(
        "none was set just before the call. To repeat it, first run",
        if (is_given(fit$rule)) {
          ".Random.seed <- attr(evaluation, \"findings\")$fit$session$random_state."
        } else {
          ".Random.seed <- fit$session$random_state."
        }
      )
    } else {
      "not recorded."
    }),
    paste0(
      "Versions: ",
      if (is.null(versions)) "not recorded" else listing(paste(names(versions), versions)), "."
    )
  )
}

#' do.call() writes the data themselves into a call, so long arguments are only described
#' @noRd
call_text <- function(fit) {
  arguments <- as.list(fit$call)[-1]
  text <- vapply(names(arguments), function(name) {
    value <- arguments[[name]]
    if (name == "formula") {
      return(deparse1(if (is.name(value)) fit$settings$formula else value))
    }
    code <- if (!holds_rows(value, min(fit$n, 20))) deparse1(value)
    if (is.null(code) || nchar(code) > 200) paste0("<", class(value)[1], ">") else code
  }, "")
  maker <- if (inherits(fit, "genpolicy_recommendation")) "recommend_policy" else "learn_policy"
  if (is_given(fit$rule)) maker <- "evaluate_rule"
  paste0(maker, "(", paste(names(text), "=", text, collapse = ", "), ")")
}

# The report's section on who benefits. `fit` is a `genpolicy` with its evaluation.

#' @param by The argument of write_report().
#' @return A list of results of subgroup_effects(), named by their kind; or if there can be none,
#'   the `reason`.
#' @noRd
report_subgroups <- function(fit, by) {
  if (!is.null(by) && (!is_string(by) || by %in% c("risk", "rule"))) {
    abort("`by` must name a column, such as \"site\". Risk and the rule are always shown.")
  }
  column <- if (!is.null(by)) list(column = subgroup_effects(fit, by))
  if (is.null(fit$trial)) {
    return(list(reason = "This needs the trial's patients, which drop_data() removed."))
  }
  verdict <- verdict_of(fit)
  kinds <- c(
    if (length(fit$recipe$rule_model$columns)) c("covariates", "risk"),
    if (is_personalised(verdict) && (verdict$status != "unconfirmed" || is_given(fit$rule))) "rule"
  )
  c(column, tryCatch(
    with_fit_seed(fit, {
      analysis <- if (length(kinds)) new_analysis(fit, 0.95)
      # Each kind draws the folds that it would in subgroup_effects().
      state <- session_facts()$random_state
      lapply(stats::setNames(nm = kinds), function(kind) {
        with_random_state(state, subgroups_of(analysis, kind))
      })
    }),
    genpolicy_error = function(e) list(reason = conditionMessage(e))
  ))
}

#' @param subgroups Result of report_subgroups().
#' @param forest String, the file of the forest plot; or NA.
#' @return Character vector of lines.
#' @noRd
report_benefit <- function(fit, subgroups, forest) {
  if (length(subgroups) == 0) {
    return(NULL)
  }
  tables <- function(kind) {
    x <- subgroups[[kind]]
    if (!is.null(x)) {
      text <- subgroups_text(x, fit$about$labels)
      captions <- paste0(subgroups_title(subgroup_facts(x)), ": ", names(text))
      c(unlist(Map(md_table, text, captions), use.names = FALSE), md_paragraphs(subgroups_notes(x)))
    }
  }
  c(
    md_heading("Who benefits"),
    md_paragraphs(
      if (!is.null(subgroups$reason)) paste("Subgroups are not shown.", subgroups$reason),
      sameness_sentence(attr(subgroups$covariates, "p_value")),
      variation_sentences(attr(subgroups$column, "variation"), subgroup_facts(subgroups$column))
    ),
    tables("risk"), tables("rule"), md_figure(forest, "The effect in groups of each covariate"),
    md_folded("The effects by group, as tables", tables("covariates"), tables("column"))
  )
}

# What is estimated, by the five attributes of ICH E9(R1). `fit` is a `genpolicy`.

#' @return A data frame of text.
#' @noRd
estimand_text <- function(fit) {
  about <- labelled_about(fit$about)
  baseline <- describe_baseline(about)
  rows <- c(
    Population = paste0(
      describe_population(fit),
      if (fit$gamma > 1) " Also any population that differs from them within Gamma."
    ),
    Treatments = paste0(
      "The rule's choice among ", quoted_list(fit$arms, most = 20),
      if (!is.null(baseline)) paste(", against", baseline), "."
    ),
    Variable = paste0(describe_aim(about), "."),
    "Intercurrent events" = describe_intercurrent(about),
    Summary = paste0(
      if (is.null(baseline)) "The mean" else "The difference in means, with a gain positive",
      with_burdens(", after", about), if (fit$gamma > 1) "; and its worst case", "."
    )
  )
  list2DF(list(Attribute = names(rows), "In this analysis" = unname(rows)))
}

#' The data do not say what happened after randomisation, so this says what follows from each
#' way of recording it
#' @param about List from new_about().
#' @noRd
describe_intercurrent <- function(about) {
  outcome <- about$outcome
  paste(c(
    "Not modelled. This is a treatment policy strategy if the arms are as randomised and outcomes",
    "were recorded whatever happened next.",
    if (outcome$censored) "Censoring at such an event makes the strategy hypothetical.",
    if (outcome$censored && !is.null(outcome$coding)) {
      "A patient who has a competing event counts as not having this one."
    },
    if (any(about$arms$missing > 0)) "Missing outcomes are estimated from like patients."
  ), collapse = " ")
}
