test_that("a cost makes an arm worse in either direction", {
  trial <- make_trial(1000)
  fit <- fit_trial(trial, y ~ age, cost = c(drug = 2), gamma = 1)
  expect_equal(-coef(fit)[[1]] / coef(fit)[[2]], 60, tolerance = 0.04)
  expect_equal(fit$comparison$estimate[3], mean(fit$scores[, 2]) - 2)
  flipped <- fit_trial(trial, -y ~ age, better = "lower", cost = c(0, 2), gamma = 1)
  expect_same_rule(flipped, fit)
  expect_equal(flipped$estimate, -fit$estimate)
  expect_refusal(fit_trial(cost = 2), "1 value for 2 arms")
  expect_refusal(fit_trial(cost = c(drugs = 2)), "the arms are")
})

test_that("the cap holds exactly, with ties, weights and every policy", {
  trial <- make_trial(200)
  for (policy in c("logistic", "linear", "tree")) {
    for (cap in c(0, 0.07, 0.29)) {
      fit <- quiet_fit(trial, y ~ age + sex, policy = policy, max_treated = cap, gamma = 1.2)
      treated <- sum(predict(fit, trial) == "drug")
      expect_lte(treated, round(200 * cap))
      expect_gte(treated, 100 * cap)
    }
    fit <- quiet_fit(trial, policy = policy, max_treated = 0.2, weights = "dose")
    expect_lte(weighted.mean(predict(fit, trial) == "drug", trial$dose), 0.2)
  }
  three <- fit_trial(make_three_arms(), y ~ x1 + x2, max_treated = 0.3)
  expect_lte(mean(predict(three) != "A"), 0.3)
  expect_gt(min(three$shares), 0.1)
})

test_that("the rule is optimised under the cap, not cut off afterwards", {
  # x1 says whether treatment helps at all, and x2 how much.
  set.seed(1)
  data <- data.frame(x1 = rnorm(2000), x2 = rnorm(2000))
  gain <- sign(data$x1) * exp(data$x2)
  learn <- function(...) {
    learn_policy(~., data, better = "higher", gamma = 1, score = cbind(no = 0, yes = gain), ...)
  }
  index <- as.matrix(cbind(1, data)) %*% coef(learn())
  cut_off <- mean(gain * (rank(-index) <= 200))
  expect_gt(learn(max_treated = 0.1)$estimate, 2 * cut_off)
})

test_that("a cap that does not bind does no harm", {
  expect_gte(fit_trial(max_treated = 0.9)$worst, fit_trial()$worst)
  expect_same_rule(fit_trial(max_treated = 1), fit_trial())
})

test_that("a baseline beyond the cap is flagged and not returned", {
  expect_caution(fit <- fit_trial(baseline = "drug", max_treated = 0.1), "over that cap")
  expect_lte(fit$shares[["drug"]], 0.1)
})
