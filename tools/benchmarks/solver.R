# The part of tools/benchmark.R for learn_policy() without `hidden`.
core <- asNamespace("genpolicy")

default_fit <- function(data, ...) learn_policy(y ~ ., data, "arm", "higher", 2, ...)

from_scores <- function(fit, ...) {
  learn_policy(
    fit$settings$formula[-2], fit$data[fit$recipe$rule_model$columns],
    better = "higher", gamma = 2, score = fit$scores, ...
  )
}

#' @param case String or number.
#' @param fit A default fit, whose scores are used.
#' @param penalty Number.
against_plain_r <- function(measure, case, fit, penalty) {
  problem <- core$fit_problem(fit)
  result <- versus(
    function() from_scores(fit, policy = logistic_policy(penalty))$objective,
    function() -min(plain_fits(problem$x, problem$losses, 2, penalty = penalty)),
    if (fit$n > 1e5) 1 else size(9, 1)
  )
  record(measure, case, result$ratio, result$ours, result$theirs)
}

one_evaluation <- function(n, problem, solver, options) {
  # Steps of this size move the worst case, so its correction is timed too.
  count <- size(2e7, 1e5) / n
  thetas <- rnorm(21) + matrix(rnorm(21 * count, sd = 0.05), 21)
  x <- cbind(1, problem$x)
  for (portable in c(FALSE, TRUE)) {
    options$portable <- portable
    result <- versus(
      function() core$cpp_replay(solver$patients, options, thetas, x),
      function() core$cpp_replay(solver$patients, options, thetas), 9
    )
    record(if (portable) "evaluation_portable" else "evaluation", n, result$ratio)
  }
}

# Both run from one of the paper's starts. The printed algorithm gets 1,000 steps,
# and the default is stopped as soon as it is at least as good.
against_printed <- function(n, problem, solver) {
  start <- rnorm(21, sd = sqrt(0.1))
  printed <- solver$run(
    start,
    accelerate = FALSE, constants = "paper", tol = 1e-12, max_iter = size(1000, 20)
  )
  for (iterations in 1:1000) {
    default <- solver$run(start, max_iter = 1, max_inner = iterations)
    if (default$value <= printed$value) break
  }
  gain <- function(value) -(problem$center + problem$spread * value)
  record(
    "printed", n, max(printed$evaluations) / max(default$evaluations),
    gain(default$value), gain(printed$value)
  )
}

two_threads <- function(n, fit, solver) {
  start <- rnorm(21, sd = sqrt(0.1))
  jobs <- list(
    threads_solver = function(threads) {
      core$local_threads(threads)
      -solver$run(start)$value
    },
    threads_fit = function(threads) {
      default_fit(fit$data, control = policy_control(threads = threads))$objective
    }
  )
  for (name in names(jobs)) {
    result <- versus(function() jobs[[name]](2), function() jobs[[name]](1), 9)
    stopifnot(identical(result$ours, result$theirs))
    record(name, n, result$ratio, result$ours, result$theirs)
  }
}

#' @param x Numeric matrix.
#' @param y,arm Numeric vectors.
#' @return The tree's mean doubly robust score.
grf_then_tree <- function(x, y, arm) {
  forest <- grf::causal_forest(x, y, arm)
  scores <- policytree::double_robust_scores(forest)
  tree <- policytree::policy_tree(x, scores, depth = 2, verbose = FALSE)
  mean(scores[cbind(seq_along(y), predict(tree, x))])
}

last <- NULL
for (n in sizes) {
  set.seed(1)
  data <- linear_trial(n)
  whole <- timed(default_fit(data), runs_for(n))
  fit <- whole$value
  memory <- peak_memory(n, default_fit)
  if (!is.null(last)) {
    record("tenfold_time", n, whole$seconds / last$seconds, fit$objective)
  }
  # At 1e3 rows the process does not grow, so there is nothing to compare.
  if (n >= 1e5) {
    record("tenfold_memory", n, sum(memory) / last$memory)
    record("peak_memory", n, sum(memory) / memory[["data"]])
  }
  last <- list(seconds = whole$seconds, memory = sum(memory))

  problem <- core$fit_problem(fit)
  options <- core$solver_options(logistic_policy(), problem, core$odds_bias(2), policy_control())
  solver <- core$new_solver(problem, options)
  one_evaluation(n, problem, solver, options)
  against_printed(n, problem, solver)
  two_threads(n, fit, solver)
  solver$release()
  against_plain_r("plain_r", n, fit, 0)
  if (n == size(1e4, 0)) {
    theirs <- timed(grf_then_tree(problem$x, data$y, data$arm))
    record("grf", n, theirs$seconds / whole$seconds, fit$estimate, theirs$value)
  }
}

trial <- actg()
actg_fit <- function() learn_policy(actg_formula, trial, "arms", "higher", 2)
fit <- actg_fit()
problem <- core$fit_problem(fit)
result <- versus(
  function() actg_fit()$objective,
  function() -min(plain_fits(problem$x, problem$losses, 2, penalty = 1 / fit$n)), 21
)
record("plain_r_whole", "ACTG 175", result$ratio)
against_plain_r("plain_r_ridge", "ACTG 175", fit, 1 / fit$n)
result <- versus(
  function() actg_fit()$estimate,
  function() grf_then_tree(problem$x, trial$cd420 - trial$cd40, trial$arms / 2),
  size(9, 1)
)
record("grf", "ACTG 175", result$ratio, result$ours, result$theirs)
result <- versus(
  function() actg_fit()$objective,
  function() length(policy_path(fit, c(1, 1.2, 1.4, 1.6, 1.8, 2:10))), 21
)
record("path", "ACTG 175", result$ratio)
