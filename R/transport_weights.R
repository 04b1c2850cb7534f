#' Weights that make the trial resemble a known population
#'
#' Entropy balancing: the weights nearest to equal under which the trial has the
#' target's means and shares exactly. This is raking, and with published figures it is the
#' weighting of a matching-adjusted indirect comparison (MAIC). The target's figures are taken as
#' exact.
#'
#' Pass them as `weights` to [learn_policy()];
#' `gamma` then bounds only the bias that is left.
#'
#' Where values are missing, each covariate is balanced among the people who have
#' it. Overlap counts as poor, with a warning, if the effective sample size is under
#' a quarter of the trial, if one patient has over 10% of the weight and five times
#' an equal share, or if over 5% of a target sample lies outside the trial's range.
#'
#' @param formula One-sided formula of the covariates to match. With a sample as
#'   target, transforms and interactions work: add `I(age^2)` to match a variance.
#'   `.` stands for the columns that `data` and `target` share.
#' @param data Data frame of the trial.
#' @param target The target population, in one of these forms.
#'   * A data frame sampled from it, or a design from the survey package.
#'   * A `table()` with named dimensions, or a data frame of groups with their sizes in a column
#'     called `Freq`, `n` or `count`. A row may give its group's mean, for terms linear in it.
#'   * A named list of published figures. For a number: a mean, `c(mean = 67, sd = 13)`, or
#'     quantiles such as `c(median = 67, q25 = 58, q75 = 74)`. For groups: shares, percentages or
#'     counts by name, as in `sex = c(F = 412, M = 608)`.
#' @param ... Must be empty.
#' @param target_weights Numeric vector or column name, or `NULL`: the weights, or counts, of
#'   the rows of a `target` data frame.
#' @param weights Numeric vector or column name, or `NULL`: base weights of the trial, such as
#'   sampling weights. The result stays as near to them as it can, and includes them.
#' @references Hainmueller J (2012). Entropy balancing for causal effects. *Political Analysis*
#'   20, 25-46.
#' @return Numeric vector of class `genpolicy_weights`, with mean 1 and a weight for
#'   each row of `data`. Its attribute `balance` is a data frame of each `term`'s
#'   mean in the `trial`, when `weighted` and in the `target`, and the standardised
#'   differences `before` and `after`. Its attribute `effective_size` is a number.
#' @examples
#' set.seed(1)
#' population <- simulate_selection()
#' trial <- subset(population, selected)
#' transport_weights(~ x2 + x4, trial, population)
#'
#' w <- transport_weights(~x2, trial, list(x2 = c(mean = 0.5, sd = 1)))
#' learn_policy(y ~ x1 + x2 + x3, trial, "treatment", "lower", 1.5, weights = w)
#' @export
transport_weights <- function(formula, data, target, ..., target_weights = NULL, weights = NULL) {
  check_dots(...)
  check_given(
    formula = "the covariates to match, such as ~ age + sex.",
    data = "the trial's data frame.",
    target = "a sample of the population, or a list of published figures."
  )
  weights_of_match(match_target(formula, data, target, target_weights, weights))
}

#' @param match List from match_target().
#' @return A `genpolicy_weights`.
#' @noRd
weights_of_match <- function(match) {
  weights <- balance_weights(match$x, match$target, match$base)
  n <- length(weights)
  size <- effective_size(weights)
  if (size < effective_size(match$base) / 4 || max(weights) > max(0.1 * n, 5)) {
    warn(
      "Overlap is poor: the effective sample size is ", whole(size), " of ",
      whole(n), ", and one patient has ", percent(max(weights) / n), " of the ",
      "weight. Match fewer covariates, or restrict the target."
    )
  }
  if (any(weights == 0 & match$base > 0)) {
    inform(
      counted(sum(weights == 0 & match$base > 0), "patient"), " are in groups that the target ",
      "lacks, and get weight 0."
    )
  }
  structure(
    weights,
    balance = balance_table(match, weights), effective_size = size,
    alignment = alignment(weights, match$columns), checksum = checksum(weights),
    class = c("genpolicy_weights", "numeric")
  )
}

balance_table <- function(match, weights) {
  x <- match$x
  trial <- column_means(x, match$base)
  weighted <- column_means(x, weights)
  spread <- sqrt(rowMeans((t(x) - trial)^2, na.rm = TRUE))
  spread[spread == 0] <- Inf
  data.frame(
    term = colnames(x), trial = trial, weighted = weighted, target = match$target,
    before = (trial - match$target) / spread,
    after = (weighted - match$target) / spread,
    row.names = NULL
  )
}
