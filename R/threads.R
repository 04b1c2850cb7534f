# The core's threads. R code cannot run on them, so they serve in two ways: the core shares its
# passes over the patients among them, and a "job" runs on one while R goes on with other work.
# Results never depend on how many there are.

#' Gives the core so many threads, until the calling function returns
#'
#' Within a call that already has some, such as from a function of the user's, those serve.
#' @param count Count.
#' @noRd
local_threads <- function(count) {
  if (count > 1 && cpp_threads() == 1) {
    do.call(on.exit, list(as.call(list(cpp_set_threads, 1L)), TRUE), envir = parent.frame())
    cpp_set_threads(count)
  }
}

#' Waits for a job, or does it now if no thread has begun it
#' @param job Result of a `cpp_start_*()` function. This uses it up, as does cpp_drop_job().
#' @return A list.
#' @noRd
job_result <- function(job) {
  on.exit(cpp_drop_job(job))
  cpp_job_result(job)
}
