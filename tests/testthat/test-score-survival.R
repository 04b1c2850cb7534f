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

test_that("times that differ by rounding are tied, with each other and with the horizon", {
  trial <- make_trial(400)
  start <- sample(15000:16000, 400, TRUE)
  days <- 91 * sample(12, 400, TRUE)
  trial$event <- runif(400) < 0.5
  near <- (start + days) / 365.25 - start / 365.25
  expect_equal(merge_near_times(near), survival::aeqSurv(survival::Surv(near))[, 1], tolerance = 0)
  for (estimand in c("survival", "rmst")) {
    for (censoring in c("km", "cox")) {
      scores <- function(time, horizon) {
        fit_trial(
          cbind(trial, time), Surv(time, event) ~ age,
          horizon = horizon, estimand = estimand, score = score_dr(censoring = censoring)
        )$scores
      }
      expect_equal(scores(near, 2.6), scores(days / 365.25, 2.6))
      expect_equal(scores(near, 910 / 365.25), scores(days / 365.25, 910 / 365.25))
    }
  }
  expect_identical(merge_near_times(c(1, NA, 2) * 1e-12), c(1, NA, 2) * 1e-12)
})

test_that("an arm whose curve reaches zero needs no follow-up to the horizon", {
  trial <- make_trial(400)
  day <- ceiling(ifelse(trial$arm == "drug", runif(400, 1, 20), rexp(400, 1 / 25)))
  for (end in list(28, ifelse(runif(400) < 0.3, sample(15, 400, TRUE), 28))) {
    trial <- transform(trial, time = pmin(day, end), status = day <= end)
    curves <- survival::survfit(survival::Surv(time, status) ~ arm, trial)
    table <- summary(curves, rmean = 28)$table
    right <- list(
      rmst = unname(table[, grep("^\\*?rmean", colnames(table))]),
      survival = summary(curves, 28, extend = TRUE)$surv
    )
    for (estimand in names(right)) {
      expect_silent(fit <- fit_trial(
        trial, Surv(time, status) ~ 1,
        horizon = 28, estimand = estimand, score = score_dr("constant", folds = 1)
      ))
      expect_equal(unname(colMeans(fit$scores)), right[[estimand]])
    }
    for (censoring in c("km", "cox")) {
      expect_silent(fit <- recommend_policy(
        Surv(time, status) ~ age, trial, "arm", "lower", "control",
        horizon = 28, repeats = 1, score = score_dr("auto", censoring = censoring)
      ))
      expect_lt(abs(fit$evaluation$estimate[1] + diff(right$rmst)), 0.7)
    }
  }
  expect_refusal(
    fit_trial(trial, Surv(time) ~ 1, horizon = 99, estimand = "risk"), "same outcome at `horizon`"
  )
})

test_that("a lone last event after heavy censoring does not stand for follow-up", {
  last <- deaths$time == ave(deaths$time, deaths$arm, FUN = max)
  data <- transform(deaths, status = pmax(status, last))
  expect_refusal(fit_colon(data = data, horizon = 5000), "follow-up in arm \"Obs\" ends")
})

test_that("a label that means the end of follow-up is not an event in silence", {
  trial <- transform(make_trial(), time = rexp(300), code = sample(0:3, 300, TRUE))
  fit <- function(formula, label, first = "censored", ...) {
    labels <- c(first, label, "relapse", "death")
    trial$status <- factor(trial$code, 0:3, labels)
    trial$coded <- structure(trial$code, labels = setNames(0:3, labels))
    fit_trial(trial, formula, horizon = 1, ...)
  }
  for (label in c("lost to follow-up", "LTFU", "Withdrew consent", "ALIVE", "end_of_study")) {
    expect_caution(fit(Surv(time, status) ~ 1, label, estimand = "rmst"), label)
  }
  expect_caution(fit(Surv(time, status) ~ 1, "Lost", estimand = "risk", cause = "death"), "Lost")
  expect_caution(fit(Surv(time, status != "censored") ~ 1, "Lost"), "\"Lost\" as an event")
  expect_caution(fit(Surv(time, coded > 0) ~ 1, "Lost"), "\"Lost\" as an event")
  expect_caution(fit(Surv(time, status) ~ 1, "x", "Died", estimand = "rmst"), "like an event")
  quiet <- function(code) expect_identical(with_notes(code, TRUE)$warnings, character())
  quiet(fit(Surv(time, status) ~ 1, "Lost", estimand = "risk", cause = "Lost"))
  quiet(fit(Surv(time, status %in% c("Lost", "death")) ~ 1, "Lost"))
  quiet(fit(Surv(time, status) ~ 1, "graft loss", estimand = "rmst"))
  expect_message(fit(Surv(time, status) ~ 1, "perdu", estimand = "rmst"), "counts \"perdu\", ")
})

test_that("a status of two labels is a plain event", {
  data <- transform(deaths, state = factor(status, 0:1, c("Alive", "Dead")))
  for (estimand in list(NULL, "risk")) {
    fit <- function(formula) {
      fit_colon(formula = formula, data = data, horizon = 999, estimand = estimand)
    }
    expect_equal(fit(Surv(time, state) ~ age)$scores, fit(Surv(time, status) ~ age)$scores)
  }
})
