recommend <- function(trial, formula = y ~ age + dose + sex, baseline = "control", repeats = 1,
                      better = "higher", ...) {
  force(trial)
  set.seed(2)
  suppressMessages(
    recommend_policy(formula, trial, "arm", better, baseline, repeats = repeats, ...)
  )
}

# With supplied scores, every figure can be worked out by hand.
from_scores <- function(scores, data, formula = ~x, ...) {
  set.seed(2)
  suppressMessages(recommend_policy(
    formula, data,
    better = "higher", baseline = "a", score = scores, repeats = 1, ...
  ))
}

noise <- transform(make_trial(300), y = rnorm(300))
personalised <- recommend(make_trial())

test_that("a rule that is the baseline gains 0, whatever the folds learned", {
  fit <- recommend(transform(noise, y = y - (arm == "drug")), cost = c(drug = 0.1))
  expect_equal(fit$gain, data.frame(gamma = 1:2, estimate = 0, conf_bound = 0, basis = "baseline"))
  rival <- summary(fit$evaluation)$differences$estimate[3] - 0.1
  expect_match(printed(fit), paste("Gain: 0, .*everyone \"drug\".*a loss of", number(-rival)))
  expect_no_match(printed(summary(fit)), "effect among them|The folds' rules")
  expect_match(plotted_text(fit, "contour"), "The rule is the baseline")
  expect_equal(tipping_point(fit, of = "rule"), c(estimate = 1, conf_bound = 1))
  expect_equal(update(fit, repeats = 0)$gain, fit$gain)
})

test_that("one arm has the whole trial's estimate, and a bound that allows for the choice", {
  n <- 3000
  set.seed(1)
  data <- data.frame(x = rnorm(n))
  scores <- cbind(a = 0, b = sample(qnorm(ppoints(n), 1)), c = rnorm(n, -1), d = rnorm(n, -1))
  for (arms in c(2, 4)) {
    fit <- from_scores(scores[, seq_len(arms)], data, cost = c(b = 0.2))
    test <- t.test(scores[, "b"] - 0.2, alternative = "greater", conf.level = 1 - 0.05 / arms)
    expect_identical(fit$gain$basis, c("one arm", "one arm"))
    expect_equal(fit$gain$estimate[1], 0.8)
    expect_equal(0.8 - fit$gain$conf_bound[1], 0.8 - test$conf.int[1], tolerance = 0.005)
  }
  at <- tipping_point(fit, of = "rule", hidden = Inf)[["conf_bound"]]
  tipped <- from_scores(scores, data, cost = c(b = 0.2), gamma = at, hidden = Inf)
  expect_equal(tipped$gain$conf_bound[2], 0, tolerance = 1e-4)
})

test_that("a personalised rule has the procedure's gain, and the folds' agreement", {
  gain <- personalised$gain
  check <- personalised$evaluation
  expect_identical(gain$basis, c("procedure", "procedure"))
  expect_equal(gain$estimate, check$worst)
  expect_equal(gain$conf_bound, unname(confint(check)[, 1]))
  agreement <- percent(mean(summary(check)$patients$agreement))
  expect_match(printed(summary(personalised)), paste("procedure. Its rules agree .* on", agreement))
  expect_match(printed(summary(personalised)), "among them \\(groups of the folds' rules, not")
  expect_true(all(is.na(recommend(make_trial(), repeats = 0)$gain$conf_bound)))
  skip_if_not_installed("generics")
  expect_equal(generics::tidy(personalised, what = "gain"), gain)
  row <- generics::glance(personalised)
  expect_equal(c(row$gain_conf_bound, row$worst_gain_conf_bound), gain$conf_bound)
  expect_identical(row$verdict, "supported")
})

test_that("the gain survives the hidden trait that the printout names, and no larger", {
  trial <- transform(make_trial(600), y = rnorm(600) + 0.5 * (arm == "drug"))
  fit <- recommend(trial, y ~ sex, policy = tree_policy(1))
  size <- parts_of(printed(summary(fit)), "survives .*? SD of up to ([0-9.]+)\\. ") |> as.numeric()
  bound <- function(hidden) {
    set.seed(2)
    fit$evaluation <- evaluate_policy(fit, hidden = hidden)
    fit$gain$conf_bound[2]
  }
  expect_true(bound(0.9 * size) > 0 && bound(1.1 * size) < 0)
})

test_that("a rule on which the folds disagree is unconfirmed", {
  # Either covariate finds those who benefit, and the model takes turns.
  set.seed(1)
  data <- data.frame(x = rnorm(600), z = rnorm(600))
  scores <- cbind(a = 0, b = data$x + data$z + rnorm(600, sd = 0.1))
  fickle <- function(x, y) {
    column <- if (nrow(x) > 400) "x" else "z"
    function(newx) newx[, column]
  }
  fit <- from_scores(scores, data, ~ x + z, effect_model = fickle, gamma = 1)
  expect_gt(fit$gain$conf_bound, 0)
  expect_match(printed(fit), "supports some change.*unconfirmed rule:.*changes much")
})

test_that("a rule that gives up gain for a better worst case is not displaced", {
  data <- data.frame(x = rep(0:1, 500))
  set.seed(1)
  scores <- cbind(a = 0, b = ifelse(data$x == 1, 6, 0.2) + rnorm(1000, sd = 3))
  fit <- from_scores(scores, data, gamma = 8, hidden = 3)
  expect_equal(fit$shares[["b"]], 0.5)
  expect_match(printed(fit), "supports this rule.* worse than giving everyone \"b\".*the safer")
})

test_that("the gain follows a new evaluation, and ignores that of another rule", {
  fit <- personalised
  fit$evaluation <- fresh <- evaluate_policy(fit, make_trial(seed = 2), gamma = 1:3)
  expect_equal(fit$gain$conf_bound, fresh$conf_bound[1:2])
  expect_match(printed(summary(fit)), "the rule itself, on new data")
  expect_message(
    evaluate_policy(fit, make_trial(seed = 2), folds = 3, hidden = NULL), "`folds` is not used"
  )
  others <- list(
    evaluate_policy(fit, rule = "drug"), recommend(make_trial(), y ~ sex)$evaluation, fresh[1, ],
    suppressWarnings(evaluate_policy(fit, make_trial())), NULL
  )
  for (other in others) {
    fit[["evaluation"]] <- other
    expect_true(all(is.na(fit$gain$estimate)))
    expect_match(paste(printed(fit), export_rule(fit)), "not been evaluated.*not been evaluated")
    expect_refusal(plot(fit, "sensitivity"), "not been evaluated")
  }
})

test_that("an evaluation saved by release 0.2.0 gives much the same gain", {
  as_saved <- function(fit) {
    attr(fit$evaluation, "findings")$gain <- NULL
    fit
  }
  trial <- transform(make_trial(600), y = rnorm(600) - 0.6 * (arm == "drug"))
  fit <- recommend(trial, y ~ sex, better = "lower", cost = c(drug = 0.1))
  # The arm's figures must not be taken from the folds if some of them chose another.
  attr(fit$evaluation, "findings")$tables$stability$agreement[1] <- 0.9
  expect_identical(fit$gain$basis[1], "one arm")
  expect_equal(as_saved(fit)$gain, fit$gain, tolerance = 0.05)
  dropped <- as_saved(drop_data(fit))
  expect_equal(dropped$gain[1, ], fit$gain[1, ], tolerance = 0.05)
  expect_match(printed(summary(dropped)), "only for patients like its own.*worst case was not kept")
  expect_refusal(plot(dropped, "sensitivity"), "earlier release")
  expect_equal(as_saved(personalised)$gain, personalised$gain)
  expect_identical(printed(drop_data(as_saved(personalised))), printed(personalised))
  expect_match(printed(summary(as_saved(drop_data(personalised)))), "do not allow for the choice")
  skip_if_not_installed("survival")
  saved <- readRDS(test_path("fixtures", "format-2.rds"))$cases
  for (case in saved[c("recommended", "guided", "dropped_recommended")]) {
    expect_equal(summary(case$fit)$gain$estimate, case$fit$evaluation$worst)
  }
})

test_that("the card stands alone", {
  trial <- make_trial(600)
  trial$site <- c(a = "Head & neck", b = "Lung", c = "Breast")[trial$site]
  trial$y <- rnorm(600) + 4 * (trial$arm == "drug") * (trial$site == "Head & neck")
  fit <- suppressWarnings(recommend(
    trial, y ~ site + age,
    cost = c(drug = 2), max_treated = 0.6, target = list(age = 66), policy = tree_policy(1)
  ))
  card <- gsub("\\s+", " ", export_rule(fit))
  parts <- c(
    "y; higher is better", "What to do:", "site = Head & neck: give \"drug\"",
    "\"drug\" must gain 2", "at most 60%", "After cost", "age 66", "Overlap is poor",
    paste("age from", min(trial$age), "to", max(trial$age))
  )
  for (part in parts) expect_match(card, part, fixed = TRUE)
  trial$onset <- as.Date("2020-01-01") + trial$age
  trial$y <- rnorm(600) + (trial$arm == "drug") * ifelse(trial$age > 50, 2, -2)
  dated <- recommend(trial, y ~ I(onset > as.Date("2020-02-20")), repeats = 0)
  expect_match(export_rule(dated), paste("count onset as", median(trial$onset)))
})
