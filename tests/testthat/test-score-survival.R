skip_if_not_installed("survival")

deaths <- transform(subset(survival::colon, etype == 2), arm = rx)

fit_colon <- function(..., formula = Surv(time, status) ~ sex + age + nodes, data = deaths) {
  quiet_fit(data, formula, ...)
}

test_that("the hand-solved case of the method vignette holds", {
  times <- list(y = c(4, 2, 1, 2), seen = c(TRUE, FALSE, TRUE, TRUE), h = c(4, 2, 1, 2))
  curves <- censoring_curves(times, rep(1, 4))
  expect_equal(complete_values(times, curves, FALSE), c(8, 0, 1, 2))
  expect_equal(complete_values(times, curves, TRUE), c(4, 4, 1, 2))
})

test_that("mean scores are the Kaplan-Meier restricted means", {
  curves <- survival::survfit(survival::Surv(time, status) ~ rx, deaths)
  table <- summary(curves, rmean = 1825)$table
  means <- unname(table[, grep("^\\*?rmean", colnames(table))])
  errors <- unname(table[, grep("se\\(rmean", colnames(table))])
  expect_equal(means, c(1338.5, 1322.4, 1449.9), tolerance = 1e-4)
  for (score in list(score_dr("constant", folds = 1), score_ipw("constant", folds = 1))) {
    fit <- fit_colon(formula = Surv(time, status) ~ 1, horizon = 1825, score = score)
    expect_equal(unname(colMeans(fit$scores)), means)
  }
  expect_lt(max(abs(colMeans(fit_colon(horizon = 1825)$scores) - means) / errors), 1)
})

test_that("heavy censoring leaves the scores unbiased, in subgroups too", {
  set.seed(1)
  n <- 20000
  trial <- data.frame(x = rbinom(n, 1, 0.5), arm = 0:1)
  rate <- function(arm, x) 0.5 * exp(arm * (x - 0.7))
  event <- rexp(n, rate(trial$arm, trial$x))
  end <- rexp(n, 0.8 + 0.4 * trial$arm)
  trial$time <- pmin(event, end)
  trial$status <- event <= end
  expect_gt(mean(!trial$status), 0.65)
  rates <- t(outer(0:1, 0:1, rate))
  for (score in c("dr", "ipw")) {
    fit <- fit_trial(trial, Surv(time, status) ~ x, horizon = 1.5, score = score)
    means <- rowsum(fit$scores, trial$x) / tabulate(trial$x + 1)
    errors <- apply(fit$scores, 2, sd) / sqrt(n / 2)
    expect_lt(max(abs(t(means - (1 - exp(-1.5 * rates)) / rates)) / errors), 3)
  }
})

test_that("the horizon is checked", {
  expect_refusal(fit_colon(), "needs `horizon`")
  expect_refusal(fit_colon(horizon = 3300), "follow-up in arm \"Obs\" ends at 3214")
  expect_refusal(fit_colon(horizon = 5), "No event happens")
  expect_refusal(fit_trial(horizon = 3), "Surv\\(\\) outcomes only")
  warnings <- capture_warnings(fit_colon(horizon = 3100))
  expect_match(warnings, "still at risk")
  expect_length(warnings, 3)
})

test_that("only right-censored times that are not negative are taken", {
  expect_refusal(
    fit_colon(formula = Surv(time / 2, time, status) ~ age, horizon = 9), "\"counting\""
  )
  expect_refusal(fit_colon(formula = Surv(time - 99, status) ~ age, horizon = 9), "negative")
  odd <- transform(deaths, status = replace(status, 1:2, 9))
  expect_refusal(suppressWarnings(fit_colon(data = odd, horizon = 999)), "cannot be computed")
})

test_that("a Surv column and 1/2 coding give the same scores", {
  reference <- fit_colon(horizon = 1825)$scores
  data <- deaths
  data$s <- survival::Surv(data$time, data$status + 1)
  fit <- fit_colon(data = data, formula = s ~ sex + age + nodes, horizon = 1825)
  expect_equal(fit$scores, reference)
  expect_s3_class(evaluate_policy(fit), "genpolicy_evaluation")
})
