#' The kind of rule to learn
#'
#' Pass one of these as `policy` in [learn_policy()].
#'
#' Logistic and linear policies give each patient a probability of each arm from
#' a linear index of the covariates, and are fitted by the minimax convex-concave
#' procedure (MMCCP; see [policy_control()]). The rule that is
#' deployed and reported gives the likeliest arm. A logistic policy is a softmax
#' with three or more arms. A linear policy (Appendix C of the paper) is the index
#' held between 0 and 1, and takes two arms only.
#'
#' With `hidden`, `policy = "auto"` tries one arm for all, trees of depth 1 and 2, and a
#' logistic rule, each with its defaults. It takes the first whose modelled worst case is
#' close to the best, as a share of the mean gap between a patient's best two arms. With the
#' averaged effect model that is 1.5% for one arm and at most 0.5% for a tree; with the others, 5%
#' and 2%. In a large trial it compares them on a sample.
#'
#' With the averaged model, a logistic or linear rule is a points score with a threshold. It has as
#' few terms as cost nothing that matters, and they may be steps, hinges and pairs of the
#' covariates. `vignette("effects")` has the details.
#'
#' @section Trees:
#' The tree is the one with the best worst case among all trees of that depth
#' and leaf size on the binned covariates. A split on a factor sets one level
#' against the rest, or cuts an ordered factor.
#'
#' Trees of depth 1 and 2 are enumerated by genpolicy itself. Depths 3 and 4 need the
#' policytree package, but a saved tree predicts without it.
#'
#' With `s` possible splits and `c` rows times columns, a deep search takes time in
#' proportion to `c * s^(depth - 1) + c^2 * s^(depth - 2) / 100`. Beyond 1e11 it is refused, as
#' is depth 2 with more than 70,000 splits.
#'
#' @param penalty Number, at least 0, or `NULL` for `1 / n` (`0.01 / n` with `hidden`,
#'   as modelled effects have no noise to fit). The criterion gains
#'   `penalty / 2` times the sum of squared slopes, with covariates standardised
#'   and scores divided by the spread of their differences between arms. 0 is the
#'   paper's criterion, which overfits at the size of most trials.
#' @param depth Whole number from 1 to 4: the most questions asked of a patient.
#' @param min_leaf Whole number, the fewest patients in a leaf, or `NULL` for the
#'   larger of 10 and 1% of the trial.
#' @param bins Whole number or `Inf`. A covariate with more distinct values than
#'   this can only be split at about that many quantiles, and on both sides of any
#'   heavily tied value.
#' @param ... Must be empty.
#' @return A list of class `genpolicy_policy`.
#' @references Hatt T, Tschernutter D, Feuerriegel S (2021). Generalizing off-policy
#'   learning under sample selection bias. arXiv:2112.01387.
#' @examples
#' set.seed(1)
#' trial <- subset(simulate_selection(3000), selected)
#' fit <- learn_policy(y ~ x1 + x2 + x3, trial, "treatment", "lower", gamma = 2,
#'   baseline = "0", policy = linear_policy(penalty = 0.01)
#' )
#' coef(fit)
#' update(fit, policy = tree_policy(depth = 2, min_leaf = 30))
#' @name policies
NULL

#' @rdname policies
#' @export
logistic_policy <- function(penalty = NULL, ...) {
  check_dots(...)
  new_index_policy("logistic", penalty)
}

#' @rdname policies
#' @export
linear_policy <- function(penalty = NULL, ...) {
  check_dots(...)
  new_index_policy("linear", penalty)
}

#' @rdname policies
#' @export
tree_policy <- function(depth = 2, min_leaf = NULL, bins = 32, ...) {
  check_dots(...)
  new_policy(
    "tree",
    depth = check_count(depth, "depth", max = 4),
    min_leaf = if (!is.null(min_leaf)) check_count(min_leaf, "min_leaf"),
    bins = if (identical(bins, Inf)) Inf else check_count(bins, "bins", 2)
  )
}

auto_policy <- function() new_policy("auto")

new_index_policy <- function(type, penalty) {
  if (!is.null(penalty)) penalty <- check_number(penalty, "penalty", 0, 1e6)
  new_policy(type, penalty = penalty, family = "index")
}

as_policy <- function(policy) {
  makers <- list(
    logistic = logistic_policy, linear = linear_policy, tree = tree_policy, auto = auto_policy
  )
  as_spec(policy, "policy", makers, "a call such as tree_policy()")
}
