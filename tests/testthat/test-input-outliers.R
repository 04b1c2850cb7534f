outlier_warning <- function(y) {
  with_notes(check_outliers(new_response("numeric", y), "y", "data"), quiet = TRUE)$warnings
}

test_that("a gross outlier is named by its row in the user's data, and the fit keeps the note", {
  trial <- make_trial()
  trial$age[2] <- NA
  trial$y[7] <- 1e6
  expect_caution(fit <- fit_trial(trial, na_action = "omit"), "is 1e\\+06 in 1 row \\(7\\)")
  expect_match(fit$notes, "far from the other values", all = FALSE)
  fit <- fit_trial(make_trial(seed = 2))
  expect_caution(evaluate_policy(fit, newdata = trial), "1 row \\(7\\) of `newdata`")
})

test_that("outliers and codes are found on either side, in any units, and do not mask each other", {
  set.seed(1)
  cases <- list(
    list(rnorm(400), c(200, 200, 200)), list(rnorm(40), c(-200, 1e6, 300)),
    list(rnorm(1e5), c(-50, 60, 70)), list(rnorm(400, 1e-6, 1e-9), c(0, 0, 1)),
    list(rnorm(400, 120, 15), c(-99, -99, 999)), list(rlnorm(400, 8), c(-99, -99, -99)),
    list(rlnorm(400), c(2000, 3000, 4000)), list(rbinom(400, 1, 0.1), c(9, 9, 9)),
    list(sample(0:40, 400, TRUE), c(99, 99, 99)), list(rpois(400, 0.3), c(-9, -9, 999))
  )
  for (case in cases) {
    y <- replace(case[[1]], c(3, 5, 8, 9), c(case[[2]], NA))
    expect_match(outlier_warning(y), "in 3 rows (3, 5 and 8)", fixed = TRUE)
  }
  expect_match(outlier_warning(c(rnorm(300), rep(999, 100))), "is 999 in 100 rows")
})

test_that("long tails, counts, flags and two modes seldom warn", {
  set.seed(1)
  makers <- list(
    function(n) rlnorm(n, 8, 1.5), function(n) rnbinom(n, 0.3, mu = 3), function(n) rt(n, 3),
    function(n) rbinom(n, 1, 0.2) * rlnorm(n), function(n) rpois(n, 0.1),
    function(n) 100 * rbinom(n, 1, 0.01), function(n) rnorm(n, 50 * rbinom(n, 1, 0.3))
  )
  for (make in makers) {
    expect_lte(sum(replicate(100, length(outlier_warning(as.double(make(400)))))), 5)
  }
})
