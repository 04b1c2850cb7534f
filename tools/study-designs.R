# Is a gain certified in ordinary designs where no arm does anything? About 25 core-minutes.
#   Rscript tools/study-designs.R
# Every trial is analysed at the defaults, but with one cross-validation in place of ten.
source("tools/study.R")
source("tests/testthat/helper-designs.R")
install_genpolicy()

by_site <- function(trial, ...) analyse_design(trial, cluster = "site", ...)

by_rate <- function(trial) {
  analyse_design(trial, "lower", formula = y ~ x1 + x2 + x3 + x4 + offset(log(years)))
}

#' @param share Number: the chance of the new arm.
#' @param draw Function of a count that gives the outcomes, of which lower is better.
unequal_arms <- function(share, draw, n = 300) {
  analyse_design(transform(null_trial(n, share), y = draw(n)), "lower")
}

designs <- list(
  "9:1, log-normal with SD 2" = function() unequal_arms(0.1, function(n) rlnorm(n, 0, 2)),
  "9:1, log-normal with SD 1" = function() unequal_arms(0.1, rlnorm),
  "9:1, exponential" = function() unequal_arms(0.1, rexp),
  "9:1, events in 6%" = function() unequal_arms(0.1, function(n) rbinom(n, 1, 0.06), 400),
  "1:9, long tail of benefit" = function() unequal_arms(0.9, function(n) -rlnorm(n, 0, 2)),
  "3:1, log-normal with SD 2" = function() unequal_arms(0.25, function(n) rlnorm(n, 0, 2)),
  "Count, leaving at an event" = function() by_rate(leaving_trial()),
  "Count, times from a day to a year" = function() {
    trial <- transform(null_trial(400), years = 365^-runif(400))
    by_rate(transform(trial, y = rpois(400, 3 * years * exp(0.5 * x1) * rgamma(400, 2, 2))))
  },
  "30 sites, all 1:1" = function() by_site(unequal_sites(shares = c(0.5, 0.5))),
  "30 sites, 1:1 and 4:1" = function() by_site(unequal_sites()),
  "10 sites, 1:1 and 3:2" = function() by_site(unequal_sites(10, shares = c(0.5, 0.6))),
  "200 sites of 4, 1:1 and 4:1" = function() by_site(unequal_sites(200, 4)),
  "30 sites, 1:1 and 4:1, stated as 0.65" = function() {
    by_site(unequal_sites(), score = score_dr(c(new = 0.65, old = 0.35)))
  },
  "12 sites, each with one arm" = function() {
    trial <- unequal_sites(12)
    by_site(transform(trial, arm = sample(rep(c("new", "old"), 6))[site]))
  },
  "Weights that follow arm and covariate" = function() {
    trial <- transform(null_trial(600), y = x1 + rnorm(600))
    analyse_design(trial, weights = exp(0.5 * trial$x1 * (trial$arm == "new")))
  },
  "Allocation that follows a square" = function() {
    trial <- transform(null_trial(600), y = x1^2 + rnorm(600))
    analyse_design(transform(trial, arm = ifelse(runif(600) < plogis(x1^2 - 1), "new", "old")))
  }
)

publish(for_cells(cells(design = names(designs)), function(cell, i) {
  shares(replicates(size(400, 4), first = 1e4 * i, function() {
    fit <- suppressWarnings(designs[[i]]())
    c(
      certified = fit$gain$conf_bound[1] > 0, stratified = !is.null(fit$trial$strata),
      withheld = !is.null(fit$about$imbalance)
    )
  }))
}), "designs-null")
