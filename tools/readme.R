# Runs the README's example, and rewrites its output and its plot.
#   Rscript tools/readme.R
source("tools/setup.R")
install_genpolicy("speff2trial")

lines <- readLines("README.md")
first <- match("```r", lines)
last <- first + match("```", lines[-seq_len(first)])
code <- grep("^#>", lines[(first + 1):(last - 1)], value = TRUE, invert = TRUE)

dir.create("man/figures", showWarnings = FALSE)
png("man/figures/contour.png", width = 7, height = 3.8, units = "in", res = 110)
output <- capture.output(source(exprs = parse(text = code), print.eval = TRUE, echo = FALSE))
invisible(dev.off())
writeLines(
  c(lines[seq_len(first)], code, trimws(paste("#>", output)), lines[last:length(lines)]),
  "README.md"
)
