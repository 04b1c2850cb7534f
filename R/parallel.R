# Independent tasks, run in turn, in forked processes or on the user's future plan.

#' @param tasks List or vector.
#' @param work A function of the package, called as work(task, shared).
#' @param shared List of what every task needs.
#' @param label String: what the progress line calls the work.
#' @param forks Count from count_forks().
#' @return A list of results. Each task has a seed of its own, drawn here, so they
#'   are the same on any plan. Notes of the tasks are in the attributes `messages`
#'   and `warnings`, each once, and are not signalled.
#' @noRd
run_tasks <- function(tasks, work, shared, label, forks = 1L) {
  seeds <- sample.int(.Machine$integer.max, length(tasks))
  jobs <- Map(list, task = tasks, seed = seeds)
  state <- get(".Random.seed", globalenv())
  on.exit(assign(".Random.seed", state, globalenv()))
  results <- unname(if (length(jobs) > 1 && has_future_plan()) {
    run_on_plan(jobs, work, shared, RNGkind())
  } else {
    kind <- RNGkind()
    run <- function(job) run_job(job, work, shared, kind)
    run_here(jobs, run, forks, label, tasks = TRUE, patience = 0)
  })
  for (result in results) if (inherits(result, "error")) stop(result)
  structure(
    lapply(results, `[[`, "value"),
    messages = unique(unlist(lapply(results, `[[`, "messages"))),
    warnings = unique(unlist(lapply(results, `[[`, "warnings")))
  )
}

#' @param job List of `task` and `seed`.
#' @param kind Character vector from RNGkind().
#' @return A list from with_notes().
#' @noRd
run_job <- function(job, work, shared, kind) {
  was_inside <- tasks_state$inside
  tasks_state$inside <- TRUE
  on.exit(tasks_state$inside <- was_inside)
  suppressWarnings(set.seed(job$seed, kind[1], kind[2], kind[3]))
  with_notes(work(job$task, shared), quiet = TRUE)
}

#' @param jobs List.
#' @param run Function of one of them that gives a list, which is not empty.
#' @param ... For new_progress().
#' @return A list of those results.
#' @noRd
run_here <- function(jobs, run, forks, label, ...) {
  progress <- new_progress(label, length(jobs), ...)
  on.exit(progress$close(), add = TRUE)
  results <- if (forks > 1) run_forked(jobs, run, forks, progress) else vector("list", length(jobs))
  for (i in which(lengths(results) == 0)) {
    results[[i]] <- run(jobs[[i]])
    progress$advance()
  }
  results
}

#' @param x Any object; lists and calls are searched, but not data frames.
#' @return A flag.
#' @noRd
has_user_function <- function(x) {
  if (is.list(x) && !is.data.frame(x) || is.call(x) && !inherits(x, "formula")) {
    parts <- as.list(unclass(x))
    return(any(vapply(parts[!vapply(parts, is.symbol, NA)], has_user_function, NA)))
  }
  is_user_function(x)
}
