trial <- make_trial()

reopened <- function(x) unserialize(serialize(x, NULL))

# A function as a script would define it, with these objects in the global environment.
in_session <- function(code, ...) {
  objects <- list(...)
  list2env(objects, globalenv())
  do.call(
    on.exit, list(bquote(rm(list = .(names(objects)), envir = globalenv())), TRUE),
    envir = parent.frame()
  )
  eval(substitute(code), globalenv())
}

test_that("a fit shares no memory with a data.table", {
  skip_if_not_installed("data.table")
  table <- data.table::as.data.table(trial)
  later <- reopened(trial)
  fits <- list(fit_trial(table, weights = table$dose), fit_trial(later))
  before <- reopened(fits)
  data.table::setorder(table, dose)
  data.table::setnames(table, "age", "years")
  data.table::setorder(data.table::setDT(later), y)
  for (part in c("data", "trial")) {
    expect_identical(lapply(fits, `[[`, part), lapply(before, `[[`, part))
  }
  expect_identical(fits[[1]]$settings$weights, trial$dose)
})

test_that("update() keeps the constants and functions that the fit had", {
  cut <- 50
  shrink <- 1
  model <- function(x, y) function(newx) rep(shrink * mean(y), nrow(newx))
  fit <- fit_trial(trial, y ~ I(age > cut) + dose, score = score_dr(outcome_model = model))
  cut <- 60
  shrink <- 9
  again <- function(...) {
    set.seed(2)
    update(fit, ...)
  }
  expect_identical(again()[c("scores", "rule")], fit[c("scores", "rule")])
  expect_equal(fit_problem(again(. ~ . + sex))$x[, 1], as.numeric(trial$age > 50))
  expect_equal(fit_problem(again(y ~ I(age > cut)))$x[, 1], as.numeric(trial$age > 60))
  expect_refusal(again(. ~ . + I(dose > cut / 50)), "both use cut")
})

test_that("update() does not carry values by row over to other rows", {
  by_row <- list(
    list(weights = trial$dose), list(cluster = rep(1:30, 10)), list(score = score_dr(rep(0.5, 300)))
  )
  for (given in by_row) {
    fit <- do.call(fit_trial, c(list(trial), given))
    expect_refusal(update(fit, data = trial[300:1, ]), paste0("`", names(given), "` was given row"))
    expect_refusal(update(fit, data = make_trial(seed = 2)), "row by row")
    expect_equal(nobs(update(fit, data = transform(trial, age = 12 * age, new = 1))), 300)
  }
  own <- learn_policy(~age, trial, better = "higher", gamma = 1, score = fit$scores)
  expect_refusal(update(own, data = trial[300:1, ]), "`score` was given")
  expect_equal(update(own, data = trial[300:1, ], score = fit$scores[300:1, ])$worst, own$worst)
})

test_that("a function keeps what it used, however it reaches it", {
  settings <- new.env()
  settings$cut <- 50
  makers <- in_session(list(
    function(data) {
      genpolicy_cut <- genpolicy_cut / 10
      data$age > genpolicy_cut
    },
    function(data, cut = genpolicy_cut) data$age > cut / 10,
    function(data) data$age > get("genpolicy_cut") / 10,
    function(data) do.call("genpolicy_older", list(data$age)),
    function(data) data$age > genpolicy_settings$cut,
    function(data) seq_len(nrow(data)) %in% which(with(data, age > genpolicy_cut / 10)),
    (function(...) function(data) rowSums(data[c(...)]) > genpolicy_cut / 10)("age")
  ), genpolicy_cut = 500, genpolicy_older = function(age) age > 50, genpolicy_settings = settings)
  fits <- lapply(makers, function(older) {
    fit_trial(
      trial, y ~ sex, gamma = 9, baseline = function(data) c("control", "drug")[1 + older(data)]
    )
  })
  list2env(list(genpolicy_cut = 0, genpolicy_older = is.na), globalenv())
  settings$cut <- 0
  for (fit in reopened(fits)) expect_identical(predict(fit, trial) == "drug", trial$age > 50)
  curve <- splinefun(c(20, 40, 60, 80), c(1, 3, 4, 9))
  fit <- reopened(fit_trial(trial, y ~ curve(age)))
  expect_equal(fit_problem(fit)$x[, 1], curve(trial$age))
})

test_that("a name that is only sometimes local is an error, never the session's value", {
  sometimes <- in_session(function(data) {
    if (nrow(data) == 1) genpolicy_age <- 40
    ifelse(data$age > genpolicy_age, "drug", "control")
  }, genpolicy_age = 50)
  expect_refusal(fit_trial(trial, baseline = sometimes), "reads `genpolicy_age` from outside")
  local <- in_session(function(data) {
    genpolicy_patients <- data$age
    ifelse(genpolicy_patients > 50, "drug", "control")
  }, genpolicy_patients = trial)
  rule <- drop_data(fit_trial(trial, y ~ sex, gamma = 9, baseline = local))
  expect_identical(predict(reopened(rule), trial) == "drug", trial$age > 50)
})

test_that("what cannot be copied is checked when it is used", {
  by_name <- in_session(
    function(data) ifelse(data$age > get(paste0("genpolicy_", "age")), "drug", "control"),
    genpolicy_age = 50
  )
  fit <- fit_trial(trial, y ~ sex, gamma = 9, baseline = by_name)
  expect_refusal(drop_data(fit), "finds an object by name")
  assign("genpolicy_age", 60, globalenv())
  for (use in list(function(fit) predict(fit, trial[1, ]), evaluate_policy, update)) {
    expect_refusal(use(fit), "`baseline` function no longer gives")
  }
  old <- options(genpolicy_test_shift = 0)
  on.exit(options(old), add = TRUE)
  shifted <- function(x) x + getOption("genpolicy_test_shift")
  fit <- fit_trial(trial, y ~ shifted(age))
  options(genpolicy_test_shift = 5)
  expect_refusal(predict(fit, trial), "in the formula no longer gives")
})

test_that("a saved fit finds a package's method in a new process", {
  skip_if_not_installed("ranger")
  forest <- ranger::ranger(
    age ~ dose + age2, transform(trial, age2 = age), num.trees = 5, num.threads = 1
  )
  baseline <- function(data) {
    age <- predict(forest, transform(data, age2 = age), num.threads = 1)$predictions
    ifelse(age > 50, "drug", "control")
  }
  fit <- fit_trial(trial, y ~ sex, gamma = 9, baseline = baseline)
  file <- tempfile()
  saveRDS(fit, file)
  run_script(c(
    "library(genpolicy)", paste("file <-", deparse(file)), "fit <- readRDS(file)",
    "saveRDS(predict(fit, fit$data), file)"
  ))
  expect_identical(readRDS(file), predict(fit))
})

test_that("changed weights are plain numbers", {
  w <- transport_weights(~age, trial, list(age = 55))
  plain <- as.vector(w)
  for (change in list(
    rev, function(w) w[1:9], function(w) rep(w, 2), function(w) `[[<-`(w, 1, 0)
  )) {
    expect_identical(change(w), change(plain))
  }
  expect_identical(printed(pmin(w, 1.5)), printed(pmin(plain, 1.5)))
  expect_silent(fit_trial(trial, weights = pmin(w, 1.5)))
  skip_if_not_installed("dplyr")
  trial$w <- w
  expect_identical(dplyr::filter(trial, age > 50)$w, plain[trial$age > 50])
  expect_identical(dplyr::bind_rows(trial, data.frame(w = 1), trial)$w, c(plain, 1, plain))
  expect_identical(dplyr::bind_rows(data.frame(w = 1L), trial)$w, c(1, plain))
})

test_that("a changed evaluation is a plain data frame", {
  check <- evaluate_policy(fit_trial(baseline = "control"), gamma = 1:3)
  changed <- list(
    rbind(check, check), head(check, 1), within(check, worst <- 0), replace(check, "gamma", 1)
  )
  labelled <- check
  labelled$trial <- "A"
  expect_identical(tipping_point(labelled), tipping_point(check))
  if (requireNamespace("dplyr", quietly = TRUE)) {
    changed <- c(changed, list(
      dplyr::filter(check, gamma > 1), dplyr::bind_rows(check, check),
      dplyr::mutate(check, worst = 0)
    ))
  }
  for (table in changed) {
    expect_identical(class(table), "data.frame")
    expect_refusal(tipping_point(table), "unchanged result")
  }
})
