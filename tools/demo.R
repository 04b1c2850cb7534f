# Installs genpolicy, analyses ACTG 175 and writes the plots to demo-output/.
#   Rscript tools/demo.R
source("tools/setup.R")
install_genpolicy()
set.seed(175)

if (ensure_packages("speff2trial", required = FALSE)) {
  cat("ACTG 175: zidovudine (arm 0) against zidovudine and zalcitabine (2)\n\n")
  trial <- subset(speff2trial::ACTG175, arms %in% c(0, 2))
  fit <- recommend_policy(
    cd420 - cd40 ~ age + wtkg + cd40 + karnof + cd80 + gender + homo + race +
      drugs + symptom + str2 + hemo,
    data = trial, treatment = "arms", better = "higher", baseline = "0", unit = "cells/mm3"
  )
} else {
  cat("speff2trial could not be installed, so this uses survival::colon.\n\n")
  ensure_packages("survival")
  fit <- recommend_policy(
    Surv(time, status) ~ sex + age + obstruct + nodes + extent + surg,
    data = subset(survival::colon, etype == 2), treatment = "rx",
    better = "higher", baseline = "Obs", horizon = 1825, unit = "days"
  )
}
print(fit)
cat("\n")
print(fit$evaluation)

folder <- if (file.access(".", 2) == 0) "." else path.expand("~")
folder <- file.path(folder, "demo-output")
dir.create(folder, showWarnings = FALSE)
for (type in c("rule", "sensitivity", "contour")) {
  file <- file.path(folder, type)
  if (capabilities("png")) {
    png(paste0(file, ".png"), width = 7, height = 4.5, units = "in", res = 130)
  } else {
    pdf(paste0(file, ".pdf"), width = 7, height = 4.5)
  }
  plot(fit, type)
  dev.off()
}
if (requireNamespace("rmarkdown", quietly = TRUE) && rmarkdown::pandoc_available()) {
  write_report(fit, file.path(folder, "report.html"))
}
cat("\nThe plots are in", folder, "\n")
