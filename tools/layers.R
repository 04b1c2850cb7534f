# Fails if code in R/ uses something of a later step. tools/lint.sh calls this.
#   Rscript tools/layers.R
steps <- c(
  "bias", "input", "score", "policy", "fit", "path", "evaluate", "target", "subgroup", "print",
  "plot"
)

#' @param file Character vector of file names.
#' @return Integer vector: the position of each one's step, or 0 for a helper.
step_of <- function(file) {
  prefix <- sub("[-.].*", "", basename(file))
  match(replace(prefix, prefix == "tidy", "print"), steps, nomatch = 0)
}

definitions <- do.call(rbind, lapply(Sys.glob("R/*.R"), function(file) {
  assignments <- Filter(function(e) is.call(e) && identical(e[[1]], quote(`<-`)), parse(file))
  if (length(assignments) == 0) {
    return(NULL)
  }
  uses <- lapply(assignments, function(e) {
    suppressWarnings(codetools::findGlobals(eval(call("function", NULL, e[[3]]))))
  })
  data.frame(name = vapply(assignments, function(e) as.character(e[[2]]), ""), file, uses = I(uses))
}))

faults <- sprintf("%s is defined twice", definitions$name[duplicated(definitions$name)])
for (i in seq_len(nrow(definitions))) {
  from <- definitions[i, ]
  to <- definitions[definitions$name %in% from$uses[[1]], ]
  to <- to[step_of(to$file) > step_of(from$file), ]
  faults <- c(faults, sprintf("%s: %s uses %s of %s", from$file, from$name, to$name, to$file))
}
writeLines(faults)
quit(status = as.integer(length(faults) > 0))
