# Tasks in this session. parallel.R describes the arguments, and `seeded` is a list of tasks, each a
# list of the `task`, its `seed` and the `kind` of generator.

#' Work in two steps. The first starts a job in the core and the second waits for it, so other
#' threads can work on later tasks while R finishes an earlier one.
#' @param begin Function of a task and `shared`.
#' @param finish Function of what that gave, and `shared`.
#' @noRd
new_work <- function(begin, finish) fields()

#' @param advance Function to call after each task.
#' @return A list with each task's result of with_notes().
#' @noRd
run_here <- function(seeded, work, shared, advance = invisible) {
  count <- length(seeded)
  was_inside <- tasks_state$inside
  on.exit(tasks_state$inside <- was_inside)
  tasks_state$inside <- TRUE
  ahead <- if (is.function(work) || cpp_threads() == 1) 0 else cpp_threads()
  if (is.function(work)) work <- new_work(work, function(value, shared) value)
  runs <- vector("list", count)
  for (at in seq_len(count + ahead)) {
    if (at <= count) runs[[at]] <- begin_task(seeded[[at]], work, shared)
    if (at > ahead) {
      runs[[at - ahead]] <- finish_task(runs[[at - ahead]], work, shared)
      advance()
    }
  }
  runs
}

begin_task <- function(one, work, shared) {
  suppressWarnings(set.seed(one$seed, one$kind[1], one$kind[2], one$kind[3]))
  run <- with_notes(work$begin(one$task, shared), quiet = TRUE)
  c(run, list(state = get(".Random.seed", globalenv())))
}

finish_task <- function(begun, work, shared) {
  assign(".Random.seed", begun$state, globalenv())
  run <- with_notes(work$finish(begun$value, shared), quiet = TRUE)
  revise(
    run,
    messages = c(begun$messages, run$messages), warnings = c(begun$warnings, run$warnings)
  )
}
