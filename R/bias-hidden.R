# Selection within Gamma, on the covariates and on a hidden trait that moves a patient's
# effect with standard deviation at most `hidden`. The losses of a problem are modelled
# means, relative to the baseline. bias.R describes the methods, and vignette("method")
# derives them from Scarf's inequality: E max(z, 0) <= (r + sqrt(r^2 + s^2)) / 2 if z has
# mean r and standard deviation at most s.

#' @param hidden Number, perhaps Inf.
#' @param residual Number, the most that effects can vary about the model. Learning uses
#'   the smaller of the two.
#' @noRd
hidden_bias <- function(gamma, p_select, hidden, residual = Inf) {
  new_bias("hidden", gamma, p_select, hidden = hidden, size = min(hidden, residual))
}

#' @return The paper's model, at the same values of Gamma.
#' @noRd
any_trait <- function(bias) odds_bias(bias$gamma, bias$p_select)

#' @export
worst_loss.genpolicy_hidden_bias <- function(bias, problem, arm) {
  loss <- pick(problem$losses, arm)
  spread <- bias$size * is_moved(problem, arm)
  vapply(bias$ratio, function(ratio) cpp_scarf_worst_case(loss, spread, problem$weights, ratio), 0)
}

#' @export
tilted_losses.genpolicy_hidden_bias <- function(bias, problem, value) {
  is_off_baseline <- (problem$given %||% col(problem$losses)) != problem$baseline
  cpp_scarf_tilt(problem$losses - value, bias$size * is_off_baseline, bias$ratio)
}

#' @export
worst_shares.genpolicy_hidden_bias <- function(bias, problem, arm, value) {
  chance <- cpp_scarf_chance(pick(problem$losses, arm) - value, bias$size * is_moved(problem, arm))
  counts <- problem$weights * (1 + (bias$ratio - 1) * chance)
  counts / sum(counts)
}

#' @export
describe_bias.genpolicy_hidden_bias <- function(bias) {
  paste0(describe_bias(any_trait(bias)), "; ", describe_hidden(bias$hidden))
}

#' @export
describe_assumptions.genpolicy_hidden_bias <- function(bias) {
  c(
    if (is.finite(bias$hidden)) {
      paste0(
        "The first bound assumes that whatever the model of the effects misses, hidden ",
        "traits included, moves a patient's effect by an SD of at most ", number(bias$hidden), "."
      )
    },
    "The paper's bound assumes only Gamma, so selection may act on each patient's own effect."
  )
}

describe_hidden <- function(hidden) {
  if (is.finite(hidden)) {
    paste("hidden traits move the effect by an SD of up to", number(hidden))
  } else {
    "hidden traits may move the effect by any amount"
  }
}

is_moved <- function(problem, arm) arm_given(arm, problem$given) != problem$baseline
