# The text of write_report(). `fit` is a `genpolicy` with its evaluation, and `findings` is that
# evaluation's list from new_findings().

#' @param figures Named character vector of image files.
#' @return Character vector of lines.
#' @noRd
report_markdown <- function(fit, figures) {
  findings <- findings_of(fit)
  shown <- with_labels(fit)
  tables <- formatted_tables(findings$tables, findings$level, fit$about$labels)
  c(
    "---", "title: Who should get which treatment", "---", "",
    md_heading("The answer"), md_paragraphs(paste0("Outcome: ", describe_aim(shown$about), ".")),
    md_paragraphs(report_caution(findings)), md_quote(card_steps(fit$rule, shown)),
    md_paragraphs(report_answer(fit, findings)),
    md_heading("The rule"), md_paragraphs(report_rule(shown), card_notes(fit)),
    md_figure(figures["rule"], "The fitted rule"),
    md_heading("The figures"),
    if (!is.null(findings$about$arms)) {
      md_table(arms_text(findings$about$arms), "The trial, unadjusted")
    },
    md_paragraphs(report_source(findings)),
    unlist(Map(md_table, tables, names(tables)), use.names = FALSE),
    report_balance(fit),
    md_heading("Sensitivity to selection bias"),
    md_table(bounds_text(fit$evaluation, findings), describe_measure(findings$about)),
    md_figure(figures["sensitivity"], "The worst case as selection bias grows"),
    md_figure(figures["contour"], "The bound over Gamma and the size of a hidden trait"),
    md_heading("Assumptions"), md_list(report_assumptions(fit, findings)),
    md_heading("What was done to the data"),
    if (length(notes <- unique(c(fit$notes, findings$notes)))) {
      md_list(notes)
    } else {
      md_paragraphs("Nothing was changed or left out.")
    },
    md_heading("Methods"), md_paragraphs(report_methods(fit, findings)),
    md_list(report_references(fit)),
    md_heading("To repeat it"), md_list(report_session(fit))
  )
}

report_caution <- function(findings) {
  if (findings$rival$beats) {
    paste0("Out of sample, ", describe_rival(findings$rival), " did better than the rule below.")
  }
}

report_answer <- function(fit, findings) {
  if (is.null(findings$tipping) || findings$in_sample) {
    return(c(closing_sentence(fit$evaluation, findings), rival_sentence(fit$evaluation, findings)))
  }
  c(
    paste("The gain is", recommended_gain(findings)), personalising_verdict(fit, findings),
    robustness_verdict(findings)
  )
}

report_source <- function(findings) {
  paste0(
    "The other tables are from evaluation ", describe_method(findings), ".",
    if (!is.null(findings$folds) && findings$learned) {
      " In them, each patient gets the rule learned without them, which may not be the one above."
    }
  )
}

report_rule <- function(fit) {
  limits <- describe_limits(fit)
  c(
    paste0(
      "It was learned from ", describe_patients(fit$about), ", and gives ", describe_shares(fit),
      ". It allows for selection bias of ", describe_bias(fit$bias), "."
    ),
    sprintf("%s %s.", names(limits), limits)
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
  weights <- fit$settings$weights
  table <- fit$request$balance %||% if (is_intact_weights(weights)) attr(weights, "balance")
  if (!is.null(table)) {
    c(md_heading("The target population"), md_table(list2DF(list(
      Term = label_of(table$term, fit$about$labels), Trial = number(table$trial, 4),
      Weighted = number(table$weighted, 4), Target = number(table$target, 4),
      "Difference before (SD)" = number(round(table$before, 2) + 0)
    )), "Means in the trial and in the target"))
  }
}

report_assumptions <- function(fit, findings) {
  about <- findings$about
  c(
    "Treatment was randomised, or is unconfounded given the covariates.",
    "Every kind of person in the target population could have entered the trial (positivity).",
    paste0(
      "Selection into the trial", if (!is.null(about$effective_size)) ", beyond the weights,",
      " is within ", describe_bias(any_trait(findings$bias)), "."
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
    },
    evaluation_caveat(findings)
  )
}

report_methods <- function(fit, findings) {
  covariates <- label_of(unique(column_terms(offered_blueprint(fit))), fit$about$labels)
  paste0(
    "We learned an individualised treatment rule with the R package genpolicy, from ",
    if (length(covariates)) listing(covariates, most = 30) else "no covariates", ". ",
    if (!is.null(fit$request$balance)) {
      "The trial was weighted to the target population by entropy balancing (Hainmueller 2012). "
    },
    "Scores for each patient's outcome under each arm were ", describe_score(fit$about),
    if (identical(fit$about$score$type, "dr")) " (Robins, Rotnitzky and Zhao 1994)", ". ",
    if (!is.null(fit$effects)) paste0("Their contrasts were ", describe_effects(fit$effects), ". "),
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
    percent(findings$level),
    " confidence bound on the worst case and two-sided intervals elsewhere."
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
