# Do the confidence bounds of evaluate_policy() hold? About three core-hours.
#   Rscript tools/study-coverage.R
source("tools/study.R")
install_genpolicy()

gamma <- 2
limits <- worst_case(0, gamma)
sizes <- size(c(200, 1000, 5000), 200)
kinds <- c("normal", "skewed", "skewed, weights", "skewed, clusters")

#' A trial, with the truth about each patient; higher is better
#'
#' A hidden trait lowers both the outcome and the effect. The target has `upper`
#' times as many people with it and `lower` times as many without, which is the most
#' that Gamma allows. Skewed noise is log-normal, with its long tail towards harm.
#' @param n Count.
#' @param kind String.
#' @return A data frame.
draw_trial <- function(n, kind) {
  id <- if (grepl("clusters", kind)) (seq_len(n) - 1) %/% 10 + 1 else seq_len(n)
  by_cluster <- function() grepl("clusters", kind) * rnorm(max(id), sd = 0.5)[id]
  hidden <- runif(n) < (1 - limits$lower) / (limits$upper - limits$lower)
  trial <- data.frame(id, x1 = rnorm(n), x2 = rnorm(n), arm = rbinom(n, 1, 0.5))
  trial$w <- if (grepl("weights", kind)) exp(0.7 * trial$x2) else 1
  trial$share <- trial$w * ifelse(hidden, limits$upper, limits$lower)
  trial$control <- 0.5 * trial$x2 - hidden + by_cluster()
  trial$effect <- 1.5 + trial$x1 - 2 * hidden + by_cluster()
  noise <- if (kind == "normal") rnorm(n) else exp(0.5) - rlnorm(n)
  trial$y <- trial$control + trial$arm * trial$effect + noise
  trial
}

learn <- function(trial, kind) {
  learn_policy(
    y ~ x1 + x2, trial, "arm", "higher", gamma,
    baseline = "0", weights = if (grepl("weights", kind)) "w",
    cluster = if (grepl("clusters", kind)) "id"
  )
}

#' @param treated Logical vector.
#' @param share Numeric vector of weights.
#' @return Named numeric vector: the true value and gain.
truth <- function(people, treated, share) {
  gain <- weighted.mean(treated * people$effect, share)
  c(value = weighted.mean(people$control, share) + gain, gain = gain)
}

baselines <- list(value = NULL, gain = "0")

grid <- cells(n = sizes, outcome = kinds)

# A learned rule against its true value and gain in the target population.
publish(for_cells(grid, function(cell, i) {
  set.seed(i)
  people <- draw_trial(size(2e5, 1e4), cell$outcome)
  hits <- replicates(size(500, 4), first = 1e4 * i, function() {
    fit <- learn(draw_trial(cell$n, cell$outcome), cell$outcome)
    true <- truth(people, predict(fit, people) == "1", people$share)
    unlist(lapply(list(draw_trial(cell$n, cell$outcome), NULL), function(fresh) {
      lapply(names(baselines), function(measure) {
        evaluate_policy(fit, fresh, c(gamma, 1), baselines[[measure]])$conf_bound <=
          true[[measure]]
      })
    }))
  })
  each <- lapply(1:4, function(k) {
    shares(cbind(holds = hits[, 2 * k - 1], gamma_1_fails = !hits[, 2 * k]))
  })
  data.frame(
    cells(measure = names(baselines), judged = c("new data", "cross-validation")),
    do.call(rbind, each)
  )
}), "coverage-target")

# The cases with no room to spare: no selection at Gamma = 1, and at Gamma = 2 an
# adversary who selects on the scores themselves. The rule is fixed.
guideline <- function(data) as.integer(data$x1 > 0)
publish(for_cells(grid, function(cell, i) {
  set.seed(i)
  fit <- learn(draw_trial(200, cell$outcome), cell$outcome)
  judge <- function(data, measure) {
    evaluate_policy(fit, data, c(1, gamma), baselines[[measure]], guideline)
  }
  people <- draw_trial(size(2e6, 1e4), cell$outcome)
  true <- lapply(names(baselines), function(measure) judge(people, measure)$worst)
  rm(people)
  hits <- replicates(size(2000, 4), first = 1e4 * i, function() {
    fresh <- draw_trial(cell$n, cell$outcome)
    unlist(lapply(1:2, function(k) {
      judge(fresh, names(baselines)[k])$conf_bound <= true[[k]]
    }))
  })
  colnames(hits) <- c("value_1", "value_2", "gain_1", "gain_2")
  shares(hits)
}), "coverage-tight")

# No effect at all. Gamma = 1 is where a false gain is easiest to certify.
nulls <- rbind(
  cells(n = sizes, outcome = kinds[c(1, 3, 4)], policy = "logistic", repeats = 1),
  cells(n = 200, outcome = "normal", policy = "logistic", repeats = 5),
  cells(n = 200, outcome = "normal", policy = "tree", repeats = 1)
)
publish(for_cells(nulls, function(cell, i) {
  shares(replicates(size(1000, 4), first = 1e4 * i, function() {
    trial <- draw_trial(cell$n, cell$outcome)
    trial$y <- trial$y - trial$arm * trial$effect
    trial[paste0("x", 3:6)] <- rnorm(4 * cell$n)
    fit <- update(
      learn(trial, cell$outcome), . ~ . + x3 + x4 + x5 + x6,
      gamma = 1, policy = cell$policy
    )
    c(certified = evaluate_policy(fit, repeats = cell$repeats)$conf_bound > 0)
  }))
}), "coverage-null")
