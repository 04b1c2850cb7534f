make_counts <- function(n = 400) {
  trial <- make_trial(n)
  trial$years <- runif(n, 0.5, 2)
  trial$y <- rpois(n, trial$years * exp(0.3 * (trial$age - 50) / 10 - (trial$arm == "drug") / 2))
  trial
}

test_that("a count with an offset is scored as its rate", {
  trial <- make_counts()
  fit <- fit_trial(trial, y ~ age + offset(log(years)), "lower")
  expect_equal(fit$scores, fit_trial(trial, y / years ~ age, "lower")$scores)
  expect_match(printed(fit), "y per unit of years; lower is better")
  expect_equal(fit$trial$exposure, trial$years)
  expect_length(predict(fit, trial["age"]), 400)
  expect_equal(update(fit, . ~ . + sex)$trial$y, trial$y / trial$years)
  dotted <- fit_trial(trial, y ~ . + offset(log(years)), "lower")
  expect_setequal(dotted$recipe$rule_model$columns, c("age", "dose", "sex", "site"))
})

test_that("an offset that is not written as a log is taken for one, with a message", {
  trial <- transform(make_counts(), span = log(years))
  expect_message(fit <- fit_trial(trial, y ~ age + offset(span)), "log of the time at risk")
  expect_equal(fit$trial$exposure, trial$years)
})

test_that("an offset is refused where it means nothing", {
  trial <- make_counts()
  formula <- y ~ age + offset(log(years))
  expect_refusal(fit_trial(transform(trial, y = y - 1), formula), "must be a count")
  expect_refusal(fit_trial(trial, sex ~ age + offset(log(years))), "must be a count")
  expect_refusal(fit_trial(within(trial, years[7] <- 0), formula), "lacking in 1 row \\(7\\)")
  expect_refusal(fit_trial(trial, y ~ offset(log(years)) + offset(dose)), "one offset")
  expect_refusal(
    fit_trial(trial, score = score_dr(covariates = ~ offset(log(years)))), "has no outcome"
  )
  expect_message(fit_trial(within(trial, years[7] <- NA), formula), "outcome is missing for 1 ")
})

test_that("an offset as lm() takes it is refused, with the outcome to write", {
  trial <- transform(make_trial(), before = round(rnorm(300, 140, 15)))
  trial$after <- trial$before + round(5 * trial$y)
  expect_refusal(fit_trial(trial, after ~ age + offset(before)), "y - y0")
  expect_refusal(fit_trial(trial, log(after) ~ age + offset(log(before))), "y - y0")
})
