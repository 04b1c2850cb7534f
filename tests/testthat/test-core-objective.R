links <- c(logistic = 2, linear = 2, softmax = 4)

random_losses <- function(arms, n = 101) matrix(rnorm(n * arms), n)

test_that("both sets of kernels equal the plain R twin", {
  set.seed(1)
  for (portable in c(TRUE, FALSE)) {
    for (n in c(2, 31, 32, 33, 5000)) {
      solver <- make_solver(random_losses(2, n), portable = portable)
      x <- with(solver$problem, cbind(1, scale(x, moments$center, moments$scale)))
      twin <- plain_criterion(x, solver$problem$scaled, 3, 0.01)
      for (size in c(0.5, 30)) {
        theta <- rnorm(4, sd = size)
        result <- solver$at(theta)
        expect_equal(result$value, twin$value(theta), tolerance = 1e-12)
        expect_equal(result$gradient, twin$gradient(theta), tolerance = 1e-11)
      }
    }
  }
})

test_that("every policy's value is the sorted worst case of its probabilities", {
  set.seed(1)
  for (link in names(links)) {
    solver <- make_solver(random_losses(links[[link]]), link, weights = rexp(101))
    problem <- solver$problem
    theta <- rnorm(solver$terms)
    rule <- index_rule(theta, problem, link)
    psi <- rowSums(rule_probabilities(rule, problem$x) * problem$losses)
    slopes <- rule$theta[-1, ]
    ridge <- 0.01 * sum((slopes - rowMeans(slopes))^2)
    expect_equal(
      problem$center + problem$spread * solver$value(theta),
      cpp_worst_case(psi, problem$weights, 3) + problem$spread * ridge,
      tolerance = 1e-12
    )
  }
})

test_that("gradients match finite differences", {
  set.seed(1)
  cases <- expand.grid(link = names(links), price = c(0, 0.3), portable = c(TRUE, FALSE))
  for (i in seq_len(nrow(cases))) {
    link <- as.character(cases$link[i])
    solver <- make_solver(
      random_losses(links[[link]]), link,
      weights = rexp(101), price = cases$price[i], portable = cases$portable[i]
    )
    theta <- rnorm(solver$terms, sd = 0.5)
    forms <- list(list(), list(rounding = 0.1), list(anchor = rnorm(solver$terms)))
    for (form in forms) {
      at <- function(theta) do.call(solver$at, c(list(theta), form))
      expect_equal(
        at(theta)$gradient, numeric_gradient(function(x) at(x)$value, theta),
        tolerance = 1e-6
      )
    }
  }
})

# The least second difference along random lines.
least_curvature <- function(f, terms) {
  min(replicate(15, {
    from <- rnorm(terms)
    along <- rnorm(terms)
    diff(sapply(seq(-2, 2, 0.1), function(t) f(from + t * along)), differences = 2)
  }))
}

expect_majorant <- function(solver) {
  anchor <- rnorm(solver$terms)
  majorant <- function(theta) solver$at(theta, anchor = anchor)$value
  testthat::expect_gte(least_curvature(majorant, solver$terms), -1e-10)
  testthat::expect_equal(majorant(anchor), solver$value(anchor))
  gaps <- replicate(30, {
    theta <- anchor + rnorm(solver$terms, sd = rexp(1))
    majorant(theta) - solver$value(theta)
  })
  testthat::expect_gte(min(gaps), -1e-12)
}

test_that("each subproblem is a convex majorant, negative outcomes included", {
  trial <- make_trial(60)
  trial$y <- trial$y - 1
  for (score in c("dm", "ipw", "dr")) {
    losses <- unname(fit_trial(trial, y ~ age, score = score)$scores)
    for (link in c("logistic", "linear")) {
      for (constants in c("tight", "paper")) {
        expect_majorant(make_solver(
          losses, link, 5,
          constants = constants, penalty = 0, strong_convexity = 0
        ))
      }
    }
  }
})

test_that("so are those with several arms, weights, a price and tiny trials", {
  set.seed(1)
  for (link in names(links)) {
    for (n in c(2, 40)) {
      expect_majorant(make_solver(
        random_losses(links[[link]], n), link, 20,
        weights = rexp(n)^2, price = 0.5, penalty = 0, strong_convexity = 0
      ))
    }
  }
})

test_that("the objective itself is not convex, so those checks can fail", {
  set.seed(1)
  solver <- make_solver(random_losses(2), penalty = 0)
  expect_lt(least_curvature(solver$value, 4), -1e-5)
})

test_that("sizes that do not fit are errors, not crashes", {
  set.seed(1)
  solver <- make_solver(random_losses(2))
  expect_error(solver$at(c(1, 2)), "theta does not fit")
  expect_error(new_solver(solver$problem, solver$options, 102L), "do not fit")
  solver$release()
  expect_error(solver$at(rnorm(4)), "pointer is not valid")
})
