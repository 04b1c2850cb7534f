test_that("the terms are those of Theorem 1", {
  trial <- transform(make_trial(), arm = rep(c(0, 0, 0, 1), 75))
  scores <- list(score_dm(), score_ipw(0.25), score_dr(0.25))
  for (i in 1:3) {
    fit <- fit_trial(trial, score = scores[[i]], gamma = 2)
    bound <- generalization_bound(fit, 0.1, outcome_bound = 50, draws = 3)
    expect_equal(bound$k, c(1, 3, 5)[i])
    expect_equal(bound$slack, 200 * bound$k * (bound$rademacher + sqrt(18 * log(40) / 300)))
    expect_equal(bound$bound, fit$worst - bound$slack)
  }
  expect_match(printed(bound), "too wide to be of use")
})

test_that("the Rademacher complexity of constant rules is the mean of |mean sign|", {
  bound <- generalization_bound(fit_trial(formula = y ~ 1), draws = 200)
  expect_lt(abs(bound$rademacher - sqrt(2 / pi / 300)), 3 * bound$rademacher_se)
  richer <- generalization_bound(quiet_fit(policy = "tree"), draws = 10)
  expect_gt(richer$rademacher, 2 * bound$rademacher)
})

test_that("with enough patients the bound says something", {
  set.seed(1)
  trial <- data.frame(arm = 0:1, y = sample(c(-1, 1), 2e4, TRUE))
  fit <- fit_trial(trial, y ~ 1, score = "dm", gamma = 1)
  expect_true(generalization_bound(fit, draws = 2)$informative)
})

test_that("what the theorem does not cover is refused", {
  expect_refusal(generalization_bound(fit_trial(weights = "dose")), "weights")
  expect_refusal(generalization_bound(fit_trial(make_three_arms(), y ~ x1)), "two arms")
  expect_refusal(generalization_bound(fit_trial(), outcome_bound = 1), "at least")
})
