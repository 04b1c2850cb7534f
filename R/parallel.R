# Independent tasks, run in turn or on the user's future plan.

#' @param tasks List or vector.
#' @param work A function of the package, called as work(task, shared).
#' @param shared List of what every task needs.
#' @return A list of results. Each task has a seed of its own, drawn here, so they
#'   are the same on any plan. Notes of the tasks are in the attributes `messages`
#'   and `warnings`, each once, and are not signalled.
#' @noRd
run_tasks <- function(tasks, work, shared) {
  seeds <- sample.int(.Machine$integer.max, length(tasks))
  jobs <- Map(list, task = tasks, seed = seeds)
  state <- get(".Random.seed", globalenv())
  on.exit(assign(".Random.seed", state, globalenv()))
  run <- if (length(jobs) > 1 && has_future_plan()) run_on_plan else run_in_turn
  results <- unname(run(jobs, work, shared, RNGkind()))
  for (result in results) if (inherits(result, "error")) stop(result)
  structure(
    lapply(results, `[[`, "value"),
    messages = unique(unlist(lapply(results, `[[`, "messages"))),
    warnings = unique(unlist(lapply(results, `[[`, "warnings")))
  )
}

has_future_plan <- function() {
  isNamespaceLoaded("future") && !inherits(future::plan(), "sequential") &&
    requireNamespace("future.apply", quietly = TRUE)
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

run_in_turn <- function(jobs, work, shared, kind) {
  counted <- length(jobs) > 1 && !isTRUE(tasks_state$inside)
  tick <- if (counted && isNamespaceLoaded("progressr")) {
    progressr::progressor(length(jobs), enable = TRUE)
  }
  bar <- if (counted && show_progress() && !progressr_is_listening()) {
    utils::txtProgressBar(max = length(jobs), style = 3, file = stderr())
  }
  if (!is.null(bar)) on.exit(close(bar), add = TRUE)
  lapply(seq_along(jobs), function(i) {
    result <- run_job(jobs[[i]], work, shared, kind)
    if (!is.null(tick)) tick()
    if (!is.null(bar)) utils::setTxtProgressBar(bar, i)
    result
  })
}

# Tasks within a task show no progress of their own.
tasks_state <- new.env()

progressr_is_listening <- function() {
  within <- function(i) identical(sys.function(i), progressr::with_progress)
  isNamespaceLoaded("progressr") &&
    (progressr::handlers(global = NA) || any(vapply(seq_len(sys.nframe()), within, NA)))
}

show_progress <- function() {
  isTRUE(getOption("genpolicy.progress", interactive()))
}

run_on_plan <- function(jobs, work, shared, kind) {
  original <- shared
  shared <- for_travel(shared)
  has_progressr <- requireNamespace("progressr", quietly = TRUE)
  run <- function() {
    tick <- if (has_progressr) progressr::progressor(length(jobs), enable = TRUE)
    future.apply::future_lapply(
      jobs, run_remote_job,
      work = work, shared = shared, kind = kind, tick = tick,
      future.seed = TRUE, future.globals = FALSE
    )
  }
  results <- if (has_progressr && show_progress()) {
    progressr::with_progress(run(), enable = TRUE)
  } else {
    run()
  }
  if (has_user_function(shared)) check_travelled(results, jobs, work, original, kind)
  results
}

#' A user's function may lean on something in this session that did not travel. So one task
#' is done again here: one that failed, or else the first.
#' @noRd
check_travelled <- function(results, jobs, work, shared, kind) {
  at <- which.max(vapply(results, inherits, NA, "error"))
  here <- run_job(jobs[[at]], work, shared, kind)
  there <- results[[at]]
  if (inherits(there, "error") || !isTRUE(all.equal(here$value, there$value, tolerance = 1e-6))) {
    abort(
      "One of your functions does not give the same result on the workers",
      if (inherits(there, "error")) paste0(" (", conditionMessage(there), ")"),
      ". It may use something that only this session has, such as an option or ",
      "an object found by name. Make it self-contained, or use future::plan(\"sequential\")."
    )
  }
}

# Errors travel back as values, so that they keep their class on any backend.
run_remote_job <- function(job, work, shared, kind, tick) {
  before <- RNGkind()
  on.exit(RNGkind(before[1], before[2], before[3]))
  result <- tryCatch(run_job(job, work, shared, kind), error = identity)
  if (!is.null(tick)) tick()
  result
}

#' Gives functions what they use, and takes from formulas their environments
#' @param x Any object; lists are searched, but not data frames.
#' @noRd
for_travel <- function(x) {
  if (inherits(x, "formula")) {
    environment(x) <- baseenv()
  } else if (is.list(x) && (!is.object(x) || startsWith(class(x)[1], "genpolicy"))) {
    x[] <- lapply(x, for_travel)
  }
  if (is.function(x)) freeze(x) else x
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
