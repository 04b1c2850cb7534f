# What is done for each task. R code cannot run on threads, so a task may stop at its heaviest step,
# which the core then takes for a batch of tasks at once.

#' Each is a function of the package. A plain function stands for new_work(begin).
#' @param begin Called as begin(task, shared).
#' @param together NULL; or called as together(begun, shared), with a list of what `begin` gave. It
#'   gives a list with a result for each, and draws no random number.
#' @param finish Called as finish(begun, result, shared), if there is a `together`.
#' @noRd
new_work <- function(begin, together = NULL, finish = NULL) fields()

#' @param jobs List of lists of a `task` and its `seed`.
#' @param work List from new_work().
#' @param kind Character vector from RNGkind().
#' @param done Function to call after each job.
#' @return A list of results of with_notes().
#' @noRd
run_batch <- function(jobs, work, shared, kind, done = invisible) {
  was_inside <- tasks_state$inside
  tasks_state$inside <- TRUE
  on.exit(tasks_state$inside <- was_inside)
  begun <- lapply(jobs, function(job) {
    suppressWarnings(set.seed(job$seed, kind[1], kind[2], kind[3]))
    run <- with_notes(work$begin(job$task, shared), quiet = TRUE)
    c(run, list(state = get(".Random.seed", globalenv())))
  })
  results <- if (!is.null(work$together)) work$together(lapply(begun, `[[`, "value"), shared)
  lapply(seq_along(jobs), function(i) {
    run <- begun[[i]][c("value", "messages", "warnings")]
    if (!is.null(results)) {
      assign(".Random.seed", begun[[i]]$state, globalenv())
      rest <- with_notes(work$finish(run$value, results[[i]], shared), quiet = TRUE)
      run <- c(rest["value"], Map(c, run[-1], rest[-1]))
    }
    done()
    run
  })
}
