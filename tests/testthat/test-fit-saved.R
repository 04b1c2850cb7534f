holds <- function(object, value) {
  bytes <- if (is.character(value)) charToRaw(value) else writeBin(value, raw(), endian = "big")
  length(grepRaw(bytes, serialize(object, NULL), fixed = TRUE)) > 0
}

test_that("fits of format 1 open whole and predict as they did", {
  skip_if_not_installed("survival")
  saved <- readRDS(test_path("fixtures", "format-1.rds"))
  for (case in saved$cases) {
    fit <- case$fit
    expect_identical(fit$format_version, 1L)
    expect_identical(suppressMessages(predict(fit, saved$newdata)), case$treatment)
    expect_equal(suppressMessages(predict(fit, saved$newdata, "prob")), case$prob)
    expect_match(printed(summary(fit)), "Worst case|at worst")
    for (phrase in unlist(fit$about[c("score", "baseline")])) {
      expect_match(printed(fit), phrase, fixed = TRUE)
    }
    if (is.null(fit$trial)) next
    expect_identical(predict(fit), suppressMessages(predict(fit, fit$data)))
    expect_equal(sum(weights(fit)), 1)
    path <- suppressMessages(policy_path(fit, c(fit$gamma, 10)))
    expect_equal(path[[1]]$comparison[-1, ], fit$comparison[-1, ])
    expect_equal(path[[1]]$worst, fit$worst, tolerance = 0.05)
    expect_true(is.finite(silently(evaluate_policy(fit))$conf_bound))
    expect_true(is.finite(silently(evaluate_policy(update(fit)))$conf_bound))
  }
})

test_that("a fit from a newer format is refused", {
  fit <- fit_trial()
  fit$format_version <- 99L
  for (use in list(predict, print, summary, plot, coef, evaluate_policy, drop_data)) {
    expect_refusal(use(fit), "format 99, from a newer genpolicy")
  }
})

test_that("a saved fit predicts the same in a new process and locale, without data", {
  skip_on_os("windows")
  trial <- make_trial()
  trial$site <- c(a = "Z\u00fcrich", b = "aarau", c = "Bern")[trial$site]
  trial$arm <- ifelse(trial$arm == "drug", "m\u00e9dicament", "Placebo")
  names(trial)[2] <- "dos\u00e9"
  assign("genpolicy_test_age", 50, globalenv())
  on.exit(rm("genpolicy_test_age", envir = globalenv()))
  guideline <- evalq(function(data) {
    c("Placebo", "m\u00e9dicament")[1 + (data$age > genpolicy_test_age)]
  }, globalenv())
  fits <- list(
    fit_trial(trial, y ~ . + splines::ns(age, 2)), quiet_fit(trial, y ~ ., policy = "tree"),
    fit_trial(trial, y ~ sex, baseline = guideline, gamma = 9)
  )
  expect_identical(sapply(fits, function(fit) fit$rule$kind), c("index", "tree", "baseline"))
  file <- tempfile()
  saveRDS(list(fits = lapply(fits, drop_data), newdata = trial), file)
  status <- run_script(env = "LC_ALL=C", c(
    "library(genpolicy)", paste("file <-", deparse(file)), "saved <- readRDS(file)",
    "saveRDS(lapply(saved$fits, predict, saved$newdata), file)",
    "stopifnot(!isNamespaceLoaded('policytree'))"
  ))
  expect_equal(status, 0)
  expect_identical(readRDS(file), lapply(fits, predict))
})

test_that("no patient survives drop_data(), through calls, closures or environments", {
  analyse <- function(policy) {
    trial <- make_trial()
    trial$name <- paste0("patient-", 1:300)
    trial$w <- runif(300)
    trial$p <- runif(300, 0.4, 0.6)
    cutoff <- 60
    twice <- function(x) 2 * x
    fit <- suppressMessages(do.call(learn_policy, list(
      y ~ age + twice(dose), trial, "arm", "higher", 1.2,
      baseline = function(data) ifelse(data$age > cutoff, "drug", "control"),
      score = score_dr(trial$p, function(x, y) function(newx) 0 * newx[, 1], ~ age + dose),
      policy = policy, weights = trial$w, cluster = trial$name
    )))
    list(fit = fit, trial = trial)
  }
  for (policy in c("logistic", "tree")) {
    both <- analyse(policy)
    rule <- drop_data(both$fit)
    secrets <- c(
      unlist(both$trial[c("y", "dose", "w", "p")]), both$fit$scores[both$fit$scores != 0],
      list("patient-")
    )
    expect_true(all(vapply(secrets[c(1, 400, 700, 1000, 1300)], holds, NA, object = both$fit)))
    expect_false(any(vapply(secrets, holds, NA, object = rule)))
    expect_identical(predict(rule, both$trial), predict(both$fit))
    expect_identical(printed(rule), printed(both$fit))
  }
})

test_that("the size of a dropped fit does not grow with the trial", {
  size <- function(n) length(serialize(drop_data(fit_trial(make_trial(n))), NULL))
  expect_lt(size(20000), 1.05 * size(200))
})

test_that("functions that hold patients are removed or refused", {
  trial <- make_trial()
  leaky <- function(data) ifelse(data$age > median(trial$age) + 15, "drug", "control")
  expect_message(rule <- drop_data(fit_trial(trial, baseline = leaky)), "removed too")
  expect_false(holds(rule, trial$y[1]))
  expect_refusal(evaluate_policy(rule, make_trial(seed = 2)), "`baseline`")
  oracle <- function(data) ifelse(data$age > median(trial$age), "drug", "control")
  expect_refusal(drop_data(fit_trial(trial, y ~ sex, baseline = oracle, gamma = 9)), "constants")
  rank_of <- ecdf(trial$dose)
  expect_refusal(drop_data(fit_trial(trial, y ~ age + rank_of(dose))), "may hold patients")
})

test_that("a dropped fit can be judged on new data, and says what it cannot do", {
  fit <- fit_trial(baseline = "control")
  rule <- drop_data(fit)
  judge <- function(fit) evaluate_policy(fit, make_trial(seed = 2))
  expect_identical(judge(rule), judge(fit))
  for (use in list(predict, weights, update, evaluate_policy, generalization_bound)) {
    expect_refusal(use(rule), "drop_data\\(\\) removed")
  }
})

test_that("a baseline keeps what it uses in formulas and lists, or is refused", {
  trial <- make_trial()
  cutoff <- 50
  rules <- list(old = function(data) eval((~ data$age > cutoff)[[2]]))
  baseline <- function(data) ifelse(rules$old(data), "drug", "control")
  fit <- fit_trial(trial, y ~ sex, baseline = baseline, gamma = 9)
  cutoff <- 20
  expect_identical(predict(fit, trial) == "drug", trial$age > 50)
  expect_refusal(fit_trial(baseline = function(data) sample(data$arm)), "it is random")
})

test_that("fits of format 2 open whole and predict as they did", {
  skip_if_not_installed("survival")
  saved <- readRDS(test_path("fixtures", "format-2.rds"))
  for (case in saved$cases) {
    fit <- case$fit
    expect_identical(suppressMessages(predict(fit, saved$newdata)), case$treatment)
    expect_equal(suppressMessages(predict(fit, saved$newdata, "prob")), case$prob)
    expect_match(printed(summary(fit)), "Worst case|at worst")
    if (!is.null(fit$evaluation)) expect_equal(dim(confint(fit))[2], 2)
    if (is.null(fit$trial)) next
    expect_true(is.finite(silently(evaluate_policy(fit))$conf_bound))
  }
})

test_that("the fits of each release predict, update and evaluate as they did", {
  skip_if_not_installed("survival")
  skip_if_not_installed("generics")
  releases <- lapply(Sys.glob(test_path("fixtures", "fits-*.rds")), readRDS)
  expect_gt(length(releases), 0)
  for (saved in releases) {
    for (case in saved$evaluations) {
      expect_equal(evaluation_figures(case$evaluation), case$kept, tolerance = 1e-6)
      expect_match(printed(case$evaluation), "Worst case|at worst")
    }
    for (case in saved$cases) {
      expect_identical(suppressMessages(predict(case$fit, saved$newdata)), case$treatment)
      if (!is.null(case$kept)) expect_equal(kept_figures(case$fit), case$kept, tolerance = 1e-6)
      if (is.null(case$later)) next
      later <- suppressMessages(later_figures(case$fit, saved$newdata))
      expect_equal(later$effect, case$later$effect, tolerance = 1e-6)
      # The averaged model's new fits and bounds have changed: see "Upgrading".
      same <- names(later)
      has_changed <- !is.null(case$fit$effects$average) && case$fit$format_version < 6
      if (has_changed) same <- setdiff(same, c("evaluation", "updated"))
      expect_equal(later[same], case$later[same], tolerance = 0.01)
    }
  }
})
