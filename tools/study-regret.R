# How good are the rules of recommend_policy()? About ten minutes. The other methods'
# figures, on the first of the same trials, come from tools/study-rivals.R.
#   Rscript tools/study-regret.R
source("tools/study.R")
source("tools/worlds.R")
install_genpolicy()

recommend <- function(trial, ...) {
  recommend_policy(y ~ ., trial, "arm", "higher", "0", repeats = 0, ...)
}

publish(compare_in_worlds(size(60, 2), function(trial, target) {
  fits <- list(
    "Gamma 1" = recommend(trial, gamma = 1), "defaults" = recommend(trial),
    "paper's method" = learn_policy(y ~ ., trial, "arm", "higher", 2, baseline = "0")
  )
  lapply(fits, function(fit) predict(fit, target) == "1")
}), "regret-worlds")

# Everyone benefits alike, by four standard errors of the difference in means.
alike <- cells(n = c(300, 1000, 5000), outcome = c("normal", "binary"))
publish(for_cells(alike, function(cell, i) {
  treated <- replicates(size(200, 2), first = 1e4 * i, function() {
    trial <- draw_world(worlds$null, cell$n)[1:13]
    trial$y <- if (cell$outcome == "normal") {
      trial$arm * 8 / sqrt(cell$n) + rnorm(cell$n)
    } else {
      rbinom(cell$n, 1, 0.3 + (trial$arm - 0.5) * 8 * sqrt(0.21 / cell$n))
    }
    recommend(trial)$shares[["1"]]
  })
  data.frame(treated = mean(treated), se = sd(treated) / sqrt(length(treated)))
}), "regret-alike")

# The paper's simulation, against its oracle who sees the hidden trait.
set.seed(0)
target <- simulate_selection(size(1e5, 1e4))
publish(for_cells(cells(gamma = c(1, 2, 4, 8)), function(cell, i) {
  regrets <- replicates(size(50, 2), function() {
    people <- simulate_selection()
    fit <- recommend_policy(
      y ~ x1 + x2 + x3 + x4 + x5, people[people$selected, ], "treatment", "lower", "0",
      gamma = cell$gamma, repeats = 0
    )
    regret(predict(fit, target) == "1", target$effect)
  })
  data.frame(regret = mean(regrets), se = sd(regrets) / sqrt(length(regrets)))
}), "regret-paper")
