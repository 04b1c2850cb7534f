# Sections 5.1 and 5.2 and Appendix E of the paper; about five minutes.
#   Rscript tools/study-paper.R
source("tools/study.R")
install_genpolicy("speff2trial")
core <- asNamespace("genpolicy")

gammas <- size(c(1, 1.2, 1.4, 1.6, 1.8, 2:10), c(1, 4))
seeds <- size(20, 2)
printed <- policy_control(
  starts = 1, max_iter = size(1000, 20), accelerate = FALSE, constants = "paper",
  informed = FALSE
)

#' @param type String.
#' @return A score specification.
paper_score <- function(type) {
  switch(type,
    DM = score_dm("kernel"),
    NIPW = score_ipw(),
    DR = score_dr(outcome_model = "kernel")
  )
}

#' Who is treated at each Gamma, under each way of using one set of scores
#' @param fit A fit without penalty or baseline.
#' @param people Data frame.
#' @param summarise Function of a logical vector that gives a number.
#' @return A data frame of `method`, `gamma` and `value`.
compare_methods <- function(fit, people, summarise) {
  x <- core$new_patients(fit, people)$x
  # The paper thresholds its solution, and never compares it with simple rules.
  as_solved <- function(fit) core$rule_arms(fit$solver$rule, x) == 2
  refit <- function(gamma = 1, ...) {
    learn_policy(
      fit$settings$formula[-2], fit$data,
      better = fit$better, gamma = gamma, p_select = fit$p_select,
      score = fit$scores, policy = logistic_policy(penalty = 0), ...
    )
  }
  do.call(rbind, lapply(c("converged", "printed", "gain"), function(method) {
    treated <- switch(method,
      converged = lapply(policy_path(fit, gammas), as_solved),
      printed = lapply(gammas, function(gamma) {
        as_solved(suppressWarnings(refit(gamma = gamma, control = printed)))
      }),
      gain = lapply(
        predict(policy_path(refit(baseline = "0"), gammas), people), `!=`, "0"
      )
    )
    data.frame(method, gamma = gammas, value = vapply(treated, summarise, 0))
  }))
}

set.seed(0)
target <- simulate_selection(size(1e5, 1e4))
on_x <- with(target, 0.5 - 1.5 * x1 + x2 - 1.5 * x3 + x4 + 0.5 * x5) < 0
publish(data.frame(
  rule = c("never treat", "best rule on X"),
  regret = c(regret(FALSE, target$effect), regret(on_x, target$effect))
), "paper-reference")

#' Draws a trial and learns from it without a penalty
#' @param p_select Number, or NULL to calibrate it as in Section 3.4.
#' @param ... For learn_policy().
#' @return A fit.
learn_simulated <- function(p_select = NULL, ...) {
  population <- simulate_selection()
  calibration <- calibrate_gamma(~x1, target = population, selected = "selected")
  learn_policy(
    y ~ x1 + x2 + x3 + x4 + x5, population[population$selected, ], "treatment",
    better = "lower", p_select = c(p_select, calibration$p_select)[1],
    policy = logistic_policy(penalty = 0), ...
  )
}

scores <- cells(score = c("DM", "NIPW", "DR"))
publish(for_cells(scores, function(cell, i) {
  average(replicates(seeds, function() {
    fit <- learn_simulated(gamma = 1, score = paper_score(cell$score))
    compare_methods(fit, target, function(treated) regret(treated, target$effect))
  }), "value")
}), "paper-simulation")

# The package's own scores, single fits, and both choices of P(S = 1).
publish(for_cells(cells(gamma = c(1, 4), p_select = c("calibrated", "0.5")), function(cell, i) {
  regrets <- replicates(size(200, 2), function() {
    fit <- learn_simulated(if (cell$p_select == "0.5") 0.5, gamma = cell$gamma, baseline = "0")
    regret(predict(fit, target) == "1", target$effect)
  })
  data.frame(regret = mean(regrets), sd = sd(regrets), se = sd(regrets) / sqrt(length(regrets)))
}), "paper-defaults")

publish(for_cells(scores, function(cell, i) {
  average(replicates(seeds, function() {
    fit <- learn_policy(
      actg_formula, actg(), "arms",
      better = "higher", gamma = 1, score = paper_score(cell$score),
      policy = logistic_policy(penalty = 0)
    )
    compare_methods(fit, actg(), mean)
  }), "value")
}), "paper-actg")
