test_that("the standard problems reach their optima", {
  for (problem in standard_problems()) {
    result <- solve_problem(problem)
    expect_equal(result$status, "converged")
    expect_lt(result$value - problem$best, 1e-7)
  }
})

test_that("planted solutions are found with exactly their active bounds", {
  set.seed(1)
  for (problem in planted_quadratics()) {
    result <- solve_problem(problem)
    expect_equal(result$x, problem$solution, tolerance = 1e-4)
    expect_identical(abs(result$x) == 1, abs(problem$solution) == 1)
  }
})

test_that("it takes at most 1.5 times the evaluations of optim()", {
  set.seed(1)
  problems <- c(standard_problems(), planted_quadratics())
  ours <- sum(sapply(problems, function(p) solve_problem(p)$evaluations))
  theirs <- sum(sapply(problems, function(p) optim_problem(p)$counts[[1]]))
  expect_lte(ours, 1.5 * theirs)
})

test_that("the scale of the function does not matter", {
  for (scale in c(1e-10, 1e10)) {
    problem <- new_test_problem(function(x) scale * rosenbrock(x), c(-1.2, 1))
    expect_equal(solve_problem(problem)$x, c(1, 1), tolerance = 1e-4)
  }
})

test_that("the function is never called outside the box", {
  seen <- NULL
  f <- function(x) {
    seen <<- rbind(seen, x)
    c(sum((x - 5)^2), 2 * (x - 5))
  }
  result <- cpp_lbfgsb(f, c(-9, 9, 0), c(0, 0, 2), c(1, 7, 2), memory = 1)
  expect_equal(result$x, c(1, 5, 2))
  expect_true(all(t(seen) >= c(0, 0, 2) & t(seen) <= c(1, 7, 2)))
})

test_that("the status tells why it stopped", {
  problem <- standard_problems()$rosenbrock
  expect_equal(solve_problem(problem, max_iterations = 3)$status, "iteration limit")
  short <- solve_problem(problem, max_evaluations = 7)
  expect_equal(
    short[c("status", "evaluations")],
    list(status = "evaluation limit", evaluations = 7)
  )
  free <- function(f, start) cpp_lbfgsb(f, start, start - Inf, start + Inf)
  kink <- function(x) c(sum(abs(x - pi)), ifelse(x > pi, 1, -1))
  expect_equal(free(kink, c(0, 1))$status, "stalled")
  expect_equal(free(function(x) c(NaN, 1), 0)$status, "non-finite")
  cliff <- free(function(x) if (x > 1) c(NaN, NaN) else c(-x, -1), 0)
  expect_equal(cliff[c("x", "status")], list(x = 1, status = "non-finite"))
})

test_that("it backs away from values that are not finite", {
  barrier <- function(x) if (x <= 0) c(Inf, 0) else c(20 * x - log(x), 20 - 1 / x)
  expect_equal(cpp_lbfgsb(barrier, 0.9, -Inf, Inf)$x, 0.05, tolerance = 1e-6)
})

test_that("a failed search restarts from steepest descent", {
  problem <- standard_problems()$rosenbrock
  calls <- 0
  f <- function(x) {
    calls <<- calls + 1
    c(if (calls %in% 10:32) NaN else problem$f(x), problem$gradient(x))
  }
  result <- cpp_lbfgsb(f, problem$start, problem$lower, problem$upper)
  expect_gte(result$restarts, 1)
  expect_equal(result$x, c(1, 1), tolerance = 1e-4)
})

test_that("a box that is empty is an error", {
  expect_error(cpp_lbfgsb(function(x) c(x, 1), 0, 1, -1), "box is empty")
})
