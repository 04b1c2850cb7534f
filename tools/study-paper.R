# Sections 5.1 and 5.2 and Appendix E of the paper; about ten minutes.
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

#' @param type,model Strings.
#' @return A score specification.
paper_score <- function(type, model) {
  switch(type,
    DM = score_dm(model),
    NIPW = score_ipw(),
    DR = score_dr(outcome_model = model)
  )
}

#' Who is treated at each Gamma, under each way of using one set of scores
#' @param fit A fit without penalty or baseline.
#' @param people Data frame.
#' @param methods Character vector.
#' @param summarise Function of a logical vector that gives a number.
#' @return A data frame of `method`, `gamma` and `value`.
compare_methods <- function(fit, people, methods, summarise) {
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
  do.call(rbind, lapply(methods, function(method) {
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

# The paper's kernel regression with P(S = 1) from the data, as in Section 5.1; and
# for DR the package's defaults, a linear model with P(S = 1) = 0.5.
designs <- rbind(
  cells(score = c("DM", "NIPW", "DR"), setting = "paper"),
  cells(score = "DR", setting = "defaults")
)
publish(for_cells(designs, function(cell, i) {
  paper <- cell$setting == "paper"
  average(replicates(seeds, function() {
    population <- simulate_selection()
    p_select <- calibrate_gamma(
      ~x1,
      target = population, selected = "selected"
    )$p_select
    fit <- learn_policy(
      y ~ x1 + x2 + x3 + x4 + x5, population[population$selected, ], "treatment",
      better = "lower", gamma = 1, p_select = if (paper) p_select else 0.5,
      score = paper_score(cell$score, if (paper) "kernel" else "glm"),
      policy = logistic_policy(penalty = 0)
    )
    methods <- c("converged", if (paper) "printed", "gain")
    compare_methods(fit, target, methods, function(x) regret(x, target$effect))
  }), "value")
}), "paper-simulation")

publish(for_cells(cells(score = c("DM", "NIPW", "DR")), function(cell, i) {
  average(replicates(seeds, function() {
    fit <- learn_policy(
      actg_formula, actg(), "arms",
      better = "higher", gamma = 1, score = paper_score(cell$score, "kernel"),
      policy = logistic_policy(penalty = 0)
    )
    compare_methods(fit, actg(), c("converged", "printed", "gain"), mean)
  }), "value")
}), "paper-actg")
