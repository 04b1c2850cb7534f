# Independent tasks, run here or on the user's future plan. parallel-work.R describes `work`.

#' @param tasks List or vector.
#' @param shared List of what every task needs.
#' @param label String: what the progress line calls the work.
#' @param threads Count.
#' @return A list of results. Each task has a seed of its own, drawn here, so they
#'   are the same on any plan. Notes of the tasks are in the attributes `messages`
#'   and `warnings`, each once, and are not signalled.
#' @noRd
run_tasks <- function(tasks, work, shared, label, threads = 1L) {
  seeds <- sample.int(.Machine$integer.max, length(tasks))
  jobs <- Map(list, task = tasks, seed = seeds)
  state <- get(".Random.seed", globalenv())
  on.exit(assign(".Random.seed", state, globalenv()))
  if (is.function(work)) work <- new_work(work)
  results <- unname(if (length(jobs) > 1 && has_future_plan()) {
    run_on_plan(jobs, work, shared, RNGkind())
  } else {
    run_here(jobs, work, shared, label, threads)
  })
  for (result in results) if (inherits(result, "error")) stop(result)
  structure(
    lapply(results, `[[`, "value"),
    messages = unique(unlist(lapply(results, `[[`, "messages"))),
    warnings = unique(unlist(lapply(results, `[[`, "warnings")))
  )
}

#' A batch has two tasks for each thread, so that a slow one holds up little
#' @noRd
run_here <- function(jobs, work, shared, label, threads) {
  progress <- new_progress(label, length(jobs), tasks = TRUE, patience = 0)
  on.exit(progress$close(), add = TRUE)
  threads <- if (is.null(work$together)) 1 else min(threads, cpp_cores())
  batches <- split(jobs, (seq_along(jobs) - 1) %/% if (threads > 1) 2 * threads else 1)
  do.call(c, lapply(batches, run_batch, work, shared, RNGkind(), progress$advance))
}
