#' How much bias would overturn the gain
#'
#' The Gamma at which the worst-case gain over the baseline falls to zero, for the
#' estimate and for its confidence bound. It does not depend on the values of
#' `gamma` that were evaluated. Compare it with [calibrate_gamma()].
#'
#' An evaluation made with `hidden` has two parameters. Fix either one to get the tipping
#' point of the other.
#'
#' @param evaluation Result of [evaluate_policy()] with a baseline, or of
#'   [recommend_policy()] or [evaluate_rule()].
#' @param ... Must be empty.
#' @param gamma Number, or `NULL`. If given, the result is the largest `hidden` that the
#'   gain survives at this Gamma, in the outcome's units.
#' @param hidden Number, or `NULL` for the evaluation's: the size of hidden trait at which
#'   to find Gamma. `Inf` gives the tipping point of the paper's bound.
#' @param of String, for a fit: `"evaluation"`, which under cross-validation is of the procedure;
#'   or `"rule"` for the gain that the fit prints, whose bound allows for the choice of rule.
#' @return Named numeric vector `c(estimate, conf_bound)`. A Gamma is 1 if there is no
#'   gain even without bias, and a `hidden` is 0 if there is none even without a hidden
#'   trait. Either is `Inf` if no value removes the gain.
#' @examples
#' set.seed(1)
#' trial <- subset(simulate_selection(), selected)
#' fit <- recommend_policy(y ~ x1 + x2 + x3, trial, "treatment", "lower",
#'   baseline = "0", repeats = 1
#' )
#' tipping_point(fit)
#' tipping_point(fit, of = "rule")
#' tipping_point(fit, hidden = Inf)
#' tipping_point(fit, gamma = 8)
#' @export
tipping_point <- function(evaluation, ..., gamma = NULL, hidden = NULL, of = "evaluation") {
  check_dots(...)
  check_required(evaluation = "the result of evaluate_policy().")
  evaluation <- fit_behind(evaluation)
  findings <- findings_of(evaluation)
  if (check_choice(of, "of", c("evaluation", "rule")) == "rule") {
    if (!inherits(evaluation, "genpolicy")) abort("`of = \"rule\"` needs the fit. Pass that.")
    verdict <- evaluated_verdict(check_fit(evaluation), "`of = \"rule\"`")
    if (verdict$basis == "baseline") {
      return(c(estimate = 1, conf_bound = 1) * is.null(gamma))
    }
    findings <- rule_findings(verdict)
  }
  if (is.null(findings$tipping)) {
    abort(
      "A tipping point is where the gain over a baseline vanishes, and this ",
      "evaluation has none. Pass `baseline` to evaluate_policy()."
    )
  }
  if (!is.null(gamma)) {
    if (!is.null(hidden)) abort("Give `gamma` or `hidden`, and the other is found. Not both.")
    bias <- bias_at(findings$bias, check_gamma(gamma))
    return(largest_hidden(bias, kept_losses(findings), findings$level))
  }
  if (is.null(hidden)) {
    return(findings$tipping)
  }
  if (identical(hidden, Inf)) {
    return(findings$paper_tipping %||% findings$tipping)
  }
  heldout <- kept_losses(findings)
  hidden <- resolve_hidden(check_hidden(hidden, findings$about$baseline), findings$benchmarks)
  find_tipping(revise(findings$bias, hidden = hidden), heldout, findings$level)
}
