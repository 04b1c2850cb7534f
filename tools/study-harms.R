# Does `harms` give a better rule than one composite outcome or a flat cost, and does its bound
# hold? About 8 core-minutes. It also saves the analysis of heparin, without its patients, for the
# vignette.
#   Rscript tools/study-harms.R [worlds] [heparin]
source("tools/study.R")
source("tools/worlds.R")
install_genpolicy("survival")
parts <- setdiff(commandArgs(TRUE), "--quick")

#' The drug has one relative effect on each outcome, so absolute effects follow each one's own risk
#' @param n Count of patients.
#' @param main,harm Lists of an `outcome` as in world(), its `prognosis`, and the drug's `effect` on
#'   its link. More is better in the main outcome, and worse in the harm.
#' @param missing Number: the share whose harm is missing, among those with x5 = 1.
#' @return A list of these.
harm_world <- function(n, main, harm, missing = 0) mget(names(formals()), environment())

spared_by <- function(level) function(x) level - 0.7 * x$x1 - 0.5 * x$x2 - 0.8 * x$x5
prone_by <- function(level) function(x) level + 0.7 * x$x3 + 0.5 * x$x4 + 0.8 * x$x6
part <- function(outcome, prognosis, effect) mget(names(formals()), environment())
stroke <- part("binary", spared_by(1.8), -log(0.6))
bleed <- part("binary", prone_by(-3), log(2))

harm_worlds <- list(
  "different risks" = harm_world(4000, stroke, bleed),
  "small trial" = harm_world(1000, stroke, bleed),
  "rare harm" = harm_world(4000, stroke, part("binary", prone_by(-5), log(2.5))),
  "count harm, some missing" = harm_world(2000, stroke, part("count", prone_by(-1), 0.4), 0.5),
  "survival" = harm_world(2000, part("survival", spared_by(1), -log(0.65)), bleed),
  "the same risks" = harm_world(
    2000, stroke, part("binary", function(x) -1.2 - spared_by(1.8)(x), log(2))
  )
)

#' @param x Data frame of covariates.
#' @return Numeric vector: what the drug adds to the mean of that part.
true_effect <- function(part, x) {
  index <- part$prognosis(x)
  true_mean(part$outcome, index + part$effect, 1) - true_mean(part$outcome, index, 1)
}

draw_harm_trial <- function(world) {
  x <- eight(size(world$n, 400))
  arm <- rbinom(nrow(x), 1, 0.5)
  index <- function(part) part$prognosis(x) + arm * part$effect
  mean <- true_mean(world$harm$outcome, index(world$harm), 1)
  harm <- if (world$harm$outcome == "count") rpois(nrow(x), mean) else rbinom(nrow(x), 1, mean)
  harm[runif(nrow(x)) < world$missing * x$x5] <- NA
  data.frame(x, arm, harm, draw_outcome(world$main$outcome, index(world$main), 1))
}

#' The weight makes the harm cost nine tenths of the mean benefit, so that whom to treat matters
#' @return A data frame of each way's regret, and whether the bound with `harms` held.
compare_ways <- function(world, target) {
  trial <- draw_harm_trial(world)
  benefit <- true_effect(world$main, target)
  harm <- true_effect(world$harm, target)
  weight <- 0.9 * mean(benefit) / mean(harm)
  gain <- benefit - weight * harm
  is_timed <- world$main$outcome == "survival"
  outcome <- if (is_timed) quote(survival::Surv(time, y)) else quote(y)
  learn <- function(outcome, repeats = 0, ...) {
    suppressWarnings(recommend_policy(
      reformulate(names(target), outcome), trial, "arm", "higher", "0",
      repeats = repeats, horizon = if (is_timed) horizon, ...
    ))
  }
  treated <- function(fit) suppressWarnings(predict(fit, target)) == "1"
  fit <- learn(outcome, 1, harms = c(harm = weight))
  modelled <- predict(fit, type = "parts")
  means <- tapply(modelled$gain, modelled$kind, mean)
  # The flat cost is the weight times the trial's own estimate of the mean harm.
  flat <- learn(outcome, cost = c(0, -means[["harm"]]))
  # A censored time has no composite with an event.
  composite <- if (!is_timed) learn(bquote(y - .(weight) * harm))
  data.frame(
    harms = scaled_regret(treated(fit), gain),
    composite = if (is_timed) NA else scaled_regret(treated(composite), gain),
    flat = scaled_regret(treated(flat), gain), best_arm = scaled_regret(means[["net"]] > 0, gain),
    changes = fit$gain$basis[1] != "baseline",
    holds = fit$gain$conf_bound[1] <= mean(gain * treated(fit))
  )
}

if (length(parts) == 0 || "worlds" %in% parts) {
  publish(name = "harms", for_cells(cells(world = names(harm_worlds)), function(cell, i) {
    set.seed(i)
    target <- eight(2e4)
    runs <- replicates(size(60, 2), function() compare_ways(harm_worlds[[i]], target), 1e4 * i)
    regrets <- runs[c("harms", "composite", "flat", "best_arm")]
    errors <- vapply(regrets[2:3] - runs$harms, sd, 0) / sqrt(nrow(runs))
    data.frame(
      as.list(colMeans(regrets)), se = as.list(errors), changes = sum(runs$changes),
      holds = sum(runs$holds & runs$changes), trials = nrow(runs)
    )
  }))
}

if (!quick && (length(parts) == 0 || "heparin" %in% parts)) {
  analysis <- list2env(list(IST = ist()))
  sys.source("inst/extdata/ist-analysis.R", analysis)
  saved <- with(analysis, list(fit = drop_data(fit), weighed = weighed))
  # The draws are nine tenths of its size, and the vignette needs none.
  without_draws <- function(model) replace(model, "draws", list(NULL))
  model <- without_draws(saved$fit$effects$average)
  saved$fit$effects$average <- replace(model, "harms", list(lapply(model$harms, without_draws)))
  saveRDS(saved, "inst/extdata/ist-analysis.rds", compress = "xz")
  print(saved)
}
