# lintr on all R code, with genpolicy installed. tools/lint.sh calls this.
library(testthat)
library(genpolicy)

# lintr looks for a script's functions in the session, so load what they share.
source("tools/study.R")
source("tools/worlds.R")
source("tools/benchmarks/measures.R")
for (file in Sys.glob("tests/testthat/helper-*.R")) source(file)

lints <- lapply(c("R", "inst/extdata", "tests", "tools", "vignettes"), function(folder) {
  files <- list.files(folder, "\\.(R|Rmd)$", recursive = TRUE, full.names = TRUE)
  lapply(setdiff(files, "R/RcppExports.R"), lintr::lint)
})
lints <- Filter(length, unlist(lints, recursive = FALSE))
for (found in lints) print(found)
quit(status = as.integer(length(lints) > 0))
