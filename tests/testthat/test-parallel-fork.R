skip_unless_forking <- function() skip_if(count_forks(2L, list()) < 2, "cannot fork here")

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

test_that("tasks run in two other processes", {
  skip_unless_forking()
  pids <- unlist(run_tasks(1:4, function(task, shared) Sys.getpid(), list(), "Work", 2L))
  expect_length(setdiff(pids, Sys.getpid()), 2)
})

test_that("a task that warns, fails or dies in a copy is heard as in one process", {
  skip_unless_forking()
  home <- Sys.getpid()
  run <- function(trouble) {
    work <- function(task, shared) {
      if (task > 2) trouble(task)
      task^2
    }
    unlist(run_tasks(1:4, work, list(), "Work", 2L))
  }
  expect_identical(
    capture_warnings(squares <- run(function(task) warning("task ", task))), c("task 3", "task 4")
  )
  expect_equal(squares, (1:4)^2)
  expect_refusal(run(function(task) abort("task ", task)), "task 3")
  die <- function(task) if (Sys.getpid() != home) tools::pskill(Sys.getpid(), tools::SIGKILL)
  expect_equal(expect_silent(run(die)), (1:4)^2)
})

test_that("a user's function stays in this process", {
  log <- tempfile()
  model <- function(x, y) {
    cat(Sys.getpid(), "\n", file = log, append = TRUE)
    function(newx) rep(mean(y), nrow(newx))
  }
  fit <- fit_trial(score = score_dr(outcome_model = model), control = policy_control(threads = 2))
  evaluate_policy(fit)
  expect_equal(unique(scan(log, quiet = TRUE)), Sys.getpid())
})

test_that("nothing is forked where that is unsafe", {
  expect_true(can_fork("Linux", "unknown", "libblas.so.3"))
  expect_true(can_fork("Linux", "X11", "openblas-pthread/libblas.so.3"))
  expect_false(can_fork("Linux", "X11", "openblas-openmp/libblas.so.3"))
  expect_false(can_fork("Linux", "RStudio", "libblas.so.3"))
  expect_false(can_fork("Darwin", "X11", "libRblas.dylib"))
  expect_false(can_fork("Windows", "unknown", ""))
})
