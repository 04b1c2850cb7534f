# The regret of other methods in the worlds of tools/worlds.R; about 45 core-minutes. It does
# not use genpolicy, so it need only be run again when the worlds change.
#   Rscript tools/study-rivals.R
source("tools/study.R")
source("tools/worlds.R")
use_writable_library()
ensure_packages("grf")

publish(compare_in_worlds(function(trial, target) {
  data <- trial$data
  shared <- list(X = trial$x, W = data$arm, W.hat = 0.5, num.trees = 500, num.threads = 1)
  forest <- switch(trial$outcome,
    survival = do.call(grf::causal_survival_forest, c(shared, list(
      Y = data$time, D = data$y, horizon = horizon,
      failure.times = seq(0, horizon, length.out = 100)
    ))),
    count = do.call(grf::causal_forest, c(shared, list(Y = -data$y / data$time))),
    do.call(grf::causal_forest, c(shared, list(Y = data$y)))
  )
  list(
    "best arm for all" = rep(grf::average_treatment_effect(forest)[[1]] > trial$cost, nrow(target)),
    "sign of grf" = predict(forest, target, num.threads = 1)$predictions > trial$cost
  )
}), "regret-rivals")
