# Test problems for L-BFGS-B: a function `f`, a `start`, a box and the known `best`
# value. Most are from More, Garbow and Hillstrom (1981), ACM TOMS 7, 17-41.

new_test_problem <- function(f, start, best = 0, lower = -Inf, upper = Inf) {
  # A complex step differentiates to machine precision.
  gradient <- function(x) {
    vapply(seq_along(x), function(j) Im(f(x + 1e-30i * (seq_along(x) == j))), 0) *
      1e30
  }
  n <- length(start)
  list(
    f = f, gradient = gradient, start = start, best = best,
    lower = rep_len(lower, n), upper = rep_len(upper, n)
  )
}

rosenbrock <- function(x) {
  odd <- x[c(TRUE, FALSE)]
  sum(100 * (x[c(FALSE, TRUE)] - odd^2)^2 + (1 - odd)^2)
}

standard_problems <- function() {
  squares <- function(residuals, ...) {
    new_test_problem(function(x) sum(residuals(x) * residuals(x)), ...)
  }
  list(
    rosenbrock = new_test_problem(rosenbrock, c(-1.2, 1)),
    extended = new_test_problem(rosenbrock, rep(c(-1.2, 1), 10)),
    bounded = new_test_problem(rosenbrock, c(-1.2, 1), 0.25, upper = c(0.5, 2)),
    beale = squares(function(x) {
      c(1.5, 2.25, 2.625) - x[1] * (1 - x[2]^(1:3))
    }, c(1, 1)),
    powell = squares(function(x) {
      c(
        x[1] + 10 * x[2], sqrt(5) * (x[3] - x[4]), (x[2] - 2 * x[3])^2,
        sqrt(10) * (x[1] - x[4])^2
      )
    }, c(3, -1, 0, 1)),
    wood = squares(function(x) {
      c(
        10 * (x[2] - x[1]^2), 1 - x[1], sqrt(90) * (x[4] - x[3]^2), 1 - x[3],
        sqrt(10) * (x[2] + x[4] - 2), (x[2] - x[4]) / sqrt(10)
      )
    }, c(-3, -1, -3, -1)),
    box = squares(function(x) {
      t <- 0.1 * (1:10)
      exp(-t * x[1]) - exp(-t * x[2]) - x[3] * (exp(-t) - exp(-10 * t))
    }, c(0, 10, 20)),
    brown = squares(function(x) {
      c(x[1] - 1e6, x[2] - 2e-6, x[1] * x[2] - 2)
    }, c(1, 1)),
    varied = squares(function(x) {
      s <- sum(seq_along(x) * (x - 1))
      c(x - 1, s, s^2)
    }, 1 - (1:10) / 10),
    broyden = squares(function(x) {
      (3 - 2 * x) * x - c(0, x[-10]) - 2 * c(x[-1], 0) + 1
    }, rep(-1, 10))
  )
}

# At the planted `solution` a third of the variables press on each bound.
planted_quadratics <- function() {
  lapply(rep(c(3, 12, 45), 4), function(n) {
    rotation <- qr.Q(qr(matrix(rnorm(n * n), n)))
    a <- rotation %*% (10^seq(0, 3, length.out = n) * t(rotation))
    side <- sample(rep_len(-1:1, n))
    solution <- ifelse(side == 0, runif(n, -0.9, 0.9), side)
    push <- -side * runif(n, 0.5, 2)
    list(
      f = function(x) sum((x - solution) * (a %*% (x - solution) / 2 + push)),
      gradient = function(x) drop(a %*% (x - solution)) + push,
      start = runif(n, -1, 1), best = 0, solution = solution,
      lower = rep(-1, n), upper = rep(1, n)
    )
  })
}

solve_problem <- function(problem, ...) {
  genpolicy:::cpp_lbfgsb(
    function(x) c(problem$f(x), problem$gradient(x)),
    problem$start, problem$lower, problem$upper, ...
  )
}

# With the same memory and the same tolerances.
optim_problem <- function(problem) {
  optim(
    problem$start, problem$f, problem$gradient,
    method = "L-BFGS-B", lower = problem$lower, upper = problem$upper,
    control = list(
      lmm = 10, factr = 1e-10 / .Machine$double.eps, pgtol = 1e-8, maxit = 1000
    )
  )
}
