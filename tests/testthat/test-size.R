test_that("the size of a trial is the textbook's, and smaller for those whose arm changes", {
  set.seed(14)
  data <- plain_trial(4000, function(d) 0.1 + 0 * d$x1)
  fit <- plain_fit(data, y ~ x2, gamma = 1, policy = tree_policy(1))
  everyone <- suppressMessages(
    evaluate_rule("new", y ~ x2, data, "arm", "higher", "old", repeats = 1)
  )
  size <- size_trial(everyone, 0.9)
  textbook <- power.t.test(delta = size$gain, power = 0.9, alternative = "one.sided")
  expect_equal(size$n, 2 * textbook$n, tolerance = 0.08)
  expect_identical(size$n_changed, size$n)
  expect_lt(size$chance, 0.9)
  expect_lt(size_trial(everyone, 0.8)$n, size$n)
  expect_gt(size_trial(everyone, 0.9, gamma = 1.5)$n, size$n)

  fit <- plain_fit(plain_trial(1000, function(d) 0.3 * d$x1 - 0.1))
  size <- size_trial(fit)
  expect_equal(size$changed, fit$shares[["new"]])
  expect_equal(size$n_changed / size$n, size$changed, tolerance = 0.08)
  expect_output(print(size), "whose arm the rule changes")
})

test_that("size_trial() says when no size would do, and an unconfirmed verdict points to it", {
  set.seed(15)
  expect_none <- function(size, reason) {
    expect_identical(c(size$n, size$n_changed), c(Inf, Inf))
    expect_output(print(size), paste("No size would do:", reason))
  }
  expect_none(size_trial(plain_fit(plain_trial(effect = function(d) -1))), "the rule is no diff")
  data <- plain_trial(effect = function(d) 1)
  fit <- plain_fit(data, gamma = 1, hidden = 1)
  expect_none(size_trial(fit, against = "best arm"), "the rule is no diff")
  expect_none(size_trial(fit, gamma = 20), "its worst case")
  given <- evaluate_rule(~ x1 > 0, y ~ x1, data, "arm", "lower", "old", repeats = 1)
  expect_none(size_trial(given), "the model expects no gain")
  expect_output(print(given), "size_trial\\(x\\)")
})

test_that("a rule that changes few patients borrows their noise from others", {
  set.seed(16)
  data <- plain_trial(300, function(d) 0.5)[c("y", "x1", "x2", "arm")]
  for (few in c(1, 5, 30)) {
    cut <- sort(data$x1, TRUE)[few + 1]
    given <- evaluate_rule(~ x1 > cut, y ~ x1 + x2, data, "arm", "higher", "old", repeats = 1)
    size <- size_trial(given)
    textbook <- 2 * power.t.test(
      delta = size$gain / size$changed, power = 0.8, alternative = "one.sided"
    )$n
    expect_gt(size$n_changed, 0.8 * textbook)
    expect_lt(size$n_changed, 1.8 * textbook)
  }
})
