#' Settings of the solver
#'
#' Logistic and linear policies are fitted by the minimax convex-concave procedure (MMCCP).
#' The defaults suit nearly every trial. For Algorithm 1 as the paper prints it, use
#' `accelerate = FALSE, constants = "paper", informed = FALSE` here, and
#' `policy = logistic_policy(penalty = 0)` in the fit. `vignette("method")` explains each
#' choice. Trees use only `threads` and `positivity`. The averaged effect model has one start and
#' its own sample, so it does not use `starts`, `informed` or `race_rows`. A setting without
#' effect gets a message.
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
#' @param race_rows Whole number. With more than twice this many patients, the
#'   starts, and the classes that `policy = "auto"` tries, are compared on a random sample of
#'   this size. The best is finished on all. `Inf` runs each on all.
#' @param positivity Flag: search for kinds of patient of whom none had some arm, and keep the rule
#'   from giving it to them? Turn it off if you know that a kind which was found is an accident of
#'   the randomisation. See `vignette("data")`.
#' @return A list of class `genpolicy_control`.
#' @references Hatt T, Tschernutter D, Feuerriegel S (2021). Generalizing off-policy
#'   learning under sample selection bias. arXiv:2112.01387.
#' @examples
#' policy_control(starts = 20)$starts
#' @export
policy_control <- function(starts = 5, tol = 1e-4, max_iter = NULL,
                           accelerate = TRUE, constants = "tight", threads = 1,
                           ..., informed = TRUE, box = 1e4,
                           strong_convexity = 1e-3, race_rows = 20000, positivity = TRUE) {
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
      positivity = check_flag(positivity, "positivity")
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
    setdiff(names(usual), c("threads", "positivity"))
  } else if (learning_method(settings) == "average") {
    c("starts", "informed", "race_rows")
  }
  idle <- Filter(function(name) settings$control[[name]] != usual[[name]], idle)
  if (length(idle)) {
    inform(
      if (is_tree) "A tree" else "The averaged effect model", " does not use ",
      listing(paste0("`", idle, "`"), "or"), " of policy_control()."
    )
  }
}
