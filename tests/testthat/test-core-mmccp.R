test_that("no trace ever rises, and it ends at the exact objective", {
  set.seed(1)
  cases <- expand.grid(
    link = c("logistic", "linear", "softmax"), accelerate = c(TRUE, FALSE),
    constants = c("tight", "paper"), penalty = c(0, 0.01), stringsAsFactors = FALSE
  )
  for (i in seq_len(nrow(cases))) {
    losses <- matrix(rnorm(600), ncol = 2 + (cases$link[i] == "softmax"))
    solver <- do.call(make_solver, c(list(losses), cases[i, ], max_iter = 30))
    run <- solver$run(rnorm(solver$terms, sd = 0.3))
    expect_true(all(diff(run$trace) <= 0))
    expect_lt(run$value, run$trace[1])
    expect_equal(run$value, solver$value(run$theta), tolerance = 1e-12)
  }
})

test_that("the traces of whole fits never rise, annealed ones included", {
  for (penalty in list(NULL, 0, 1e-5)) {
    fit <- fit_trial(policy = logistic_policy(penalty), gamma = 3)
    expect_length(fit$solver$traces, 5)
    expect_true(all(unlist(lapply(fit$solver$traces, diff)) <= 0))
  }
})

test_that("tight constants beat the paper's, and acceleration beats both", {
  set.seed(1)
  solver <- make_solver(matrix(rnorm(1000), 500), max_iter = 20)
  start <- rnorm(4)
  printed <- solver$run(start, accelerate = FALSE, constants = "paper")
  tight <- solver$run(start, accelerate = FALSE)
  expect_lt(tight$value, printed$value)
  expect_lt(solver$run(start)$value, tight$value)
})

test_that("no small move improves on a solution", {
  set.seed(1)
  for (link in c("logistic", "linear")) {
    solver <- make_solver(matrix(sample(0:1, 400, TRUE) + 0, 200), link)
    run <- solver$run(rnorm(4, sd = 0.1))
    nearby <- replicate(300, solver$value(run$theta + rnorm(4, sd = 10^-sample(2:4, 1))))
    expect_gt(min(nearby), run$value - 1e-5)
  }
})

test_that("coefficients stay in the box", {
  fit <- fit_trial(policy = logistic_policy(0), control = policy_control(box = 2))
  expect_equal(max(abs(fit$solver$rule$theta)), 2)
})

test_that("softmax on two arms is the logistic policy", {
  set.seed(1)
  solver <- make_solver(matrix(rnorm(600), 300))
  start <- rnorm(4, sd = 0.3)
  expect_equal(solver$value(start, link = "softmax"), solver$value(start), tolerance = 1e-13)
  expect_equal(
    solver$run(start, link = "softmax")[c("value", "theta")],
    solver$run(start)[c("value", "theta")],
    tolerance = 1e-3
  )
})

test_that("two threads give the same bits as one", {
  trial <- make_trial(9000)
  parts <- c("rule", "solver", "worst")
  expect_identical(
    fit_trial(trial, control = policy_control(threads = 2))[parts],
    fit_trial(trial)[parts]
  )
})

test_that("Ctrl-C stops a fit that would run for hours, with one thread or two", {
  skip_on_cran()
  skip_on_os("windows")
  for (threads in 1:2) {
    output <- run_script(stdout = TRUE, timeout = 120, c(
      "data <- genpolicy::simulate_selection(2e4)",
      "control <- genpolicy::policy_control(",
      "  starts = 1, tol = 1e-300, max_iter = 1e9, accelerate = FALSE,",
      paste0("  constants = 'paper', threads = ", threads, ")"),
      "system(paste('(sleep 2; kill -INT', Sys.getpid(), ')'), wait = FALSE)",
      "cat(tryCatch(",
      "  genpolicy::learn_policy(y ~ x1 + x2, data, 'treatment', 'lower', 2, control = control),",
      "  interrupt = function(e) 'stopped'), '')",
      "cat(genpolicy::worst_case(c(1, 2, 3, 10), 3)$value, '\\n')"
    ))
    expect_match(output, "stopped 6", all = FALSE)
  }
})
