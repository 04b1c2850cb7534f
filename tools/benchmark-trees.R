# Trees against unbinned policytree, and regret against grf; about ten minutes.
#   Rscript tools/benchmark-trees.R
source("tools/study.R")
install_genpolicy(c("grf", "policytree"))

set.seed(1)
n <- size(16000, 600)
data <- linear_trial(n, 12)
x <- as.matrix(data[1:12])
scores <- learn_policy(y ~ ., data, "arm", "higher", 1)$scores
unbinned <- timed(policytree::policy_tree(x, scores, depth = 2, verbose = FALSE))
best <- mean(scores[cbind(seq_len(n), predict(unbinned$value, x))])
publish(for_cells(cells(gamma = c(1, 2)), function(cell, i) {
  binned <- timed(times = 3, learn_policy(
    ~., data[1:12],
    better = "higher", gamma = cell$gamma, score = scores, policy = "tree"
  ))
  data.frame(
    times_faster = unbinned$seconds / binned$seconds,
    value = if (cell$gamma == 1) binned$value$estimate else NA,
    unbinned_value = if (cell$gamma == 1) best else NA,
    best_single_arm = if (cell$gamma == 1) max(colMeans(scores)) else NA
  )
}), "benchmark-trees")
note_machine("trees")

#' The paper's population, or the same with an effect that no line separates and
#' milder selection on the hidden trait
#' @param n Count.
#' @param truth String.
#' @return A data frame as from simulate_selection().
population <- function(n, truth) {
  people <- simulate_selection(n)
  if (truth == "non-linear") {
    hidden <- runif(n) < 0.5
    inside <- (people$x1 > -1) == (people$x2 > 0.5)
    people$effect <- 1 - 2 * inside - hidden + 0.5
    people$y <- people$control_mean + people$treatment * people$effect + rnorm(n)
    people$selected <- runif(n) < ifelse(hidden, 0.22, 0.11)
  }
  people
}

publish(for_cells(cells(truth = c("linear", "non-linear")), function(cell, i) {
  set.seed(0)
  target <- population(size(5e4, 1e3), cell$truth)
  average(replicates(size(20, 2), function() {
    trial <- population(6000, cell$truth)
    trial <- trial[trial$selected, ]
    ours <- function(...) {
      fit <- learn_policy(y ~ x1 + x2 + x3 + x4 + x5, trial, "treatment", "lower", ...)
      predict(fit, target) == "1"
    }
    forest <- grf::causal_forest(trial[1:5], -trial$y, trial$treatment, num.threads = 1)
    tree <- policytree::policy_tree(
      trial[1:5], policytree::double_robust_scores(forest),
      depth = 2, verbose = FALSE
    )
    treated <- list(
      "grf, then policy_tree()" = predict(tree, target[1:5]) == 2,
      "logistic, Gamma 1" = ours(gamma = 1),
      "logistic, Gamma 2, baseline" = ours(gamma = 2, baseline = "0"),
      "tree, Gamma 1" = ours(gamma = 1, policy = "tree"),
      "tree, Gamma 2, baseline" = ours(gamma = 2, baseline = "0", policy = "tree")
    )
    data.frame(rule = names(treated), regret = vapply(treated, regret, 0, target$effect))
  }), "regret")
}), "benchmark-regret")
