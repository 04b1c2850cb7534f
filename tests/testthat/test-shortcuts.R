# Each shortcut against the long way round.

test_that("the middle values are those of a sort, however the values are arranged", {
  set.seed(1)
  samples <- c(
    lapply(c(1:9, 100, 1001, 50000), rnorm),
    # The last has a period that misleads an evenly spaced sample.
    list(rep(1, 99), sort(rexp(999)), rbinom(5000, 1, 0.5) + 0, c(-Inf, 0, Inf), rep(1:10, 100) + 0)
  )
  for (x in samples) {
    middle <- c(ceiling(length(x) / 2), floor(length(x) / 2) + 1)
    expect_identical(cpp_middle_values(x), sort(x)[middle])
  }
  expect_error(cpp_middle_values(c(1, NA)), "missing")
  expect_identical(median_value(c(TRUE, FALSE, TRUE)), TRUE)
})

test_that("ranges and picked entries are R's own", {
  expect_identical(cpp_range(c(NA, 3, -1, NaN, 2)), c(-1, 3))
  expect_identical(cpp_range(NA_real_), c(Inf, -Inf))
  x <- matrix(rnorm(12), 4)
  expect_identical(pick(x, c(3, 1, NA, 2)), x[cbind(1:4, c(3, 1, NA, 2))])
  expect_identical(pick(x, 2), x[, 2])
})

test_that("sums by fold give the scores of separate fits", {
  trial <- make_trial(600)
  trial$twice <- 2 * trial$age
  trial$w <- rexp(600) * (runif(600) > 0.1)
  trial$y[1:30] <- NA
  trial$three <- ifelse(trial$arm == "drug" & runif(600) < 0.3, "high", trial$arm)
  wide <- cbind(trial[c("y", "arm")], matrix(rnorm(600 * 130), 600))
  cases <- list(
    list(y ~ age + twice + site, trial, "arm", weights = "w"),
    list(y > 2 ~ age + dose, trial, "three"),
    list(y ~ ., wide[-(1:30), ], "arm", score = score_dr("constant"))
  )
  for (case in cases) {
    fit <- suppressMessages(do.call(learn_policy, c(case, better = "higher", gamma = 1)))
    design <- nuisance_design(fit$trial, fit$recipe, fit_problem(fit)$x, seq_len(fit$n))
    splits <- draw_splits(fit$trial, 5)
    means <- function(splits) {
      predict_outcomes("glm", design, fit$trial, fit$trial$y, fit$arms, splits)
    }
    test <- splits[[2]]$test
    expect_equal(means(splits)[test, ], means(splits[2])[test, ], tolerance = 1e-5)
  }
})

test_that("a warm start ends at the optimum, however little its rows weigh", {
  set.seed(1)
  x <- matrix(rnorm(400), 200)
  label <- 1L + rbinom(200, 1, plogis(x[, 1] - 1))
  chances <- function(weight) {
    design <- list(x = x, weights = rep(weight, 200), moments = cpp_moments(x, rep(1, 200)))
    learn_classes(design, 1:150, label, 2L)(151:200)
  }
  expect_equal(chances(1e-10), chances(1), tolerance = 1e-5)
})

test_that("no shortcut lets a fold's outcomes into its own predictions", {
  fit <- quiet_fit(baseline = "control", hidden = 1)
  x <- design_matrix(offered_blueprint(fit), fit$trial$columns, fit$n)
  design <- nuisance_design(fit$trial, fit$recipe, x, seq_len(fit$n))
  splits <- draw_splits(fit$trial, 5)
  test <- splits[[2]]$test
  for (y in list(fit$trial$y, as.double(fit$trial$y > 1))) {
    means <- lapply(list(y, replace(y, test, rev(y[test]))), function(y) {
      predict_outcomes("glm", design, fit$trial, y, fit$arms, splits)
    })
    expect_identical(means[[1]][test, ], means[[2]][test, ])
    expect_true(all(means[[1]][-test, ] != means[[2]][-test, ]))
  }
})

# The automatic choice for known effects.
choose_for <- function(x, gain, weights = rep(1, nrow(x))) {
  problem <- new_problem(x, cbind(0, -gain), weights / mean(weights), NULL, rep(1L, nrow(x)))
  bias <- hidden_bias(2, 0.5, 0.3)
  set.seed(1)
  solution <- minimax_rule(auto_policy(), problem, bias, policy_control())
  arm <- rule_arms(solution$rule, x)
  list(kind = solution$rule$kind, arm = arm, worst = worst_loss(bias, problem, arm))
}

test_that("a few patients with much at stake are not lost among many", {
  set.seed(1)
  x <- cbind(a = rnorm(12000), rare = 0)
  rare <- c(7L, 9000L)
  x[rare, "rare"] <- 1
  harmed <- choose_for(x, 1 - 1000 * x[, "rare"])
  heavy <- choose_for(x, 1 - 2 * x[, "rare"], weights = 1 + 2000 * x[, "rare"])
  expect_identical(which(harmed$arm == 1), rare)
  expect_identical(which(heavy$arm == 1), rare)
})
