test_that("a planted rule is recovered by every score and both links", {
  trial <- make_trial(1500)
  for (score in c("dr", "ipw", "dm")) {
    for (policy in c("logistic", "linear")) {
      fit <- fit_trial(trial, score = score, policy = policy, gamma = 1)
      expect_gt(mean((predict(fit) == "drug") == (trial$age > 50)), 0.88)
    }
  }
})

test_that("a planted three-arm rule is recovered, whatever the arms' order", {
  trial <- make_three_arms()
  fit <- fit_trial(trial, y ~ x1 + x2, gamma = 1.2)
  expect_gt(mean(predict(fit) == trial$best), 0.93)
  trial$arm <- factor(trial$arm, c("C", "A", "B"))
  expect_same_rule(fit_trial(trial, y ~ x1 + x2, gamma = 1.2), fit)
  expect_refusal(fit_trial(trial, y ~ x1, policy = "linear"), "takes two arms")
})

test_that("the rule ignores units, names and the direction of the outcome", {
  trial <- actg_trial()
  for (baseline in list(NULL, "0")) {
    for (gamma in c(1, 1.5)) {
      fit <- function(data, base = baseline, ...) {
        fit_trial(data, actg_rule, gamma = gamma, baseline = base, ...)
      }
      reference <- fit(trial)
      expect_same_rule(
        fit(transform(trial, age = age * 1e8, wtkg = 5 - wtkg / 1e8 * 1e3)), reference
      )
      expect_same_rule(fit(transform(trial, cd420 = cd420 / 1e8, cd40 = cd40 / 1e8)), reference)
      expect_same_rule(fit(transform(trial, cd420 = cd420 + 1e4)), reference)
      expect_same_rule(
        fit(transform(trial, cd420 = 2 * cd40 - cd420), better = "lower"), reference
      )
      renamed <- transform(trial, arm = ifelse(arm == 0, "zdv", "both"))
      expect_same_rule(fit(renamed, if (!is.null(baseline)) "zdv"), reference, c("zdv", "both"))
    }
  }
})

test_that("few random-start optim() runs beat the unpenalised fit", {
  trial <- actg_trial()
  lower <- sapply(1:6, function(gamma) {
    fit <- fit_trial(trial, actg_rule, gamma = gamma, policy = logistic_policy(0))
    problem <- fit_problem(fit)
    mean(plain_fits(problem$x, problem$losses, gamma, 10) < -fit$objective - 1e-4)
  })
  expect_lte(mean(lower), 0.15)
})

test_that("the figures are those of the deployed rule, which beats the simple ones", {
  fit <- fit_trial(gamma = 2)
  own <- fit$scores[cbind(1:300, predict(fit))]
  result <- worst_case(own, 2, better = "higher")
  expect_equal(fit$worst, result$value)
  expect_equal(fit$estimate, mean(own))
  expect_equal(weights(fit), result$weights)
  expect_equal(fit$shares, c(table(predict(fit))) / 300)
  simple <- apply(fit$scores, 2, function(x) worst_case(x, 2, better = "higher")$value)
  expect_equal(fit$comparison$worst, unname(c(fit$worst, simple)))
  expect_gte(fit$worst, max(simple))
})

test_that("the worst-case gain over a baseline is never negative", {
  baselines <- list("control", "drug", function(data) ifelse(data$sex == "F", "drug", "control"))
  for (seed in 1:3) {
    trial <- make_trial(100, seed)
    trial$y <- rnorm(100)
    for (baseline in baselines) {
      for (gamma in c(1, 3, 50)) {
        expect_gte(fit_trial(trial, baseline = baseline, gamma = gamma)$worst, 0)
      }
    }
  }
})

test_that("a baseline that cannot be beaten is returned, and predicts", {
  trial <- make_trial()
  oracle <- function(data) ifelse(data$age > 50, "drug", "control")
  fit <- fit_trial(trial, y ~ sex, baseline = oracle, gamma = 3)
  expect_identical(as.character(predict(fit, trial[9:1, ])), oracle(trial[9:1, ]))
  expect_identical(c(fit$worst, fit$estimate), c(0, 0))
  expect_true(all(is.na(coef(fit))))
  expect_match(printed(fit), "The rule is the baseline")
})

test_that("integer weights are repeated rows", {
  trial <- make_trial()
  w <- sample(0:3, 300, TRUE)
  fit <- function(data, ...) {
    fit_trial(data, score = score_dr(0.5, folds = 1), policy = logistic_policy(0.01), ...)
  }
  weighted <- fit(trial, weights = w)
  expect_caution(repeated <- fit(trial[rep(1:300, w), ]), "do not seem independent")
  expect_equal(weighted$worst, repeated$worst, tolerance = 1e-7)
  expect_equal(coef(weighted), coef(repeated), tolerance = 1e-3)
})

test_that("a fit without a penalty is no worse than one with it", {
  # With no effect and much bias, the optimum is a soft policy.
  trial <- transform(make_trial(5000), y = rnorm(5000))
  objective <- function(penalty) {
    fit_trial(trial, gamma = 4, policy = logistic_policy(penalty))$objective
  }
  expect_gte(objective(0), objective(NULL) - 1e-6)
})

test_that("the printed algorithm says when it has not converged", {
  control <- policy_control(accelerate = FALSE, constants = "paper", max_iter = 3, informed = FALSE)
  expect_caution(fit <- fit_trial(control = control), "before it converged")
  expect_match(printed(fit), "did NOT converge")
  expect_length(fit$solver$trace, 4)
})

test_that("on the paper's simulation, guarding against bias lowers target regret", {
  set.seed(1)
  target <- simulate_selection(2e4)
  expect_equal(mean(target$selected), 0.168, tolerance = 0.05)
  expect_equal(-mean(pmin(target$effect, 0)), 0.237, tolerance = 0.05)
  regrets <- replicate(6, {
    trial <- subset(simulate_selection(), selected)
    sapply(c(1, 4), function(gamma) {
      fit <- learn_policy(
        y ~ x1 + x2 + x3 + x4 + x5, trial, "treatment", "lower", gamma,
        baseline = "0", policy = logistic_policy(0)
      )
      mean((predict(fit, target) == "1") * target$effect - pmin(target$effect, 0))
    })
  })
  expect_gt(mean(regrets[1, ]), 0.25)
  expect_lt(mean(regrets[2, ]), 0.19)
})
