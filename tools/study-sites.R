# Does the interval of evaluate_sites() cover the fitted rule's true gain in a new site? And what
# does it cost in time? About 35 core-minutes.
#   Rscript tools/study-sites.R
source("tools/study.R")
install_genpolicy("predtools")

# Sites always differ in size and in their level of outcome. With variation, they differ too in
# their `mix` of x1, and in their `effect` for reasons that are not measured. These are SDs; the
# effect's is on the log odds for the binary outcome.
site_worlds <- list(
  "numeric, none" = list(outcome = "numeric", mix = 0, effect = 0),
  "numeric, moderate" = list(outcome = "numeric", mix = 0.2, effect = 0.15),
  "numeric, large" = list(outcome = "numeric", mix = 0.5, effect = 0.5),
  "binary, none" = list(outcome = "binary", mix = 0, effect = 0),
  "binary, large" = list(outcome = "binary", mix = 0.5, effect = 0.7)
)

#' A binary outcome's effect depends on the level, so there that is variation too
#' @param count Count of sites.
#' @return A data frame by site.
draw_sites <- function(world, count) {
  data.frame(
    mix = rnorm(count, sd = world$mix), effect = rnorm(count, sd = world$effect),
    level = rnorm(count, sd = if (world$outcome == "binary") world$mix else 0.5)
  )
}

#' @param x,site Lists of the covariates, and of the site's `level` and `effect`.
#' @return The mean outcome under `arm`. Higher is better.
mean_outcome <- function(world, x, site, arm) {
  index <- site$level + 0.5 * x$x2 + arm * (0.3 + 0.6 * x$x1 + site$effect)
  if (world$outcome == "binary") plogis(index - 1) else index
}

#' @return Numeric vector: the rule's true gain in each of 200 new sites. One sample of patients is
#'   weighted to each site's mix.
true_gains <- function(fit, world) {
  x <- data.frame(x1 = seq(-5, 5, length.out = 2000), x2 = rnorm(2000), x3 = rnorm(2000))
  is_treated <- suppressWarnings(predict(fit, x)) == "1"
  sites <- draw_sites(world, 200)
  vapply(seq_len(nrow(sites)), function(s) {
    site <- lapply(sites, `[`, s)
    effect <- mean_outcome(world, x, site, 1) - mean_outcome(world, x, site, 0)
    weighted.mean(is_treated * effect, dnorm(x$x1, site$mix))
  }, 0)
}

#' @param count Count of sites, whose median size is 100, 50 or 30 patients.
#' @return Named numeric vector for one trial.
cover_once <- function(world, count) {
  sizes <- ceiling(c("5" = 100, "15" = 50, "50" = 30)[[paste(count)]] * rlnorm(count, sdlog = 0.4))
  trial <- data.frame(site = rep(seq_len(count), sizes))
  site <- draw_sites(world, count)[trial$site, ]
  n <- nrow(trial)
  trial <- cbind(
    trial,
    x1 = rnorm(n, site$mix), x2 = rnorm(n), x3 = rnorm(n), arm = rbinom(n, 1, 0.5)
  )
  means <- mean_outcome(world, trial, site, trial$arm)
  trial$y <- if (world$outcome == "binary") rbinom(n, 1, means) else means + rnorm(n)
  fit <- suppressWarnings(
    recommend_policy(y ~ x1 + x2 + x3, trial, "arm", "higher", "0", repeats = 0)
  )
  new <- suppressWarnings(evaluate_sites(fit, "site"))$new_site
  truth <- true_gains(fit, world)
  c(
    is_counted = new$basis != "baseline" && is.finite(new$conf_low),
    coverage = mean(truth >= new$conf_low & truth <= new$conf_high),
    above_low = mean(truth >= new$conf_low), width = new$conf_high - new$conf_low,
    true_width = unname(diff(quantile(truth, c(0.025, 0.975))))
  )
}

# A rule that is the baseline, or an interval that is withheld, always covers, and is not counted.
grid <- cells(sites = c(5, 15, 50), world = names(site_worlds))
publish(for_cells(grid, function(cell, i) {
  count <- size(150, 2)
  runs <- replicates(count, function() cover_once(site_worlds[[cell$world]], cell$sites), 1000 * i)
  runs <- runs[runs[, "is_counted"] == 1, -1, drop = FALSE]
  data.frame(
    as.list(colMeans(runs)),
    mc_error = sd(runs[, "coverage"]) / sqrt(nrow(runs)), counted = nrow(runs), replicates = count
  )
}), "sites-coverage")

# The time for GUSTO-I's 16 regions, over that for the default analysis that came before.
trial <- subset(gusto(), tx %in% c("SK", "tPA"))
if (quick) trial <- trial[seq_len(3000), ]
set.seed(1)
analysis <- timed(recommend_policy(gusto_formula, trial, "tx", "lower", "SK", cost = c(tPA = 0.01)))
regions <- timed(evaluate_sites(analysis$value, "regl"))
publish(data.frame(
  patients = nrow(trial), sites = nrow(regions$value$sites), analysis_seconds = analysis$seconds,
  sites_seconds = regions$seconds, ratio = regions$seconds / analysis$seconds
), "sites-time")
