test_that("two threads give the whole analysis of one, with its notes and random state", {
  trial <- make_trial(600)
  trial$site[1] <- "rare"
  trial$age[2:9] <- NA
  analyse <- function(threads, ...) {
    set.seed(4)
    fit <- suppressMessages(recommend_policy(
      y ~ age + dose + site, trial, "arm", "higher", "control",
      repeats = 2, control = policy_control(threads = threads), ...
    ))
    list(fit$evaluation, fit$rule, runif(1))
  }
  one <- analyse(1)
  expect_match(attr(one[[1]], "findings")$notes, "one fold only", all = FALSE)
  expect_identical(analyse(2), one)
  expect_identical(analyse(2, max_treated = 0.3), analyse(1, max_treated = 0.3))
})

test_that("a trial large enough to share every pass gives the same bits on two threads", {
  trial <- make_trial(12000)
  trial$y <- trial$y + (trial$arm == "drug") * trial$dose > 2
  analyse <- function(threads) {
    set.seed(4)
    fit <- suppressMessages(recommend_policy(
      y ~ age + dose, trial, "arm", "higher", "control",
      repeats = 2, control = policy_control(threads = threads)
    ))
    fit[c("rule", "scores", "evaluation")]
  }
  expect_identical(analyse(2), analyse(1))
})

test_that("a task has one stream of random numbers and its notes, however far ahead it is begun", {
  steps <- character()
  prepare <- function(task, shared) {
    inform("begun")
    steps <<- c(steps, LETTERS[task])
    c(task, runif(1))
  }
  work <- function(begun, shared) {
    warn("finished")
    steps <<- c(steps, letters[begun[1]])
    c(begun, runif(1))
  }
  run <- function(work, ...) {
    set.seed(1)
    run_tasks(1:4, work, list(), "Work", ...)
  }
  ahead <- on_two_threads(run(work, prepare))
  is_shared <- on_two_threads(cpp_threads()) == 2
  expect_identical(paste(steps, collapse = ""), if (is_shared) "ABCaDbcd" else "AaBbCcDd")
  expect_identical(ahead[1:4], run(function(task, shared) c(task, runif(2)))[1:4])
  expect_identical(attributes(ahead), list(messages = "begun", warnings = "finished"))
})

test_that("an error on a thread reaches R, and the next call works", {
  local_threads(2)
  part <- list(mean = 0, noise = 0, moved = 1, spread = 1)
  good <- lapply(part, rep, 20000)
  equations <- function(...) {
    repeats <- lapply(list(...), c, list(instability = NULL))
    cpp_hidden_equations(repeats, good$moved, NULL, 0, 3, FALSE)
  }
  expect_error(equations(good, part, good, part), "do not fit")
  expect_equal(sapply(equations(good, good, good), `[[`, "value"), c(1, 1, 1))
  job <- cpp_start_term_search(diag(3), line_terms(1:3), diag(2), rep(1, 3), points_tuning)
  expect_error(job_result(job), "do not fit")
})

test_that("jobs may be awaited in any order, dropped, or left to the garbage collector", {
  start <- function(column) {
    x <- matrix(sin(1:30000 * 1:30000), ncol = 6)
    cpp_start_term_search(x, line_terms(1:6), cbind(0, x[, column]), rep(1, 5000), points_tuning)
  }
  run <- function() {
    jobs <- lapply(1:6, start)
    cpp_drop_job(jobs[[1]])
    jobs[2] <- list(NULL)
    gc()
    lapply(jobs[6:4], job_result)
  }
  results <- on_two_threads(run())
  expect_equal(sapply(results, `[[`, "terms"), 6:4)
  expect_identical(results, run())
})

test_that("no thread outlives a call, even one that fails while later folds are under way", {
  skip_if_not(dir.exists("/proc/self/task"))
  skip_if(on_two_threads(cpp_threads()) < 2)
  fit <- quiet_fit(
    make_trial(3000),
    baseline = "control", hidden = 1, effect_model = "average",
    control = policy_control(threads = 2)
  )
  count <- function() length(list.files("/proc/self/task"))
  before <- count()
  during <- NULL
  failing <- score_dr(outcome_model = function(x, y) {
    during <<- count()
    stop("no model")
  })
  expect_error(evaluate_policy(fit, score = failing), "no model")
  # The system may list a thread for a moment after it has ended.
  Sys.sleep(0.2)
  expect_identical(c(during, count()), before + 1:0)
})

test_that("a process that is forked while there are threads works without them", {
  skip_on_cran()
  skip_on_os("windows")
  trial <- make_trial(3000)
  learn <- function(threads) {
    predict(suppressMessages(recommend_policy(
      y ~ age + dose, trial, "arm", "higher", "control",
      repeats = 0, control = policy_control(threads = threads)
    )))
  }
  forked <- on_two_threads(parallel::mclapply(1:2, learn, mc.cores = 2))
  expect_identical(forked, rep(list(learn(1)), 2))
})

test_that("folds share the trial's coding only where they would learn the same", {
  trial <- make_trial()
  trial$site[1] <- "rare"
  coding <- function(formula, train, data = trial) {
    fit <- quiet_fit(data, formula)
    shared <- shared_coding(fit$trial, fit$recipe)
    both <- lapply(list(shared, NULL), function(shared) {
      suppressMessages(fold_coding(shared, fit$trial, fit$recipe, train))$x
    })
    expect_identical(both[[1]], both[[2]])
    !is.null(shared)
  }
  expect_true(coding(y ~ age * sex + log(dose) + site, 1:200))
  expect_true(coding(y ~ age + site, 2:200))
  expect_false(coding(y ~ poly(age, 2), 1:200))
  expect_false(coding(y ~ age, 1:200, within(trial, age[5] <- NA)))
})
