with_copies <- function(trial = make_trial()) {
  transform(
    trial,
    months = 12 * trial$age + 6, less = 1 - trial$dose / 3, male = as.numeric(trial$sex == "M"),
    centre = factor(trial$site, c("c", "a", "b"), c("x", "y", "z"))
  )
}

kept_variables <- function(formula, data) {
  model <- parse_covariates(formula, data)
  model <- suppressMessages(settle_model(model, read_covariates(model, data)))
  vapply(model$variables, `[[`, "", "label")
}

test_that("copies change no arm and no gain, for every effect model and with missing values", {
  trial <- make_trial()
  trial$age[1:9] <- NA
  learn <- function(data, ...) {
    set.seed(1)
    suppressMessages(recommend_policy(y ~ ., data, "arm", "higher", "control", repeats = 1, ...))
  }
  for (model in c("average", "lasso")) {
    plain <- learn(trial, effect_model = model)
    copied <- learn(with_copies(trial), effect_model = model)
    expect_identical(predict(copied), predict(plain))
    expect_identical(copied$gain, plain$gain)
    expect_match(copied$notes, "\"months\" is a copy of \"age\".*\"centre\" is a", all = FALSE)
  }
  expect_identical(coef(quiet_fit(with_copies(trial), y ~ .)), coef(quiet_fit(trial, y ~ .)))
})

test_that("a fit with a copy predicts without it, exports, updates and has subgroups", {
  trial <- with_copies()
  fit <- quiet_fit(trial, y ~ ., baseline = "control")
  plain <- quiet_fit(make_trial(), y ~ ., baseline = "control")
  expect_identical(predict(fit, make_trial(seed = 2)), predict(plain, make_trial(seed = 2)))
  expect_identical(predict(drop_data(fit), trial), predict(plain, trial))
  expect_true(nzchar(export_rule(fit, "r")[1]))
  expect_true("months" %in% names(suppressMessages(update(fit, . ~ . - age))$blueprint$kinds))
  expect_identical(nrow(as.data.frame(subgroup_effects(fit, "centre"))), 3L)
})

test_that("computed and ordered copies are found, and interactions keep what they need", {
  trial <- with_copies()
  trial$grade <- ordered(rep(1:3, 100))
  trial$reversed <- ordered(rep(c("c", "b", "a"), 100))
  expect_identical(kept_variables(~ age + I(age / 10) + scale(months), trial), "age")
  expect_identical(kept_variables(~ grade + reversed, trial), "grade")
  expect_identical(kept_variables(~ (age + sex + months)^2, trial), c("age", "sex"))
  expect_identical(kept_variables(~ age + months * sex, trial), c("months", "sex"))
  expect_length(kept_variables(~ age * site + months * sex, trial), 4)
})

test_that("what only resembles a copy is kept", {
  trial <- transform(
    make_trial(30000),
    nearly = replace(age, 2, 0), gaps = replace(age, 2, NA), at_a = site == "a",
    number = as.numeric(factor(site)), ranked = ordered(site), logged = log(dose), one = 1, two = 2,
    rare = seq_along(age) == 2, rarer = seq_along(age) == 3,
    lab1 = c(NA, 1e12, rnorm(29998)), lab2 = c(NA, 1e12, rnorm(29998))
  )
  names <- setdiff(names(trial), c("y", "arm"))
  expect_identical(kept_variables(reformulate(names), trial), names)
})

test_that("a target is matched on a copy too", {
  trial <- with_copies()
  expect_refusal(transport_weights(~ age + months, trial, list(age = 50, months = 650)), "together")
})
