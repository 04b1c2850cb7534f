older <- function(data) ifelse(data$age > 50, "drug", "control")

# Judges "everyone gets b" against "a" on given gains.
judge_gains <- function(gain, gamma, p_select = 0.5, ...) {
  data <- data.frame(x = seq_along(gain))
  scores <- cbind(a = 0, b = gain)
  fit <- learn_policy(
    ~x, data,
    better = "higher", gamma = 1, p_select = p_select, baseline = "a", score = scores
  )
  evaluate_policy(fit, data, gamma, rule = "b", score = scores, ...)
}

test_that("the hand-solved case of the method vignette holds", {
  result <- judge_gains(c(4, -1, 2, -1), c(1, 3))
  expect_equal(result$estimate, c(1, 1))
  expect_equal(result$worst, c(1, 0))
  expect_equal(result$best, c(1, 2))
  expect_equal(result$std_error, c(sqrt(18) / 4, sqrt(38) / 8))
  expect_equal(tipping_point(result), c(estimate = 3, conf_bound = 1))
})

test_that("on a large normal sample the bound is the usual one", {
  set.seed(1)
  gain <- rnorm(20000)
  result <- judge_gains(gain, 1, level = 0.9)
  expect_equal(
    (result$worst - result$conf_bound) / (sd(gain) / sqrt(20000)), qnorm(0.9),
    tolerance = 0.01
  )
})

test_that("clusters of copies count once, and integer weights are repeated rows", {
  set.seed(1)
  gain <- rnorm(60, 0.5)
  expect_equal(
    as.data.frame(judge_gains(rep(gain, 3), 1:2, cluster = rep(1:60, 3))),
    as.data.frame(judge_gains(gain, 1:2))
  )
  w <- sample(0:3, 60, TRUE)
  columns <- c("estimate", "worst", "best")
  expect_equal(
    judge_gains(gain, 1:2, weights = w)[columns],
    judge_gains(rep(gain, w), 1:2)[columns]
  )
})

test_that("tipping points agree with root finding", {
  set.seed(1)
  gain <- rnorm(400, 0.5)
  for (p_select in c(0.5, 0.05)) {
    root <- function(column) {
      uniroot(function(g) judge_gains(gain, g, p_select)[[column]], c(1, 20), tol = 1e-9)$root
    }
    expect_equal(
      tipping_point(judge_gains(gain, 1, p_select)),
      c(estimate = root("worst"), conf_bound = root("conf_bound")),
      tolerance = 1e-6
    )
  }
  expect_equal(tipping_point(judge_gains(-gain, 1)), c(estimate = 1, conf_bound = 1))
  expect_equal(tipping_point(judge_gains(abs(gain), 1))[["estimate"]], Inf)
  expect_refusal(tipping_point(evaluate_policy(fit_trial())), "Pass `baseline`")
})

test_that("with no effect, cross-validation seldom certifies what in-sample would", {
  skip_on_cran()
  results <- sapply(1:100, function(seed) {
    trial <- make_trial(120, seed)
    trial$y <- rnorm(120)
    fit <- fit_trial(trial, gamma = 1, baseline = "control", score = score_dr(0.5))
    c(fit$estimate, evaluate_policy(fit)$conf_bound) > 0
  })
  expect_gt(mean(results[1, ]), 0.9)
  # A rate of 6% would pass 19 times in 20. tools/study-coverage.R measures it.
  expect_lte(sum(results[2, ]), qbinom(0.95, 100, 0.06))
})

test_that("nothing leaks from the held-out fold", {
  trial <- make_trial()
  trial$age[1:30] <- NA
  formula <- y ~ age + poly(dose, 2) + site
  split <- list(train = 1:240, test = 241:300)
  run_fold <- function(data) {
    fit <- quiet_fit(data, formula, score = score_dr(covariates = ~ scale(dose) + age))
    parts <- unclass(fit)[c("trial", "recipe", "settings")]
    set.seed(1)
    shared <- list(learner = fold_learner(fit), judge = parts)
    suppressMessages(judge_fold(fold_study(split, shared), shared))
  }
  spoilt <- trial
  spoilt[251:300, c("age", "dose", "y")] <- 3 * trial[251:300, c("age", "dose", "y")]
  spoilt$site[251:300] <- "new"
  clean <- run_fold(trial)
  changed <- run_fold(spoilt)
  expect_identical(changed$arm[1:250], clean$arm[1:250])
  expect_identical(changed$losses[1:10, ], clean$losses[1:10, ])
  expect_false(identical(changed$losses, clean$losses))
})

test_that("new data and cross-validation both find the true gain", {
  fit <- fit_trial(make_trial(2000), baseline = "control", gamma = 1)
  truth <- 2 * dnorm(0)
  for (newdata in list(NULL, make_trial(2000, seed = 5))) {
    for (rule in list(NULL, older)) {
      result <- evaluate_policy(fit, newdata, rule = rule)
      expect_lt(abs(result$estimate - truth), 3 * result$std_error)
      expect_match(printed(result), "supports this rule over giving everyone .control.*withstands")
    }
  }
})

test_that("repeats reduce the luck of the split", {
  fit <- fit_trial(make_trial(100), y ~ age + dose, gamma = 1, score = score_dr(0.5))
  spread <- function(repeats) sd(replicate(12, evaluate_policy(fit, repeats = repeats)$estimate))
  expect_lt(spread(6), 0.75 * spread(1))
})

test_that("a learner given as the rule is trained in each fold", {
  sizes <- NULL
  learner <- function(train) {
    sizes <<- c(sizes, nrow(train))
    older
  }
  fit <- fit_trial(baseline = "control")
  judge <- function(rule) {
    set.seed(1)
    evaluate_policy(fit, rule = rule)
  }
  expect_equal(judge(learner)$worst, judge(older)$worst)
  expect_equal(sizes, rep(240, 5))
})

test_that("directions and baselines are reported as documented", {
  trial <- make_trial()
  judge <- function(fit, ...) {
    set.seed(1)
    as.data.frame(evaluate_policy(fit, gamma = 2, ...))
  }
  higher <- fit_trial(trial)
  lower <- fit_trial(trial, -y ~ age + dose + sex + site, better = "lower")
  value <- judge(higher)
  expect_true(with(value, conf_bound < worst && worst < estimate && estimate < best))
  expect_equal(judge(lower)[c(2:4, 6)], -value[c(2:4, 6)], tolerance = 1e-6)
  expect_equal(judge(lower, baseline = "drug"), judge(higher, baseline = "drug"), tolerance = 1e-6)
})

test_that("the printout says when there is no evidence, or a simpler rule does better", {
  fit <- fit_trial(baseline = "control")
  same <- evaluate_policy(fit, rule = "control")
  expect_equal(unlist(same[-1], use.names = FALSE), rep(0, 5))
  expect_match(printed(same), "What to do: Keep to .*: the rule changes nothing")
  trial <- transform(make_trial(), y = y + 9 * (arm == "drug"))
  result <- evaluate_policy(fit_trial(trial, baseline = "control"), rule = older)
  expect_match(printed(result), "Give everyone \"drug\". The trial supp.*given rule is unconf")
})

test_that("evaluations that would mislead are flagged or refused", {
  trial <- make_trial()
  fresh <- make_trial(seed = 3)
  expect_caution(
    evaluate_policy(fit_trial(trial), rbind(fresh, trial[99:1, ])),
    "99 patients.*in-sample"
  )
  expect_message(evaluate_policy(fit_trial(score = "dm")), "judged by doubly robust")
  expect_caution(evaluate_policy(fit_trial(trial), score = score_ipw(0.3)), "there are 150")
  by_row <- fit_trial(trial, weights = trial$dose)
  expect_refusal(evaluate_policy(by_row, fresh), "`weights` was given row by row")
  expect_s3_class(evaluate_policy(by_row, fresh, weights = "dose"), "genpolicy_evaluation")
  expect_refusal(evaluate_policy(by_row, weights = NULL), "for `newdata`")
  expect_refusal(evaluate_policy(fit_trial(), fresh[fresh$arm == "drug", ]), "\"control\" has 0")
  expect_refusal(evaluate_policy(fit_trial(), transform(fresh, arm = paste0(arm, 2))), "\"drug2\"")
})

test_that("a level that occurs in one fold only is handled and said", {
  trial <- make_trial()
  trial$site[1] <- "rare"
  fit <- quiet_fit(trial)
  expect_message(evaluate_policy(fit), "has a level that occurs in one fold only")
})

test_that("an outcome in new data is read by the trial's own coding", {
  trial <- transform(make_trial(), y = ifelse(y > 0.5, 1, 2))
  fresh <- transform(make_trial(seed = 2), y = ifelse(y > 0.5, 1, 2))
  label <- function(data) replace(data, "y", list(structure(data$y, labels = c(Yes = 1, No = 2))))
  judge <- function(train, test) {
    evaluate_policy(quiet_fit(train, baseline = "control"), test, rule = older)$estimate
  }
  gain <- judge(label(trial), label(fresh))
  expect_gt(gain, 0)
  expect_equal(judge(label(trial), fresh), gain)
  expect_equal(judge(transform(trial, y = factor(y, 2:1)), fresh), gain)
  expect_equal(judge(trial, label(fresh)), -gain)
  expect_refusal(judge(label(trial), transform(fresh, y = y - 1)), "\"y\" of `newdata` has")
  expect_refusal(judge(trial, transform(fresh, y = c("Yes", "No")[y])), "holds text")
})

test_that("an arm without events gets the rule of three, not a bound of zero", {
  trial <- data.frame(x = 1:200, arm = 0:1, y = 1:200 %in% c(1, 3, 5, 7))
  fit <- fit_trial(trial, y ~ x, better = "lower", score = score_dr(0.5))
  expect_equal(evaluate_policy(fit, gamma = 1:2, rule = 1)$conf_bound, -log(0.05) * 1:2 / 100)
  expect_equal(evaluate_policy(fit, rule = 1, baseline = 1)$conf_bound, 0)
})

test_that("a learner is not judged on its own patients, and weights are mentioned", {
  trial <- make_trial()
  fit <- fit_trial(trial, weights = "dose")
  expect_caution(result <- evaluate_policy(fit, trial, rule = function(train) older), "in-sample")
  expect_match(printed(result), "no conclusion follows from them.$")
  expect_match(printed(evaluate_policy(fit)), "of the weighted trial")
})
