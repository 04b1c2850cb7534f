# Sourced by the other scripts, which are run from the top of the checkout.
# Nothing here needs root.

#' Makes sure that the first library can be written to
#' @return Nothing.
use_writable_library <- function() {
  if (file.access(.libPaths()[1], 2) != 0) {
    own <- strsplit(Sys.getenv("R_LIBS_USER"), .Platform$path.sep)[[1]][1]
    dir.create(own, recursive = TRUE, showWarnings = FALSE)
    .libPaths(c(own, .libPaths()))
  }
  Sys.setenv(R_LIBS = paste(.libPaths(), collapse = .Platform$path.sep))
}

#' Installs a package and what it needs, with a line for each, and their logs only on failure
#' @param package String.
#' @return Nothing.
install_quietly <- function(package) {
  needed <- try(tools::package_dependencies(package, recursive = TRUE)[[1]], silent = TRUE)
  if (inherits(needed, "try-error")) needed <- NULL
  for (name in c(setdiff(needed, .packages(all.available = TRUE)), package)) {
    message("Installing ", name)
  }
  logs <- tempfile()
  dir.create(logs)
  try(utils::install.packages(package, quiet = TRUE, keep_outputs = logs, Ncpus = 2))
  for (log in list.files(logs, full.names = TRUE)) {
    lines <- readLines(log, warn = FALSE)
    if (!any(startsWith(lines, "* DONE"))) writeLines(utils::tail(lines, 60))
  }
}

#' Installs those packages that cannot be loaded yet
#' @param packages Character vector.
#' @param required Flag: is a failure an error?
#' @return A flag: are they all installed?
ensure_packages <- function(packages, required = TRUE) {
  absent <- function() packages[!vapply(packages, requireNamespace, NA, quietly = TRUE)]
  if (length(absent())) {
    if (any(getOption("repos") == "@CRAN@")) {
      utils::chooseCRANmirror(ind = 1, local.only = TRUE)
    }
    for (package in absent()) if (package %in% absent()) install_quietly(package)
  }
  if (required && length(absent())) {
    stop("Could not install ", toString(absent()), ".", call. = FALSE)
  }
  length(absent()) == 0
}

#' @return Character vector: the names under Suggests.
suggested_packages <- function() {
  trimws(sub("\\(.*", "", strsplit(read.dcf("DESCRIPTION", "Suggests"), ",")[[1]]))
}

#' Builds the checkout, installs it and attaches it
#' @param also Character vector of other packages that the script needs.
#' @return Nothing.
install_genpolicy <- function(also = NULL) {
  use_writable_library()
  ensure_packages(c("Rcpp", "RcppEigen", also))
  from <- "."
  if (file.access("src", 2) != 0) {
    from <- file.path(tempfile(), "genpolicy")
    dir.create(from, recursive = TRUE)
    parts <- c("DESCRIPTION", "NAMESPACE", "R", "src", "man", "inst")
    file.copy(parts, from, recursive = TRUE, copy.mode = FALSE)
  }
  if (!nzchar(Sys.getenv("MAKEFLAGS"))) Sys.setenv(MAKEFLAGS = "-j2")
  message("Installing genpolicy; the first build takes a minute or two.")
  log <- suppressWarnings(system2(
    file.path(R.home("bin"), "R"),
    c("CMD", "INSTALL", "-l", shQuote(.libPaths()[1]), shQuote(from)),
    stdout = TRUE, stderr = TRUE
  ))
  if (!is.null(attr(log, "status"))) {
    writeLines(utils::tail(log, 60))
    stop("genpolicy did not build. It needs a C++17 compiler.", call. = FALSE)
  }
  library(genpolicy)
}
