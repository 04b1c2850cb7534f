skip_if_not_installed("survival")

pbc <- transform(subset(survival::pbc, !is.na(trt)), arm = trt)
pbc$end <- factor(pbc$status, 0:2, c("censored", "transplant", "death"))

mean_scores <- function(formula, data = pbc, score = score_dr("constant", folds = 1), ...) {
  unname(colMeans(suppressWarnings(quiet_fit(data, formula, score = score, ...))$scores))
}

test_that("the hand-solved cases of the method vignette hold", {
  # In each arm: the cause at 1, a censoring at 2, another cause at 3, the cause at 4, and one
  # patient who is followed past the horizon of 5.
  tiny <- data.frame(time = c(1:4, 6), end = factor(c(1, 0, 2, 1, 0)), arm = rep(0:1, each = 5))
  values <- function(score, ...) {
    fit <- suppressWarnings(quiet_fit(tiny, Surv(time, end) ~ 1, score = score, horizon = 5, ...))
    suppressWarnings(outcome_values(fit$recipe$outcome, fit$trial, fit$arms, 1:10, score))[1:5]
  }
  ipw <- score_ipw(0.5, folds = 1)
  dr <- score_dr(0.5, folds = 1)
  expect_equal(values(ipw, estimand = "risk", cause = 1), c(1, 0, 0, 4 / 3, 0))
  expect_equal(values(dr, estimand = "risk", cause = 1), c(9, 3, -1, 11, -1) / 9)
  expect_equal(values(ipw, estimand = "survival"), c(0, 0, 0, 0, 4 / 3))
  expect_equal(values(dr, estimand = "survival"), c(0, 3, -1, -1, 11) / 9)
})

test_that("mean scores are the Kaplan-Meier and Aalen-Johansen estimates", {
  # The second horizon is the time of a death.
  for (horizon in c(2000, 1191)) {
    km <- summary(survival::survfit(survival::Surv(time, status == 2) ~ arm, pbc), times = horizon)
    aj <- summary(survival::survfit(survival::Surv(time, end) ~ arm, pbc), times = horizon)
    scores <- list(
      score_dr("constant", folds = 1), score_ipw("constant", folds = 1),
      score_dr("constant", folds = 1, censoring = "cox")
    )
    for (score in scores) {
      means <- function(formula, ...) mean_scores(formula, score = score, horizon = horizon, ...)
      expect_equal(means(Surv(time, status == 2) ~ 1, estimand = "survival"), km$surv)
      expect_equal(means(Surv(time, status == 2) ~ 1, estimand = "risk"), 1 - km$surv)
      expect_equal(means(Surv(time, end) ~ 1, estimand = "survival"), aj$pstate[, 1])
      expect_equal(means(Surv(time, end) ~ 1, estimand = "risk", cause = "death"), aj$pstate[, 3])
      expect_equal(
        means(Surv(time, factor(status)) ~ 1, estimand = "risk", cause = 1), aj$pstate[, 2]
      )
    }
  }
})

test_that("causes mean in new data what they did in the trial", {
  fit <- quiet_fit(
    pbc, Surv(time, factor(status)) ~ age, horizon = 2000, estimand = "risk", cause = 2
  )
  some <- subset(pbc, status > 0)
  expect_equal(replay_recipe(fit$recipe, fit$settings, some, "newdata")$status, 3 - some$status)
  expect_equal(
    summary(fit)$arms$events, as.vector(with(pbc, tapply(status == 2 & time <= 2000, arm, sum)))
  )
})

test_that("endpoints that are not fully stated are refused", {
  learn <- function(formula = Surv(time, end) ~ age, data = pbc, ...) {
    fit_trial(data, formula, horizon = 2000, ...)
  }
  expect_refusal(learn(), "`estimand = \"risk\"` and one `cause`")
  expect_refusal(learn(estimand = "risk"), "one `cause`")
  expect_refusal(learn(estimand = "risk", cause = "censored"), "the causes are")
  expect_refusal(learn(Surv(time, status == 2) ~ age, estimand = "risk", cause = 2), "as a factor")
  expect_refusal(learn(Surv(time, status) ~ age, estimand = "risk"), "factor\\(status\\)")
  swapped <- transform(pbc, end = relevel(end, "death"))
  expect_refusal(
    learn(data = swapped, estimand = "survival"), "relevel\\(factor\\(status\\), \"censored\"\\)"
  )
  expect_refusal(fit_trial(estimand = "risk"), "Surv\\(\\) outcomes only")
  expect_refusal(fit_trial(score = score_dr(censoring = "cox")), "Surv\\(\\) outcomes only")
  expect_refusal(learn(estimand = "hazard"), "\"rmst\", \"survival\" or \"risk\"")
})

test_that("where sicker patients drop out of one arm, only the Cox model is unbiased", {
  set.seed(1)
  n <- 8000
  trial <- data.frame(x = rnorm(n), arm = 0:1)
  death <- rexp(n, 0.5 * exp(trial$x))
  end <- rexp(n, 0.5 * exp(trial$x * trial$arm * 0.8))
  trial <- transform(trial, time = pmin(death, end), status = death <= end)
  truth <- integrate(function(x) dnorm(x) * exp(-0.5 * exp(x)), -Inf, Inf)$value
  errors <- sapply(c("km", "cox"), function(censoring) {
    scores <- suppressWarnings(fit_trial(
      trial, Surv(time, status) ~ x,
      horizon = 1, estimand = "survival", score = score_dr(0.5, censoring = censoring)
    ))$scores[, 2]
    (mean(scores) - truth) / sd(scores) * sqrt(n)
  })
  expect_gt(errors[["km"]], 4)
  expect_lt(abs(errors[["cox"]]), 2.5)
  expect_caution(
    fit_trial(trial, Surv(time, status) ~ x, horizon = 2, score = score_dr(0.5, censoring = "cox")),
    "chance of being followed"
  )
})

test_that("the Cox model does not see the patients it weights", {
  trial <- transform(make_adam(), status = 1 - CNSR)
  values <- function(data) {
    fit <- quiet_fit(
      data, Surv(AVAL, status) ~ age, horizon = 400, score = score_dr(censoring = "cox")
    )
    split <- list(train = 1:480, test = 481:600)
    made <- scores_from(fit$trial, fit$recipe, fit$settings, cbind(data$age), 1:480, list(split))
    made$scores[481:490, ]
  }
  spoilt <- trial
  spoilt[491:600, c("AVAL", "status")] <- list(50, 0)
  expect_identical(values(spoilt), values(trial))
})

test_that("an ordered outcome counts as its utilities, in any form", {
  trial <- make_trial()
  grade <- findInterval(-trial$y, c(-3, -2, -1, 0, 1, 2))
  utilities <- c(1, 0.91, 0.76, 0.65, 0.33, 0, 0)
  words <- c("none", "slight", "mild", "moderate", "severe", "bedridden", "dead")
  right <- fit_trial(transform(trial, y = utilities[grade + 1]))
  forms <- list(
    list(grade, utilities), list(ordered(grade, 0:6, words), utilities),
    list(as.character(grade), rev(setNames(utilities, 0:6))),
    list(words[grade + 1], setNames(utilities, words)),
    list(structure(grade, labels = setNames(0:6, words)), setNames(utilities, 0:6))
  )
  for (form in forms) {
    data <- replace(trial, "y", form[1])
    fit <- quiet_fit(data, utilities = form[[2]])
    expect_equal(fit$scores, right$scores)
    expect_equal(
      suppressMessages(replay_recipe(fit$recipe, fit$settings, data[grade < 5, ], "newdata"))$y,
      utilities[grade[grade < 5] + 1]
    )
  }
  expect_match(printed(fit), "utility of y \\(none = 1, slight = 0.91")
  named <- transform(trial, y = words[grade + 1])
  expect_refusal(fit_trial(named), "`utilities`")
  expect_refusal(fit_trial(named, utilities = utilities), "in no stated order")
  expect_refusal(fit_trial(named, utilities = setNames(utilities, words)[-2]), "lacks \"slight\"")
  expect_refusal(fit_trial(transform(trial, y = pmin(grade, 5)), utilities = utilities), "6 levels")
})

test_that("each endpoint works in a recommendation, its printout and its plots", {
  trial <- make_trial(500)
  trial <- transform(
    trial,
    time = pmin(exp(y / 3), 3 * runif(500) + 0.5),
    grade = cut(y, c(-Inf, -1, 1, Inf), ordered_result = TRUE)
  )
  trial$end <- factor((trial$time == exp(trial$y / 3)) * sample(c(1, 1, 1, 1, 2), 500, TRUE))
  cases <- list(
    list(Surv(time, end != 0) ~ age + sex, "higher", estimand = "survival", horizon = 1.2),
    list(Surv(time, end) ~ age + sex, "lower", estimand = "risk", cause = 1, horizon = 1.2),
    list(
      Surv(time, end != 0) ~ age, "higher", horizon = 2.2,
      score = score_dr("auto", censoring = "cox")
    ),
    list(grade ~ age + sex, "higher", utilities = c(0, 0.6, 1))
  )
  for (case in cases) {
    fit <- suppressMessages(do.call(recommend_policy, c(
      case[1], list(trial, "arm"), case[-1],
      list(baseline = "control", repeats = 1, target = list(age = c(mean = 51, sd = 10)))
    )))
    expect_gt(mean((predict(fit) == "drug") == (trial$age > 50)), 0.8)
    expect_gt(tipping_point(fit)[[2]], 1)
    expect_match(printed(summary(fit)), "no event by|risk of cause|Cox|restricted|utility of")
    expect_match(plotted_text(fit, "contour"), "shaded region")
    expect_equal(suppressMessages(update(fit, repeats = 0))$about$outcome, fit$about$outcome)
  }
})
