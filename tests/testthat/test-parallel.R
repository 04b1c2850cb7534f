skip_if_not_installed("future.apply")

on_two_workers <- function(code) {
  old <- future::plan(future::multisession, workers = 2)
  on.exit(future::plan(old))
  code
}

test_that("two workers give the results and the random state of a serial run", {
  assign("genpolicy_test_shrink", 0.9, globalenv())
  on.exit(rm("genpolicy_test_shrink", envir = globalenv()))
  model <- evalq(function(x, y) {
    function(newx) rep(genpolicy_test_shrink * mean(y), nrow(newx))
  }, globalenv())
  fit <- fit_trial(baseline = "control", score = score_dr(outcome_model = model))
  analyse <- function() {
    set.seed(3)
    list(
      evaluate_policy(fit, gamma = 1:2, repeats = 2),
      as.data.frame(suppressMessages(recommend_policy(
        y ~ age + sex, make_trial(), "arm", "higher", "control",
        repeats = 1, effect_model = model
      ))$evaluation),
      as.data.frame(policy_path(fit, 1:8)), runif(1), RNGkind()
    )
  }
  serial <- analyse()
  on_two_workers({
    expect_identical(analyse(), serial)
    pids <- run_tasks(1:2, function(task, shared) Sys.getpid(), list(settings = list()))
    expect_length(setdiff(unlist(pids), Sys.getpid()), 2)
    expect_refusal(evaluate_policy(fit, rule = "none"), "one of the arms")
  })
})

test_that("workers report progress", {
  skip_if_not_installed("progressr")
  fit <- fit_trial()
  ticks <- 0
  counter <- progressr::make_progression_handler(
    "counter", list(update = function(...) ticks <<- ticks + 1),
    enable = TRUE, interval = 0, intrusiveness = 0
  )
  on_two_workers(progressr::with_progress(
    evaluate_policy(fit, folds = 4),
    handlers = counter, enable = TRUE
  ))
  expect_equal(ticks, 4)
})
