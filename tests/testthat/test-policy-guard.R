# Frail patients could not have "B". `benefit` is what it does for the others.
frail_trial <- function(benefit = 0, n = 400, frail = 20, seed = 1) {
  set.seed(seed)
  data <- data.frame(x = rnorm(n), frail = rep(1:0, c(frail, n - frail)))
  data$arm <- ifelse(
    data$frail == 1, sample(c("ctl", "A"), n, TRUE), sample(c("ctl", "A", "B"), n, TRUE)
  )
  data$y <- -3 * data$frail + benefit * (data$arm == "B") + rnorm(n)
  data
}

recommend <- function(data, ..., formula = y ~ x + frail, repeats = 1) {
  suppressMessages(recommend_policy(formula, data, "arm", "higher", "ctl", ..., repeats = repeats))
}

patients <- expand.grid(x = seq(-2, 2, 0.5), frail = 0:1)

test_that("no kind of fit gives an arm to those who could not have it, or certifies a false gain", {
  data <- frail_trial()
  expect_message(
    learn_policy(y ~ x + frail, data, "arm", "higher", 1),
    "None of the 20 patients for whom frail = 1 had \"B\""
  )
  fits <- suppressMessages(list(
    recommend(data), recommend(data, effect_model = "lasso"),
    recommend(data, effect_model = "lasso", score = score_dr("constant")),
    learn_policy(y ~ x + frail, data, "arm", "higher", 1, baseline = "ctl", policy = "tree"),
    learn_policy(y ~ x + frail, data, "arm", "higher", 1, score = "ipw")
  ))
  for (fit in fits) {
    expect_false(any(predict(fit, patients)[patients$frail == 1] == "B"))
    expect_identical(predict(fit, patients, "prob")[patients$frail == 1, "B"], rep(0, 9))
    expect_identical(as.integer(predict(fit)), fit$assigned)
  }
  for (fit in fits[1:3]) expect_lte(max(fit$gain$conf_bound, fit$evaluation$conf_bound), 0)
})

test_that("an arm that helps goes to all who could have it, and gains only for them", {
  data <- frail_trial(benefit = 1, n = 1200, frail = 400)
  fit <- recommend(data, cost = c(B = 0.2))
  expect_identical(as.character(predict(fit, patients)), c("B", "ctl")[1 + patients$frail])
  expect_identical(fit$gain$basis[1], "one arm")
  able <- data[data$frail == 0, ]
  means <- tapply(able$y, able$arm, mean)
  gain <- (means[["B"]] - means[["ctl"]] - 0.2) * 2 / 3
  expect_equal(fit$gain$estimate[1], gain, tolerance = 0.03)
  tables <- summary(fit)$differences
  expect_equal(
    tables$estimate[tables$strategy == "Everyone gets \"B\""], fit$gain$estimate[1] + 0.2 * 2 / 3,
    tolerance = 0.01
  )
  expect_output(print(fit), "But if frail = 1, never give \"B\".\n  Instead give \"ctl\".")
  expect_match(export_rule(drop_data(fit)), "But if frail = 1, never give \"B\".", fixed = TRUE)
  effects <- predict(fit, patients, "effect")
  expect_identical(is.na(effects[, "B"]), patients$frail == 1)
  expect_identical(is.na(predict(fit, type = "effect")[, "B"]), data$frail == 1)
  for (step in policy_path(fit, c(1, 2))) expect_identical(predict(step), predict(fit))
  again <- suppressMessages(evaluate_policy(fit, newdata = frail_trial(1, 1200, 400, seed = 2)))
  expect_equal(again$estimate[1], 0.8 * 2 / 3, tolerance = 0.25)
})

test_that("a late arm of a platform trial is compared with the controls of its own time", {
  set.seed(1)
  data <- data.frame(day = 1:3000, x = rnorm(3000))
  data$arm <- ifelse(
    data$day <= 1500, sample(c("ctl", "A"), 3000, TRUE), sample(c("ctl", "A", "B"), 3000, TRUE)
  )
  # Care improves in a step that a line in `day` cannot follow.
  data$y <- 2 * (data$day > 1500) + rnorm(3000)
  for (model in c("average", "lasso")) {
    fit <- recommend(data, formula = y ~ x + day, effect_model = model)
    expect_false(any(predict(fit)[1:1500] == "B"))
    tables <- summary(fit)$differences
    expect_lt(abs(tables$estimate[tables$strategy == "Everyone gets \"B\""]), 0.08)
    expect_false(any(grepl("propensities are fitted", fit$notes)))
  }
  chances <- constant_chances(fit$trial, 1:3000, c(1, 3000), 3)
  late <- mean(data$arm[fit$trial$feasible[, 2] == 2] == "B")
  expect_equal(chances[, 2], c(0, late), tolerance = 1e-6)
  expect_equal(rowSums(chances), c(1, 1))
})

test_that("exports agree with predict() where several kinds lack several arms", {
  set.seed(3)
  data <- data.frame(x = rnorm(1500), age = round(runif(1500, 40, 90)), site = letters[1:5])
  open <- cbind(A = data$age < 85, B = data$age < 80, ctl = data$site != "c" | data$age >= 85)
  data$arm <- colnames(open)[max.col(open * runif(4500))]
  data$y <- data$x * ((data$arm == "B") - (data$arm == "A")) + rnorm(1500)
  grid <- expand.grid(x = -2:2, age = 70:90, site = letters[1:5], stringsAsFactors = FALSE)
  for (policy in c("logistic", "tree")) {
    fit <- recommend(data, formula = y ~ x + age + site, policy = policy, repeats = 0)
    expect_true(all(open[cbind(1:1500, predict(fit))]))
    expect_identical(eval(str2lang(export_rule(fit, "r")))(grid), predict(fit, grid))
    expect_match(export_rule(fit), "Instead give the first of \"ctl\"")
    expect_match(export_rule(fit, "sql"), "CASE")
  }
})

test_that("known propensities, or the user, can explain a lack", {
  data <- frail_trial()
  p <- cbind(A = 0.5, B = ifelse(data$frail == 1, 0.01, 0.5), ctl = 0.5)
  learn <- function(...) learn_policy(y ~ x + frail, data, "arm", "higher", 1, ...)
  expect_null(suppressWarnings(learn(score = score_dr(p / rowSums(p))))$trial$feasible)
  unsearched <- suppressWarnings(suppressMessages(learn(control = list(positivity = FALSE))))
  expect_null(unsearched$recipe$exclusions)
  # As a fit of an earlier release would be.
  unsearched$settings$control$positivity <- NULL
  said <- capture_warnings(suppressMessages(evaluate_policy(unsearched, repeats = 1)))
  expect_match(said, "never had one of the arms", all = FALSE)
})

test_that("those who could not have an arm are given one that no named cap makes scarce", {
  data <- frail_trial(benefit = 3)
  for (scarce in c("ctl", "A")) {
    cap <- stats::setNames(0.01, scarce)
    fit <- suppressWarnings(recommend(data, max_treated = cap, repeats = 0))
    expect_setequal(as.character(predict(fit)[data$frail == 1]), setdiff(c("ctl", "A"), scarce))
    expect_lte(fit$shares[[scarce]], 0.01)
  }
})
