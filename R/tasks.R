# Long work: independent tasks, the core's threads, and the line that shows progress.
#
# R code cannot run on the core's threads, so they serve in two ways: the core shares its passes
# over the patients among them, and a "job" runs on one while R goes on with other work. Results
# never depend on how many threads or workers there are.

#' Runs tasks here, or on the user's future plan
#' @param tasks List or vector.
#' @param work Function of a task and `shared`.
#' @param shared List of what every task needs.
#' @param label String: what the progress line calls the work.
#' @param prepare Function of a task and `shared`, whose result `work` gets in place of the task.
#'   With several threads it is called some tasks ahead, so that it can start a job.
#' @return A list of results. Each task has a seed of its own, drawn here, so they
#'   are the same on any plan. Notes of the tasks are in the attributes `messages`
#'   and `warnings`, each once, and are not signalled.
#' @noRd
run_tasks <- function(tasks, work, shared, label, prepare = NULL) {
  seeds <- sample.int(.Machine$integer.max, length(tasks))
  seeded <- Map(list, task = tasks, seed = seeds, kind = list(RNGkind()))
  state <- get(".Random.seed", globalenv())
  on.exit(assign(".Random.seed", state, globalenv()))
  progress <- new_progress(label, length(seeded), tasks = TRUE)
  on.exit(progress$close(), add = TRUE)
  steps <- list(prepare = prepare, work = work)
  run <- if (length(seeded) > 1 && has_future_plan()) run_on_plan else run_here
  results <- unname(run(seeded, steps, shared, progress$advance))
  for (result in results) if (inherits(result, "error")) stop(result)
  structure(
    lapply(results, `[[`, "value"),
    messages = unique(unlist(lapply(results, `[[`, "messages"))),
    warnings = unique(unlist(lapply(results, `[[`, "warnings")))
  )
}

#' @param seeded List of tasks, each a list of the `task`, its `seed` and the `kind` of generator.
#' @param steps List of the functions `prepare` and `work`.
#' @param advance Function to call after each task.
#' @return A list with each task's result of with_notes().
#' @noRd
run_here <- function(seeded, steps, shared, advance = invisible) {
  was_inside <- tasks_state$inside
  on.exit(tasks_state$inside <- was_inside)
  tasks_state$inside <- TRUE
  ahead <- if (is.null(steps$prepare) || cpp_threads() == 1) 0 else cpp_threads()
  prepare <- steps$prepare %||% function(task, shared) task
  runs <- vector("list", length(seeded))
  for (at in seq_len(length(seeded) + ahead)) {
    if (at <= length(seeded)) {
      one <- seeded[[at]]
      suppressWarnings(set.seed(one$seed, one$kind[1], one$kind[2], one$kind[3]))
      runs[[at]] <- with_notes(prepare(one$task, shared), quiet = TRUE)
      runs[[at]]$state <- get(".Random.seed", globalenv())
    }
    if (at > ahead) {
      prepared <- runs[[at - ahead]]
      assign(".Random.seed", prepared$state, globalenv())
      run <- with_notes(steps$work(prepared$value, shared), quiet = TRUE)
      for (kind in c("messages", "warnings")) run[[kind]] <- c(prepared[[kind]], run[[kind]])
      runs[[at - ahead]] <- run
      advance()
    }
  }
  runs
}

has_future_plan <- function() {
  isNamespaceLoaded("future") && !inherits(future::plan(), "sequential") &&
    requireNamespace("future.apply", quietly = TRUE)
}

run_on_plan <- function(seeded, steps, shared, advance) {
  results <- withCallingHandlers(
    future.apply::future_lapply(
      seeded, run_remotely,
      steps = steps, shared = for_travel(shared), threads = cpp_threads(),
      future.seed = TRUE, future.globals = FALSE
    ),
    genpolicy_task_done = function(done) advance(),
    # A task's own errors come back as values, so this one is the plan's.
    error = function(e) {
      abort(
        "The future plan could not run the work: ", conditionMessage(e), " Use ",
        "future::plan(\"sequential\") or, if the data are too large to send, raise ",
        "options(future.globals.maxSize = )."
      )
    }
  )
  if (!has_user_function(shared)) {
    return(results)
  }
  # A user's function may lean on something in this session that did not travel. So one task is
  # done again here: one that failed, or else the first.
  at <- which.max(vapply(results, inherits, NA, "error"))
  here <- run_here(seeded[at], steps, shared)[[1]]
  there <- results[[at]]
  if (inherits(there, "error") || !isTRUE(all.equal(here$value, there$value, tolerance = 1e-6))) {
    abort(
      "One of your functions does not give the same result on the workers",
      if (inherits(there, "error")) paste0(" (", conditionMessage(there), ")"),
      ". It may use something that only this session has, such as an option or ",
      "an object found by name. Make it self-contained, or use future::plan(\"sequential\")."
    )
  }
  results
}

# Errors travel back as values, so that they keep their class on any backend.
run_remotely <- function(one, steps, shared, threads) {
  before <- RNGkind()
  on.exit(RNGkind(before[1], before[2], before[3]))
  local_threads(threads)
  result <- tryCatch(run_here(list(one), steps, shared)[[1]], error = identity)
  # future sends a condition of the second class to the session at once.
  signalCondition(structure(
    list(message = "", call = NULL),
    class = c("genpolicy_task_done", "immediateCondition", "condition")
  ))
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

progressr_is_listening <- function() {
  within <- function(i) identical(sys.function(i), progressr::with_progress)
  isNamespaceLoaded("progressr") &&
    (progressr::handlers(global = NA) || any(vapply(seq_len(sys.nframe()), within, NA)))
}

# Work within a task shows no progress of its own.
tasks_state <- new.env()

#' One line on the console that says how far long work has come, and is wiped at its end
#' @param label String.
#' @param steps Count, or NULL to show the label alone.
#' @param tasks Flag: are the steps tasks? Those are reported to progressr too.
#' @param patience Number of seconds that the work may take unseen.
#' @return A list of the functions `advance()` and `close()`.
#' @noRd
new_progress <- function(label, steps, tasks = FALSE, patience = if (tasks) 0 else 1) {
  if (isTRUE(steps < 2) || isTRUE(tasks_state$inside)) {
    return(list(advance = invisible, close = invisible))
  }
  tick <- if (tasks && isNamespaceLoaded("progressr")) {
    progressr::progressor(steps, envir = parent.frame())
  }
  is_shown <- isTRUE(getOption("genpolicy.progress", interactive())) && !progressr_is_listening()
  started <- proc.time()[["elapsed"]]
  done <- width <- 0
  draw <- function() {
    if (is_shown && proc.time()[["elapsed"]] - started >= patience) {
      text <- paste0(label, if (!is.null(steps)) paste(":", done, "of", steps, "steps"))
      width <<- nchar(text)
      # The cursor goes back, so that any message is written over the line.
      cat(text, "\r", sep = "", file = stderr())
    }
  }
  draw()
  list(
    advance = function() {
      if (!is.null(tick)) tick()
      done <<- done + 1
      draw()
    },
    close = function() if (width > 0) cat(strrep(" ", width), "\r", sep = "", file = stderr())
  )
}
