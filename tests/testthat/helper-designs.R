# Ordinary designs in which no arm does anything. tools/study-designs.R draws many of each.

null_trial <- function(n, share = 0.5) {
  trial <- data.frame(x1 = rnorm(n), x2 = rnorm(n), x3 = rnorm(n), x4 = rnorm(n))
  transform(trial, arm = ifelse(runif(n) < share, "new", "old"))
}

# The later half of the sites have another allocation, and outcomes better by `gap`.
unequal_sites <- function(sites = 30, size = 40, shares = c(0.5, 0.8), gap = 3) {
  site <- rep(seq_len(sites), rep_len(size, sites))
  later <- site > sites / 2
  trial <- null_trial(length(site), shares[1 + later])
  transform(trial, site = factor(site), y = gap * later + trial$x1 + rnorm(length(site)))
}

# Events come at 1 a year in both arms. On "old", 40% leave at their first event.
leaving_trial <- function(n = 1000) {
  trial <- null_trial(n)
  first <- rexp(n)
  left <- trial$arm == "old" & runif(n) < 0.4 & first < 1
  trial$years <- ifelse(left, pmax(first, 7 / 365), 1)
  trial$y <- ifelse(first > 1, 0, ifelse(left, 1, 1 + rpois(n, pmax(1 - first, 0))))
  trial
}

analyse_design <- function(trial, better = "higher", ..., formula = y ~ x1 + x2 + x3 + x4,
                           repeats = 1) {
  recommend_policy(formula, trial, "arm", better, "old", repeats = repeats, ...)
}
