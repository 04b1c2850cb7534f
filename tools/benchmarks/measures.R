# How tools/benchmark.R measures and records.

rows <- list()

#' Adds a line to the table
#' @param measure,case Strings.
#' @param ratio Number.
#' @param ours,theirs Numbers: the objective that each reached; higher is better.
#' @return Nothing.
record <- function(measure, case, ratio, ours = NA, theirs = NA) {
  if (is.numeric(case)) case <- sprintf("n = 1e%d", log10(case))
  row <- data.frame(measure, case, ratio, ours = ours + 0, theirs = theirs + 0)
  message(paste(format(row), collapse = "  "))
  rows[[length(rows) + 1]] <<- row
}

runs_for <- function(n) max(3, min(21, 1e6 / n))

#' Times two functions in turn, so that a slow spell hits both
#' @param ours,theirs Functions of no arguments, called with the same seed.
#' @param times Count.
#' @return A list: the median `ratio` of their time to ours, our median `seconds`, and each
#'   one's mean value.
versus <- function(ours, theirs, times) {
  each <- vapply(seq_len(times), function(seed) {
    unlist(lapply(list(ours, theirs), function(f) {
      set.seed(seed)
      timed(f())
    }))
  }, numeric(4))
  list(
    ratio = median(each[4, ] / each[2, ]), seconds = median(each[2, ]),
    ours = mean(each[1, ]), theirs = mean(each[3, ])
  )
}

#' In a fresh process, so that no earlier garbage counts
#' @param n,p Counts of rows and covariates of linear_trial().
#' @param analyse Function of those data, which uses only genpolicy.
#' @return Bytes: the data, and the most that the process grew beyond them.
peak_memory <- function(n, analyse, p = 20) {
  worker <- parallel::makePSOCKcluster(1)
  on.exit(parallel::stopCluster(worker))
  parallel::clusterCall(worker, function(n, p, analyse, draw) {
    library(genpolicy)
    resident <- function(field) {
      line <- grep(field, readLines("/proc/self/status"), value = TRUE)
      1024 * as.double(gsub("\\D", "", line))
    }
    set.seed(1)
    analyse(draw(200))
    data <- draw(n, p)
    gc()
    writeLines("5", "/proc/self/clear_refs")
    before <- resident("VmRSS")
    analyse(data)
    c(data = as.double(object.size(data)), extra = resident("VmHWM") - before)
  }, n, p, analyse, linear_trial)[[1]]
}

#' Sends Ctrl-C to copies of this process, at moments spread evenly over the work
#' @param work Function of no arguments.
#' @param seconds Number, how long it takes.
#' @param moments Count.
#' @return The longest wait, in seconds, until the work had stopped.
slowest_stop <- function(work, seconds, moments) {
  max(vapply(seconds * seq_len(moments) / (moments + 1), function(moment) {
    copy <- parallel::mcparallel(tryCatch(
      repeat suppressMessages(work()),
      interrupt = function(condition) Sys.time()
    ))
    Sys.sleep(moment)
    sent <- Sys.time()
    tools::pskill(copy$pid, tools::SIGINT)
    as.double(parallel::mccollect(copy)[[1]] - sent, units = "secs")
  }, 0))
}
