# Fails if code in R/ uses something of a later step, if files call one another in a circle, or if
# an exported function is not in the file of its name. tools/lint.sh calls this.
#   Rscript tools/layers.R
steps <- c(
  "bias", "input", "target", "folds", "score", "effects", "policy", "fit", "evaluate", "subgroup",
  "print", "export", "plot", "report"
)

# The step of each file that is named for what it exports.
doors <- c(
  transport_weights = "target", calibrate_gamma = "print",
  evaluate_sites = "subgroup", scores = "score", policies = "policy",
  learn_policy = "fit", drop_data = "fit", policy_path = "fit",
  generalization_bound = "fit", worst_case = "fit", evaluate_policy = "evaluate",
  recommend_policy = "evaluate", tipping_point = "evaluate", subgroup_effects = "subgroup",
  size_trial = "subgroup", trade_off = "subgroup",
  evaluate_rule = "evaluate", tidy = "print", export_rule = "export", write_report = "report"
)

#' @param file Character vector of file names.
#' @return Integer vector: the position of each one's step, or 0 for a helper.
step_of <- function(file) {
  prefix <- sub("[-.].*", "", basename(file))
  match(ifelse(prefix %in% names(doors), doors[prefix], prefix), steps, nomatch = 0)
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
files <- unique(definitions$file)
reaches <- matrix(FALSE, length(files), length(files), dimnames = list(files, files))
for (i in seq_len(nrow(definitions))) {
  from <- definitions[i, ]
  to <- definitions[definitions$name %in% from$uses[[1]], ]
  reaches[from$file, setdiff(to$file, from$file)] <- TRUE
  to <- to[step_of(to$file) > step_of(from$file), ]
  faults <- c(faults, sprintf("%s: %s uses %s of %s", from$file, from$name, to$name, to$file))
}
for (file in files) reaches <- reaches | outer(reaches[, file], reaches[file, ], `&`)
faults <- c(faults, sprintf("%s is in a circle", files[diag(reaches)]))

exports <- sub("export\\((.*)\\)", "\\1", grep("^export\\(", readLines("NAMESPACE"), value = TRUE))
topics <- sub(".*_policy$|policy_control", "policies", sub("^score_.*", "scores", exports))
homes <- sub("R/(.*)[.]R", "\\1", definitions$file[match(exports, definitions$name)])
faults <- c(faults, sprintf("%s is in %s", exports, homes)[homes != exports & homes != topics])
writeLines(faults)
quit(status = as.integer(length(faults) > 0))
