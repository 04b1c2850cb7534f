# Is the bound of `fit$gain` below the true gain of the rule that is printed? About 14 core-minutes.
#   Rscript tools/study-gain.R
# Every trial is analysed at the defaults, but with one cross-validation in place of ten.
source("tools/study.R")
install_genpolicy("survival")

#' @param n Count of patients.
#' @param effects Function of the covariates: each other arm's effect against arm 0. It is on the
#'   log odds for "binary", and lowers the log hazard for "survival".
#' @param dropout Number: how steeply censoring rises with prognosis under the drug.
#' @param cap Number or NULL, for `max_treated`.
#' @return A list of these.
gain_world <- function(n, effects, outcome = "numeric", dropout = 0, cap = NULL) {
  list(n = n, effects = effects, outcome = outcome, dropout = dropout, cap = cap)
}

gain_worlds <- list(
  "null" = gain_world(200, function(x) 0 * x$x1),
  "three equal arms" = gain_world(300, function(x) cbind(0 * x$x1, 0)),
  "constant" = gain_world(200, function(x) 0.3 + 0 * x$x1),
  "weak subgroup" = gain_world(200, function(x) 0.5 * (x$x2 > 0.5) - 0.1),
  "weak subgroup, larger" = gain_world(1000, function(x) 0.5 * (x$x2 > 0.5) - 0.1),
  "biomarker" = gain_world(400, function(x) 0.1 + 0.5 * x$x2),
  "binary, constant odds ratio" = gain_world(400, function(x) 0.5 + 0 * x$x1, "binary"),
  "informative dropout" = gain_world(200, function(x) 0.2 + 0 * x$x1, "survival", 0.8),
  "mildly informative dropout" = gain_world(600, function(x) 0.2 + 0 * x$x1, "survival", 0.3),
  "constant, under a cap" = gain_world(200, function(x) 0.3 + 0 * x$x1, cap = 0.3)
)

draw_covariates <- function(n) {
  as.data.frame(matrix(runif(5 * n, -1.7, 1.7), n, dimnames = list(NULL, paste0("x", 1:5))))
}

#' @return Numeric matrix, patients by arms: the linear predictor, of which more is better.
index_of <- function(world, x) 0.3 * x$x3 - 0.9 * x$x1 + cbind(0, world$effects(x))

death_rate <- function(index) 0.6 * exp(-index)

#' @return Numeric matrix of mean outcomes; for survival, the restricted mean to time 1.
means_of <- function(world, x) {
  index <- index_of(world, x)
  switch(world$outcome,
    numeric = index,
    binary = plogis(index),
    survival = (1 - exp(-death_rate(index))) / death_rate(index)
  )
}

#' @return A recommendation from a new trial.
recommend_in <- function(world) {
  n <- world$n
  trial <- draw_covariates(n)
  index <- index_of(world, trial)
  trial$arm <- sample(rep_len(seq_len(ncol(index)) - 1, n))
  index <- index[cbind(seq_len(n), trial$arm + 1)]
  recommend <- function(formula, ...) {
    suppressWarnings(recommend_policy(formula, trial, "arm", "higher", "0", repeats = 1, ...))
  }
  if (world$outcome != "survival") {
    trial$y <- if (world$outcome == "binary") rbinom(n, 1, plogis(index)) else index + rnorm(n)
    return(recommend(y ~ ., max_treated = world$cap))
  }
  death <- rexp(n, death_rate(index))
  end <- rexp(n, ifelse(trial$arm == 1, 0.6 * exp(world$dropout * trial$x1), 0.2))
  trial <- cbind(trial, time = pmin(death, end), status = death <= end)
  recommend(Surv(time, status) ~ ., horizon = 1)
}

# The truth at Gamma = 2 is the worst that selection on the covariates can do to the printed rule.
publish(for_cells(cells(world = names(gain_worlds)), function(cell, i) {
  world <- gain_worlds[[i]]
  set.seed(i)
  people <- draw_covariates(10000)
  means <- means_of(world, people)
  runs <- replicates(size(500, 6), first = 1e4 * i, function() {
    fit <- recommend_in(world)
    gains <- means[cbind(seq_len(nrow(means)), as.integer(predict(fit, people)))] - means[, 1]
    truth <- c(mean(gains), worst_case(gains, 2, better = "higher")$value)
    bound <- fit$gain$conf_bound
    c(
      holds = bound[1] <= truth[1], holds_gamma_2 = bound[2] <= truth[2],
      evaluation_holds = fit$evaluation$conf_bound[1] <= truth[1],
      one_arm = fit$gain$basis[1] == "one arm", personalised = fit$gain$basis[1] == "procedure",
      shown = bound[1] > 0, cox = identical(fit$about$score$censoring, "cox")
    )
  })
  # A rule that is the baseline cannot miss, so the others are counted apart too.
  changed <- runs[, "one_arm"] | runs[, "personalised"]
  cbind(n = world$n, shares(runs), holds_if_changed = mean(runs[changed, "holds"]))
}), "gain-coverage")
