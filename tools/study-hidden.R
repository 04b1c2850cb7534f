# Does the bound under `hidden` hold where it has no room to spare? About 45 core-minutes.
#   Rscript tools/study-hidden.R
source("tools/study.R")
install_genpolicy()

gamma <- 4
kinds <- c("normal", "binary", "weights", "clusters")

#' A trial with each patient's true `effect`; higher is better
#'
#' "two-point": a hidden trait of standard deviation `hidden` that attains Scarf's limit
#' at Gamma = 4. "dense": no hidden trait, but every covariate moves the effect by 0.8
#' standard errors, which is too little to see. "none": no effect. In a trial with clusters
#' of ten, the trait and part of the noise belong to the cluster.
#' @param cell Data frame of one row, with `truth`, `n`, `outcome` and `covariates`.
#' @param n Count of patients to draw; the effects are those for `cell$n`.
#' @return A data frame, with the attribute `hidden`.
draw_trial <- function(cell, n = cell$n) {
  id <- if (cell$outcome == "clusters") (seq_len(n) - 1) %/% 10 + 1 else seq_len(n)
  trial <- as.data.frame(matrix(rnorm(cell$covariates * n), n))
  names(trial) <- paste0("x", seq_along(trial))
  # About the standard error of the mean effect.
  unit <- (if (cell$outcome == "binary") 1 else 2) / sqrt(cell$n)
  hidden <- if (cell$truth == "two-point") 4 * unit else 0
  trait <- ifelse(runif(max(id)) < 1 / (1 + gamma), -sqrt(gamma), 1 / sqrt(gamma))[id]
  effect <- switch(cell$truth,
    "two-point" = 5 * unit + hidden * trait,
    dense = 4 * unit + 0.8 * unit * rowSums(trial),
    none = numeric(n)
  )
  trial <- cbind(trial, id, arm = rbinom(n, 1, 0.5), effect = pmin(pmax(effect, -0.95), 0.95))
  if (cell$outcome != "binary") trial$effect <- effect
  trial$w <- if (cell$outcome == "weights") exp(0.5 * trial$x2) else 1
  change <- (trial$arm - 0.5) * trial$effect
  trial$y <- switch(cell$outcome,
    binary = rbinom(n, 1, 0.5 + change),
    clusters = 0.5 * trial$x1 + change + rnorm(n, sd = 0.9) + rnorm(max(id), sd = 0.4)[id],
    0.5 * trial$x1 + change + rnorm(n)
  )
  structure(trial, hidden = hidden)
}

analyse <- function(cell, ...) {
  trial <- draw_trial(cell)
  recommend_policy(
    reformulate(paste0("x", seq_len(cell$covariates)), "y"), trial, "arm", "higher", "0", ...,
    repeats = 1, weights = if (cell$outcome == "weights") "w",
    cluster = if (cell$outcome == "clusters") "id"
  )
}

#' @param truth Character vector.
#' @return A data frame of every kind of small trial, and a larger and a wider plain one.
grid_for <- function(truth) {
  rbind(
    cells(n = 300, outcome = kinds, truth = truth, covariates = 12),
    cells(n = size(1000, 400), outcome = "normal", truth = truth, covariates = 12),
    cells(n = 300, outcome = "normal", truth = intersect(truth, "dense"), covariates = 40)
  )
}

#' @param evaluation Result of evaluate_policy().
#' @param factor Number: the multiple of the draws' spread to allow, in place of the package's.
#' @return Its bound.
bound_with <- function(evaluation, factor) {
  findings <- attr(evaluation, "findings")
  heldout <- findings$heldout
  heldout$effects[[1]]$caution <- factor
  -genpolicy:::loss_bounds(findings$bias, heldout, 0.95)$conf_bound
}

publish(for_cells(grid_for(c("two-point", "dense")), function(cell, i) {
  set.seed(i)
  people <- draw_trial(cell, size(4e4, 1e4))
  hidden <- attr(people, "hidden")
  truth <- function(treated) {
    worst_case(treated * people$effect, gamma, better = "higher", weights = people$w)$value
  }
  everyone <- truth(TRUE)
  runs <- replicates(size(400, 4), first = 1e4 * i, function() {
    fit <- analyse(cell, gamma = gamma, hidden = hidden)
    fixed <- evaluate_policy(fit, rule = "1")
    learned <- if (max(fit$shares) == 1) {
      fit$shares[["1"]] * everyone
    } else {
      truth(predict(fit, people) == "1")
    }
    c(
      fixed = fixed$conf_bound <= everyone, learned = fit$evaluation$conf_bound[2] <= learned,
      printed = fit$gain$conf_bound[2] <= learned, factor_1 = bound_with(fixed, 1) <= everyone,
      factor_1.25 = bound_with(fixed, 1.25) <= everyone,
      gap = (everyone - fixed$conf_bound) / (everyone - fixed$paper_bound)
    )
  })
  cbind(shares(runs[, 1:5]), gap = stats::median(runs[, "gap"]))
}), "hidden-coverage")

# Gamma = 1 is where a false gain is easiest to certify.
publish(for_cells(grid_for("none"), function(cell, i) {
  shares(replicates(size(400, 4), first = 1e6 + 1e4 * i, function() {
    fit <- analyse(cell, gamma = 1)
    c(certified = fit$evaluation$conf_bound > 0, printed = fit$gain$conf_bound > 0)
  }))
}), "hidden-null")
