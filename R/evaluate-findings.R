#' @param judged List from new_judged().
#' @param fit A `genpolicy`.
#' @param settings List from judging_settings().
#' @param rule The user's rule, or NULL for the fit's.
#' @param bias List from new_bias().
#' @param level Number.
#' @return A `genpolicy_evaluation`. It keeps the patients' losses only with `hidden`.
#' @noRd
new_evaluation <- function(judged, fit, settings, rule, bias, level) {
  heldout <- heldout_losses(judged)
  bias <- with_model_error(bias, heldout)
  sign <- report_sign(settings)
  about <- new_about(judged$trial, judged$recipe, settings, judged$imbalance)
  table <- evaluation_table(bias, heldout, sign, level)
  points <- tipping_points(bias, heldout, level, !is.null(settings$baseline))
  # A rule that was given to evaluate_rule() is judged as any of the user's, but is its fit's own.
  is_own <- is.null(rule)
  if (is_own && is_given(fit$rule)) rule <- fit$rule
  gain <- estimate_gain(judged, heldout, fit, rule, bias, level, sign)
  if (is_own) gain <- revise(gain, stamp = fit_stamp(fit))
  user_rule <- if (is_given(rule)) {
    given_facts(fit)
  } else {
    user_rule_facts(rule, judged$pooled[[1]]$arm, fit$arms)
  }
  in_sample <- judged$in_sample || is_given(rule) && rule$in_sample
  findings <- new_findings(
    about, bias, level, deep_copy(table),
    user_rule = user_rule, learned = judged$learned,
    folds = if (!is.null(judged$splits)) length(judged$splits[[1]]),
    repeats = length(judged$pooled), in_sample = in_sample, tipping = points$tipping,
    rival = compare_with_best_arm(judged, heldout, fit, level),
    unbiased = evaluation_table(bias_at(bias, 1), heldout, sign, level), sign = sign,
    paper_tipping = points$paper_tipping, benchmarks = judged$benchmarks,
    target_gammas = fit$request$gammas, heldout = heldout,
    tables = evaluation_tables(judged, heldout, fit, about, is.null(rule), level), gain = gain
  )
  if (is_odds_bias(bias)) findings <- without_losses(findings)
  structure(table, findings = findings, class = c("genpolicy_evaluation", "data.frame"))
}

#' What an evaluation knows beyond its table
#' @param table A copy of that, by which a changed one is told.
#' @param about,user_rule Lists from new_about(), and user_rule_facts() or given_facts().
#' @param learned,in_sample As in new_judged().
#' @param folds,repeats Counts; `folds` is NULL for new data.
#' @param tipping,sign Results of find_tipping() and report_sign().
#' @param rival List from compare_with_best_arm().
#' @param unbiased,curve Results of evaluation_table(): at Gamma = 1, and once the losses are
#'   gone, on a grid.
#' @param paper_tipping,benchmarks,heldout With `hidden`: the tipping point for a trait of any
#'   size, the result of effect_benchmarks(), and the list from new_heldout().
#' @param target_gammas Named numeric vector from target_gammas(), or NULL.
#' @param tables,intervals Results of evaluation_tables() and two_sided().
#' @param gain List from new_gain().
#' @param notes Character vector.
#' @param fit For the result of evaluate_rule(), the `genpolicy` that holds the rule and the trial.
#' @noRd
new_findings <- function(about, bias, level, table, user_rule, learned, folds, repeats, in_sample,
                         tipping, rival, unbiased, sign, paper_tipping, benchmarks, target_gammas,
                         heldout, tables, gain, curve = NULL, intervals = NULL,
                         notes = character(), fit = NULL) {
  fields()
}

# An evaluation that was filtered, stacked or changed is a plain data frame, since its
# verdict no longer belongs to it.

#' @param x Any object.
#' @return Its list from new_findings(), or NULL if its own columns are not as they were.
#' @noRd
intact_findings <- function(x) {
  findings <- if (inherits(x, "genpolicy_evaluation")) current_findings(attr(x, "findings"))
  table <- as.list(findings$table)
  if (length(table) && identical(as.list(x)[names(table)], table)) findings
}

#' @export
as.data.frame.genpolicy_evaluation <- function(x, ...) {
  structure(x, findings = NULL, about = NULL, class = "data.frame")
}

plain_if_changed <- function(x) if (is.null(intact_findings(x))) as.data.frame(x) else x

#' @export
`[.genpolicy_evaluation` <- function(x, ...) as.data.frame(x)[...]

#' @export
`[<-.genpolicy_evaluation` <- function(x, ..., value) plain_if_changed(NextMethod())

#' @export
`[[<-.genpolicy_evaluation` <- function(x, ..., value) plain_if_changed(NextMethod())

#' @export
`$<-.genpolicy_evaluation` <- function(x, name, value) plain_if_changed(NextMethod()) # nolint

#' @export
rbind.genpolicy_evaluation <- function(...) plain_if_changed(rbind.data.frame(...))

#' @rawNamespace S3method(dplyr::dplyr_reconstruct, genpolicy_evaluation, plain_result)
#' @rawNamespace S3method(vctrs::vec_restore, genpolicy_evaluation, plain_result)
#' @noRd
plain_result <- function(...) as.data.frame.genpolicy_evaluation(..1)

#' @param evaluation Any object.
#' @return The list from new_findings(), of an evaluation or of a fit that holds one.
#' @noRd
findings_of <- function(evaluation) {
  if (inherits(evaluation, "genpolicy")) {
    evaluation <- check_fit(evaluation)$evaluation %||%
      abort("This fit has not been evaluated. Pass evaluate_policy(fit) instead.")
  }
  intact_findings(evaluation) %||%
    abort("Expected the whole, unchanged result of evaluate_policy(), not ", found(evaluation), ".")
}

#' Lets a function that takes a fit take the result of evaluate_rule() too
#' @param x Any object.
#' @return The `genpolicy` that such a result carries, with it as `evaluation`; else `x`.
#' @noRd
fit_behind <- function(x) {
  findings <- intact_findings(x)
  fit <- findings[["fit"]]
  if (is.null(fit)) {
    return(x)
  }
  attr(x, "findings") <- revise(findings, fit = NULL)
  revise(check_fit(fit), evaluation = x)
}

kept_losses <- function(findings) {
  findings$heldout %||% abort(if (is_odds_bias(findings$bias)) {
    "This needs an evaluation made with `hidden`: evaluate_policy(fit, hidden = \"benchmark\")."
  } else {
    "This needs the patients' scores, which drop_data() removed. Use the fit as it was before."
  })
}

#' The figures that a paper needs
#'
#' Out-of-sample tables from an evaluation. Each patient counts under the arm that a rule learned
#' without them gives. Means and effects are in the outcome's units, before any cost or harm and
#' without selection bias; they and the shares are weighted if the fit is. Intervals are two-sided,
#' at the evaluation's `level`. `tidy(x, what = )` gives any one table, and `summary()` of the
#' result of [recommend_policy()] holds them all too.
#'
#' Under cross-validation "the rule" in these tables, and in `confint()`, is the folds' rules and
#' not the fitted one, whose gain is a recommendation's `gain`. In a small trial the effects
#' within the groups can even come out reversed, since a fold's rule leans away from the patients
#' that were left out of it.
#'
#' @param object,x Result of [evaluate_policy()] or [evaluate_rule()]; for `confint()` also of
#'   [recommend_policy()].
#' @param parm Numeric vector: which of the evaluation's values of Gamma, or `NULL` for all.
#' @param level Number, or `NULL` for the evaluation's. Another needs an evaluation with `hidden`.
#' @param digits Whole number of significant digits to print, or `NULL` for 3.
#' @param ... Must be empty.
#' @return `summary()`: a list of data frames.
#'
#'   * `bounds`: the evaluation's own table.
#'   * `means`: the mean outcome under the rule and under each arm.
#'   * `differences`: the rule less each arm, and each arm less the reference.
#'   * `groups`: the patients recommended each arm and their events, as means over the repeats.
#'   * `effects`: within those groups, each arm less the reference. These intervals take the groups
#'     as given; [subgroup_effects()] allows for their being learned.
#'   * `characteristics`: within those groups, each covariate's mean and SD, or a level's share.
#'     Groups of under five patients get `NA`, here and for events and effects.
#'   * `stability`: the share of the folds' rules that give a patient the fitted rule's arm, as a
#'     mean (`agreement`), and the share of patients for whom all do (`unanimous`). `patients` has
#'     it for each `row` of the data.
#'   * `covariates`: the share of the folds' rules that use each.
#'
#'   The last three need cross-validation of a learned rule.
#'
#'   `confint()`: a matrix with a row for each Gamma. It runs from the worst case's bound to the
#'   best case's, each at half the error, so it covers the gain in any population that the bias
#'   allows.
#' @examples
#' set.seed(1)
#' trial <- subset(simulate_selection(), selected)
#' fit <- recommend_policy(y ~ x1 + x2 + x3, trial, "treatment", "lower", "0", repeats = 2)
#' summary(fit$evaluation)
#' confint(fit)
#' @export
summary.genpolicy_evaluation <- function(object, ...) {
  check_dots(...)
  findings <- findings_of(object)
  structure(
    c(list(bounds = findings$table), findings$tables),
    level = findings$level, class = "summary.genpolicy_evaluation"
  )
}

#' @rdname summary.genpolicy_evaluation
#' @export
confint.genpolicy_evaluation <- function(object, parm = NULL, level = NULL, ...) {
  check_dots(...)
  findings <- findings_of(object)
  level <- check_number(level %||% findings$level, "level", 0.5, 1, open = TRUE)
  limits <- if (!is.null(findings$heldout)) {
    two_sided(findings, level)
  } else if (isTRUE(all.equal(level, findings$level))) {
    findings$intervals
  } else {
    abort(
      "This evaluation kept intervals at level ", number(findings$level), " only. Use ",
      "evaluate_policy(fit, level = ", as_label(level), ")."
    )
  }
  gamma <- findings$bias$gamma
  dimnames(limits) <- list(
    paste("Gamma", as_label(gamma)), paste(number(100 * (1 + c(-1, 1) * level) / 2), "%")
  )
  rows <- match(parm %||% gamma, gamma)
  if (anyNA(rows)) abort("`parm` must be among the values of Gamma: ", listing(number(gamma)), ".")
  limits[rows, , drop = FALSE]
}

#' @export
confint.genpolicy <- confint.genpolicy_evaluation
