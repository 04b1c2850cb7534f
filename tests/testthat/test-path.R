test_that("neither the objective nor the worst case improves as Gamma grows", {
  grid <- c(1, 1.2, 1.4, 1.6, 1.8, 2:10)
  for (baseline in list(NULL, "0")) {
    for (penalty in list(0, NULL)) {
      fit <- fit_trial(
        actg_trial(), actg_rule, baseline = baseline, policy = logistic_policy(penalty)
      )
      table <- as.data.frame(policy_path(fit, grid))
      expect_lte(max(diff(table$objective), diff(table$worst)), 1e-9)
    }
  }
})

test_that("no fit on a path is beaten by a neighbour's rule", {
  for (policy in c("logistic", "tree")) {
    fit <- quiet_fit(policy = policy)
    path <- policy_path(fit, c(3, 1, 1.5, 6))
    for (own in path) {
      others <- sapply(path, function(other) {
        worst_case(fit$scores[cbind(1:300, predict(other))], own$gamma, better = "higher")$value
      })
      expect_equal(own$worst, max(others))
      expect_identical(own$scores, fit$scores)
    }
    expect_equal(as.data.frame(path)$gamma, c(3, 1, 1.5, 6))
    expect_equal(path[[3]]$objective, fit$objective, tolerance = 1e-5)
  }
})

test_that("a path predicts, subsets and holds whole fits", {
  trial <- make_trial()
  path <- policy_path(fit_trial(trial, baseline = "control"), c(1, 4))
  expect_identical(predict(path, trial)$gamma_4, predict(path[[2]], trial))
  expect_identical(predict(path, trial, "prob")[, , "gamma_1"], predict(path[[1]], trial, "prob"))
  expect_s3_class(path[2], "genpolicy_path")
  expect_equal(evaluate_policy(path[[2]])$gamma, 4)
  expect_equal(update(path[[2]])$gamma, 4)
  expect_length(policy_path(path[[1]], 2), 1)
  expect_refusal(policy_path(path[[1]], c(2, 2)), "more than once")
})

test_that("a path is never worse than the fit that it starts from", {
  for (seed in 1:12) {
    trial <- transform(make_trial(150, seed), y = rnorm(150))
    fit <- fit_trial(
      trial,
      gamma = 1.3, policy = logistic_policy(if (seed %% 2) 0), max_treated = if (seed > 8) 0.3,
      control = policy_control(starts = 20)
    )
    own <- policy_path(fit, c(1, 1.3, 2))[[2]]
    expect_gte(own$worst, fit$worst - 1e-8)
    expect_gte(own$objective, fit$objective - 1e-5)
  }
})
