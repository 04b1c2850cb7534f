# Tasks in forked copies of this process. R code cannot run on threads, and a fold is mostly R
# code, so this is how `threads` shares out folds.

#' @param threads Count that the user allows.
#' @param shared List of what the tasks need. A user's function stays in this process: it may
#'   hold a connection, or threads of its own, that a copy cannot use.
#' @return The count of processes to use.
#' @noRd
count_forks <- function(threads, shared) {
  if (threads == 1 || !can_fork() || has_future_plan() || has_user_function(shared)) {
    return(1L)
  }
  min(threads, parallel::detectCores(), na.rm = TRUE)
}

#' A copy of a process with a window, or with a linear algebra library that keeps OpenMP
#' threads, can hang or crash. So can one that uses the system libraries of macOS.
#' @param system,gui,blas Strings.
#' @return A flag.
#' @noRd
can_fork <- function(system = Sys.info()[["sysname"]], gui = .Platform$GUI,
                     blas = extSoftVersion()[["BLAS"]]) {
  system == "Linux" && gui %in% c("X11", "unknown") &&
    !grepl("openmp|openblaso|flexiblas|mkl|blis", blas, ignore.case = TRUE)
}

#' @param jobs List.
#' @param run Function of one of them.
#' @param forks Count.
#' @param progress List from new_progress().
#' @return A list of results, with NULL for any job that failed or signalled anything. Those are
#'   for the caller to run, so that the user hears just what one process would have said.
#' @noRd
run_forked <- function(jobs, run, forks, progress) {
  silently <- function(job) {
    tryCatch(run(job), error = as.null, warning = as.null, message = as.null)
  }
  results <- vector("list", length(jobs))
  done <- 0
  # Forking costs time, so only progress is a reason to come back: about every two seconds.
  rounds <- if (progress$is_heard) 1 else length(jobs)
  while (done < length(jobs)) {
    wave <- (done + 1):min(done + rounds * forks, length(jobs))
    started <- seconds_now()
    outcome <- suppressWarnings(
      parallel::mclapply(jobs[wave], silently, mc.set.seed = FALSE, mc.cores = forks)
    )
    finished <- vapply(outcome, is.list, NA)
    results[wave[finished]] <- outcome[finished]
    for (job in which(finished)) progress$advance()
    done <- max(wave)
    rounds <- ceiling(2 * rounds / max(seconds_now() - started, 0.01))
  }
  results
}
