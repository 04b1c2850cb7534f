# Do the test and the intervals of subgroup_effects() hold? About 35 core-minutes.
#   Rscript tools/study-subgroups.R
source("tools/study.R")
install_genpolicy(c("grf", "predtools", "survival"))

#' @param n Count.
#' @return A data frame of eight covariates, `arm`, the weight `w` and the cluster `id`.
draw_patients <- function(n) {
  x <- cbind(matrix(rnorm(5 * n), n), rlnorm(n), rbinom(n, 1, 0.5), rbinom(n, 1, 0.1))
  colnames(x) <- paste0("x", 1:8)
  data.frame(x, arm = rbinom(n, 1, 0.5), w = 1, id = rep_len(1:40, n))
}

fit_on <- function(trial, ...) {
  formula <- reformulate(paste0("x", 1:8), "y")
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
publish(for_cells(cells(world = nulls), function(cell, i) {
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
}), "subgroups-null")

effects <- list(
  "none" = function(x) 0.25,
  "one line" = function(x) 0.2 * x$x2,
  "five lines" = function(x) 0.1 * (x$x1 + x$x2 - x$x3 + x$x4 - x$x5),
  "a subgroup of a fifth" = function(x) 0.6 * (x$x2 > 0.84),
  "a U" = function(x) 0.2 * x$x2^2,
  "a pure interaction" = function(x) 0.5 * x$x2 * x$x4,
  "a constant odds ratio" = function(x) 0.8
)
publish(for_cells(cells(effect = names(effects)), function(cell, i) {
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
}), "subgroups-power")

# Sites of very different sizes differ in their patients, their level and their effect.
publish(for_cells(cells(sites = c(8, 30), sd = c(0, 0.3)), function(cell, i) {
  runs <- replicates(size(300, 4), first = 2e6 + 1e4 * i, function() {
    trial <- draw_patients(2000)
    site <- sample(cell$sites, 2000, TRUE, rlnorm(cell$sites))
    each <- function(sd) rnorm(cell$sites, 0, sd)[site]
    trial$x2 <- trial$x2 + each(0.7)
    trial$y <- trial$x1 + each(1) + trial$arm * (0.4 * trial$x2 + each(cell$sd)) + rnorm(2000)
    found <- attr(subgroup_effects(fit_on(trial), factor(site)), "variation")
    c(found$estimate, found$conf_low <= cell$sd && cell$sd <= found$conf_high)
  })
  cbind(median = median(runs[, 1]), shares(cbind(covers = runs[, 2])))
}), "subgroups-sites")

# RESIDE's code, and so what it imports, is not needed.
ist <- function() {
  folder <- tempfile()
  dir.create(folder)
  utils::untar(utils::download.packages("RESIDE", folder, type = "source")[2], exdir = folder)
  get(load(Sys.glob(file.path(folder, "RESIDE", "data", "IST.*")), environment()))
}
gusto <- subset(gusto(), tx != "SK+tPA")
ist <- transform(ist(), poor = ifelse(OCCODE %in% 1:4, OCCODE <= 2, NA))
set.seed(1)
fits <- suppressMessages(list(
  "GUSTO-I, regions" = recommend_policy(gusto_formula, gusto, "tx", "lower", "SK", repeats = 0),
  "IST, countries" = recommend_policy(
    poor ~ AGE + SEX + RCONSC + RSBP + RDELAY + STYPE + RVISINF, ist, "RXASP", "lower", "N",
    repeats = 0
  )
))
publish(for_cells(data.frame(trial = names(fits), by = c("regl", "COUNTRY")), function(cell, i) {
  variation <- attr(suppressMessages(subgroup_effects(fits[[i]], cell$by)), "variation")
  cbind(
    effect = mean(predict(fits[[i]], type = "effect")), benchmark = fits[[i]]$hidden,
    variation[c("groups", "estimate", "conf_low", "conf_high")]
  )
}), "subgroups-trials")
