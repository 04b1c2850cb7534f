# Installs genpolicy and what its tests need, and runs them.
#   Rscript tools/test.R          skips the tests of absent optional packages
#   Rscript tools/test.R --all    installs every suggested package first
# Exported SQL is tested in SQLite and, under tools/with-databases.sh, in its two servers.
#
# Valgrind computes without long doubles, as Apple silicon does. This runs a part of the export
# tests so, on the genpolicy that is already installed:
#   R -d "valgrind --tool=none -q" --no-echo -f tools/test.R --args --no-long-double
source("tools/setup.R")
# A test runs once, so compiling it costs more than it saves.
invisible(compiler::enableJIT(0))
filter <- NULL
if ("--no-long-double" %in% commandArgs(TRUE)) {
  # sum() adds in long doubles, where there are any.
  if (sum(c(1, 2^-60, -1)) != 0) {
    stop("This R has long doubles. Run it under valgrind, as tools/test.R shows.", call. = FALSE)
  }
  use_writable_library()
  # Without these the tests would be skipped, and pass.
  ensure_packages(c("testthat", "RSQLite"))
  Sys.setenv(GENPOLICY_EXPORT_BRIEF = "true", GENPOLICY_EXPORT_RUNS = 4)
  filter <- "^export(-meaning|-numbers|-properties)?$"
} else {
  drivers <- c("RPostgreSQL", "RMySQL")
  install_genpolicy(c(
    if ("--all" %in% commandArgs(TRUE)) setdiff(suggested_packages(), drivers) else "testthat",
    if (nzchar(Sys.getenv("GENPOLICY_POSTGRES"))) c("RSQLite", drivers)
  ))
  invisible(ensure_packages(c("speff2trial", "survival"), required = FALSE))
}

# testthat writes beside the tests, and the checkout may be read-only.
copy <- tempfile()
dir.create(copy)
invisible(file.copy("tests/testthat", copy, recursive = TRUE, copy.mode = FALSE))
Sys.setenv(NOT_CRAN = "true")
results <- as.data.frame(testthat::test_dir(
  file.path(copy, "testthat"),
  filter = filter, package = "genpolicy", load_package = "installed", reporter = "summary",
  stop_on_failure = FALSE
))
failed <- results$failed > 0 | results$error | results$warning > 0
cat(sprintf(
  "%d passed, %d failed, %d skipped\n",
  sum(!failed & !results$skipped), sum(failed), sum(results$skipped)
))
quit(status = as.integer(any(failed)))
