test_that("the sampler gives the exact posterior of a small case", {
  for (responses in 1:2) {
    for (is_wide in c(FALSE, TRUE)) {
      set.seed(responses)
      expect_lt(max(sampler_errors(responses, is_wide, 2e5)), 0.03)
    }
  }
})

test_that("the truth's rank among the draws is uniform over trials from the prior", {
  skip_on_cran()
  set.seed(1)
  ranks <- replicate(80, prior_ranks(200, 3))
  # The variance of a uniform number is 1/12, and these are three standard errors.
  expect_lt(max(abs(rowMeans(ranks) - 0.5)), 0.1)
  expect_lt(max(abs(rowMeans((ranks - 0.5)^2) - 1 / 12)), 0.025)
})

test_that("without covariates the intervals are those of the textbook", {
  set.seed(1)
  data <- transform(plain_trial(200), event = y > 1.2)
  ends <- function(fit, type) {
    unlist(predict(fit, data[1, ], type, interval = "credible")[1, c("conf_low", "conf_high")])
  }
  expect_ends <- function(ours, theirs) {
    expect_lt(max(abs(ours - theirs)), 0.04 * diff(theirs))
  }
  is_new <- data$arm == "new"
  id <- rep(1:20, 10)
  welch <- t.test(data$y[is_new], data$y[!is_new])$conf.int
  expect_ends(ends(plain_fit(data, y ~ 1, hidden = 0), "effect"), welch)

  means <- tapply(data$y[is_new], id[is_new], mean)
  clustered <- plain_fit(data, y ~ 1, hidden = 0, cluster = id)
  expect_ends(ends(clustered, "outcome"), t.test(means)$conf.int)

  events <- sum(data$event[is_new])
  jeffreys <- qbeta(c(0.025, 0.975), events + 0.5, 100 - events + 0.5)
  expect_ends(ends(plain_fit(data, event ~ 1, hidden = 0), "outcome"), jeffreys)

  data$event[is_new] <- FALSE
  none <- suppressWarnings(plain_fit(data, event ~ 1, hidden = 0))
  expect_ends(ends(none, "outcome"), qbeta(c(0.025, 0.975), 0.5, 100.5))

  skip_if_not_installed("survival")
  data <- transform(data, time = rexp(200), seen = runif(200) < 0.7)
  curve <- survival::survfit(survival::Surv(time, seen) ~ 1, data[is_new, ])
  table <- summary(curve, rmean = 1.5)$table
  fit <- plain_fit(data, survival::Surv(time, seen) ~ 1, hidden = 0, horizon = 1.5)
  expect_equal(diff(ends(fit, "outcome"))[[1]], 3.92 * table[["se(rmean)"]], tolerance = 0.08)
})

test_that("every kind of outcome has intervals that hold its estimate, within its range", {
  skip_if_not_installed("survival")
  set.seed(2)
  data <- transform(
    plain_trial(), event = y > 1, count = rpois(400, exp(y / 3)), time = rexp(400, exp(y / 3)),
    seen = runif(400) < 0.8, grade = cut(y, c(-Inf, 0, 1, Inf), ordered_result = TRUE),
    w = exp(x3 / 2), years = runif(400, 1, 2)
  )
  three <- transform(data, arm = rep_len(c("old", "new", "other"), 400), id = rep(1:40, 10))
  surv <- survival::Surv(time, seen) ~ x1 + x2
  cases <- list(
    list(plain_fit(data, event ~ x1 + x2, weights = "w"), 0, 1),
    list(plain_fit(data, count ~ x1 + x2 + offset(log(years))), 0, Inf),
    list(plain_fit(data, surv, horizon = 1), 0, 1),
    list(plain_fit(data, surv, horizon = 1, estimand = "survival"), 0, 1),
    list(plain_fit(data, grade ~ x1 + x2, utilities = c(0, 2, 5)), 0, 5),
    list(plain_fit(three, cluster = "id"), -Inf, Inf)
  )
  for (case in cases) {
    fit <- case[[1]]
    means <- predict(fit, data[1:30, ], "outcome")
    outcomes <- predict(fit, data[1:30, ], "outcome", interval = "credible")
    expect_identical(outcomes$estimate, as.vector(t(means)))
    expect_true(with(outcomes, all(
      case[[2]] <= conf_low & conf_low < estimate & estimate < conf_high & conf_high <= case[[3]]
    )))
    effects <- predict(fit, data[1:30, ], "effect", interval = "credible")
    expect_named(effects, c("row", "arm", "estimate", "conf_low", "conf_high", "chance_better"))
    expect_equal(effects$estimate[effects$arm == "new"], means[, "new"] - means[, "old"])
    narrow <- predict(fit, data[1:30, ], "effect", interval = "credible", level = 0.5)
    expect_true(all(narrow$conf_low > effects$conf_low & narrow$conf_high < effects$conf_high))
    expect_equal(fit$chances$estimate[1], fit$estimate)
  }
})

test_that("the chance of being better follows the outcome's direction", {
  set.seed(3)
  data <- plain_trial(2000)
  patients <- data.frame(x1 = c(-2, 2), x2 = 0, x3 = 0)
  chance <- function(better) {
    fit <- plain_fit(data, better = better)
    predict(fit, patients, "effect", interval = "credible")$chance_better
  }
  expect_equal(chance("higher"), c(0, 1), tolerance = 0.01)
  expect_equal(chance("lower"), c(1, 0), tolerance = 0.01)
})

test_that("intervals are the same on every call, and leave the random numbers alone", {
  set.seed(4)
  data <- plain_trial()
  fit <- plain_fit(data)
  ask <- function(fit, rows = 1:20) predict(fit, data[rows, ], "effect", interval = "credible")
  before <- .Random.seed
  first <- ask(fit)
  expect_identical(size_trial(fit), size_trial(fit))
  expect_identical(.Random.seed, before)
  expect_identical(ask(unserialize(serialize(drop_data(fit), NULL))), first)
  expect_identical(ask(fit, 7)$conf_low, first$conf_low[7])
  expect_identical(predict(fit, type = "effect", interval = "credible")[1:20, 3:6], first[3:6])
  set.seed(99)
  expect_identical(ask(plain_fit(data)), first)
  expect_equal(ask(plain_fit(data[400:1, ])), first, tolerance = 1e-6)
  expect_identical(drop_data(fit)$chances, fit$chances)
  expect_identical(nrow(ask(fit, 0)), 0L)
})

test_that("a patient outside the trial is named, and one without an answer gets none", {
  set.seed(5)
  data <- plain_trial()
  fit <- plain_fit(data, na_action = "omit")
  patients <- data.frame(x1 = c(0, 0, NA), x2 = 0, x3 = c(0, max(data$x3) + 0.5, 0))
  for (one in list(fit, drop_data(fit))) {
    said <- capture_messages(table <- predict(one, patients, "effect", interval = "credible"))
    expect_match(said, "1 row \\(2\\).*outside what the trial saw of \"x3\"", all = FALSE)
    expect_identical(attr(table, "outside"), 2L)
    expect_identical(complete.cases(table), c(TRUE, TRUE, FALSE))
  }
  expect_no_message(predict(fit, data, "outcome", interval = "credible"))
})

test_that("fits without draws say what to do", {
  set.seed(6)
  data <- plain_trial()
  lasso <- plain_fit(data, effect_model = "lasso")
  expect_null(lasso$chances)
  for (type in c("effect", "outcome")) {
    expect_error(predict(lasso, data, type, interval = "credible"), "effect_model = \"average\"")
  }
  expect_error(predict(lasso, data, "outcome"), "effect_model = \"average\"")
  expect_error(size_trial(lasso), "effect_model = \"average\"")
  expect_error(plot(lasso, "effect"), "effect_model = \"average\"")
  paper <- learn_policy(y ~ x1, data, "arm", "higher", 1)
  expect_error(size_trial(paper), "recommend_policy")
  fit <- plain_fit(data)
  expect_error(predict(fit, data, interval = "credible"), "is for `type")
  expect_error(predict(fit, data, "effect", level = 0.9), "needs `interval")
  expect_error(size_trial(drop_data(fit)), "drop_data")

  saved <- unlist(lapply(readRDS(test_path("fixtures", "fits-0.3.0.rds"))$cases, `[`, "fit"), FALSE)
  old <- Find(function(fit) !is.null(fit$effects$average), saved)
  expect_error(predict(old, type = "effect", interval = "credible"), "update\\(fit\\)")
  expect_identical(ncol(predict(old, type = "outcome")), length(old$arms))
  expect_s3_class(suppressMessages(update(old))$chances, "data.frame")
})

test_that("a rule's chances are those of its patients' draws, after cost and under a cap", {
  set.seed(7)
  data <- plain_trial()
  for (cap in list(NULL, c(new = 0.3))) {
    fit <- plain_fit(data, cost = c(new = 0.1), max_treated = cap)
    means <- drawn_means(fit$effects$average, as.matrix(data[1:3]))
    gains <- means[[1]] - means[[2]] - 0.1
    treated <- predict(fit) == "new"
    share <- (fit$chances$arm[2] == "new") * min(cap, 1)
    draws <- rbind(colMeans(treated * gains), colMeans((treated - share) * gains))
    expect_identical(fit$chances$against, c("baseline", "best arm"))
    expect_equal(fit$chances$chance, rowMeans(draws > 0), tolerance = 0.02)
    expect_equal(fit$chances$conf_high, apply(draws, 1, quantile, 0.975), tolerance = 0.05)
  }
  expect_output(print(fit), "model puts the chance")
  everyone <- plain_fit(plain_trial(effect = function(d) 2))
  expect_identical(everyone$chances$chance, c(1, 0))
  expect_identical(everyone$chances$conf_high[2], 0)
})

test_that("shrunken subgroup effects have intervals, which widen for sites that differ", {
  set.seed(8)
  data <- plain_trial(1600)
  site <- rep(1:8, each = 200)
  shift <- c(-1, 1)[1 + site %% 2]
  fits <- lapply(list(data, transform(data, y = y + (arm == "new") * shift)), plain_fit)
  tables <- lapply(fits, subgroup_effects, factor(site))
  widths <- vapply(tables, function(x) mean(x$shrunken_high - x$shrunken_low), 0)
  raw <- vapply(tables, function(x) mean(x$conf_high - x$conf_low), 0)
  expect_lt(widths[1], 0.7 * raw[1])
  expect_gt(widths[2], 1.3 * widths[1])
  truth <- tapply(data$effect + shift, site, mean)
  expect_gte(sum(tables[[2]]$shrunken_low < truth & truth < tables[[2]]$shrunken_high), 7)
})

test_that("the plot of the effect shows means of the patients' own effects", {
  pdf(NULL)
  on.exit(dev.off())
  set.seed(9)
  data <- transform(plain_trial(1000), sex = sample(c("F", "M"), 1000, TRUE))
  fit <- plain_fit(data, y ~ x1 + x2 + sex)
  by_sex <- plot(fit, "effect", along = "sex")
  expect_equal(by_sex$estimate, as.vector(tapply(predict(fit, type = "effect"), data$sex, mean)))
  band <- plot(fit, "effect", along = "x1")
  truth <- 0.2 + 0.5 * band$value
  expect_gt(mean(band$conf_low < truth & truth < band$conf_high), 0.8)
  expect_identical(nrow(plot(fit, "effect")), 19L)
  expect_error(plot(fit, "effect", along = "y"), "one of the covariates")
  expect_error(plot(fit, along = "x1"), "are for `type")
})

test_that("a prognosis may be a product", {
  set.seed(10)
  data <- plain_trial(effect = function(d) 0.5 * d$x3)
  data$y <- data$y + 3 * data$x1 * data$x2
  fit <- plain_fit(data)
  expect_gt(cor(predict(fit, type = "outcome")[, "old"], data$x2 + 3 * data$x1 * data$x2), 0.99)
  expect_gt(mean((predict(fit) == "new") == (data$x3 > 0)), 0.85)
})

test_that("the model says nothing of a given rule whose columns it lacks", {
  set.seed(17)
  data <- transform(plain_trial(600, function(d) 0.5 - 1.2 * d$x1), site = rep(1:6, each = 100))
  given <- suppressMessages(evaluate_rule(
    ~ x1 > 1, y ~ x2, data[c("y", "x1", "x2", "arm")], "arm", "higher", "old", repeats = 1
  ))
  expect_no_match(printed(given), "puts the chance")
  expect_error(size_trial(given), "lacks \"x1\".*Add that to `formula`")
  groups <- subgroup_effects(given, "rule")
  expect_lt(groups$shrunken_high[groups$group == "new"], 0)
  expect_warning(evaluate_sites(given, factor(data$site)), "Do not rely")
})

test_that("a score matrix gives effects and no outcomes", {
  set.seed(18)
  data <- plain_trial()
  scores <- cbind(old = 0, new = 2 * ifelse(data$arm == "new", data$y, -data$y))
  fit <- recommend_policy(~x1, data, NULL, "higher", "old", score = scores, repeats = 0)
  expect_error(predict(fit, data, "outcome"), "score matrix")
  expect_error(plot(fit, "effect"), "Name a covariate")
  interval <- unlist(fit$chances[1, c("conf_low", "conf_high")])
  truth <- mean(data$effect * (predict(fit) == "new"))
  expect_true(interval[1] < truth && truth < interval[2])
})
