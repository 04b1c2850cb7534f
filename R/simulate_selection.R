#' The paper's simulated population
#'
#' Section 5.1 of the paper. Lower outcomes are better. A hidden trait, present in
#' half the population, raises the outcome by 3 and lowers the effect of treatment
#' by 4. Those whom treatment helps enter the trial with probability near 0.975,
#' and the others near 0.025, so the trial makes treatment look far better than it
#' is.
#'
#' @param n Whole number of people in the population; about 17% are selected.
#' @param ... Must be empty.
#' @return A data frame of the covariates `x1` to `x5`, `treatment` (0 or 1, at
#'   random), the outcome `y` and the logical `selected`; and the truth, which
#'   depends on the hidden trait: `control_mean`, `effect` and `p_selected`.
#' @references Hatt T, Tschernutter D, Feuerriegel S (2021). Generalizing off-policy
#'   learning under sample selection bias. arXiv:2112.01387.
#' @examples
#' set.seed(1)
#' population <- simulate_selection()
#' tapply(population$effect, population$selected, mean)
#' @export
simulate_selection <- function(n = 6000, ...) {
  check_dots(...)
  n <- check_count(n, "n", max = limits$cells / 11)
  x <- matrix(stats::rnorm(5 * n, rep(c(-1, 0.5, -1, 0, -1), each = n)), n)
  colnames(x) <- paste0("x", 1:5)
  hidden <- stats::rbinom(n, 1, 0.5)
  treatment <- stats::rbinom(n, 1, 0.5)
  control_mean <- drop(x %*% c(0, 0.75, -0.5, 0, -1)) + 3 * hidden
  effect <- 2.5 + drop(x %*% c(-1.5, 1, -1.5, 1, 0.5)) - 4 * hidden
  p_selected <- 0.5 + 0.475 * tanh(-10 * effect)
  data.frame(
    x,
    treatment = treatment,
    y = control_mean + treatment * effect + stats::rnorm(n),
    selected = stats::runif(n) < p_selected,
    control_mean = control_mean, effect = effect, p_selected = p_selected
  )
}
