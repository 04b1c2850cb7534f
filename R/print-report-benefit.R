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
    if (is_personalised(verdict) && verdict$status != "unconfirmed") "rule"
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
