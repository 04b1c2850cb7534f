# The part of tools/benchmark.R for recommend_policy().

recommend <- function(data, ...) recommend_policy(y ~ ., data, "arm", "higher", "0", ...)

#' @param case String or number.
#' @param data Data frame like that of linear_trial().
#' @param times Count.
#' @return The median seconds for the rule.
against_lm <- function(case, data, times) {
  result <- versus(
    function() recommend(data, repeats = 0)$n, function() nobs(lm(y ~ ., data)), times
  )
  record("rule_lm", case, 1 / result$ratio)
  result$seconds
}

#' @param measure String.
#' @param n,times Counts of patients and of pairs of runs.
#' @param on_two Function of a function of `threads`, which it must run on two cores.
two_cores <- function(measure, n, on_two, times) {
  set.seed(1)
  data <- linear_trial(n)
  kept <- list()
  analyse <- function(threads) {
    fit <- recommend(data, repeats = size(10, 1), control = policy_control(threads = threads))
    kept[[length(kept) + 1]] <<- fit[c("rule", "scores", "evaluation")]
    fit$n
  }
  result <- versus(function() on_two(analyse), function() analyse(1), times)
  stopifnot(identical(kept[[1]], kept[[2]]))
  record(measure, n, result$ratio)
}

on_threads <- function(analyse) analyse(2)

# The time to start and stop the workers counts.
on_workers <- function(analyse) {
  future::plan(future::multisession, workers = 2)
  on.exit(future::plan(future::sequential))
  analyse(1)
}

for (n in sizes[sizes <= 1e5]) {
  two_cores("analysis_threads", n, on_threads, size(c(9, 5, 3)[log10(n) - 2], 1))
}

# What two cores can give at best: the same analysis in two processes at once.
set.seed(1)
trial <- linear_trial(1e4)
in_processes <- function(count) {
  analyse <- function(i) recommend(trial, repeats = size(4, 1))$n
  jobs <- lapply(seq_len(count), function(i) parallel::mcparallel(analyse(i)))
  parallel::mccollect(jobs)[[1]]
}
result <- versus(function() in_processes(2), function() in_processes(1), size(5, 1))
record("two_processes", 1e4, 2 * result$ratio)

set.seed(1)
trial <- linear_trial(size(5000, 500), 200)
threaded <- function() recommend(trial, repeats = 2, control = policy_control(threads = 2))
seconds <- timed(threaded())$seconds
record("stop", "5,000 rows by 200, two threads", slowest_stop(threaded, seconds, 6))

two_cores("analysis_workers", 1e4, on_workers, size(3, 1))

last <- NULL
for (n in sizes) {
  set.seed(1)
  data <- linear_trial(n)
  seconds <- against_lm(n, data, runs_for(n))
  if (!is.null(last)) record("rule_tenfold_time", n, seconds / last$seconds)
  memory <- peak_memory(n, function(data) {
    recommend_policy(y ~ ., data, "arm", "higher", "0", repeats = 0)
  })
  if (n >= 1e5) {
    record("rule_tenfold_memory", n, sum(memory) / last$memory)
    record("rule_peak_memory", n, sum(memory) / memory[["data"]])
  }
  last <- list(seconds = seconds, memory = sum(memory))
}

set.seed(1)
against_lm("400,000 rows by 20", linear_trial(size(4e5, 500)), size(5, 1))

# The largest trial again, with outcomes that make more work.
case <- sprintf("n = 1e%d", log10(n))
events <- transform(data, y = y > 0)
record("rule_glm", case, 1 / versus(
  function() recommend(events, repeats = 0)$n, function() nobs(glm(y ~ ., binomial, events)), 1
)$ratio)
every <- rowSums(data[1:20]) / 10 + sign(data$x5 * data$x6)
against_lm(paste0(case, ", all 20 matter"), transform(data, y = y + arm * every), 1)

evaluated <- function() recommend(data, repeats = 1)
seconds <- timed(evaluated())$seconds
record("stop", paste0(case, ", one repeat"), slowest_stop(evaluated, seconds, 4))
record("stop", paste0(case, ", no evaluation"), slowest_stop(function() {
  recommend(data, repeats = 0)
}, last$seconds, 10))

last <- NULL
for (p in size(c(125, 500, 2000), c(10, 40))) {
  set.seed(1)
  data <- linear_trial(500, p)
  seconds <- timed(recommend(data, repeats = 0), 3)$seconds
  case <- paste("500 rows by", format(p, big.mark = ","))
  if (!is.null(last)) record("rule_fourfold_time", case, seconds / last)
  last <- seconds
}
memory <- peak_memory(500, p = p, function(data) {
  recommend_policy(y ~ ., data, "arm", "higher", "0", repeats = 0)
})
record("rule_megabytes", case, sum(memory) / 2^20)
