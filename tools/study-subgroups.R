# Do the test and the intervals of subgroup_effects() hold? About four core-hours.
#   Rscript tools/study-subgroups.R [tables, such as sizes sites]
source("tools/study.R")
install_genpolicy(c("grf", "predtools", "survival"))

#' @param name String, the end of a table's name.
#' @param table Data frame, which is worked out only if it was asked for.
#' @return Nothing.
study <- function(name, table) {
  asked <- setdiff(commandArgs(TRUE), "--quick")
  if (length(asked) == 0 || name %in% asked) publish(table, paste0("subgroups-", name))
}

#' @param n Count.
#' @return A data frame of eight covariates, `arm`, the weight `w` and the cluster `id`.
draw_patients <- function(n) {
  x <- cbind(matrix(rnorm(5 * n), n), rlnorm(n), rbinom(n, 1, 0.5), rbinom(n, 1, 0.1))
  colnames(x) <- paste0("x", 1:8)
  data.frame(x, arm = rbinom(n, 1, 0.5), w = 1, id = rep_len(1:40, n))
}

fit_on <- function(trial, covariates = 8, ...) {
  formula <- reformulate(paste0("x", seq_len(covariates)), "y")
  suppressWarnings(recommend_policy(formula, trial, "arm", "higher", "0", repeats = 0, ...))
}

#' @param world String.
#' @return A list of a `fit` to a trial with one effect for all, and that `effect`.
same_for_all <- function(world) {
  trial <- draw_patients(switch(world, "n = 200" = , "no effect, n = 200" = 200, 800))
  n <- nrow(trial)
  effect <- switch(world, "no effect, n = 200" = , survival = 0, binary = 0.08, 0.25)
  noise <- rnorm(n)
  if (world == "skewed, 3 to 1") {
    trial$arm <- rbinom(n, 1, 0.75)
    noise <- rlnorm(n) * exp(0.3 * trial$x2) / 2
  }
  if (startsWith(world, "40 clusters")) {
    trial[c("x2", "x7")] <- draw_patients(40)[trial$id, c("x2", "x7")]
    if (world == "40 clusters, randomised whole") trial$arm <- sample(rep(0:1, 20))[trial$id]
    noise <- noise + 0.5 * rnorm(40)[trial$id] * (2 * trial$arm - 1)
  }
  if (world == "unequal weights") trial$w <- exp((trial$x2 + rnorm(n)) / sqrt(2))
  prognosis <- 0.8 * trial$x1 + 0.4 * trial$x3
  death <- rexp(n, exp(prognosis) / 2)
  end <- runif(n, 0, 3)
  trial$y <- switch(world,
    binary = rbinom(n, 1, 0.6 * plogis(prognosis - 1) + effect * trial$arm),
    survival = survival::Surv(pmin(death, end), death <= end),
    prognosis + effect * trial$arm + noise
  )
  list(effect = effect, fit = fit_on(
    trial,
    horizon = if (world == "survival") 1.5, weights = if (world == "unequal weights") "w",
    cluster = if (startsWith(world, "40 clusters")) "id"
  ))
}

nulls <- c(
  "n = 200", "no effect, n = 200", "binary", "survival", "skewed, 3 to 1", "unequal weights",
  "40 clusters, randomised whole", "40 clusters, whose effects vary"
)
study("null", for_cells(cells(world = nulls), function(cell, i) {
  runs <- replicates(size(500, 4), first = 1e4 * i, function() {
    drawn <- same_for_all(cell$world)
    tables <- lapply(list(covariates = NULL, risk = "risk", rule = "rule"), function(by) {
      subgroup_effects(drawn$fit, by)
    })
    covers <- lapply(tables, function(x) x$conf_low <= drawn$effect & drawn$effect <= x$conf_high)
    c(
      rejects = attr(tables$covariates, "p_value") < 0.05, vapply(covers, sum, 0, na.rm = TRUE),
      vapply(covers, function(x) sum(!is.na(x)), 0)
    )
  })
  # Every interval counts once, so a trial with two groups counts twice.
  share <- c(rejects = mean(runs[, 1]), colSums(runs[, 2:4]) / colSums(runs[, 5:7]))
  error <- max(sqrt(share * (1 - share) / nrow(runs)))
  data.frame(as.list(share), mc_error = error, replicates = nrow(runs))
}))

# Designs in which a sandwich variance is least to be trusted. No arm has any effect.
hard <- c(
  "rare events, 9 to 1", "rare counts, 9 to 1", "skewed, 9 to 1", "12 clusters, 3 to 1",
  "heavy weights, rare events"
)
study("sizes", for_cells(cells(world = hard), function(cell, i) {
  p <- replicates(size(if (i == 1) 2000 else 1000, 4), first = 3e6 + 1e4 * i, function() {
    trial <- transform(draw_patients(400), arm = rbinom(400, 1, 0.1), id = rep_len(1:12, 400))
    is_clustered <- startsWith(cell$world, "12 clusters")
    if (is_clustered) {
      trial$arm <- sample(rep(0:1, c(9, 3)))[trial$id]
      trial$x2 <- rnorm(12)[trial$id]
    }
    if (startsWith(cell$world, "heavy weights")) {
      trial <- transform(trial, arm = rbinom(400, 1, 0.25), w = exp(trial$x2 + rnorm(400)))
    }
    trial$y <- switch(cell$world,
      "rare counts, 9 to 1" = rnbinom(400, size = 0.5, mu = 0.2 * exp(0.7 * trial$x1)),
      "skewed, 9 to 1" = rlnorm(400, 0.7 * trial$x1, 1.2),
      "12 clusters, 3 to 1" = trial$x1 + trial$x2 + rnorm(12)[trial$id] + rnorm(400),
      rbinom(400, 1, plogis(-3 + 0.7 * trial$x1))
    )
    fit <- fit_on(trial, 4, weights = "w", cluster = if (is_clustered) "id")
    attr(subgroup_effects(fit), "p_value")
  })
  shares(cbind(at_5 = p[, 1] < 0.05, at_1 = p[, 1] < 0.01, at_01 = p[, 1] < 0.001))
}))

effects <- list(
  "none" = function(x) 0.25,
  "one line" = function(x) 0.2 * x$x2,
  "five lines" = function(x) 0.1 * (x$x1 + x$x2 - x$x3 + x$x4 - x$x5),
  "a subgroup of a fifth" = function(x) 0.6 * (x$x2 > 0.84),
  "a U" = function(x) 0.2 * x$x2^2,
  "a pure interaction" = function(x) 0.5 * x$x2 * x$x4,
  "a constant odds ratio" = function(x) 0.8
)
study("power", for_cells(cells(effect = names(effects)), function(cell, i) {
  shares(replicates(size(200, 2), first = 1e6 + 1e4 * i, function() {
    trial <- draw_patients(800)
    index <- 0.8 * trial$x1 + 0.4 * trial$x3 + trial$arm * effects[[i]](trial)
    is_binary <- cell$effect == "a constant odds ratio"
    trial$y <- if (is_binary) rbinom(800, 1, plogis(index - 2.5)) else index + rnorm(800)
    forest <- grf::causal_forest(
      trial[1:8], trial$y, trial$arm,
      W.hat = 0.5, num.trees = 500, num.threads = 1
    )
    p <- c(attr(subgroup_effects(fit_on(trial)), "p_value"), grf::test_calibration(forest)[2, 4])
    c(genpolicy = p[1], grf = p[2]) < 0.05
  }))
}))

#' @param runs Numeric matrix by replicate: the estimate of an SD, and the ends of its interval.
#' @param sd Number, the truth.
#' @return A data frame of the median estimate, and how often the interval and each limit hold.
coverage <- function(runs, sd) {
  holds <- cbind(lower = runs[, 2] <= sd, upper = sd <= runs[, 3])
  cbind(median = median(runs[, 1]), shares(cbind(covers = holds[, 1] & holds[, 2], holds)))
}

between_sites <- function(fit, site) {
  variation <- attr(subgroup_effects(fit, factor(site)), "variation")
  unlist(variation[c("estimate", "conf_low", "conf_high")])
}

# Sites of very different sizes differ in their patients, their level and their effect.
study("sites", for_cells(cells(sites = c(8, 30), sd = c(0, 0.3)), function(cell, i) {
  runs <- replicates(size(300, 4), first = 2e6 + 1e4 * i, function() {
    trial <- draw_patients(2000)
    site <- sample(cell$sites, 2000, TRUE, rlnorm(cell$sites))
    each <- function(sd) rnorm(cell$sites, 0, sd)[site]
    trial$x2 <- trial$x2 + each(0.7)
    trial$y <- trial$x1 + each(1) + trial$arm * (0.4 * trial$x2 + each(cell$sd)) + rnorm(2000)
    between_sites(fit_on(trial), site)
  })
  coverage(runs, cell$sd)
}))

# About 7% have the event, as in GUSTO-I, whose size and allocation the first design has. `sd` is
# that of the difference in risk, which is uniform so that no risk falls below 0.
designs <- data.frame(
  patients = c(30000, 3000, 1800), sites = c(16, 30, 60), share = c(1 / 3, 0.1, 0.5)
)
rare <- cbind(designs[c(1, 1, 1, 2, 2, 3, 3), ], sd = c(0, 0.004, 0.01, 0, 0.03, 0.01, 0.04))
study("events", for_cells(rare, function(cell, i) {
  runs <- replicates(size(200, 2), first = 4e6 + 1e4 * i, function() {
    n <- cell$patients
    site <- sample(cell$sites, n, TRUE, rlnorm(cell$sites, 0, 0.3))
    trial <- data.frame(x1 = rbinom(n, 1, 0.3), arm = rbinom(n, 1, cell$share))
    level <- runif(cell$sites, 0.04, 0.07)[site] + 0.05 * trial$x1
    effect <- cell$sd * sqrt(3) * runif(cell$sites, -1, 1)[site]
    trial$y <- rbinom(n, 1, level + (trial$arm - 0.5) * effect)
    between_sites(fit_on(trial, 1), site)
  })
  coverage(runs, cell$sd)
}))

real_fits <- function() {
  heart <- gusto()
  stroke <- ist()
  stroke$poor <- ifelse(stroke$OCCODE %in% 1:4, stroke$OCCODE <= 2, NA)
  set.seed(1)
  suppressMessages(list(
    recommend_policy(
      gusto_formula, heart[heart$tx != "SK+tPA", ], "tx", "lower", "SK",
      repeats = 0
    ),
    recommend_policy(
      poor ~ AGE + SEX + RCONSC + RSBP + RDELAY + STYPE + RVISINF, stroke, "RXASP", "lower", "N",
      repeats = 0
    )
  ))
}
delayedAssign("fits", real_fits())
real <- data.frame(trial = c("GUSTO-I, regions", "IST, countries"), by = c("regl", "COUNTRY"))
study("trials", for_cells(real, function(cell, i) {
  variation <- attr(suppressMessages(subgroup_effects(fits[[i]], cell$by)), "variation")
  cbind(
    effect = mean(predict(fits[[i]], type = "effect")), benchmark = fits[[i]]$hidden,
    variation[c("groups", "estimate", "conf_low", "conf_high")]
  )
}))
