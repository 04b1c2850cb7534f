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
  # Each part gives some of the findings, and none needs another or a random number.
  parts <- list(
    function() tipping_points(bias, draws, level, !is.null(settings$baseline)),
    function() list(table = evaluation_table(bias, draws, sign, level)),
    function() {
      list(
        rival = find_rival(judged, draws, fit, rule, bias, level, sign),
        unbiased = evaluation_table(bias_at(bias, 1), draws, sign, level)
      )
    },
    function() list(tables = evaluation_tables(judged, draws, fit, about, is.null(rule), level)),
    function() list(own = if (is.null(rule)) judge_own(judged, draws, fit, bias, level, sign))
  )
  forks <- count_forks(settings$control$threads, list())
  done <- do.call(c, run_here(parts, function(part) part(), forks, "Finding the bounds"))
  findings <- new_findings(
    about, bias, level, own_copy(done$table),
    given = user_rule_facts(rule, judged$pooled[[1]]$arm, fit$arms), learned = judged$learned,
    folds = if (!is.null(judged$splits)) length(judged$splits[[1]]),
    repeats = length(judged$pooled), in_sample = judged$in_sample, tipping = done$tipping,
    rival = done$rival, unbiased = done$unbiased, sign = sign,
    paper_tipping = done$paper_tipping, benchmarks = judged$benchmarks,
    target_gammas = fit$request$gammas, draws = draws, tables = done$tables, own = done$own
  )
  if (bias$native) findings <- without_draws(findings)
  structure(done$table, findings = findings, class = c("genpolicy_evaluation", "data.frame"))
}

#' @param draws List from new_draws().
#' @param has_baseline Flag.
#' @return A list of the findings `tipping` and `paper_tipping`.
#' @noRd
tipping_points <- function(bias, draws, level, has_baseline) {
  paper <- if (!bias$native) find_tipping(any_trait(bias), draws, level)
  list(
    tipping = if (has_baseline) find_tipping(bias, draws, level, paper = paper),
    paper_tipping = paper
  )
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
