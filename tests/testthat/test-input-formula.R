trial <- make_trial()

test_that("the design spans what model.matrix() spans", {
  formulas <- list(
    y ~ age * site, y ~ sex:age, y ~ sex * site + log(dose), y ~ site / age,
    y ~ poly(age, 2) + I(dose > 1), y ~ ordered(site) * dose, y ~ (age + dose + sex)^2
  )
  for (formula in formulas) {
    ours <- cbind(1, fit_problem(fit_trial(trial, formula))$x)
    theirs <- model.matrix(formula, trial)
    expect_equal(c(qr(ours)$rank, qr(cbind(ours, theirs))$rank), rep(qr(theirs)$rank, 2))
  }
})

test_that("fitted transforms are replayed, not fitted again", {
  skip_if_not_installed("splines")
  knots <- c(45, 55)
  root <- function(x) x^(1 / length(knots))
  fit <- fit_trial(trial, y ~ splines::ns(age, knots = knots) + poly(dose, 2) +
                     scale(root(dose)) + bs(age, df = 4))
  rm(knots, root)
  whole <- predict(fit, type = "prob")
  expect_equal(predict(fit, trial[7, ], "prob"), whole[7, , drop = FALSE])
  expect_equal(predict(fit, trial[30:21, ], "prob"), whole[30:21, ])
})

test_that("terms that depend on other rows are refused", {
  for (term in c("I(age - mean(age))", "I(age > median(age))", "cut(age, 3)", "rank(age)")) {
    expect_refusal(fit_trial(trial, reformulate(term, "y")), "depends on the other rows")
  }
})

test_that("covariates must come from the data", {
  height <- rnorm(300)
  expect_refusal(fit_trial(trial, y ~ height), "no column \"height\"")
  expect_refusal(fit_trial(trial, y ~ I(age * height)), "no column \"height\"")
  expect_refusal(fit_trial(trial, y ~ trial$age), "not a column")
  expect_refusal(fit_trial(trial, y ~ Age), "Did you mean \"age\"")
  expect_refusal(fit_trial(trial, y ~ . - dsoe), "no column \"dsoe\"")
  expect_refusal(fit_trial(trial, y ~ nothing(age)), "nothing\\(\\), which was not found")
})

test_that("other bad formulas are refused", {
  expect_refusal(fit_trial(trial, y ~ age - 1), "intercept")
  expect_refusal(fit_trial(trial, ~age), "no outcome")
  expect_refusal(fit_trial(trial, "y ~ age"), "must be a formula")
  expect_refusal(fit_trial(trial, y ~ log(age - min(trial$age))), "not a column")
  expect_refusal(fit_trial(trial, y ~ I(1 / (age - 50))), "missing or infinite")
  expect_refusal(suppressWarnings(fit_trial(trial, log(y) ~ age)), "cannot be computed")
})

test_that("arguments are checked", {
  learn <- function(...) learn_policy(y ~ age, trial, ...)
  expect_refusal(learn("arm", gamma = 2), "`better` is missing")
  expect_refusal(learn("arm", "higher"), "`gamma` is missing")
  expect_refusal(learn(better = "higher", gamma = 2), "name of the treatment column")
  expect_refusal(learn(arm, "higher", 2), "in quotes")
  expect_refusal(learn("arm", "high", 2), "\"higher\" or \"lower\"")
  expect_refusal(learn("arm", "higher", 1:2), "policy_path")
  expect_refusal(fit_trial(penalty = 0), "Unknown argument: `penalty`")
  expect_refusal(fit_trial(score = "aipw"), "\"dr\", \"ipw\"")
  expect_refusal(fit_trial(weights = 1:3), "each of the 300 rows")
  expect_refusal(policy_control(starts = 1.5), "whole number")
  expect_refusal(predict(fit_trial(), data = trial), "Unknown argument: `data`")
})

test_that("a transform never sees a recoded column in silence", {
  data <- trial
  data$code <- structure(1 + (data$sex == "F"), labels = c(M = 1, F = 2))
  expect_refusal(fit_trial(data, y ~ I(age * (code == 2))), "its labels or its codes")
  data$site[1:9] <- data$age[1:9] <- NA
  expect_refusal(fit_trial(data, y ~ ifelse(is.na(age), 0, age)), "no missing values")
  expect_named(coef(quiet_fit(data, y ~ I(site == "a")))[3], "site_missing")
})
