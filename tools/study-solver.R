# How good are the optima that the solver finds? About two minutes.
#   Rscript tools/study-solver.R
source("tools/study.R")
source("tests/testthat/helper-problems.R")
install_genpolicy(c("speff2trial", "survival"))
core <- asNamespace("genpolicy")

set.seed(1)
counts <- vapply(c(standard_problems(), planted_quadratics()), function(problem) {
  c(solve_problem(problem)$evaluations, optim_problem(problem)$counts[[1]])
}, numeric(2))
publish(data.frame(
  problems = ncol(counts), genpolicy = sum(counts[1, ]), optim = sum(counts[2, ])
), "solver-lbfgsb")

colon <- subset(survival::colon, etype == 2 & rx != "Lev")
trials <- list(
  "ACTG 175, arms 0 and 2" = list(actg_formula, actg(), "arms"),
  "ACTG 175, arms 1 and 3" = list(actg_formula, actg(c(1, 3)), "arms"),
  "colon, Obs and Lev+5FU" = list(
    Surv(time, status) ~ sex + age + obstruct + perfor + adhere + nodes + differ +
      extent + surg, colon, "rx",
    horizon = 1825
  )
)
learn <- function(trial, ...) {
  do.call(learn_policy, c(trials[[trial]], better = "higher", list(...)))
}

# Without a penalty, how many random-start optim() runs end below the default fit?
publish(for_cells(cells(trial = names(trials)), function(cell, i) {
  lower <- replicates(size(10, 2), function() {
    mean(vapply(size(1:6, 2), function(gamma) {
      fit <- learn(cell$trial, gamma = gamma, policy = logistic_policy(0))
      problem <- core$fit_problem(fit)
      plain <- plain_fits(problem$x, problem$losses, gamma, 20, maxit = 1000)
      mean(plain < -fit$objective - 1e-6 * problem$spread)
    }, 0))
  })
  data.frame(share_lower = mean(lower), se = sd(lower) / sqrt(length(lower)))
}), "solver-optima")

# How often does L-BFGS-B end at a kink, and what does rounding the kinks gain?
# Binary outcomes and few covariates make many patients tie.
trials$"ACTG 175, binary outcome and covariates" <- list(
  cd420 > cd40 ~ gender + race + str2, actg(), "arms"
)
kinks <- cells(trial = names(trials)[c(1, 4)], policy = c("logistic", "linear"))
publish(for_cells(kinks, function(cell, i) {
  runs <- replicates(size(100, 2), function() {
    fit <- learn(cell$trial, gamma = 3, policy = cell$policy)
    problem <- core$fit_problem(fit)
    options <- core$solver_options(fit$settings$policy, problem, fit$bias, policy_control())
    solver <- core$new_solver(problem, options)
    start <- core$make_starts(problem, options)[[1]]
    plain <- solver$run(start, round_kinks = FALSE)
    c(stalled = plain$stalls > 0, gain = plain$value - solver$run(start)$value)
  })
  data.frame(stalled = mean(runs[, 1]), largest_gain = max(runs[, 2]))
}), "solver-kinks")

# What the default ridge buys, with and without a look at held-out patients.
publish(for_cells(cells(penalty = c("0", "1 / n")), function(cell, i) {
  data.frame(as.list(colMeans(replicates(size(20, 2), function() {
    policy <- logistic_policy(if (cell$penalty == "0") 0)
    fit <- learn(names(trials)[1], gamma = 1, policy = policy)
    c(
      in_sample = fit$estimate, cross_validated = evaluate_policy(fit)$estimate,
      treat_everyone = evaluate_policy(fit, rule = 2)$estimate
    )
  }))))
}), "solver-overfitting")
