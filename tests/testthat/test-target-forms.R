trial <- make_trial(600)
registry <- transform(make_trial(400, seed = 2), age = 0.8 * age + 12, wt = runif(400, 1, 9))

weigh <- function(...) as.vector(suppressMessages(transport_weights(...)))

test_that("weights match every published figure", {
  w <- weigh(~ age + dose + site + sex, trial, list(
    age = c(mean = 53, sd = 8), dose = c(median = 1.2, q25 = 0.6, q75 = 2),
    site = c(a = 120, b = 300, c = 180), sex = c(F = 40.5, M = 59.5)
  ))
  mean_of <- function(x) weighted.mean(x, w)
  expect_equal(c(mean_of(trial$age), sqrt(mean_of((trial$age - 53)^2))), c(53, 8))
  expect_equal(sapply(c(0.6, 1.2, 2), function(cut) mean_of(trial$dose <= cut)), 1:3 / 4)
  expect_equal(c(mean_of(trial$site == "b"), mean_of(trial$sex == "F")), c(0.5, 0.405))
  for (figure in list(c(age = 53), c(Mean = 53))) {
    expect_equal(weigh(~age, trial, list(age = figure)), weigh(~age, trial, list(age = 53)))
  }
  expect_equal(
    weigh(~dose, trial, list(dose = quantile(registry$dose))),
    weigh(~dose, trial, list(dose = summary(registry$dose)[c(2, 3, 5)]))
  )
})

test_that("quantiles of a number with ties are the published ones", {
  trial$nodes <- rpois(600, 1.5)
  quantiles <- function(x, w) {
    sapply(1:3 / 4, function(p) sort(x)[match(TRUE, cumsum(w[order(x)]) >= 600 * p)])
  }
  cases <- list(age = c(47, 54, 58), nodes = c(0, 0, 2), nodes = c(1, 3, 3))
  for (i in seq_along(cases)) {
    figures <- setNames(list(setNames(cases[[i]], c("Q1", "median", "Q3"))), names(cases)[i])
    w <- weigh(reformulate(names(figures)), trial, figures)
    expect_equal(quantiles(trial[[names(figures)]], w), cases[[i]])
  }
})

test_that("figures that cannot be meant are refused", {
  refuse <- function(figure, pattern) {
    expect_refusal(weigh(~age, trial, list(age = figure)), pattern)
  }
  refuse(c(sd = 8), "Give a `mean`")
  refuse(c(mean = 50, se = 2), "Give a `mean`")
  refuse(c(50, 8), "c\\(mean = 67, sd = 13\\)")
  refuse(c(median = 50, q25 = 60), "must rise")
  refuse(c(median = 150), "Check the units")
})

test_that("weights, survey designs and tables of cells are the people they stand for", {
  registry$copies <- round(registry$wt)
  long <- registry[rep(1:400, registry$copies), c("age", "sex", "site")]
  right <- weigh(~ age + sex, trial, long)
  expect_equal(weigh(~ age + sex, trial, registry, target_weights = "copies"), right)
  expect_equal(weigh(~ age + sex, trial, registry, target_weights = registry$copies), right)
  cells <- table(long[c("sex", "site")])
  right <- weigh(~ sex * site, trial, long)
  expect_equal(weigh(~ sex * site, trial, cells), right)
  expect_message(w <- transport_weights(~ sex * site, trial, as.data.frame(cells)), "\"Freq\"")
  expect_equal(as.vector(w), right)
  expect_equal(
    weigh(~age, trial, table(long["age"] |> round())), weigh(~age, trial, round(long["age"]))
  )
  expect_refusal(
    weigh(~sex, trial, as.data.frame(cells, responseName = "pop")), "target_weights = \"pop\""
  )
  staged <- cbind(registry, N = sample(0:3, 400, TRUE))
  expect_identical(weigh(~age, trial, staged), weigh(~age, trial, registry))
  expect_refusal(weigh(~age, trial, list(age = 50), target_weights = 1), "plain data frame")
  expect_refusal(weigh(~age, trial, registry, target_weights = -registry$wt), "`target_weights` is")
})

test_that("the weights are those of raking in the survey package", {
  skip_if_not_installed("survey")
  people <- survey::svydesign(~1, weights = ~wt, data = registry)
  formula <- ~ age + sex + site
  totals <- colSums(registry$wt * model.matrix(formula, registry))
  raked <- weights(survey::calibrate(
    survey::svydesign(~1, weights = ~dose, data = trial), formula, totals,
    calfun = "raking", epsilon = 1e-12
  ))
  expect_equal(weigh(formula, trial, people, weights = "dose"), as.vector(raked / mean(raked)))
  women <- subset(people, sex == "F")
  expect_equal(
    weigh(~age, trial, women), weigh(~age, trial, list(age = coef(survey::svymean(~age, women))))
  )
  replicated <- survey::as.svrepdesign(people, "bootstrap", replicates = 2)
  expect_equal(weigh(formula, trial, replicated), weigh(formula, trial, people))
})

test_that("calibration always gives the ratio of weights, and the Gamma that allows it", {
  even <- data.frame(sex = c("F", "M"))[rep(1:2, 50), , drop = FALSE]
  mild <- calibrate_gamma(~sex, even, list(sex = c(F = 0.7, M = 0.3)))
  expect_equal(c(mild$gamma, mild$ratio, mild$fit_gamma), c(5, 7 / 3, 7 / 3))
  expect_message(strong <- calibrate_gamma(~sex, even, list(sex = c(F = 0.9)), 0.3), "same ratio")
  expect_equal(c(strong$ratio, strong$gamma), c(9, strong$fit_gamma))
  # That Gamma is just enough for the worst case to reach the target.
  expect_equal(worst_case(as.numeric(even$sex == "F"), strong$gamma, 0.3)$value, 0.9)
  skip_if_not_installed("survival")
  pbc <- survival::pbc
  real <- suppressMessages(
    calibrate_gamma(~ age + sex + bili + albumin, subset(pbc, !is.na(trt)), subset(pbc, is.na(trt)))
  )
  w <- weigh(~ age + sex + bili + albumin, subset(pbc, !is.na(trt)), subset(pbc, is.na(trt)))
  expect_equal(c(real$ratio, real$gamma), rep(max(w) / min(w), 2))
  expect_match(printed(real), "Weight ratio")
})

test_that("calibration takes weights as repeated rows", {
  people <- data.frame(x = rnorm(300), copies = sample(3, 300, TRUE))
  people$member <- runif(300) < plogis(people$x / 2)
  calibrate <- function(...) calibrate_gamma(~x, selected = "member", quantile = 0.9, ...)
  expect_equal(
    calibrate(target = people, target_weights = "copies"),
    calibrate(target = people[rep(1:300, people$copies), ]),
    tolerance = 1e-6
  )
})

test_that("a recommendation learns the weights again in each fold, and marks them", {
  recommend <- function(data = trial, ...) {
    suppressMessages(recommend_policy(y ~ age + sex, data, "arm", "higher", "control", ...))
  }
  target <- list(age = c(mean = 54, sd = 9), sex = c(F = 3, M = 2))
  fit <- recommend(target = target, weights = "dose", repeats = 1)
  expect_equal(fit$trial$weights, weigh(~ age + sex, trial, target, weights = "dose"))
  seen <- NULL
  local_trace <- function(trial) seen <<- c(seen, weighted.mean(trial$columns$age, trial$weights))
  suppressMessages(
    trace(
      "model_effects", bquote(.(local_trace)(study$trial)), print = FALSE,
      where = asNamespace("genpolicy")
    )
  )
  on.exit(suppressMessages(untrace("model_effects", where = asNamespace("genpolicy"))))
  evaluate_policy(fit)
  expect_equal(seen, rep(54, 5))
  expect_equal(
    fit$request$gammas[["sex"]],
    suppressMessages(calibrate_gamma(~sex, trial, target, weights = "dose"))$fit_gamma
  )
  expect_match(plotted_text(fit, "contour"), "sex.*Measured")

  gaps <- transform(trial, y = replace(y, age > 62, NA))
  omitted <- recommend(
    gaps, target = registry, target_weights = "wt", na_action = "omit", repeats = 0
  )
  expect_equal(
    weighted.mean(omitted$trial$data$age, omitted$trial$weights),
    weighted.mean(registry$age, registry$wt)
  )
  fresh <- make_trial(seed = 4)
  judge <- function(...) {
    set.seed(1)
    suppressMessages(evaluate_policy(fit, fresh, ...))$estimate
  }
  expect_equal(judge(), judge(weights = weigh(~ age + sex, fresh, target, weights = "dose")))
})

test_that("the sizes of a published table's groups are used, or their neglect is warned of", {
  trial <- make_trial()
  targets <- function(...) attr(transport_weights(..., data = trial), "balance")$target
  published <- data.frame(sex = c("F", "M"), age = c(48.5, 55.5), age_sd = c(9, 8), N = c(900, 100))
  expect_message(expect_equal(targets(~ age + sex, published), c(49.2, 0.1)), "counts in \"N\"")
  studies <- setNames(published, c("study", "age", "age_sd", "n"))
  expect_equal(suppressMessages(targets(~age, studies)), 49.2)
  expect_refusal(targets(~age, transform(studies, n = c("9,000", "1,000"))), "target\\$n")
  for (name in c("patients", "Anzahl", "percent")) {
    renamed <- setNames(published[-3], c("sex", "age", name))
    expect_caution(targets(~ age + sex, renamed), paste0("target_weights = \"", name))
    expect_equal(targets(~ age + sex, renamed, target_weights = name), c(49.2, 0.1))
  }
  people <- data.frame(age = rnorm(200, 50, 8), weight = rnorm(200, 70), n = rpois(200, 9) + 1)
  expect_caution(targets(~age, people), "\"n\" is not used")
  expect_silent(targets(~age, people[1:2]))
  cells <- data.frame(sex = c("F", "M"), member = rep(0:1, each = 2), n = c(500, 300, 40, 160))
  gamma <- function(target) calibrate_gamma(~sex, target = target, selected = "member")$gamma
  expect_equal(suppressMessages(gamma(cells)), gamma(cells[rep(1:4, cells$n), 1:2]))
})

test_that("every kind of survey design gives svymean(), or is refused by name", {
  skip_if_not_installed("survey")
  trial <- make_trial()
  people <- transform(make_trial(900, 3), id = 1:900, w = 1 + (age < 50))
  people$second <- runif(900) < ifelse(people$sex == "F", 0.3, 0.7)
  expect_mean <- function(design) {
    target <- attr(transport_weights(~age, trial, design), "balance")$target
    expect_equal(target, coef(survey::svymean(~age, design))[[1]])
  }
  for (method in c("full", "approx")) {
    design <- survey::twophase(
      list(~id, ~id), strata = list(NULL, ~sex), subset = ~second, data = people, method = method
    )
    expect_mean(design)
    expect_mean(subset(design, site != "a"))
  }
  plain <- survey::svydesign(~1, weights = ~w, data = people)
  counts <- data.frame(sex = c("F", "M"), Freq = c(1, 4))
  expect_mean(subset(survey::postStratify(plain, ~sex, counts), site != "a"))
  expect_mean(survey::as.svrepdesign(plain, "bootstrap", replicates = 5))
  skip_if_not_installed("RSQLite")
  db <- DBI::dbConnect(RSQLite::SQLite(), file <- tempfile())
  DBI::dbWriteTable(db, "people", people)
  DBI::dbDisconnect(db)
  stored <- survey::svydesign(~1, weights = ~w, data = "people", dbtype = "SQLite", dbname = file)
  expect_mean(stored)
  expect_mean(subset(stored, site != "a"))
  recommend <- function(target) {
    suppressMessages(
      recommend_policy(y ~ age, trial, "arm", "higher", "control", target = target, repeats = 0)
    )$trial$weights
  }
  expect_equal(recommend(stored), recommend(plain))
  expect_refusal(expect_mean(update(stored, age = age + 1)), "class DBIsvydesign with columns")
  close(stored)
  expect_refusal(expect_mean(stored), "must be open")
})

test_that("with a target, `.` still leaves out the column of base weights", {
  trial <- make_trial()[c("age", "dose", "arm", "y")]
  trial$dose[1] <- NA
  fit <- suppressMessages(recommend_policy(
    y ~ ., trial, "arm", "higher", "control",
    target = list(age = 52), weights = "dose", na_action = "omit", repeats = 1
  ))
  expect_identical(fit$recipe$rule_model$columns, "age")
  expect_identical(nobs(fit), 299L)
})
