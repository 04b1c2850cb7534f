# Tasks on the user's future plan. parallel.R and parallel-here.R describe the arguments.

has_future_plan <- function() {
  isNamespaceLoaded("future") && !inherits(future::plan(), "sequential") &&
    requireNamespace("future.apply", quietly = TRUE)
}

run_on_plan <- function(seeded, work, shared, advance) {
  results <- withCallingHandlers(
    future.apply::future_lapply(
      seeded, run_remotely,
      work = work, shared = for_travel(shared), threads = cpp_threads(),
      future.seed = TRUE, future.globals = FALSE
    ),
    genpolicy_task_done = function(done) advance()
  )
  if (has_user_function(shared)) check_travelled(results, seeded, work, shared)
  results
}

#' A user's function may lean on something in this session that did not travel. So one task
#' is done again here: one that failed, or else the first.
#' @noRd
check_travelled <- function(results, seeded, work, shared) {
  at <- which.max(vapply(results, inherits, NA, "error"))
  here <- run_here(seeded[at], work, shared)[[1]]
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
run_remotely <- function(one, work, shared, threads) {
  before <- RNGkind()
  on.exit(RNGkind(before[1], before[2], before[3]))
  local_threads(threads)
  result <- tryCatch(run_here(list(one), work, shared)[[1]], error = identity)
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
