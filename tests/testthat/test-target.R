trial <- data.frame(gender = rep(0:1, c(189, 867)))
shares <- list(gender = c("0" = 0.25, "1" = 0.75))

test_that("all three kinds of target give the closed form", {
  exact <- (0.25 / (189 / 1056) - 0.5) / 0.5
  expect_equal(exact, 1.7937, tolerance = 1e-4)
  population <- data.frame(gender = rep(0:1, c(528, 1584)))
  population$member <- c(1:528 <= 189, 1:1584 <= 867)
  results <- list(
    calibrate_gamma(~gender, trial, shares),
    calibrate_gamma(~gender, trial, list(gender = 0.75)),
    calibrate_gamma(~ factor(gender), trial, list(gender = c("0" = 0.25))),
    calibrate_gamma(~gender, trial, population),
    calibrate_gamma(~gender, target = population, selected = "member")
  )
  for (result in results) {
    expect_equal(c(result$gamma, result$p_select), c(exact, 0.5))
    expect_equal(result$by_covariate$gamma, exact)
  }
  expect_match(printed(result), "benchmark from measured covariates")
})

test_that("Gamma is two-sided and follows p_select", {
  ratio <- 0.12 / (189 / 1056)
  result <- calibrate_gamma(~gender, trial, list(gender = 0.88), p_select = 0.1)
  expect_equal(result$gamma, 0.9 / (ratio - 0.1))
})

test_that("the paper's procedure is the largest odds ratio of a logistic fit", {
  set.seed(1)
  population <- simulate_selection()
  chance <- fitted(glm(selected ~ x1, binomial, population))
  size <- exp(abs(qlogis(chance) - qlogis(mean(chance))))
  result <- calibrate_gamma(~ x1 + x2, target = population, selected = "selected")
  expect_equal(result$p_select, mean(population$selected))
  expect_equal(result$by_covariate$gamma[1], max(size), tolerance = 1e-6)
  expect_gt(result$gamma, max(result$by_covariate$gamma))
  most <- calibrate_gamma(~x1, target = population, selected = "selected", quantile = 0.9)
  expect_equal(most$gamma, unname(quantile(size, 0.9, type = 1)), tolerance = 1e-6)
})

test_that("targets that cannot be reconciled are refused", {
  sites <- make_trial()
  other <- transform(sites, site = replace(site, 1, "d"))
  expect_refusal(calibrate_gamma(~site, sites, other), "\"d\", which the trial does not have")
  expect_refusal(
    calibrate_gamma(~site, sites, list(site = c(a = 0.3, b = 0.3, c = 0.3, d = 0.1))), "\"d\""
  )
  other$member <- 1:300 > 150
  expect_refusal(calibrate_gamma(~site, target = other, selected = "member"), "\"d\"")
  other$member <- other$age > 50
  expect_refusal(calibrate_gamma(~age, target = other, selected = "member"), "no finite Gamma")
  expect_refusal(calibrate_gamma(~gender, trial, list(gender = 1)), "no\\s+finite Gamma")
  expect_refusal(
    calibrate_gamma(~gender, trial, list(gender = c("0" = 0.3, "1" = 0.9))), "sum to 1"
  )
  expect_refusal(calibrate_gamma(~age, sites, list(age = 150)), "trial lacks")
  expect_refusal(calibrate_gamma(~ age + dose, sites, list(age = 50)), "one figure for each")
  expect_refusal(calibrate_gamma(~ log(age), sites, list(age = 50)), "sum of column names")
  expect_refusal(calibrate_gamma(~site, sites, list(site = 0.5)), "share for each group")
  expect_refusal(calibrate_gamma(~age, sites, other, selected = "member"), "not both")
})

test_that("transport weights match the target exactly and are log-linear", {
  data <- make_trial()
  figures <- list(age = 53, site = c(c = 0.5, a = 0.2, b = 0.3))
  w <- transport_weights(~ age + site, data, figures)
  expect_equal(weighted.mean(data$age, w), 53)
  expect_equal(c(tapply(w, data$site, sum)) / 300, c(a = 0.2, b = 0.3, c = 0.5))
  expect_lt(sd(resid(lm(log(w) ~ age + site, data))), 1e-8)
  expect_equal(attr(w, "effective_size"), 300^2 / sum(w^2))
  expect_equal(attr(w, "balance")$after, rep(0, 4))
  expect_match(printed(w), "effective sample size")
  expect_null(attributes(w * 2))
  expect_caution(fit_trial(data[order(data$dose), ], weights = w), "reordered")
  expect_silent(fit_trial(transform(data, age = 12 * age, site = factor(site)), weights = w))
  data$w <- w
  expect_same_rule(fit_trial(data, weights = "w"), fit_trial(data, weights = w))
})

test_that("a sample as target allows transforms and missing values", {
  data <- make_trial()
  registry <- transform(make_trial(seed = 2), age = 0.9 * age + 7)
  data$dose[1:9] <- NA
  expect_message(
    w <- transport_weights(~ poly(age, 2) + dose, data, registry), "\"dose\" \\(9\\)"
  )
  expect_equal(weighted.mean(data$age^2, w), mean(registry$age^2))
  expect_equal(weighted.mean(data$dose, w, na.rm = TRUE), mean(registry$dose))
})

test_that("poor overlap is flagged, and an impossible target refused", {
  data <- make_trial()
  expect_caution(transport_weights(~age, data, list(age = 68)), "Overlap is poor")
  wide <- data.frame(age = seq(0, 100, length.out = 200))
  expect_caution(transport_weights(~age, data, wide), "outside the trial's range")
  expect_message(w <- transport_weights(~sex, data, list(sex = c(F = 1, M = 0))), "weight 0")
  expect_identical(w == 0, data$sex == "M")
  data$months <- 12 * data$age
  expect_refusal(
    transport_weights(~ age + months, data, list(age = 52, months = 580)),
    "No weighting"
  )
})

test_that("gaps among the non-members alone do not change Gamma", {
  population <- data.frame(z = rep(c(0, 1, 0, 1), c(90, 10, 200, 100)), member = 1:400 <= 100)
  gamma <- function(data) calibrate_gamma(~z, target = data, selected = "member")$gamma
  gappy <- population
  gappy$z[seq(101, 400, 2)] <- NA
  expect_equal(suppressMessages(gamma(gappy)), gamma(population))
})

test_that("svymean() of a factor is a target, and the way out of negative calibrated weights", {
  skip_if_not_installed("survey")
  utils::data("api", package = "survey", envir = environment())
  design <- survey::svydesign(~dnum, weights = ~pw, data = apiclus1)
  set.seed(1)
  schools <- data.frame(
    ell = rnorm(600, 25, 22), stype = sample(c("E", "H", "M"), 600, TRUE), s = rnorm(600)
  )
  expected <- as.vector(transport_weights(~ ell + stype, schools, design))
  for (means in list(
    survey::svymean(~ ell + stype, design), coef(survey::svymean(~ factor(stype) + ell, design)),
    survey::svymean(~ ell + stype, survey::as.svrepdesign(design))
  )) {
    expect_equal(as.vector(transport_weights(~ ell + stype, schools, means)), expected)
  }
  means <- survey::svymean(~stype, design)
  trial <- transform(schools, arm = c("new", "old"))
  fit <- silently(recommend_policy(s ~ stype, trial, "arm", "higher", "old", target = means))
  expect_equal(as.vector(prop.table(tapply(fit$trial$weights, trial$stype, sum))), c(means),
    ignore_attr = TRUE
  )
  expect_refusal(transport_weights(~stype, subset(schools, stype != "H"), means), "has \"H\"")

  totals <- c(6194, 6194 * 720)
  linear <- survey::calibrate(design, ~api99, totals)
  expect_refusal(transport_weights(~ell, schools, linear), "survey design with negative weights")
  means <- survey::svymean(~ell, linear)
  expect_equal(weighted.mean(schools$ell, transport_weights(~ell, schools, means)), means[[1]])
  raked <- survey::calibrate(design, ~api99, totals, calfun = "raking")
  expect_length(transport_weights(~ell, schools, raked), 600)
})
