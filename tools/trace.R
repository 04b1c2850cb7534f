# How hard is the R code to follow? Counts what one default analysis of ACTG 175 runs.
#   Rscript tools/trace.R
source("tools/study.R")
install_genpolicy("speff2trial")
space <- asNamespace("genpolicy")
files <- setdiff(Sys.glob("R/*.R"), "R/RcppExports.R")
homes <- unlist(lapply(files, function(file) {
  assignments <- Filter(function(e) is.call(e) && identical(e[[1]], quote(`<-`)), parse(file))
  names <- vapply(assignments, function(e) as.character(e[[2]]), "")
  stats::setNames(rep(file, length(names)), names)
}))
homes <- homes[vapply(mget(names(homes), space), is.function, NA)]

seen <- new.env()
deepest <- 0
note <- function(name) {
  seen[[name]] <- TRUE
  is_ours <- vapply(seq_len(sys.nframe()), function(i) {
    identical(environment(sys.function(i)), space)
  }, NA)
  deepest <<- max(deepest, sum(is_ours))
}
for (name in names(homes)) {
  suppressMessages(trace(name, as.call(list(note, name)), print = FALSE, where = space))
}
set.seed(1)
fit <- space$recommend_policy(actg_formula, actg(), "arms", "higher", "0", repeats = 1)
print(c(
  functions = length(seen), files = length(unique(homes[names(seen)])), depth = deepest,
  all_functions = length(homes), all_files = length(files),
  all_lines = sum(lengths(lapply(files, readLines)))
))
