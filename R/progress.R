# One line on the console that says how far long work has come, and is wiped at its end.

# Work within a task shows no progress of its own.
tasks_state <- new.env()

#' @param label String.
#' @param steps Count.
#' @param tasks Flag: are the steps tasks? Those are reported to progressr too.
#' @param patience Number of seconds that the work may take unseen.
#' @return A list of the functions `advance()` and `close()`.
#' @noRd
new_progress <- function(label, steps, tasks = FALSE, patience = if (tasks) 0 else 1) {
  if (steps < 2 || isTRUE(tasks_state$inside)) {
    return(list(advance = invisible, close = invisible))
  }
  tick <- if (tasks && isNamespaceLoaded("progressr")) {
    progressr::progressor(steps, enable = TRUE, envir = parent.frame())
  }
  line <- if (show_progress() && !progressr_is_listening()) new_line(label, steps, patience)
  list(
    advance = function() for (report in c(tick, line$advance)) report(),
    close = line$close %||% invisible
  )
}

new_line <- function(label, steps, patience) {
  started <- seconds_now()
  done <- width <- 0
  draw <- function() {
    if (seconds_now() - started >= patience) {
      text <- paste0(label, ": ", done, " of ", steps, " steps")
      width <<- nchar(text)
      # The cursor goes back, so that any message is written over the line.
      cat(text, "\r", sep = "", file = stderr())
    }
  }
  draw()
  list(
    advance = function() {
      done <<- done + 1
      draw()
    },
    close = function() if (width > 0) cat(strrep(" ", width), "\r", sep = "", file = stderr())
  )
}

seconds_now <- function() proc.time()[["elapsed"]]

progressr_is_listening <- function() {
  within <- function(i) identical(sys.function(i), progressr::with_progress)
  isNamespaceLoaded("progressr") &&
    (progressr::handlers(global = NA) || any(vapply(seq_len(sys.nframe()), within, NA)))
}

show_progress <- function() {
  isTRUE(getOption("genpolicy.progress", interactive()))
}
