# What happens when sicker patients drop out, and more so in one arm? About five minutes.
#   Rscript tools/study-censoring.R
source("tools/study.R")
install_genpolicy("survival")

horizon <- 1
death_rate <- function(x, arm) 0.6 * exp(0.9 * x - 0.2 * arm)

#' @param n Count.
#' @return A data frame. Under the drug, dropping out rises steeply with `x`.
draw_trial <- function(n) {
  trial <- data.frame(x = runif(n, -1.7, 1.7), z = rnorm(n), arm = rbinom(n, 1, 0.5))
  death <- rexp(n, death_rate(trial$x, trial$arm))
  end <- rexp(n, ifelse(trial$arm == 1, 0.6 * exp(0.8 * trial$x), 0.2 * exp(0.3 * trial$x)))
  cbind(trial, time = pmin(death, end), status = death <= end)
}

#' @param estimand String.
#' @return The true gain of the drug for all.
true_gain <- function(estimand) {
  value <- function(rate) {
    if (estimand == "survival") exp(-rate * horizon) else (1 - exp(-rate * horizon)) / rate
  }
  integrate(function(x) value(death_rate(x, 1)) - value(death_rate(x, 0)), -1.7, 1.7)$value / 3.4
}

grid <- cells(censoring = c("km", "cox"), estimand = c("rmst", "survival"))
publish(for_cells(grid, function(cell, i) {
  runs <- replicates(size(500, 4), function() {
    fit <- learn_policy(
      Surv(time, status) ~ x + z, draw_trial(1500), "arm", "higher", 1,
      baseline = "0", horizon = horizon, estimand = cell$estimand,
      score = score_dr(0.5, censoring = cell$censoring, folds = 2)
    )
    unlist(evaluate_policy(fit, rule = "1")[c("estimate", "conf_bound")])
  })
  truth <- true_gain(cell$estimand)
  cbind(
    truth,
    bias = mean(runs[, 1]) - truth, bias_se = sd(runs[, 1]) / sqrt(nrow(runs)),
    shares(cbind(holds = runs[, 2] <= truth))
  )
}), "censoring")
