# grf's 95% intervals for a patient's effect, on the first trials of tools/study-uncertainty.R;
# about 8 core-minutes. It does not use genpolicy, so it need only be run again when the worlds
# change.
#   Rscript tools/study-rivals-intervals.R
source("tools/study.R")
source("tools/worlds.R")
source("tools/worlds-published.R")
use_writable_library()
ensure_packages("grf")

# The larger trials are left out for their time.
small <- names(Filter(function(world) world$n <= 1000, all_worlds))
runs <- in_worlds(names = small, count = size(6, 1), function(trial, new) {
  forest <- grow_forest(trial, size(1000, 100))
  effect <- predict(forest, new$x[interval_rows, ], num.threads = 1, estimate.variance = TRUE)
  margin <- qnorm(0.975) * sqrt(effect$variance.estimates)
  judge_intervals(
    effect$predictions - margin, effect$predictions + margin, new$benefit[interval_rows], trial
  )
})
publish(aggregate(cbind(coverage, width, score) ~ world + family, runs, mean), "intervals-grf")
