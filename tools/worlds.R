# Simulated trials with a known best rule, for the studies of regret. Every world has two arms,
# "0" and "1", allocated 1:1.

#' @param n Count of patients.
#' @param effect Function of the covariates `x`, a hidden trait `u` of -1 or 1 and the `prognosis`:
#'   what arm 1 adds on the outcome's link.
#' @param outcome String. More is better for "normal" and "binary", and for the restricted mean
#'   of "survival", whose link is minus the log hazard. Less is better for a "count".
#' @param covariates Function of a count that gives a data frame.
#' @param prognosis Function of the covariates: arm 0 on the link.
#' @param cost Number: arm 1's cost, as a share of its mean benefit.
#' @param shape Numbers: each arm's Weibull shape.
#' @param shift Number added to the target's x1 and x2.
#' @param hidden Numbers: the share with `u` = 1 in the trial, and in the target.
#' @return A list of these.
world <- function(n, effect, outcome = "normal", covariates = twelve, prognosis = usual,
                  cost = 0, shape = c(1, 1), shift = 0, hidden = c(0.5, 0.5)) {
  mget(names(formals()), environment())
}

as_covariates <- function(z) stats::setNames(as.data.frame(z), paste0("x", seq_len(ncol(z))))

# x1 to x8 are normal and mildly correlated, and x9 to x12 are binary.
twelve <- function(n) {
  z <- sqrt(0.8) * matrix(rnorm(12 * n), n) + sqrt(0.2) * rnorm(n)
  z[, 9:12] <- z[, 9:12] > rep(qnorm(c(0.5, 0.5, 0.7, 0.85)), each = n)
  as_covariates(z)
}
usual <- function(x) 0.6 * x$x1 - 0.4 * x$x2 + 0.3 * abs(x$x6) + 0.4 * x$x10

# After the base case of Rekkas et al. (2023): one patient in five has the event, the risk score
# has an AUC of about 0.75, and the trial has 4,250 patients.
eight <- function(n) as_covariates(cbind(matrix(rnorm(4 * n), n), matrix(runif(4 * n) < 0.2, n)))
spared <- function(x) 2.08 - 0.49 * rowSums(x)
risky <- function(n, effect, cost, prognosis = spared) {
  world(n, effect, "binary", eight, prognosis, cost)
}

# Neighbours have a correlation of 0.6. Every fifth is skewed like a laboratory value, and every
# third of the others is binary.
thirty <- function(n) {
  z <- matrix(rnorm(30 * n), n)
  for (j in 2:30) z[, j] <- 0.6 * z[, j - 1] + 0.8 * z[, j]
  binary <- setdiff(seq(3, 30, 3), c(15, 30))
  z[, binary] <- z[, binary] > rep(c(0, 0.8), each = n)
  z[, seq(5, 30, 5)] <- exp(0.6 * z[, seq(5, 30, 5)])
  as_covariates(z)
}
many <- function(x) 0.5 * x$x1 + 0.4 * log(x$x5) - 0.3 * x$x8 + 0.5 * x$x12 + 0.2 * x$x22 - 0.2
wide <- function(effect, ...) world(500, effect, covariates = thirty, prognosis = many, ...)

frail <- function(x) 0.5 * (x$x1 - x$x2) + 0.3 * x$x3 - 0.5 * x$x9

families <- list(
  risk = list(
    "odds ratio 0.8" = risky(4250, function(...) -log(0.8), 1),
    "odds ratio 0.5" = risky(4250, function(...) -log(0.5), 0.75),
    "odds ratio 0.6, small trial" = risky(1000, function(...) -log(0.6), 0.75),
    "stronger at high risk" = risky(4250, function(x, u, prognosis) 0.55 - 0.2 * prognosis, 0.5),
    "weaker at high risk" = risky(4250, function(x, u, prognosis) 0.2 + 0.2 * prognosis, 0.75),
    "rare event" = risky(8000, function(...) -log(0.7), 0.75, function(x) spared(x) + 1.5)
  ),
  survival = list(
    "hazard ratio 0.7" = world(
      2000, function(...) -log(0.7), "survival", eight, function(x) spared(x) - 0.5, 0.75
    ),
    "hazard ratio 0.6, small trial" = world(
      700, function(...) -log(0.6), "survival", twelve, function(x) 1 + frail(x), 0.75
    ),
    "crossing hazards" = world(
      1500, function(...) 0.35, "survival", twelve, frail, shape = c(1.5, 0.7)
    ),
    "survival biomarker" = world(
      1000, function(x, ...) 0.1 + 0.35 * x$x4, "survival", twelve, frail
    )
  ),
  counts = list(
    "rate ratio 0.7" = world(1000, function(...) log(0.7), "count", twelve, frail, 0.75),
    "rate ratio 0.8, free" = world(600, function(...) log(0.8), "count", twelve, frail),
    "count biomarker" = world(1000, function(x, ...) -0.1 - 0.25 * x$x4, "count", twelve, frail)
  ),
  "30 covariates" = list(
    "wide, constant" = wide(function(...) 0.25),
    "wide, one biomarker" = wide(function(x, ...) 0.1 + 0.35 * x$x7),
    "wide, two biomarkers" = wide(function(x, ...) 0.3 * x$x1 - 0.5 * x$x21 + 0.3),
    "wide, skewed marker" = wide(function(x, ...) 0.1 + 0.6 * log(x$x10)),
    "wide, follows prognosis" = wide(function(x, u, prognosis) 0.1 - 0.4 * prognosis),
    "wide, binary" = wide(function(x, ...) 0.3 + 0.6 * x$x2, outcome = "binary")
  ),
  "no term fits" = list(
    "wave" = world(2000, function(x, ...) 0.05 + 0.4 * sin(2 * x$x3)),
    "disc" = world(2000, function(x, ...) 0.7 * (x$x3^2 + x$x4^2 < 1.4) - 0.3),
    "three conditions" = world(2000, function(x, ...) {
      0.9 * (x$x3 > -0.3 & x$x5 < 0.5 & x$x9 == 1) - 0.2
    }),
    "larger of two" = world(1500, function(x, ...) 0.4 * pmax(x$x3, x$x7) - 0.2),
    # The form of Wager and Athey (2018), on normal covariates.
    "two sigmoids" = world(1500, function(x, ...) {
      rise <- function(z) 1 + plogis(20 * (pnorm(z) - 1 / 3))
      0.3 * (rise(x$x3) * rise(x$x4) - 2.8)
    })
  ),
  plain = list(
    "constant, small trial" = world(300, function(...) 0.35),
    "constant" = world(2000, function(...) 0.18),
    "null" = world(1000, function(...) 0),
    "harmful" = world(1000, function(...) -0.2),
    "one biomarker, small trial" = world(400, function(x, ...) 0.1 + 0.5 * x$x1),
    "one biomarker" = world(2000, function(x, ...) 0.1 + 0.3 * x$x1),
    "varies, but helps all" = world(1500, function(x, ...) 0.4 * plogis(2 * x$x2)),
    "dense" = world(3000, function(x, ...) {
      0.05 + 0.1 * (x$x1 - x$x2 + x$x3 - x$x4 + x$x5 - x$x6 + x$x7 - x$x8)
    }),
    "subgroup" = world(2000, function(x, ...) 0.7 * (x$x9 == 1 & x$x3 > 0) - 0.15),
    "curved" = world(3000, function(x, ...) 0.3 - 0.25 * x$x4^2),
    "crossed" = world(4000, function(x, ...) 0.3 * x$x1 * x$x5),
    "binary, constant" = world(5000, function(...) 0.25, "binary"),
    "binary, biomarker" = world(3000, function(x, ...) 0.1 + 0.5 * x$x3, "binary"),
    "shifted covariates" = world(1500, function(x, ...) 0.25 - 0.3 * x$x1, shift = 0.7),
    "selection flatters" = world(
      2000, function(x, u, ...) 0.3 * x$x1 - 0.1 + 0.5 * u,
      hidden = c(0.67, 0.5)
    ),
    "selection masks" = world(
      2000, function(x, u, ...) 0.3 * x$x1 + 0.1 + 0.5 * u,
      hidden = c(0.33, 0.5)
    )
  )
)
worlds <- do.call(c, unname(families))
horizon <- 1.5

#' @param index Numeric vector, on the link.
#' @param shape Number.
#' @return Numeric vector: the mean outcome, restricted mean or rate.
true_mean <- function(outcome, index, shape) {
  switch(outcome,
    normal = index,
    binary = plogis(index),
    count = exp(index),
    survival = exp(index / shape) * gamma(1 + 1 / shape) *
      pgamma(exp(-index) * horizon^shape, 1 / shape)
  )
}

#' Censoring is uniform, and counts are negative binomial over unequal times at risk
#' @return A list of `y` and, for those two, the `time`.
draw_outcome <- function(outcome, index, shape) {
  n <- length(index)
  time <- runif(n, 0.5, 3)
  death <- (rexp(n) * exp(index))^(1 / shape)
  switch(outcome,
    normal = list(y = index + rnorm(n)),
    binary = list(y = rbinom(n, 1, plogis(index))),
    count = list(y = rnbinom(n, size = 2, mu = time * exp(index)), time = time),
    survival = list(y = 0 + (death <= time), time = pmin(death, time))
  )
}

#' @param world List from world().
#' @param n Count.
#' @param target Flag: the target population, and not the trial?
#' @return A list of the covariates `x`; the `data`, which also have the `arm` and the outcome;
#'   and among people with those covariates, arm 1's mean `benefit` and arm 0's mean, the `control`.
draw_world <- function(world, n = world$n, target = FALSE) {
  x <- world$covariates(n)
  if (target) x[1:2] <- x[1:2] + world$shift
  share <- world$hidden[1 + target]
  prognosis <- world$prognosis(x)
  index <- function(arm, u) prognosis + arm * world$effect(x, u, prognosis)
  mean_of <- function(arm, u) true_mean(world$outcome, index(arm, u), world$shape[1 + arm])
  arm <- rbinom(n, 1, 0.5)
  trait <- ifelse(runif(n) < share, 1, -1)
  effect <- share * mean_of(1, 1) + (1 - share) * mean_of(1, -1) - mean_of(0, 1)
  list(
    x = x, benefit = if (world$outcome == "count") -effect else effect, control = mean_of(0, 1),
    data = data.frame(x, arm, draw_outcome(world$outcome, index(arm, trait), world$shape[1 + arm]))
  )
}

#' @param treated Logical vector.
#' @param gain Numeric vector.
#' @return A number: 0 for the best rule on the covariates, 50 for a coin and 100 for the
#'   worst rule. NA where there is no effect, as every rule is then the best.
scaled_regret <- function(treated, gain) {
  if (all(gain == 0)) NA_real_ else 100 * sum(abs(gain) * (treated != (gain > 0))) / sum(abs(gain))
}

#' recommend_policy() without its evaluation
#' @param trial List from draw_world(), with its `outcome` and `cost`.
recommend_in <- function(trial, ...) {
  formula <- switch(trial$outcome,
    survival = survival::Surv(time, y) ~ .,
    count = y ~ . + offset(log(time)),
    y ~ .
  )
  recommend_policy(
    formula, trial$data, "arm", if (trial$outcome == "count") "lower" else "higher", "0", ...,
    repeats = 0, cost = c(0, trial$cost), horizon = if (trial$outcome == "survival") horizon
  )
}

#' grf's causal forest for the benefit
#' @param trial As for recommend_in().
#' @param trees Count.
grow_forest <- function(trial, trees) {
  data <- trial$data
  shared <- list(X = trial$x, W = data$arm, W.hat = 0.5, num.trees = trees, num.threads = 1)
  switch(trial$outcome,
    survival = do.call(grf::causal_survival_forest, c(shared, list(
      Y = data$time, D = data$y, horizon = horizon,
      failure.times = seq(0, horizon, length.out = 100)
    ))),
    count = do.call(grf::causal_forest, c(shared, list(Y = -data$y / data$time))),
    do.call(grf::causal_forest, c(shared, list(Y = data$y)))
  )
}

#' Every study of the worlds sees the same trials and target samples
#' @param rules Function of a trial (see recommend_in()) and the target's covariates that gives a
#'   named list of logical vectors: whom each rule treats in the target.
#' @param count Count of trials in each world.
#' @param first Number added to every seed, for trials other than the published ones.
#' @return A data frame of each `family`, `world` and `rule`: the mean `regret`, its standard
#'   error `se`, and the share `treated`.
compare_in_worlds <- function(rules, count = size(20, 2), first = 0) {
  grid <- data.frame(family = rep(names(families), lengths(families)), world = names(worlds))
  for_cells(grid, function(cell, i) {
    world <- worlds[[i]]
    runs <- replicates(count, first = first + 1e4 * i, function() {
      trial <- draw_world(world, size(world$n, 300))
      target <- draw_world(world, 4000, target = TRUE)
      cost <- world$cost * mean(target$benefit)
      treated <- rules(c(trial, outcome = world$outcome, cost = cost), target$x)
      data.frame(
        rule = names(treated), regret = vapply(treated, scaled_regret, 0, target$benefit - cost),
        treated = vapply(treated, mean, 0)
      )
    })
    table <- average(runs[c("rule", "regret")], "regret")
    cbind(table, treated = average(runs[c("rule", "treated")], "treated")$treated, trials = count)
  })
}
