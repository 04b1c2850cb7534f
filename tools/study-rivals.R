# The regret of other methods in the worlds of tools/worlds.R; about 45 core-minutes. It does
# not use genpolicy, so it need only be run again when the worlds change.
#   Rscript tools/study-rivals.R
source("tools/study.R")
source("tools/worlds.R")
use_writable_library()
ensure_packages("grf")

publish(compare_in_worlds(function(trial, target) {
  forest <- grow_forest(trial, 500)
  list(
    "best arm for all" = rep(grf::average_treatment_effect(forest)[[1]] > trial$cost, nrow(target)),
    "sign of grf" = predict(forest, target, num.threads = 1)$predictions > trial$cost
  )
}), "regret-rivals")
