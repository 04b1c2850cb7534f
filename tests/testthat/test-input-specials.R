trial <- transform(make_trial(), years = runif(300, 0.5, 2), count = rpois(300, 2))

test_that("a sum of terms is expanded as terms() expands it", {
  for (formula in list(
    ~ a + b + log(c), ~ 1 + (b + (a + b)) + a, ~ (1 + a + b + c) - b - f(a), ~ a + b - (a + d), ~1
  )) {
    ours <- expand_sum(formula[[2]])
    theirs <- expand_terms(formula[[2]])
    expect_identical(ours[c("variables", "terms")], theirs[c("variables", "terms")])
    expect_setequal(lapply(ours$unused, deparse1), lapply(theirs$unused, deparse1))
  }
  for (formula in list(~ a - b + b, ~ a + 0, ~ a - 1, ~ a * b, ~ -a)) {
    expect_null(expand_sum(formula[[2]]))
  }
})

test_that("a formula of 2,000 terms, written out, is read", {
  data <- data.frame(matrix(rnorm(20 * 2000), 20), y = 1:20, years = 1, id = 1:20)
  formula <- reformulate(c("offset(log(years))", "cluster(id)", names(data)[1:2000]), "y")
  model <- parse_covariates(split_cluster(formula)$formula, data)
  expect_identical(model$columns, names(data)[1:2000])
})

test_that("strata() may adjust, but may not choose the treatment", {
  skip_if_not_installed("survival")
  for (term in c("strata(site)", "survival::strata(site)", "age:strata(site)", "strat(site)")) {
    expect_refusal(fit_trial(trial, reformulate(c("age", term), "y")), "treat by stratum")
  }
  adjusted <- function(terms) fit_trial(trial, y ~ age, score = score_dr(covariates = terms))
  fit <- adjusted(~ age + survival::strata(site))
  expect_equal(fit$scores, adjusted(~ age + site)$scores)
  expect_named(coef(fit), c("(Intercept)", "age"))
})

test_that("an offset anywhere but in a term of its own is refused", {
  for (right in c(
    "age + stats::offset(log(years))", "age * offset(log(years))", "age + age:offset(log(years))",
    "age - offset(log(years))", "I(age + offset(years))", "(age + offset(log(years)))^2"
  )) {
    expect_refusal(fit_trial(trial, reformulate(right, "count")), "would not be an offset")
  }
  days <- 365.25
  formula <- count ~ (offset(log(years * days)) + age * sex) - sex
  expect_warning(fit <- fit_trial(trial, formula), "time at risk is related to the rate")
  expect_equal(fit$trial$y, trial$count / trial$years / days)
})

test_that("other packages' special terms are refused or remarked on", {
  refused <- c(
    "tt(age)" = "changes with time", "s(age)" = "gam", "mgcv::te(age, dose)" = "gam",
    "s(site, bs = 're')" = "gam", "(1 | site)" = "cluster = \"site\"", "(age | site)" = "groups",
    "(1 + age || site)" = "groups", "(0 + sex | site / sex)" = "groups", "age | site" = "groups",
    "age:cluster(site)" = "groups", "factor(cluster(site))" = "groups", "log(.)" = "inside log"
  )
  for (term in names(refused)) {
    expect_refusal(fit_trial(trial, reformulate(c("dose", term), "y")), refused[[term]])
  }
  expect_message(fit_trial(trial, y ~ age + dose^2), "write I\\(dose\\^2\\)")
  expect_message(fit_trial(trial, y ~ C(factor(sex, c("F", "M")), "contr.sum")), "contrasts")
  expect_message(fit_trial(trial, y ~ age - dose), "no use of dose")
  expect_message(fit_trial(trial, y ~ . - log(dose)), "no use of log\\(dose\\)")
  skip_if_not_installed("survival")
  expect_message(fit_trial(trial, y ~ survival::ridge(age, dose, theta = 1)), "penalty")
  expect_refusal(fit_trial(trial, y ~ survival::pspline(age)), "penalised smooth")
})

test_that("a logical or, and the user's own function, are no special terms", {
  s <- function(x) x / 10
  trial$old <- as.numeric(trial$age > 60)
  expect_silent(fit <- fit_trial(trial, y ~ s(age) + (old | sex == "F")))
  expect_equal(fit$scores, fit_trial(trial, y ~ age + I(age > 60 | sex == "F"))$scores)
})

test_that("the treatment, a grouping of the arms and a part of the outcome are no covariates", {
  three <- transform(make_three_arms(90), active = arm != "A", mg = c(A = NA, B = 5, C = 5)[arm])
  for (right in c("x1 * arm", "x1:I(arm == 'B')", "x1 + active", "x1 + mg")) {
    expect_refusal(fit_trial(three, reformulate(right, "y")), "is the treatment")
  }
  expect_refusal(fit_trial(trial, count ~ years + offset(log(years))), "through \"years\"")
  expect_refusal(fit_trial(trial, count ~ count + offset(log(years))), "through \"count\"")
  skip_if_not_installed("survival")
  expect_refusal(fit_trial(trial, Surv(years, count > 0) ~ count, horizon = 1), "through \"count\"")
  trial$exit <- trial$age + trial$years
  fit <- fit_trial(trial, Surv(exit - age, count > 0) ~ age, horizon = 1)
  expect_equal(fit$trial$y, trial$years)
})

test_that("C() takes its contrasts by their short names, as in lm()", {
  trial <- transform(make_trial(), site = factor(site), treatment = 1)
  plain <- fit_trial(trial, y ~ age + site)
  terms <- c("C(site, sum)", "C(site, helmert)", "stats::C(contr = treatment, site, base = 2)")
  for (term in terms) {
    fit <- quiet_fit(trial, reformulate(c("age", term), "y"))
    expect_equal(unname(coef(fit)), unname(coef(plain)))
    expect_identical(predict(fit, trial[1, c("age", "site")]), predict(plain, trial[1, ]))
    expect_true(nzchar(export_rule(fit, "r")[1]))
  }
})
