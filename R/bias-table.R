# Bounds in the outcome's own direction. bias.R describes the arguments.

#' @param sign Number from report_sign().
#' @return The data frame that ?evaluate_policy describes.
#' @noRd
evaluation_table <- function(bias, draws, sign, level) {
  bounds <- loss_bounds(bias, draws, level)
  report <- function(loss) sign * loss + 0
  losses <- names(bounds) != "std_error"
  bounds[losses] <- lapply(bounds[losses], report)
  estimate <- rep(report(pooled_worst(odds_bias(), draws)), nrow(bounds))
  list2DF(c(list(gamma = bias$gamma, estimate = estimate), bounds))
}

#' @param findings List from new_findings().
#' @return Its table on a grid of Gamma that reaches just past the tipping point.
#' @noRd
sensitivity_curve <- function(findings) {
  findings$curve %||% evaluation_table(
    bias_at(findings$bias, gamma_grid(findings, 21)), findings$draws, findings$sign, findings$level
  )
}

#' @param points Count.
#' @noRd
gamma_grid <- function(findings, points) {
  reach <- max(findings$bias$gamma, 2, pmin(1.15 * findings$tipping[1], 10))
  exp(seq(0, log(reach), length.out = points))
}

#' @return The findings with a curve to plot, and nothing by patient.
#' @noRd
without_draws <- function(findings) {
  revise(findings, curve = sensitivity_curve(findings), draws = NULL)
}
