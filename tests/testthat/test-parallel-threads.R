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

test_that("a task has one stream of random numbers and its notes, in a batch of any size", {
  sizes <- integer()
  work <- new_work(
    function(task, shared) {
      inform("begun")
      runif(1)
    },
    function(begun, shared) {
      sizes <<- c(sizes, length(begun))
      lapply(begun, `-`)
    },
    function(begun, result, shared) {
      warn("finished")
      c(begun, result, runif(1))
    }
  )
  run <- function(work, threads) {
    set.seed(1)
    run_tasks(1:5, work, list(), "Work", threads)
  }
  batched <- run(work, 2)
  expect_identical(sizes, if (cpp_cores() > 1) c(4L, 1L) else rep(1L, 5))
  whole <- run(function(task, shared) runif(2)[c(1, 1, 2)] * c(1, -1, 1), 1)
  expect_identical(batched[1:5], whole[1:5])
  expect_identical(attributes(batched), list(messages = "begun", warnings = "finished"))
})

test_that("an error on a thread reaches R, and the next call works", {
  part <- list(mean = 0, noise = 0, moved = 1, spread = 1)
  good <- lapply(part, rep, 20000)
  equations <- function(...) {
    repeats <- lapply(list(...), c, list(instability = NULL))
    cpp_hidden_equations(repeats, good$moved, NULL, 0, 3, FALSE, 2L)
  }
  expect_error(equations(good, part, good, part), "do not fit")
  expect_equal(sapply(equations(good, good, good), `[[`, "value"), c(1, 1, 1))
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
