# The text of write_report(). `fit` is a `genpolicy` with its evaluation, `verdict` is its list
# from new_verdict(), and `findings` that evaluation's from new_findings().

#' @param figures Named character vector of image files.
#' @param subgroups Result of report_subgroups().
#' @return Character vector of lines.
#' @noRd
report_markdown <- function(fit, figures, subgroups = NULL) {
  verdict <- verdict_of(fit)
  findings <- findings_of(fit)
  notes <- unique(c(fit$notes, findings$notes))
  c(
    "---", "title: Who should get which treatment", "---", "",
    md_heading("The answer"), report_answer(fit, verdict),
    if (length(notes)) c(md_heading("Warnings, and what was done to the data"), md_list(notes)),
    md_heading("The question"), md_table(estimand_text(fit), "The estimand (ICH E9(R1))"),
    md_heading("What the trial found"), report_tables(fit, verdict),
    md_folded("The rule as a picture", md_figure(figures["rule"], "The fitted rule")),
    report_benefit(fit, subgroups, figures["forest"]), report_sensitivity(verdict, figures),
    md_heading("Assumptions"), md_list(report_assumptions(findings)),
    md_heading("Methods"),
    md_folded(
      "A paragraph for a paper, with references",
      md_paragraphs(report_methods(fit, verdict, findings)), md_list(report_references(fit))
    ),
    md_folded("The call, seed and versions", md_list(report_session(fit)))
  )
}

#' The box holds the rule only if the verdict stands behind it
#' @noRd
report_answer <- function(fit, verdict) {
  shown <- with_labels(fit)
  steps <- card_steps(fit$rule, shown)
  c(
    md_items(c(Outcome = paste0(describe_aim(shown$about), "."), describe_limits(fit))),
    if (verdict$status == "unconfirmed") {
      c(md_quote(verdict_sentence(verdict)), md_lines(c("The unconfirmed rule:", steps)))
    } else {
      c(md_quote(steps), md_items(c(Verdict = verdict_sentence(verdict))))
    },
    md_items(c(evidence_lines(verdict), "Allowing for" = describe_allowance(fit))),
    md_folded("Missing and unexpected values", md_paragraphs(card_notes(fit)))
  )
}

report_tables <- function(fit, verdict) {
  arms <- verdict$about$arms
  tables <- if (!is.null(verdict$findings)) {
    shown <- verdict_tables(verdict)
    formatted_tables(shown[names(shown) != "effects"], verdict$findings$level, fit$about$labels)
  }
  parts <- Map(md_table, tables, names(tables))
  is_main <- startsWith(as.character(names(parts)), "Differences")
  c(
    if (!is.null(arms)) md_table(arms_text(arms), "The arms, unadjusted"),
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
    Events = if (!anyNA(arms$events)) whole(arms$events), "Crude mean" = format_figures(arms$crude)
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
    if (any(about$arms$missing > 0)) {
      "Missing outcomes are missing at random, given arm and covariates."
    }
  )
}

report_methods <- function(fit, verdict, findings) {
  covariates <- label_of(unique(column_terms(offered_blueprint(fit))), fit$about$labels)
  paste0(
    "We learned an individualised treatment rule with the R package genpolicy, from ",
    if (length(covariates)) listing(covariates, most = 30) else "no covariates", ". ",
    if (!is.null(fit$request$balance)) {
      "The trial was weighted to the target population by entropy balancing (Hainmueller 2012). "
    },
    "Scores for each patient's outcome under each arm were ", describe_score(fit$about),
    if (identical(fit$about$score$type, "dr")) " (Robins, Rotnitzky and Zhao 1994)", ". ",
    if (!is.null(fit$effects)) paste0("The effects were ", describe_effects(fit$effects), ". "),
    "The rule was chosen for its worst-case ",
    if (is.null(fit$about$baseline)) {
      "mean outcome"
    } else {
      paste("gain over", describe_baseline(fit$about))
    },
    ", among all populations whose odds of entering the trial differ by a factor of at most ",
    number(fit$gamma), " (Hatt, Tschernutter and Feuerriegel 2021)",
    if (!is.null(fit$effects)) paste0(", where ", describe_hidden(fit$hidden), " (Scarf 1958)"),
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
        ".Random.seed <- fit$session$random_state."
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
  paste0(maker, "(", paste(names(text), "=", text, collapse = ", "), ")")
}
