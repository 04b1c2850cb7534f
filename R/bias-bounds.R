# Bounds in the outcome's own direction. `bias` and `heldout` are lists from new_bias() and
# new_heldout(), and `level` is a number.

#' @param sign Number from report_sign().
#' @return The data frame that ?evaluate_policy describes.
#' @noRd
evaluation_table <- function(bias, heldout, sign, level) {
  bounds <- loss_bounds(bias, heldout, level)
  if (isTRUE(heldout$is_confounded)) bounds[endsWith(names(bounds), "_bound")] <- Inf
  report <- function(loss) sign * loss + 0
  losses <- names(bounds) != "std_error"
  bounds[losses] <- lapply(bounds[losses], report)
  estimate <- rep(report(pooled_worst(1, heldout)), nrow(bounds))
  list2DF(c(list(gamma = bias$gamma, estimate = estimate), bounds))
}

#' @param findings List from new_findings() or new_figures().
#' @return Its table on a grid of Gamma that reaches just past the tipping point.
#' @noRd
sensitivity_curve <- function(findings) {
  findings$curve %||% evaluation_table(
    bias_at(findings$bias, gamma_grid(findings, 21)), findings$heldout, findings$sign,
    findings$level
  )
}

#' @param points Count.
#' @param least Number that the grid must reach.
#' @noRd
gamma_grid <- function(findings, points, least = 1) {
  asked <- max(findings$bias$gamma)
  tipping <- Filter(function(gamma) gamma > 1 && is.finite(gamma), findings$tipping)
  reach <- if (length(tipping)) 1 + 1.2 * (max(tipping) - 1) else max(asked, 2)
  reach <- max(reach, min(asked, 1 + 4 * (reach - 1)), least)
  exp(seq(0, log(reach), length.out = points))
}

#' The worst case's bound and the best case's, each with half the error
#' @param level Number.
#' @return Numeric matrix with a row for each Gamma, and the lower limit first.
#' @noRd
two_sided <- function(findings, level) {
  heldout <- findings$heldout
  mirrored <- revise(
    heldout,
    losses = lapply(heldout$losses, `-`),
    effects = lapply(heldout$effects, function(effects) revise(effects, mean = -effects$mean))
  )
  bound <- function(heldout) evaluation_table(findings$bias, heldout, 1, (1 + level) / 2)$conf_bound
  limits <- findings$sign * cbind(-bound(mirrored), bound(heldout)) + 0
  limits[, if (findings$sign > 0) 1:2 else 2:1, drop = FALSE]
}

#' @return The findings with a curve to plot and two-sided intervals, in place of the losses.
#' @noRd
without_losses <- function(findings) {
  for (part in c("rule", "other")) {
    figures <- findings$gain[[part]]
    if (is.null(figures$heldout)) next
    findings$gain[[part]] <- revise(figures, curve = sensitivity_curve(figures), heldout = NULL)
  }
  revise(
    findings,
    curve = sensitivity_curve(findings), heldout = NULL,
    intervals = findings$intervals %||% two_sided(findings, findings$level)
  )
}

#' @param heldout List from new_heldout().
#' @param has_baseline Flag.
#' @return A list of the findings `tipping` and `paper_tipping`.
#' @noRd
tipping_points <- function(bias, heldout, level, has_baseline) {
  paper <- if (!is_odds_bias(bias)) find_tipping(any_trait(bias), heldout, level)
  list(
    tipping = if (has_baseline) find_tipping(bias, heldout, level, paper = paper),
    paper_tipping = paper
  )
}
