# Are the averaged model's intervals, chances and trial sizes true? About ten minutes. grf's
# intervals, on the first of the same trials, come from tools/study-rivals-intervals.R.
#   Rscript tools/study-uncertainty.R
source("tools/study.R")
source("tools/worlds.R")
source("tools/worlds-published.R")
install_genpolicy("survival")
oracles <- new.env(parent = asNamespace("genpolicy"))
for (name in c("average", "posterior")) {
  sys.source(sprintf("tests/testthat/helper-%s.R", name), oracles)
}

# A skewed covariate can lie far beyond a small trial's range.
quietly <- function(code) suppressWarnings(code, classes = "genpolicy_warning")

# The sampler, against an exact posterior and on trials from its own prior ----

publish(for_cells(cells(arms = 2:3, wide = c(FALSE, TRUE)), function(cell, i) {
  set.seed(i)
  as.list(oracles$sampler_errors(cell$arms - 1, cell$wide, size(1e6, 1e4)))
}), "draws-exact")

ranks <- replicates(size(1000, 10), oracles$prior_ranks)
publish(for_cells(cells(of = colnames(ranks), level = c(0.5, 0.8, 0.95)), function(cell, i) {
  shares(cbind(coverage = abs(ranks[, cell$of] - 0.5) <= cell$level / 2))
}), "draws-prior")

# Intervals and chances ----

# In the worlds as they stand nearly every rule gains, and few chances are below 0.9. So each is run
# again with an effect of random size and sign. A trial gives the intervals' figures; and against
# the baseline and the best arm, the stated chance and whether the rule did gain.
sets <- lapply(c("as they stand" = FALSE, rescaled = TRUE), function(rescaled) {
  beliefs <- function(trial, new) {
    fit <- recommend_in(trial)
    some <- new$x[interval_rows, ]
    effect <- quietly(predict(fit, some, "effect", interval = "credible"))
    control <- quietly(predict(fit, some, "outcome", interval = "credible"))
    control <- control[control$arm == "0", ]
    truth <- new$benefit[interval_rows] * if (trial$outcome == "count") -1 else 1
    treated <- quietly(predict(fit, new$x)) == "1"
    gain <- new$benefit - trial$cost
    data.frame(
      judge_intervals(effect$conf_low, effect$conf_high, truth, trial),
      outcomes = judge_intervals(
        control$conf_low, control$conf_high, new$control[interval_rows], trial
      )$coverage,
      stated = t(fit$chances$chance), relearned = !is.null(fit$given_up),
      gained = t(c(mean(treated * gain), mean((treated - (fit$chances$arm[2] == "1")) * gain)) > 0)
    )
  }
  in_worlds(beliefs, names(all_worlds), size(20, 1), 1e6 * rescaled, rescaled)
})

runs <- sets[[1]]
figures <- cbind(coverage, width, score, outcomes, relearned) ~ world + family
publish(aggregate(figures, runs, mean), "intervals-worlds")
is_first <- ave(seq_len(nrow(runs)), runs$world, FUN = seq_along) <= 6
publish(
  aggregate(cbind(coverage, width, score) ~ world + family, runs[is_first, ], mean),
  "intervals-first"
)

publish(for_cells(cells(worlds = names(sets)), function(cell, i) {
  stated <- unlist(sets[[i]][c("stated.1", "stated.2")])
  gained <- unlist(sets[[i]][c("gained.1", "gained.2")])
  # A rule that is its rival has no chance to state.
  bin <- cut(stated, c(0, 0.7, 0.8, 0.9, 0.97, 1))
  data.frame(
    bin = levels(bin), statements = c(table(bin)), stated = c(tapply(stated, bin, mean)),
    true = c(tapply(gained, bin, mean))
  )
}), "chances-calibration")

nulls <- list(
  "normal, 300" = world(300, function(...) 0), "normal, 1,000" = worlds$null,
  "binary, 1,000" = risky(1000, function(...) 0, 0), "30 covariates, 500" = wide(function(...) 0)
)
publish(for_cells(cells(world = names(nulls)), function(cell, i) {
  shares(replicates(size(200, 2), first = 2e6 + 1e4 * i, function() {
    fit <- recommend_in(c(draw_world(nulls[[i]]), outcome = nulls[[i]]$outcome, cost = 0))
    c(baseline = fit$chances$chance[1] > 0.9, best_arm = fit$chances$chance[2] > 0.9)
  }))
}), "chances-null")

# Other designs. The effect of each arm after the first is 0.2 + 0.3 x1.
designs <- c("three arms", "weights", "20 clusters", "8 clusters", "1 in 10 treated")
publish(for_cells(cells(design = designs), function(cell, i) {
  runs <- replicates(size(100, 2), first = 3e6 + 1e4 * i, function() {
    data <- gaussian(600)
    count <- c("20 clusters" = 20, "8 clusters" = 8)[cell$design]
    id <- if (is.na(count)) 1:600 else rep_len(seq_len(count), 600)
    data$arm <- switch(cell$design,
      "three arms" = id %% 3, "1 in 10 treated" = 0 + (id %% 10 == 0), id %% 2
    )
    effect <- 0.2 + 0.3 * data$x1
    data$y <- data$x2 + (data$arm > 0) * effect + rnorm(600) + rnorm(max(id), sd = 0.3)[id]
    weights <- exp(0.7 * data$x3 * (cell$design == "weights"))
    fit <- recommend_policy(
      y ~ x1 + x2 + x3 + x4 + x5 + x6, data, "arm", "higher", "0",
      repeats = 0, weights = weights, cluster = if (!is.na(count)) id
    )
    covers <- function(low, high, truth) mean(low <= truth & truth <= high)
    each <- predict(fit, data[1:100, ], "effect", interval = "credible")
    thirds <- cut(data$x1, c(-Inf, -0.43, 0.43, Inf))
    groups <- quietly(subgroup_effects(fit, thirds))
    in_thirds <- tapply(weights * effect, thirds, sum) / tapply(weights, thirds, sum)
    gain <- weighted.mean(effect * (predict(fit) != "0"), weights)
    c(
      patients = covers(each$conf_low, each$conf_high, effect[each$row]),
      subgroups = covers(groups$shrunken_low, groups$shrunken_high, c(in_thirds)),
      gain = covers(fit$chances$conf_low[1], fit$chances$conf_high[1], gain)
    )
  })
  data.frame(as.list(colMeans(runs)), replicates = nrow(runs))
}), "intervals-designs")

# What Gamma costs, where the covariates are noise and the arm gains 0.3 ----

publish(for_cells(cells(covariates = c(2, 10, 40)), function(cell, i) {
  runs <- replicates(size(100, 2), first = 4e6, function() {
    data <- data.frame(arm = 0:1, y = 0.3 * 0:1 + rnorm(600))
    data <- cbind(data, as_covariates(matrix(rnorm(600 * cell$covariates), 600)))
    fit <- recommend_policy(y ~ ., data, "arm", "higher", "0", gamma = 3, repeats = 1)
    c(
      allowance = fit$effects$model_error, worst_cost = -diff(fit$gain$estimate),
      bound_cost = -diff(fit$gain$conf_bound)
    )
  })
  data.frame(as.list(colMeans(runs)), replicates = nrow(runs))
}), "allowance-noise")

# The advised trial ----

#' One trial of the advised size, after a first one
#' @param plan "all", "changed" for only those whose arm changes, or "Gamma 2".
#' @return A data frame: the stated `chance`, and the `success`. `at_modelled` is the success if the
#'   true gain had been the modelled one. All are NA if over 20,000 patients, or none, would do.
next_trial <- function(plan, fit, trial, new) {
  gamma <- if (plan == "Gamma 2") 2 else 1
  size <- size_trial(fit, gamma = gamma)
  if (size$n > 2e4) {
    return(data.frame(plan, n = NA, chance = NA, success = NA, at_modelled = NA))
  }
  is_moved <- function(x) quietly(predict(fit, x)) == "1"
  n <- if (plan == "changed") size$n_changed else size$n
  data <- draw_world(new$world, if (plan == "changed") 3 * size$n + 100 else n)$data
  if (plan == "changed") data <- utils::head(data[is_moved(data), ], n)
  bound <- quietly(evaluate_policy(
    fit, data, gamma = gamma, hidden = if (gamma > 1) fit$hidden
  ))$conf_bound
  people <- draw_world(new$world, 2e4)
  moved <- is_moved(people$x)
  excess <- mean(moved * (people$benefit - trial$cost)) - size$gain
  if (plan == "changed") excess <- excess / mean(moved)
  data.frame(plan, n, chance = size$chance, success = bound > 0, at_modelled = bound > excess)
}

pilots <- c(
  "constant, small trial", "one biomarker, small trial", "odds ratio 0.6, small trial",
  "survival biomarker", "rate ratio 0.8, free", "wide, one biomarker"
)
runs <- in_worlds(names = pilots, count = size(60, 1), first = 5e6, function(trial, new) {
  fit <- recommend_in(trial)
  do.call(rbind, lapply(c("all", "changed", "Gamma 2"), next_trial, fit, trial, new))
})
publish(for_cells(cells(plan = unique(runs$plan)), function(cell, i) {
  own <- runs[runs$plan == cell$plan, ]
  run <- own[!is.na(own$n), ]
  data.frame(
    first_trials = nrow(own), run = nrow(run), median_n = stats::median(run$n),
    as.list(colMeans(run[c("at_modelled", "chance", "success")]))
  )
}), "sizes-power")
