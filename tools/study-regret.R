# How good are the rules of recommend_policy()? About eight core-minutes. The other methods'
# figures, on the same trials, come from tools/study-rivals.R.
#   Rscript tools/study-regret.R
source("tools/study.R")
source("tools/worlds.R")
install_genpolicy("survival")

publish(compare_in_worlds(function(trial, target) {
  fits <- list(
    "defaults" = recommend_in(trial), "Gamma 1" = recommend_in(trial, gamma = 1),
    "lasso" = recommend_in(trial, effect_model = "lasso")
  )
  fits[["fitted points"]] <- recommend_in(trial, control = policy_control(whole_points = FALSE))
  # A skewed covariate can lie far beyond a small trial's range.
  suppressWarnings(classes = "genpolicy_warning", {
    effect <- predict(fits$defaults, target, "effect") * if (trial$outcome == "count") -1 else 1
    c(
      lapply(fits, function(fit) predict(fit, target) == "1"),
      list("sign of the model" = effect > trial$cost)
    )
  })
}), "regret-worlds")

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
