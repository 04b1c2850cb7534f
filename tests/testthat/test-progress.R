console_of <- function(code, show = TRUE) {
  old <- options(genpolicy.progress = show)
  on.exit(options(old))
  text <- capture.output(invisible(code), type = "message")
  unlist(strsplit(text, "\r", fixed = TRUE))
}

test_that("tasks are counted on one line, which is wiped, and only when asked for", {
  fit <- fit_trial()
  lines <- console_of(policy_path(fit, 1:7))
  expect_identical(lines[1:3], paste("Fitting the path:", 0:2, "of 2 steps"))
  expect_identical(lines[4], strrep(" ", nchar(lines[3])))
  expect_length(console_of(policy_path(fit, 1:7), show = FALSE), 0)
})

test_that("each fold is counted once, on any number of threads, and nothing within it", {
  for (threads in 1:2) {
    fit <- quiet_fit(baseline = "control", hidden = 1, control = policy_control(threads = threads))
    lines <- console_of(evaluate_policy(fit, repeats = 2))
    for (label in c("Cross-validating:", "Modelling held-out effects:")) {
      expect_identical(lines[startsWith(lines, label)], paste(label, 0:10, "of 10 steps"))
    }
    expect_false(any(startsWith(lines, "Learning")))
  }
})

test_that("other steps are shown once their patience is over", {
  two_steps <- function(patience) {
    progress <- new_progress("Work", 2, patience = patience)
    progress$advance()
    progress$close()
  }
  expect_length(console_of(two_steps(Inf)), 0)
  expect_identical(console_of(two_steps(0))[2], "Work: 1 of 2 steps")
})

test_that("the same line counts the tasks of a future plan", {
  skip_if_not_installed("future.apply")
  fit <- fit_trial()
  lines <- on_two_workers(console_of(evaluate_policy(fit, folds = 4)))
  expect_identical(lines[1:5], paste("Cross-validating:", 0:4, "of 4 steps"))
  expect_length(grep("steps", lines), 5)
})

test_that("a time limit is an error, and no interrupt", {
  skip_on_cran()
  set.seed(1)
  x <- matrix(rnorm(2e5), ncol = 20)
  on.exit(setTimeLimit())
  for (threads in 1:2) {
    caught <- tryCatch(interrupt = identity, error = identity, local({
      local_threads(threads)
      setTimeLimit(elapsed = 0.2, transient = TRUE)
      bins <- cpp_tree_bins(x, 400)$bins
      repeat cpp_search_tree(bins, x[, 1:2], rep(1, 1e4), 2, 1, Inf, 1)
    }))
    setTimeLimit()
    expect_s3_class(caught, "error")
  }
})

test_that("progressr hears nothing when it is switched off", {
  skip_if_not_installed("progressr")
  loadNamespace("progressr")
  old <- options(progressr.enable = FALSE)
  on.exit(options(old))
  expect_no_condition(evaluate_policy(fit_trial()), class = "progression")
})
