# A bias model says which target populations are possible, at one Gamma or several.
# These generics are its interface. `problem` is a list from new_problem(), of which a
# model reads `losses`, `weights` and `baseline`; `arm` is an integer vector, or one arm
# for everyone; `draws` is a list from new_draws(); and `level` is a number.

#' @param kind String, for the class; any further ones are inherited from.
#' @param gamma Numeric vector.
#' @param p_select Number.
#' @param native Flag: does solve_policy() take this model? If not, see minimax_rule().
#' @param ... The model's own fields.
#' @return A `genpolicy_bias`. Its `ratio` is the most that one patient may count
#'   against another, at each Gamma.
#' @noRd
new_bias <- function(kind, gamma, p_select, native = FALSE, ...) {
  ratio <- selection_bounds(gamma, p_select)$ratio
  structure(
    list(gamma = gamma, p_select = p_select, ratio = ratio, native = native, ...),
    class = c(paste0("genpolicy_", kind, "_bias"), "genpolicy_bias")
  )
}

#' @return The same model at other values of Gamma.
#' @noRd
bias_at <- function(bias, gamma) {
  revise(bias, gamma = gamma, ratio = selection_bounds(gamma, bias$p_select)$ratio)
}

#' @return Numeric vector: the worst-case mean loss at each Gamma.
#' @noRd
worst_loss <- function(bias, problem, arm) UseMethod("worst_loss")

#' @param value Number.
#' @return Matrix like the losses. A rule's worst case is at most `value` exactly when
#'   the weighted sum of its entries here is at most 0.
#' @noRd
tilted_losses <- function(bias, problem, value) UseMethod("tilted_losses")

#' @param value Number, the worst case of `arm`.
#' @return Numeric vector: each patient's share of the worst-case population.
#' @noRd
worst_shares <- function(bias, problem, arm, value) UseMethod("worst_shares")

#' @return A data frame of `worst`, `best`, `std_error` and `conf_bound`, as losses,
#'   with a row for each Gamma.
#' @noRd
loss_bounds <- function(bias, draws, level) UseMethod("loss_bounds")

#' @param ... `paper`, the result for the paper's model, if that is known already.
#' @return c(estimate, conf_bound): the Gamma at which each stops being a gain.
#' @noRd
find_tipping <- function(bias, draws, level, ...) UseMethod("find_tipping")

#' @return A string, for the largest Gamma.
#' @noRd
describe_bias <- function(bias) UseMethod("describe_bias")

#' @return Character vector: a sentence for each bound in the table, if there are several.
#' @noRd
describe_assumptions <- function(bias) UseMethod("describe_assumptions")

#' @export
describe_assumptions.default <- function(bias) NULL

#' @param gamma Numeric vector.
#' @param p_select Number.
#' @return A list of the numeric vectors `lower`, `upper` and their `ratio`.
#' @noRd
selection_bounds <- function(gamma, p_select) {
  lower <- p_select + (1 - p_select) / gamma
  upper <- p_select + (1 - p_select) * gamma
  list(lower = lower, upper = upper, ratio = upper / lower)
}

#' The inverse of selection_bounds(), a quadratic in Gamma
#' @param ratio,p_select Numbers.
#' @return A number.
#' @noRd
gamma_of_ratio <- function(ratio, p_select) {
  half <- p_select * (ratio - 1) / (2 * (1 - p_select))
  half + sqrt(half^2 + ratio)
}
