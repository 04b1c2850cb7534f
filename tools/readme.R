# Runs the README's example, and rewrites its output, its plot and the headline figures.
#   Rscript tools/readme.R
source("tools/setup.R")
install_genpolicy("predtools")

lines <- readLines("README.md")
first <- match("```r", lines)
last <- first + match("```", lines[-seq_len(first)])
code <- grep("^#>", lines[(first + 1):(last - 1)], value = TRUE, invert = TRUE)

png(file.path(getwd(), "man/figures/sites.png"), width = 7, height = 4.4, units = "in", res = 110)
checkout <- setwd(tempdir())
output <- capture.output(source(exprs = parse(text = code), print.eval = TRUE, echo = FALSE))
setwd(checkout)
invisible(dev.off())
lines <- c(lines[seq_len(first)], code, trimws(paste("#>", output)), lines[last:length(lines)])

# The paragraph must follow the figures.
overall <- sites$overall
verdict <- genpolicy:::verdict_of(fit)
stopifnot(
  verdict$helps == "tPA", verdict$instead == "nothing", overall$advantage[3] > 0,
  overall$advantage[3] < 2 * overall$advantage_std_error[3], sites$new_site$conf_low < 0
)
prevented <- -1000 * fit$parts$estimate[fit$parts$kind == "outcome"]
confirmed <- sprintf(
  paste(
    "The trial confirms that tPA saves lives: %.0f per 1,000 if everyone has it. The score keeps",
    "%.1f of those with a third of the doses. In regions that it had not seen, it gained %.1f per",
    "1,000 after cost (standard error %.1f), against %.1f for the best single drug. So it is the",
    "best guess at this price, but even this trial is too small to confirm it, and the printout",
    "says so."
  ),
  prevented[2], prevented[1], 1000 * overall$gain[1], 1000 * overall$std_error[1],
  1000 * overall$gain[3]
)
stopifnot(round(3 * fit$shares[["tPA"]], 1) == 1)
lines <- c(
  lines[seq_len(grep("^<!-- tools/readme.R writes this paragraph", lines))], "",
  strwrap(confirmed, 90), "", lines[match("## Install", lines):length(lines)]
)

stored <- function(name) read.csv(file.path("inst", "extdata", paste0(name, ".csv")))
worlds <- subset(rbind(stored("regret-worlds"), stored("regret-rivals")), !is.na(regret))
regrets <- function(worlds) {
  tapply(worlds$regret, worlds$rule, mean)[c("defaults", "sign of grf", "best arm for all")]
}
overall <- regrets(worlds)
risk <- regrets(subset(worlds, family == "risk"))
kept <- stored("trials-kept")
stopifnot(kept$least_agree == 1)
coverage <- stored("hidden-coverage")
intervals <- stored("intervals-worlds")
designs <- stored("designs-null")
tipping <- stored("trials-tipping")
harms <- subset(stored("harms"), !is.na(composite) & world != "the same risks")
forest <- subset(stored("benchmark-rivals"), measure == "analysis_forest")
headlines <- c(
  sprintf(
    paste(
      "Over %d simulated worlds, mean regret (0 is the best rule and 50 a coin) is %.1f for",
      "`recommend_policy()` at its defaults. It is %.1f for the sign of grf's causal forest, and",
      "%.1f for the best arm for everyone. Where risk drives the effect, they are %.1f, %.1f and",
      "%.1f."
    ),
    sum(worlds$rule == "defaults"), overall[1], overall[2], overall[3], risk[1], risk[2], risk[3]
  ),
  sprintf(
    paste(
      "Whole points account for %.1f of that regret. Where a benefit and a harm follow different",
      "risks, regret is %.1f with `harms`, %.1f with a composite outcome and %.1f with a flat cost."
    ),
    overall[1] - mean(worlds$regret[worlds$rule == "fitted points"]), mean(harms$harms),
    mean(harms$composite), mean(harms$flat)
  ),
  sprintf(
    paste(
      "On ACTG 175, colon and GUSTO-I, the defaults keep at least %.0f%% of the cross-validated",
      "gain of giving everyone the proven arm. The rule does not depend on the seed."
    ),
    floor(100 * min(kept$kept))
  ),
  sprintf(
    paste(
      "Where the printed rule was not the baseline, the 95%% bound was below its true gain in at",
      "least %.1f%% of simulated trials of each kind. In %d awkward designs with no effect, such",
      "as unequal sites or 9:1 allocation, at most %.1f%% were certified."
    ),
    100 * min(stored("gain-coverage")$holds_if_changed, na.rm = TRUE), nrow(designs),
    100 * max(designs$certified)
  ),
  sprintf(
    paste(
      "With the worst selection that Gamma = 4 and `hidden` allow, the 95%% bound held in at least",
      "%.1f%% of simulated trials of each kind. With no effect, at most %.1f%% were certified."
    ),
    100 * min(coverage[c("fixed", "learned", "printed")]),
    100 * max(stored("hidden-null")$printed)
  ),
  sprintf(
    paste(
      "A patient's 95%% interval held the true effect %.0f%% of the time over %d worlds, and",
      "%.0f%% in the worst of them."
    ),
    100 * mean(intervals$coverage), nrow(intervals), 100 * min(intervals$coverage)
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
  lines[seq_len(grep("^<!-- tools/readme.R writes this list", lines))], "", list, "",
  "The evidence, harms, bounds, uncertainty and performance vignettes give the methods.", "",
  lines[match("## Vignettes", lines):length(lines)]
), "README.md")
