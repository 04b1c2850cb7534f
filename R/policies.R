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
#' and 2%. In a large trial the averaged model compares them on a sample.
#'
#' With the averaged model, a logistic or linear rule is a points score with a threshold. It has as
#' few terms as cost nothing that matters, and they may be steps, hinges and pairs of the
#' covariates. `vignette("effects")` has the details.
#'
#' @section Whole points:
#' A score from `"auto"` is then rewritten as a bedside score: small whole points for conditions and
#' for even steps of a covariate, with round cuts and a whole threshold. That is the rule in use,
#' and every fold does the same. It is the coarsest such score that gives up at most 1% of the mean
#' gap above; `fit$rounding` says how much it did. If none does, up to 2% is accepted, and beyond
#' that the fitted points stay.
#'
#' Terms that set apart a handful are dropped first: under 20 patients, or a tenth of a small trial,
#' or 0.5% of a large one. What they were worth may be given up too. They stay if together that is
#' 2% of the gap, or if some patient would lose ten times the gap.
#'
#' Round numbers depend on the covariates' units. So do the arms of patients near the threshold, for
#' whom little is at stake. `policy_control(whole_points = FALSE)` keeps the fitted points, as does
#' naming the class.
#'
#' @section Trees:
#' The tree is the one with the best worst case among all trees of that depth
#' and leaf size on the binned covariates. A split on a factor sets one level
#' against the rest, or cuts an ordered factor. If `max_treated` names several arms, the tree keeps
#' to every cap but may not be the best that does.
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

#' Settings of the solver
#'
#' Logistic and linear policies are fitted by the minimax convex-concave procedure (MMCCP).
#' The defaults suit nearly every trial. For Algorithm 1 as the paper prints it, use
#' `accelerate = FALSE, constants = "paper", informed = FALSE` here, and
#' `policy = logistic_policy(penalty = 0)` in the fit. `vignette("method")` explains each
#' choice. Trees use only `threads` and `positivity`. The averaged effect model has one start and
#' its own sample, so it does not use `starts` or `informed`. A setting without effect gets a
#' message.
#'
#' @param starts Whole number of starting points. The best end point is kept.
#' @param tol Number: stop when a step moves the standardised coefficients by
#'   less than this.
#' @param max_iter Whole number of MMCCP steps from each start, or `NULL` for 100
#'   with acceleration and 1,000 without.
#' @param accelerate Flag: follow each convex step by L-BFGS-B on the objective
#'   itself?
#' @param constants String: the `"tight"` constants for the convex step, or the
#'   `"paper"`'s, whose steps are far shorter.
#' @param threads Whole number of processor cores to use. They share the patients of a large
#'   fit, and the folds of an evaluation: see 'Parallel work' in [genpolicy-package]. Results do
#'   not depend on this.
#' @param ... Must be empty.
#' @param informed Flag: begin two starts from least squares, and reach a small
#'   penalty through larger ones? Otherwise all starts are random.
#' @param box Number: the largest size of a standardised coefficient.
#' @param strong_convexity Number: the paper's lambda, the curvature added to both
#'   parts of the difference of convex functions.
#' @param race_rows Whole number or `Inf`. It is accepted for older scripts: every start runs on
#'   all the patients.
#' @param positivity Flag: search for kinds of patient of whom none had some arm, and keep the rule
#'   from giving it to them? Turn it off if you know that a kind which was found is an accident of
#'   the randomisation. See `vignette("data")`.
#' @param whole_points Flag: give a score from `policy = "auto"` small whole points? `FALSE` keeps
#'   the points as they were fitted. See [policies].
#' @return A list of class `genpolicy_control`.
#' @references Hatt T, Tschernutter D, Feuerriegel S (2021). Generalizing off-policy
#'   learning under sample selection bias. arXiv:2112.01387.
#' @examples
#' policy_control(starts = 20)$starts
#' @export
policy_control <- function(starts = 5, tol = 1e-4, max_iter = NULL,
                           accelerate = TRUE, constants = "tight", threads = 1,
                           ..., informed = TRUE, box = 1e4,
                           strong_convexity = 1e-3, race_rows = 20000, positivity = TRUE,
                           whole_points = TRUE) {
  check_dots(...)
  accelerate <- check_flag(accelerate, "accelerate")
  if (!identical(race_rows, Inf)) {
    race_rows <- check_count(race_rows, "race_rows", 100)
  }
  structure(
    list(
      starts = check_count(starts, "starts", max = 1e4),
      tol = check_number(tol, "tol", 0, open = TRUE),
      max_iter = check_count(
        max_iter %||% if (accelerate) 100 else 1000, "max_iter"
      ),
      accelerate = accelerate,
      constants = check_choice(constants, "constants", c("tight", "paper")),
      threads = check_count(threads, "threads", max = 1024),
      informed = check_flag(informed, "informed"),
      box = check_number(box, "box", 1, 1e8),
      strong_convexity = check_number(strong_convexity, "strong_convexity", 0, 1e6),
      race_rows = race_rows,
      positivity = check_flag(positivity, "positivity"),
      whole_points = check_flag(whole_points, "whole_points")
    ),
    class = "genpolicy_control"
  )
}

#' @param settings List of learn_policy()'s arguments.
#' @noRd
announce_idle_control <- function(settings) {
  usual <- policy_control()
  is_tree <- settings$policy$type == "tree"
  idle <- if (is_tree) {
    setdiff(names(usual), c("threads", "positivity", "race_rows", "whole_points"))
  } else if (learning_method(settings) == "average") {
    c("starts", "informed")
  }
  idle <- Filter(function(name) settings$control[[name]] != usual[[name]], idle)
  if (length(idle)) {
    inform(
      if (is_tree) "A tree" else "The averaged effect model", " does not use ",
      listing(paste0("`", idle, "`"), "or"), " of policy_control()."
    )
  }
}
