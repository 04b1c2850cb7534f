# Saves this version's seeded results and arguments for tests/testthat/test-released.R.
# Run it once for each release; a fixture is never written again.
#   Rscript tools/pin-results.R
source("tools/setup.R")
install_genpolicy(c("generics", "survival"))
source("tests/testthat/helper-trials.R")
source("tests/testthat/helper-released.R")

file <- sprintf("tests/testthat/fixtures/results-%s.rds", utils::packageVersion("genpolicy"))
if (file.exists(file)) stop(file, " exists, and must stay as it is.")
saveRDS(compress = "xz", file = file, list(
  results = released_results(), arguments = released_arguments(),
  exports = getNamespaceExports("genpolicy")
))
