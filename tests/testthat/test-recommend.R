recommend <- function(trial = make_trial(), formula = y ~ age + dose + sex + site,
                      better = "higher", baseline = "control", repeats = 1, ...) {
  force(trial)
  set.seed(2)
  suppressMessages(
    recommend_policy(formula, trial, "arm", better, baseline, repeats = repeats, ...)
  )
}

helps_all <- transform(make_trial(600), y = rnorm(600) + 0.5 * (arm == "drug"))
older <- function(fit, trial) mean((predict(fit) == "drug") == (trial$age > 50))

test_that("a drug that helps everyone is given to everyone, on one screen", {
  fit <- recommend(helps_all)
  expect_equal(fit$shares[["drug"]], 1)
  expect_match(printed(fit), "Give everyone \"drug\"\\..*No rule.*Gain: 0\\.[0-9]+ hi.*Gamma = ")
  expect_lte(length(capture.output(fit)), 30)
  expect_match(printed(recommend(helps_all, better = "lower")), "\"control\", as now.*Gain: 0, as")
  expect_match(printed(fit_trial()), "see recommend_policy\\(\\)")
})

test_that("\"auto\" takes the simplest rule that is close to the best", {
  set.seed(1)
  data <- data.frame(
    x1 = rnorm(1000), x2 = rnorm(1000), x3 = rnorm(1000), arm = c("control", "drug")
  )
  learn <- function(effect, ...) {
    trial <- transform(data, y = (arm == "drug") * effect + rnorm(1000, sd = 0.3))
    recommend(trial, y ~ ., repeats = 0, gamma = 1, ...)
  }
  expect_equal(nrow(summary(learn(data$x1))$leaves), 2)
  expect_equal(nrow(summary(learn(data$x1 * data$x2, effect_model = "lasso"))$leaves), 4)
  expect_gt(mean((predict(learn(data$x1 * data$x2)) == "drug") == (data$x1 * data$x2 > 0)), 0.9)
  sum <- learn(data$x1 + data$x2 + data$x3)
  expect_match(printed(sum), "points:( \\+1 for each full 0.5 that x[1-3] [^+]*\\+9){3}")
  expect_gt(min(coef(update(sum, control = policy_control(whole_points = FALSE)))[-1]), 0)
})

test_that("the rule is the same without the evaluation, and whatever the names and units", {
  trial <- make_three_arms()
  learn <- function(trial, ...) recommend(trial, y ~ x1 + x2, gamma = 1.5, ...)
  fit <- learn(trial, baseline = "A")
  expect_gt(mean(predict(fit) == trial$best), 0.85)
  changed <- transform(trial, arm = factor(arm, c("C", "A", "B")), y = 5 - 1e6 * y, x1 = x1 / 1e6)
  other <- learn(changed, baseline = "A", better = "lower", repeats = 0)
  expect_identical(as.character(predict(other)), as.character(predict(fit)))
  expect_equal(other$hidden, 1e6 * fit$hidden)
  expect_null(other$evaluation)
  expect_refusal(tipping_point(other), "has not been evaluated")
})

test_that("the comparison with the best single arm is paired", {
  gain <- c(4, -1, 2, -1)
  data <- data.frame(x = 1:4)
  scores <- cbind(a = 0, b = gain)
  fit <- learn_policy(~x, data, better = "higher", gamma = 1, baseline = "a", score = scores)
  rule <- function(data) c("b", "a", "b", "b")
  rival <- attr(evaluate_policy(fit, data, rule = rule, score = scores), "findings")$rival
  # The differences are 0, 1, 0 and 0.
  expect_equal(rival[c("arm", "advantage")], list(arm = "b", advantage = 0.25))
  expect_equal(rival$std_error, sqrt(0.75) / 4)
  expect_match(printed(recommend()), "that is evidence for personalising")
})

test_that("nothing praises a rule that one arm for all beats", {
  trial <- transform(make_trial(), y = y + 9 * (arm == "drug"))
  some <- function(x, y) function(newx) newx[, "age"] - 45
  fit <- recommend(trial, effect_model = some, gamma = 1.2)
  expect_gt(tipping_point(fit)[[2]], 2)
  expect_match(printed(fit), "Give everyone \"drug\". The trial supp.*unconfirmed rule:.*not beat")
  expect_match(printed(fit$evaluation), "Give everyone \"drug\". The trial supp.*unconfirmed")
  expect_match(plotted_text(fit), "(unconfirmed)", fixed = TRUE)
  for (type in c("sensitivity", "contour")) {
    expect_match(plotted_text(fit, type), "The rule is unconfirmed")
    expect_match(plotted_text(fit$evaluation, type), "The rule is unconfirmed")
  }
})

test_that("it works for each kind of outcome, design and constraint", {
  skip_if_not_installed("survival")
  trial <- make_trial(500)
  trial$id <- rep(1:50, 10)
  gaps <- trial
  gaps$dose[1:30] <- gaps$site[20:50] <- gaps$y[60:90] <- NA
  women <- function(data) ifelse(data$sex == "F", "drug", "control")
  plain <- score_dr("auto", censoring = "km")
  fits <- list(
    recommend(trial, y > 0.8 ~ age + sex), recommend(trial, baseline = women),
    recommend(trial, Surv(exp(y / 3), dose < 3) ~ age + sex, horizon = 2, score = plain),
    recommend(trial, weights = "dose"), recommend(trial, cluster = "id"), recommend(gaps),
    recommend(trial, hidden = Inf, gamma = 1.2), recommend(trial, policy = "linear")
  )
  for (fit in fits) {
    expect_gt(older(fit, trial), 0.8)
    expect_gt(fit$evaluation$conf_bound[1], 0)
    expect_equal(sum(weights(fit)), 1)
    expect_match(printed(summary(fit)), "Personalising.*Paper's bound")
  }
  costly <- recommend(trial, cost = c(drug = 2), gamma = 1)
  expect_equal(min(trial$age[predict(costly) == "drug"]), 60, tolerance = 0.06)
  capped <- recommend(trial, max_treated = 0.2)
  expect_true(capped$shares[["drug"]] <= 0.2 && min(trial$age[predict(capped) == "drug"]) > 55)
})

test_that("a cap is filled even if everyone benefits alike", {
  fit <- recommend(helps_all, max_treated = 0.3, repeats = 0)
  expect_true(fit$shares[["drug"]] > 0.2 && fit$shares[["drug"]] <= 0.3)
  expect_match(printed(fit), "To fill `max_treated`")
  # Beating "nobody is treated" would not show that the choice of patients pays.
  check <- suppressMessages(evaluate_policy(fit))
  expect_match(printed(check), "to a random 30%")
  expect_lt(attr(check, "findings")$rival$conf_bound, 0)
})

test_that("a target is matched, also after update()", {
  trial <- make_trial()
  mean_age <- function(fit) weighted.mean(fit$data$age, fit$trial$weights)
  fit <- recommend(trial, target = list(age = 55), repeats = 0)
  expect_equal(mean_age(fit), 55)
  again <- suppressMessages(update(fit, . ~ . - site, data = trial[200:1, ], repeats = 1))
  expect_equal(mean_age(again), 55)
  expect_s3_class(again$evaluation, "genpolicy_evaluation")
  expect_equal(again$call$repeats, 1)
  expect_equal(mean_age(update(fit, target = NULL)), mean(trial$age))
  people <- transform(make_trial(seed = 3), age = age + 2)
  sampled <- recommend(trial, y ~ ., target = people, repeats = 0)
  expect_equal(mean_age(sampled), mean(people$age))
  expect_match(printed(sampled), "on age, dose, sex and site")
  expect_refusal(recommend(target = data.frame(z = 1)), "some of the formula's covariates")
})

test_that("a path keeps the effects, and grows more cautious", {
  fit <- recommend()
  path <- policy_path(fit, c(1, 2, 4, 1e4))
  table <- as.data.frame(path)
  expect_equal(table$worst[2], fit$worst, tolerance = 0.02)
  expect_true(all(diff(table$worst) < 0) && table$treated[4] == 0)
  expect_identical(class(path[[1]]), "genpolicy")
  expect_null(path[[1]]$evaluation)
})

test_that("drop_data() leaves the answer and no patient", {
  trial <- make_trial()
  fit <- recommend(trial, target = make_trial(seed = 3))
  rule <- drop_data(fit)
  expect_identical(printed(rule), printed(fit))
  expect_identical(predict(rule, trial), predict(fit))
  expect_identical(plotted_text(rule, "sensitivity"), plotted_text(fit, "sensitivity"))
  expect_false(holds_rows(c(rule$request[c("target", "match")], rule["settings"]), 100))
  expect_identical(export_rule(rule), export_rule(fit))
  expect_lt(max(rapply(attr(rule$evaluation, "findings"), length)), 100)
  size <- function(fit) length(serialize(drop_data(fit), NULL))
  larger <- recommend(make_trial(6000), target = make_trial(seed = 3))
  expect_lt(size(larger), size(fit) + 8 * 6000 / 4)
  expect_refusal(plot(rule, "contour"), "drop_data\\(\\) removed")
})

test_that("the contour plot shows the bound that evaluation gives", {
  fit <- recommend(helps_all)
  surface <- contour_surface(attr(fit$evaluation, "findings"))
  heldout <- attr(fit$evaluation, "findings")$heldout
  bias <- hidden_bias(surface$gamma[6], 0.5, surface$hidden[9])
  expect_equal(surface$bound[6, 9], -loss_bounds(bias, heldout, 0.95)$conf_bound, tolerance = 1e-3)
  expect_match(plotted_text(fit, type = "contour"), "Measured.*age.*shaded region")
  expect_refusal(plot(evaluate_policy(fit, hidden = NULL), type = "contour"), "made with `hidden`")
})

test_that("a baseline that knows more than the formula is kept", {
  trial <- make_trial(600)
  guideline <- function(data) ifelse(data$age > 50, "drug", "control")
  fit <- recommend(
    transform(trial, y = y + 0.4 * (arm == "drug")), y ~ dose + sex, baseline = guideline
  )
  expect_identical(as.character(predict(fit)), guideline(trial))
  expect_gt(fit$evaluation$estimate[1], -0.05)
  expect_equal(predict(fit, trial, "effect"), predict(fit, type = "effect"))
})

test_that("the printed score gives predict()'s arms, whatever a covariate's origin", {
  trial <- transform(make_trial(), day = 20200000 + age)
  fit <- recommend(trial, y ~ day, policy = "logistic", repeats = 0, effect_model = "lasso")
  score <- eval(str2lang(sub(".*%\\): (.*)", "\\1", printed(fit))), trial)
  expect_identical(score > 0, predict(fit) == "drug")
})
