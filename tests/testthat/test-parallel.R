skip_if_not_installed("future.apply")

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
    pids <- run_tasks(1:2, function(task, shared) Sys.getpid(), list(settings = list()), "Work")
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

test_that("progressr works on the sequential plan too", {
  skip_if_not_installed("progressr")
  old <- options(progressr.enable = TRUE)
  on.exit(options(old))
  heard <- character()
  withCallingHandlers(
    evaluate_policy(fit_trial(), folds = 4),
    progression = function(p) heard <<- c(heard, p$type)
  )
  expect_identical(heard, c("initiate", rep("update", 4), "finish"))
})

test_that("functions take their S3 methods to the workers, or the run stops", {
  skip_if_not_installed("ranger")
  on.exit(rm("predict.genpolicy_test", envir = globalenv()))
  assign(
    "predict.genpolicy_test", evalq(function(object, ...) 5 + 0 * NextMethod(), globalenv()),
    globalenv()
  )
  model <- evalq(function(x, y) {
    fit <- stats::lm(y ~ ., data.frame(x, y))
    class(fit) <- c("genpolicy_test", class(fit))
    function(newx) predict(fit, data.frame(newx))
  }, globalenv())
  forest <- ranger::ranger(y ~ age, make_trial(seed = 5), num.trees = 5, num.threads = 1)
  by_forest <- function(data) {
    ifelse(predict(forest, data, num.threads = 1)$predictions > 1, "drug", "control")
  }
  fit <- fit_trial(formula = y ~ age + dose, baseline = "control")
  judge <- function(...) {
    set.seed(1)
    evaluate_policy(fit, ...)$conf_bound
  }
  serial <- judge(rule = by_forest, score = score_dr(outcome_model = model))
  old <- options(genpolicy_test_age = 60)
  on.exit(options(old), add = TRUE)
  by_option <- function(data) {
    ifelse(data$age > getOption("genpolicy_test_age", 40), "drug", "control")
  }
  on_two_workers({
    expect_identical(judge(rule = by_forest, score = score_dr(outcome_model = model)), serial)
    expect_refusal(judge(rule = by_option), "same result on the workers")
  })
})

test_that("a plan that cannot take the data gets an error with a way out", {
  fit <- fit_trial()
  on_two_workers({
    old <- options(future.globals.maxSize = 1e4)
    tryCatch(expect_refusal(evaluate_policy(fit), "sequential.*maxSize"), finally = options(old))
  })
})
