# Speed and memory as ratios within one run; about forty minutes on an idle
# machine. Memory is read from /proc, so it needs Linux.
#   Rscript tools/benchmark.R [rivals] [analysis] [solver]
source("tools/study.R")
install_genpolicy(c("future.apply", "speff2trial", "grf", "policytree"))
if (!nzchar(system.file(package = "predtools"))) install_quietly("predtools")

sizes <- size(10^(3:6), 10^(3:4))
source("tools/benchmarks/measures.R")
all_parts <- c("rivals", "analysis", "solver")
parts <- intersect(all_parts, commandArgs(TRUE))
for (part in if (length(parts)) parts else all_parts) {
  rows <- list()
  source(file.path("tools", "benchmarks", paste0(part, ".R")))
  publish(do.call(rbind, rows), paste0("benchmark-", part))
  note_machine(part)
}
