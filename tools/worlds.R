# Simulated trials with a known best rule, for tools/study-regret.R. Higher outcomes are
# better, and every trial has 12 covariates: x1 to x8 are normal and mildly correlated, and
# x9 to x12 are binary.

#' @param n Count of patients.
#' @param effect Function of the covariates and a hidden trait `u` of -1 or 1.
#' @param binary Flag: is the outcome an event? `effect` is then on the log odds.
#' @param shift Number added to the target's x1 and x2.
#' @param hidden Numbers: the share with `u` = 1 in the trial, and in the target.
#' @return A list of these.
world <- function(n, effect, binary = FALSE, shift = 0, hidden = c(0.5, 0.5)) {
  list(n = n, effect = effect, binary = binary, shift = shift, hidden = hidden)
}

worlds <- list(
  "constant, small trial" = world(300, function(x, u) 0.35),
  "constant" = world(2000, function(x, u) 0.18),
  "null" = world(1000, function(x, u) 0),
  "harmful" = world(1000, function(x, u) -0.2),
  "one biomarker, small trial" = world(400, function(x, u) 0.1 + 0.5 * x$x1),
  "one biomarker" = world(2000, function(x, u) 0.1 + 0.3 * x$x1),
  "varies, but helps all" = world(1500, function(x, u) 0.4 * plogis(2 * x$x2)),
  "dense" = world(3000, function(x, u) {
    0.05 + 0.1 * (x$x1 - x$x2 + x$x3 - x$x4 + x$x5 - x$x6 + x$x7 - x$x8)
  }),
  "subgroup" = world(2000, function(x, u) 0.7 * (x$x9 == 1 & x$x3 > 0) - 0.15),
  "curved" = world(3000, function(x, u) 0.3 - 0.25 * x$x4^2),
  "crossed" = world(4000, function(x, u) 0.3 * x$x1 * x$x5),
  "binary, constant" = world(5000, function(x, u) 0.25, binary = TRUE),
  "binary, biomarker" = world(3000, function(x, u) 0.1 + 0.5 * x$x3, binary = TRUE),
  "shifted covariates" = world(1500, function(x, u) 0.25 - 0.3 * x$x1, shift = 0.7),
  "selection flatters" = world(
    2000, function(x, u) 0.3 * x$x1 - 0.1 + 0.5 * u,
    hidden = c(0.67, 0.5)
  ),
  "selection masks" = world(
    2000, function(x, u) 0.3 * x$x1 + 0.1 + 0.5 * u,
    hidden = c(0.33, 0.5)
  )
)

#' @param world List from world().
#' @param n Count.
#' @param target Flag: the target population, and not the trial?
#' @return A data frame of the covariates, `arm`, `y` and `gain`: the mean effect in
#'   that population among people with those covariates.
draw_world <- function(world, n = world$n, target = FALSE) {
  z <- sqrt(0.8) * matrix(rnorm(12 * n), n) + sqrt(0.2) * rnorm(n)
  if (target) z[, 1:2] <- z[, 1:2] + world$shift
  z[, 9:12] <- z[, 9:12] > rep(qnorm(c(0.5, 0.5, 0.7, 0.85)), each = n)
  x <- stats::setNames(as.data.frame(z), paste0("x", 1:12))
  share <- world$hidden[1 + target]
  base <- 0.6 * x$x1 - 0.4 * x$x2 + 0.3 * abs(x$x6) + 0.4 * x$x10
  mean_of <- function(arm, u) {
    index <- base + arm * world$effect(x, u)
    if (world$binary) plogis(index) else index
  }
  arm <- rbinom(n, 1, 0.5)
  means <- mean_of(arm, ifelse(runif(n) < share, 1, -1))
  data.frame(
    x, arm,
    y = if (world$binary) rbinom(n, 1, means) else means + rnorm(n),
    gain = share * mean_of(1, 1) + (1 - share) * mean_of(1, -1) - mean_of(0, 1)
  )
}

#' @param treated Logical vector.
#' @param gain Numeric vector.
#' @return A number: 0 for the best rule on the covariates, 50 for a coin and 100 for the
#'   worst rule. NA where there is no effect, as every rule is then the best.
scaled_regret <- function(treated, gain) {
  if (all(gain == 0)) NA_real_ else 100 * sum(abs(gain) * (treated != (gain > 0))) / sum(abs(gain))
}

#' Every study of the worlds sees the same trials and target samples
#' @param count Count of trials in each world.
#' @param rules Function of a trial and a target sample that gives a named list of logical
#'   vectors: whom each rule treats in the target.
#' @return A data frame of each `world` and `rule`: the mean `regret`, its standard error
#'   `se`, and the share `treated`.
compare_in_worlds <- function(count, rules) {
  for_cells(cells(world = names(worlds)), function(cell, i) {
    runs <- replicates(count, first = 1e4 * i, function() {
      trial <- draw_world(worlds[[i]], size(worlds[[i]]$n, 300))
      target <- draw_world(worlds[[i]], 4000, target = TRUE)
      treated <- rules(trial[names(trial) != "gain"], target[1:12])
      data.frame(
        rule = names(treated), regret = vapply(treated, scaled_regret, 0, target$gain),
        treated = vapply(treated, mean, 0)
      )
    })
    table <- average(runs[c("rule", "regret")], "regret")
    cbind(table, treated = average(runs[c("rule", "treated")], "treated")$treated, trials = count)
  })
}
