# Independent tasks, run here or on the user's future plan. parallel-here.R has new_work().

#' @param tasks List or vector.
#' @param work Function of a task and `shared`, or a list from new_work().
#' @param shared List of what every task needs.
#' @param label String: what the progress line calls the work.
#' @return A list of results. Each task has a seed of its own, drawn here, so they
#'   are the same on any plan. Notes of the tasks are in the attributes `messages`
#'   and `warnings`, each once, and are not signalled.
#' @noRd
run_tasks <- function(tasks, work, shared, label) {
  seeds <- sample.int(.Machine$integer.max, length(tasks))
  seeded <- Map(list, task = tasks, seed = seeds, kind = list(RNGkind()))
  state <- get(".Random.seed", globalenv())
  on.exit(assign(".Random.seed", state, globalenv()))
  progress <- new_progress(label, length(seeded), tasks = TRUE)
  on.exit(progress$close(), add = TRUE)
  run <- if (length(seeded) > 1 && has_future_plan()) run_on_plan else run_here
  results <- unname(run(seeded, work, shared, progress$advance))
  for (result in results) if (inherits(result, "error")) stop(result)
  structure(
    lapply(results, `[[`, "value"),
    messages = unique(unlist(lapply(results, `[[`, "messages"))),
    warnings = unique(unlist(lapply(results, `[[`, "warnings")))
  )
}
