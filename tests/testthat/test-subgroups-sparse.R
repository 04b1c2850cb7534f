# Groups and arms in which little was seen.

fit_sparse <- function(formula, trial, ...) {
  force(trial)
  silently(recommend_policy(formula, trial, "arm", "higher", "old", repeats = 0, ...))
}

# The text that a plot writes.
drawn_text <- function(x) {
  file <- tempfile(fileext = ".pdf")
  on.exit(unlink(file))
  grDevices::pdf(file, compress = FALSE, useKerning = FALSE)
  tryCatch(plot(x), finally = grDevices::dev.off())
  paste(grep("Tj$", readLines(file, warn = FALSE), value = TRUE, useBytes = TRUE), collapse = " ")
}

test_that("a group has no figures past its follow-up", {
  skip_if_not_installed("survival")
  set.seed(1)
  sites <- c("a", "b", "half", "late", "lone", "swift")
  trial <- data.frame(x = rnorm(1200), arm = c("old", "new"), site = rep(sites, each = 200))
  event <- rexp(1200, ifelse(trial$site == "swift", 20, ifelse(trial$arm == "new", 0.2, 0.5)))
  is_short <- trial$site %in% c("late", "lone") | trial$site == "half" & trial$arm == "new"
  end <- ifelse(is_short, runif(1200, 0.3, 0.6), runif(1200, 3, 5))
  end[801:802] <- 4
  event[801:802] <- 5
  trial <- transform(trial, time = pmin(event, end), died = event <= end)
  short <- "follow-up ends before the horizon"
  for (estimand in c("rmst", "survival", "risk")) {
    for (censoring in c("km", "cox")) {
      groups <- subgroup_effects(fit_sparse(
        Surv(time, died) ~ x, trial,
        horizon = 3, estimand = estimand, score = score_dr(censoring = censoring)
      ), "site")
      expect_identical(
        groups$reason,
        c(NA, NA, paste(short, "on \"new\""), short, "too few followed to the horizon", NA)
      )
      expect_true(all(is.na(groups[3:4, c("estimate", "shrunken", "arm_outcome", "ratio")])))
      expect_identical(is.na(groups$against_outcome), sites == "late")
      expect_identical(is.na(groups$conf_low), !is.na(groups$reason))
      expect_identical(attr(groups, "variation")$groups, 3L)
    }
  }
  expect_match(printed(groups), paste("late 200", short, ".*3 of 6 groups"))
  expect_match(drawn_text(groups), short)
})

test_that("a group's reason and count are those of the patients who were used", {
  set.seed(1)
  sites <- c("fine", "few seen", "few weighed", "lone", "lost", "new lost", "no weight", "old")
  trial <- data.frame(x = rnorm(320), y = rnorm(320), w = 1, arm = c("old", "new"), place = 1:40)
  trial$site <- factor(rep(sites, each = 40), sites)
  trial <- within(trial, {
    y[site == "few seen" & place > 4 | site == "lost" | site == "new lost" & arm == "new"] <- NA
    w[site == "few weighed" & place > 4 | site == "no weight"] <- 0
    arm[site == "old" | site == "lone" & place > 2] <- "old"
  })
  fit <- fit_sparse(y ~ x, trial, weights = "w")
  groups <- subgroup_effects(fit, "site")
  expect_identical(groups$reason, c(
    NA, "too few outcomes seen", "too few with weight", "one patient on \"new\"",
    "no outcomes seen", "no outcomes seen on \"new\"", "no weight", "one arm only (\"old\")"
  ))
  expect_identical(groups$n, rep(40L, 8))
  expect_identical(groups$n_used, c(40L, 4L, 4L, 40L, 0L, 20L, 0L, 40L))
  expect_identical(!is.na(groups$estimate), sites %in% c("fine", "lone"))
  expect_identical(is.na(groups$shrunken), is.na(groups$estimate))
  expect_true(all(is.na(groups[2:3, c("arm_outcome", "against_outcome")])))
  expect_match(printed(groups), "few seen 40 4 too few outcomes seen.*fewer than two")
  expect_match(report_benefit(fit, list(column = groups), NA), "one arm only", all = FALSE)

  # Earlier releases saved neither column.
  saved <- groups
  saved$n_used <- saved$reason <- NULL
  attr(saved, "facts")[c("shape", "groups", "has_exclusions")] <- list(dim(saved), NULL, NULL)
  expect_match(printed(saved), "old 40 no estimate")
  expect_match(drawn_text(saved), "no estimate")
})

test_that("patients on a third arm do not make up the five", {
  set.seed(1)
  trial <- data.frame(x = rnorm(300), y = rnorm(300), arm = c("old", "new", "other"), site = "big")
  trial$site[c(1, 2, 4, 5, 3 * 1:10)] <- "small"
  trial$site[c(7, 10, 13, 33, 36, 39)] <- "two"
  groups <- subgroup_effects(fit_sparse(y ~ x, trial), "site")
  new <- groups[groups$arm == "new", ]
  expect_identical(new$reason, c(NA, "too few on these arms", "nobody on \"new\""))
  expect_true(all(is.na(groups$reason[groups$arm == "other"])))
})

test_that("clusters that were randomised whole are not said to be too few", {
  set.seed(1)
  trial <- data.frame(ward = rep(LETTERS[1:8], each = 50), arm = rep(c("old", "new"), each = 50))
  trial <- transform(trial, x = rnorm(400), y = rnorm(400), town = rep(1:3, c(100, 150, 150)))
  fit <- fit_sparse(y ~ x, trial, cluster = "ward")
  wards <- subgroup_effects(fit, "ward")
  expect_match(wards$reason, "^one arm only")
  expect_no_match(printed(wards), "too few")
  expect_refusal(plot(wards), "one arm only")
  towns <- subgroup_effects(fit, "town")
  expect_identical(towns$reason, paste("one cluster", c("per arm", "on \"new\"", "on \"old\"")))
  expect_match(printed(towns), "no interval: one cluster per arm")
})

test_that("a small arm without events is no sign that the effect varies", {
  set.seed(849)
  trial <- data.frame(matrix(rnorm(1600), 400), arm = ifelse(runif(400) < 0.1, "new", "old"))
  trial$y <- rbinom(400, 1, plogis(-3 + 0.7 * trial$X1))
  expect_identical(sum(trial$y[trial$arm == "new"]), 0L)
  expect_gt(attr(subgroup_effects(fit_sparse(y ~ ., trial)), "p_value"), 0.05)
  # The same allocation still shows an effect that does vary.
  trial$y <- rnorm(400) + 2 * trial$X2 * (trial$arm == "new")
  expect_lt(attr(subgroup_effects(fit_sparse(y ~ ., trial)), "p_value"), 0.01)
})

test_that("the statistic's variance is at least half that over all allocations", {
  # One patient in four has the second arm, and only the others have residuals.
  arm <- rep(c(1L, 1L, 1L, 2L), 4)
  direction <- cbind(rep(c(-1, 1), each = 8))
  weights <- cbind((arm == 1) / 0.75, (arm == 2) / 0.25)
  residuals <- weights * drop(direction) * (arm == 1)
  trial <- list(row = 1:16, arm = arm, weights = rep(1, 16))
  analysis <- list(fit = list(trial = trial), reference = 1L, weights = weights)
  found <- score_statistics(2L, direction, residuals, residuals, analysis)
  expect_equal(found$z, -16 / sqrt(12 / (0.75 * 0.25) / 2))
})

test_that("a test that cannot be made says why", {
  set.seed(1)
  trial <- data.frame(x = rnorm(200), z = rnorm(200))
  scores <- cbind(old = trial$x, new = trial$x + 0.1)
  fit <- silently(learn_policy(~ x + z, trial, better = "higher", gamma = 1, score = scores))
  groups <- subgroup_effects(fit)
  expect_true(is.na(attr(groups, "p_value")))
  expect_match(printed(groups), "no test of the same effect for all, since .* do not vary")
})

test_that("groups that agree by chance do not show that there is no variation", {
  # With k equal variances v and no spread, the restricted deviance is (k - 1) log(v + between).
  same <- data.frame(effect = rep(0.3, 6), variance = 0.5, freedom = 30, even = 1)
  for (unit in c(1e-6, 1, 1e6)) {
    found <- random_effects(transform(same, effect = effect * unit, variance = 0.5 * unit^2), 0.95)
    expect_equal(unname(found$sd) / unit, c(0, 0, sqrt(0.5 * expm1(qchisq(0.95, 1) / 5))))
  }
  # The likelihood of the contrasts, by brute force.
  effect <- c(0.1, -0.2, 0.3, 0, -0.1)
  variance <- c(0.1, 0.4, 1, 0.2, 2)
  contrasts <- contr.helmert(5)
  sds <- seq(0, 3, by = 0.001)
  deviance <- vapply(sds, function(sd) {
    covariance <- crossprod(contrasts, (variance + sd^2) * contrasts)
    log(det(covariance)) + mahalanobis(drop(effect %*% contrasts), rep(0, 4), covariance)
  }, 0)
  found <- random_effects(data.frame(effect, variance, freedom = 30, even = variance), 0.95)
  limit <- max(sds[deviance <= min(deviance) + qchisq(0.95, 1)])
  expect_equal(found$sd[["conf_high"]], limit, tolerance = 0.002)
})

test_that("small arms without events are no sign that sites differ", {
  set.seed(1)
  lower <- replicate(10, {
    trial <- data.frame(x = rnorm(3000), y = rbinom(3000, 1, 0.05), site = rep(1:40, 75))
    trial$arm <- ifelse(runif(3000) < 0.1, "new", "old")
    attr(subgroup_effects(fit_sparse(y ~ x, trial), factor(trial$site)), "variation")$conf_low
  })
  expect_lte(sum(lower > 0), 2)
})
