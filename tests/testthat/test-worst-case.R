test_that("the hand-solved case of the method vignette holds", {
  result <- worst_case(c(10, 1, 3, 2), gamma = 3)
  expect_equal(result, list(value = 6, weights = c(3, 1, 1, 1) / 6, lower = 2 / 3, upper = 2))
  expect_equal(worst_case(c(10, 1, 3, 2), 3, better = "higher")$value, 2.75)
  expect_equal(worst_case(c(4, 0, 4, 0), 3)$value, 3)
})

test_that("both forms equal brute force, with ties, weights, n = 1 and Gamma = 1", {
  set.seed(1)
  for (i in 1:300) {
    n <- sample(10, 1)
    x <- if (i %% 2) rnorm(n) else sample(-2:2, n, TRUE) + 0
    w <- if (i %% 3) rep(1, n) else c(1, sample(0:3, n - 1, TRUE))
    gamma <- sample(c(1, 1.01, 2, 7, 1000), 1)
    result <- worst_case(x, gamma, runif(1), weights = w)
    ratio <- result$upper / result$lower
    found <- c(
      result$value, sum(result$weights * x),
      cpp_expectile(x, w, ratio, TRUE), cpp_expectile(x, w, ratio, FALSE)
    )
    expect_lt(max(abs(found - brute_force_worst(x, ratio, w))), 1e-12)
  }
})

test_that("the linear form agrees with the sort on large skewed samples", {
  set.seed(1)
  x <- rlnorm(20001) - 3
  w <- rexp(20001)
  ratios <- c(1, 1.5, 10, 1e4)
  linear <- vapply(ratios, cpp_expectile, 0, psi = x, weights = w, portable = FALSE)
  expect_equal(linear, cpp_worst_case(x, w, ratios), tolerance = 1e-12)
})

test_that("integer weights are repeated rows", {
  set.seed(1)
  x <- rnorm(50)
  w <- sample(0:4, 50, TRUE)
  expect_equal(worst_case(x, 2.5, weights = w)$value, worst_case(rep(x, w), 2.5)$value)
})

test_that("the weight ratio is Gamma at 0.5, nears its square, and inverts", {
  expect_equal(selection_bounds(3, 0.5)$ratio, 3)
  expect_equal(selection_bounds(3, 1e-9)$ratio, 9, tolerance = 1e-6)
  expect_equal(gamma_of_ratio(selection_bounds(2.7, 0.1)$ratio, 0.1), 2.7)
})

test_that("bad input is refused", {
  expect_refusal(worst_case(c(1, NA), 2), "`x` must be finite numbers")
  expect_refusal(worst_case(numeric(), 2), "`x`")
  expect_refusal(worst_case(1:3, 0.5), "at least 1")
  expect_refusal(worst_case(1:3), "`gamma` is missing")
  expect_refusal(worst_case(1:3, 2, p_select = 1), "below 1")
  expect_refusal(worst_case(1:3, 2, weights = c(1, -1, 1)), "negative in 1 row")
  expect_refusal(worst_case(1:3, 2, weights = 1:2), "3 numbers")
  expect_refusal(worst_case(1:3, 2, direction = "up"), "Unknown argument: `direction`")
})
