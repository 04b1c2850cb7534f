test_that("a cost makes an arm worse in either direction", {
  trial <- make_trial(1000)
  fit <- fit_trial(trial, y ~ age, cost = c(drug = 2), gamma = 1)
  expect_equal(-coef(fit)[[1]] / coef(fit)[[2]], 60, tolerance = 0.04)
  expect_equal(fit$comparison$estimate[3], mean(fit$scores[, 2]) - 2)
  flipped <- fit_trial(trial, -y ~ age, better = "lower", cost = c(0, 2), gamma = 1)
  expect_same_rule(flipped, fit)
  expect_equal(flipped$estimate, -fit$estimate)
  expect_refusal(fit_trial(cost = 2), "1 value for 2 arms")
  expect_refusal(fit_trial(cost = c(drugs = 2)), "the arms are")
})

test_that("the cap holds exactly, with ties, weights and every policy", {
  trial <- make_trial(200)
  for (policy in c("logistic", "linear", "tree")) {
    for (cap in c(0, 0.07, 0.29)) {
      fit <- quiet_fit(trial, y ~ age + sex, policy = policy, max_treated = cap, gamma = 1.2)
      treated <- sum(predict(fit, trial) == "drug")
      expect_lte(treated, round(200 * cap))
      expect_gte(treated, 100 * cap)
    }
    fit <- quiet_fit(trial, policy = policy, max_treated = 0.2, weights = "dose")
    expect_lte(weighted.mean(predict(fit, trial) == "drug", trial$dose), 0.2)
  }
  three <- fit_trial(make_three_arms(), y ~ x1 + x2, max_treated = 0.3)
  expect_lte(mean(predict(three) != "A"), 0.3)
  expect_gt(min(three$shares), 0.1)
})

test_that("the rule is optimised under the cap, not cut off afterwards", {
  # x1 says whether treatment helps at all, and x2 how much.
  set.seed(1)
  data <- data.frame(x1 = rnorm(2000), x2 = rnorm(2000))
  gain <- sign(data$x1) * exp(data$x2)
  learn <- function(...) {
    learn_policy(~., data, better = "higher", gamma = 1, score = cbind(no = 0, yes = gain), ...)
  }
  index <- as.matrix(cbind(1, data)) %*% coef(learn())
  cut_off <- mean(gain * (rank(-index) <= 200))
  expect_gt(learn(max_treated = 0.1)$estimate, 2 * cut_off)
})

test_that("a cap that does not bind does no harm", {
  expect_gte(fit_trial(max_treated = 0.9)$worst, fit_trial()$worst)
  expect_same_rule(fit_trial(max_treated = 1), fit_trial())
})

test_that("a baseline beyond the cap is flagged and not returned", {
  expect_caution(fit <- fit_trial(baseline = "drug", max_treated = 0.1), "over the cap")
  expect_lte(fit$shares[["drug"]], 0.1)
})

test_that("a named cap is on that arm, wherever it sorts", {
  trial <- transform(make_trial(600), arm = ifelse(arm == "drug", "heparin", "none"))
  ordered <- transform(trial, arm = factor(arm, c("none", "heparin")))
  ways <- list(
    list(), list(policy = "tree"), list(hidden = 1),
    list(hidden = 1, effect_model = "average", policy = "auto")
  )
  for (way in ways) {
    learn <- function(trial, cap) {
      do.call(quiet_fit, c(list(trial, y ~ age + dose, baseline = "none", max_treated = cap), way))
    }
    named <- learn(trial, c(Heparin = 0.2))
    expect_true(named$shares[["heparin"]] <= 0.2 && named$shares[["heparin"]] > 0.15)
    expect_identical(as.character(predict(named)), as.character(predict(learn(ordered, 0.2))))
  }
  expect_match(printed(named), "at most 20% get \"heparin\"")
  expect_identical(predict(suppressMessages(update(named))), predict(named))
  expect_caution(learn(trial, 0.2), "name it, as in `max_treated = c\\(heparin = 0.2\\)`")
  expect_refusal(learn(trial, c(heparn = 0.2)), "named \"heparn\"")
  expect_refusal(learn(trial, c(0.2, 0.9)), "no names")
  expect_refusal(learn(trial, c(heparin = 0.6, none = 0.6)), "caps every arm")
})

test_that("with three arms, each named cap holds and the other arms are free", {
  trial <- make_three_arms()
  ways <- list(
    list(), list(policy = "tree"), list(hidden = 0.1, effect_model = "average", policy = "auto")
  )
  for (way in ways) {
    learn <- function(cap) {
      arguments <- list(trial, y ~ x1 + x2, gamma = 1, baseline = "A", max_treated = cap)
      do.call(quiet_fit, c(arguments, way))
    }
    one <- learn(c(B = 0.1))$shares
    expect_true(one[["B"]] <= 0.1 && one[["B"]] > 0.05 && one[["C"]] > 0.3 && one[["A"]] > 0.3)
    fit <- learn(c(C = 0.25, B = 0.1))
    expect_true(all(fit$shares[2:3] <= c(0.1, 0.25)))
    expect_gt(sum(fit$shares[2:3]), if (identical(way$policy, "tree")) 0.2 else 0.33)
  }
  trial$y <- trial$y + 2 * (trial$arm == "B") + (trial$arm == "C")
  check <- suppressMessages(evaluate_policy(learn(c(C = 0.25, B = 0.1))))
  expect_match(printed(check), "\"B\" to a random 10%, \"C\" to a random 25% and \"A\" to a")
})

test_that("a tree with several free arms is the best within the cap", {
  set.seed(1)
  bins <- matrix(sample(4L, 120, TRUE), 60)
  losses <- matrix(rnorm(180), 60) - rep(c(0, 0, 0.5), each = 60)
  stumps <- expand.grid(column = 1:2, cut = 1:4, left = 1:3, right = 1:3)
  totals <- apply(stumps, 1, function(s) {
    arm <- ifelse(bins[, s[1]] <= s[2], s[3], s[4])
    if (sum(arm == 3) <= 20) sum(pick(losses, arm)) else Inf
  })
  root <- from_enumeration(cpp_search_tree(bins, losses, rep(1, 60), 1, 1, 20, 2), 1:3)
  expect_equal(sum(pick(losses, rule_arms(new_rule("tree", root = root), bins))), min(totals))
})
