#' The figures that a paper needs
#'
#' Out-of-sample tables from an evaluation. Each patient counts under the arm that a rule learned
#' without them gives. Means and effects are in the outcome's units, before any cost and without
#' selection bias; they and the shares are weighted if the fit is. Intervals are two-sided, at the
#' evaluation's `level`. `tidy(x, what = )` gives any one table, and `summary()` of the result of
#' [recommend_policy()] holds them all too.
#'
#' Under cross-validation "the rule" in these tables, and in `confint()`, is the folds' rules and
#' not the fitted one, whose gain is a recommendation's `gain`. In a small trial the effects
#' within the groups can even come out reversed, since a fold's rule leans away from the patients
#' that were left out of it.
#'
#' @param object,x Result of [evaluate_policy()]; for `confint()` also of [recommend_policy()].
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
  limits <- if (!is.null(findings$draws)) {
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
