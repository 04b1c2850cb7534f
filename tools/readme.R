# Runs the README's example, and rewrites its output, its plot and the headline figures.
#   Rscript tools/readme.R
source("tools/setup.R")
install_genpolicy(c("rmarkdown", "speff2trial"))

lines <- readLines("README.md")
first <- match("```r", lines)
last <- first + match("```", lines[-seq_len(first)])
code <- grep("^#>", lines[(first + 1):(last - 1)], value = TRUE, invert = TRUE)

png(file.path(getwd(), "man/figures/contour.png"), width = 7, height = 3.8, units = "in", res = 110)
checkout <- setwd(tempdir())
output <- capture.output(source(exprs = parse(text = code), print.eval = TRUE, echo = FALSE))
setwd(checkout)
invisible(dev.off())
lines <- c(lines[seq_len(first)], code, trimws(paste("#>", output)), lines[last:length(lines)])

stored <- function(name) read.csv(file.path("inst", "extdata", paste0(name, ".csv")))
worlds <- rbind(stored("regret-worlds"), stored("regret-rivals"))
regret <- function(rule) mean(worlds$regret[worlds$rule == rule], na.rm = TRUE)
kept <- stored("trials-kept")
coverage <- stored("hidden-coverage")
tipping <- stored("trials-tipping")
forest <- subset(stored("benchmark"), measure == "analysis_forest")
headlines <- c(
  sprintf(
    paste(
      "Over %d simulated worlds, mean regret (0 is the best rule and 50 a coin) is %.1f for",
      "`recommend_policy()` at its defaults and %.1f at Gamma = 1. It is %.1f for the sign of",
      "grf's causal forest, %.1f for grf with a depth-2 policytree, and %.1f for the best arm for",
      "everyone. Two of our settings were chosen on other draws from these worlds."
    ),
    sum(worlds$rule == "defaults" & !is.na(worlds$regret)), regret("defaults"), regret("Gamma 1"),
    regret("sign of grf"), regret("grf and policytree"), regret("best arm for all")
  ),
  sprintf(
    paste(
      "On ACTG 175, colon and GUSTO-I, the defaults keep at least %.0f%% of the cross-validated",
      "gain of giving everyone the proven arm. In the least stable of them, two seeds agree on",
      "%.0f%% of patients on average."
    ),
    floor(100 * min(kept$kept)), floor(100 * min(kept$agree))
  ),
  sprintf(
    paste(
      "With the worst selection that Gamma = 4 and `hidden` allow, the 95%% bound held in at least",
      "%.1f%% of simulated trials of each kind. With no effect, at most %.1f%% were certified."
    ),
    100 * min(coverage[c("fixed", "learned")]), 100 * max(stored("hidden-null")$certified)
  ),
  sprintf(
    paste(
      "On ACTG 175 with 12 covariates, arm 2 for all withstands Gamma = %.1f if hidden traits move",
      "the effect by an SD of 10 cells, and %.1f with no limit on them."
    ),
    floor(10 * tipping$gamma[tipping$hidden == 10]) / 10,
    floor(10 * tipping$gamma[tipping$hidden == Inf]) / 10
  ),
  sprintf(
    paste(
      "The whole analysis, with 10 cross-validations, takes %.2f of the time of one causal forest",
      "on ACTG 175, and %.2f on GUSTO-I."
    ),
    forest$ratio[forest$case == "ACTG 175"], forest$ratio[forest$case == "GUSTO-I"]
  )
)
list <- unlist(lapply(headlines, strwrap, width = 92, initial = "- ", prefix = "  "))
writeLines(c(
  lines[seq_len(grep("^<!-- tools/readme.R", lines))], "", list, "",
  "The evidence, method and performance vignettes give the commands and the errors.", "",
  lines[match("## Vignettes", lines):length(lines)]
), "README.md")
