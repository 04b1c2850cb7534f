#' @param judged List from new_judged().
#' @param fit,settings,rule As in evaluate-newdata.R.
#' @param bias List from new_bias().
#' @param level Number.
#' @return A `genpolicy_evaluation`. It keeps the patients' losses only with `hidden`.
#' @noRd
new_evaluation <- function(judged, fit, settings, rule, bias, level) {
  draws <- draws_of(judged)
  sign <- report_sign(settings)
  about <- new_about(judged$trial, judged$recipe, settings)
  table <- evaluation_table(bias, draws, sign, level)
  points <- tipping_points(bias, draws, level, !is.null(settings$baseline))
  findings <- new_findings(
    about, bias, level, own_copy(table),
    given = user_rule_facts(rule, judged$pooled[[1]]$arm, fit$arms), learned = judged$learned,
    folds = if (!is.null(judged$splits)) length(judged$splits[[1]]),
    repeats = length(judged$pooled), in_sample = judged$in_sample, tipping = points$tipping,
    rival = find_rival(judged, draws, fit, rule, bias, level, sign),
    unbiased = evaluation_table(bias_at(bias, 1), draws, sign, level), sign = sign,
    paper_tipping = points$paper_tipping, benchmarks = judged$benchmarks,
    target_gammas = fit$request$gammas, draws = draws,
    tables = evaluation_tables(judged, draws, fit, about, is.null(rule), level),
    own = if (is.null(rule)) judge_own(judged, draws, fit, bias, level, sign)
  )
  if (bias$native) findings <- without_draws(findings)
  structure(table, findings = findings, class = c("genpolicy_evaluation", "data.frame"))
}

#' What an evaluation knows beyond its table
#' @param table A copy of that, by which a changed one is told.
#' @param about,given Lists from new_about() and user_rule_facts().
#' @param learned,in_sample As in new_judged().
#' @param folds,repeats Counts; `folds` is NULL for new data.
#' @param tipping,rival,sign Results of find_tipping(), find_rival() and report_sign().
#' @param unbiased,curve Results of evaluation_table(): at Gamma = 1, and once the draws are
#'   gone, on a grid.
#' @param paper_tipping,benchmarks,draws With `hidden`: the tipping point for a trait of any
#'   size, the result of effect_benchmarks(), and the list from new_draws().
#' @param target_gammas Named numeric vector from target_gammas(), or NULL.
#' @param tables,intervals Results of evaluation_tables() and two_sided().
#' @param own List from new_own(), if the fit's own rule was judged.
#' @param notes Character vector.
#' @noRd
new_findings <- function(about, bias, level, table, given, learned, folds, repeats, in_sample,
                         tipping, rival, unbiased, sign, paper_tipping, benchmarks, target_gammas,
                         draws, tables, own, curve = NULL, intervals = NULL, notes = character()) {
  fields()
}

check_units <- function(trial) {
  counted <- trial$weights > 0
  units <- if (is.null(trial$cluster)) {
    sum(counted)
  } else {
    length(unique(trial$cluster[counted]))
  }
  if (units < 2) {
    abort(
      "A standard error needs at least two patients or clusters with weight. ",
      "Check `weights` and `cluster`."
    )
  }
}
