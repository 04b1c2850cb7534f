# Does naming the target give a better rule for it, and does the bound hold there? About two
# minutes on two cores.
#   Rscript tools/study-target.R
source("tools/study.R")
source("tools/worlds.R")
install_genpolicy()

# The target's x1 and x2 are moved by `shift` standard deviations. Where `fits` is FALSE, the effect
# is no sum of the model's lines, steps, hinges and pairs.
shifted <- function(n, shift, fits, ...) c(world(n, ..., shift = shift), fits = fits)
five <- function(n) as_covariates(matrix(rnorm(5 * n), n))
plain <- function(x) x$x1 - 0.5 * x$x2 + 0.5 * abs(x$x4)
shifts <- list(
  "linear, mild" = shifted(800, 0.3, TRUE, function(x, ...) 0.2 - 0.3 * x$x1 + 0.3 * x$x3),
  "linear, severe" = shifted(800, 1.2, TRUE, function(x, ...) 0.5 * (x$x2 - x$x1) + 0.4 * x$x5),
  "constant" = shifted(600, 0.7, TRUE, function(...) 0.3),
  "subgroup" = shifted(1000, 0.6, TRUE, function(x, ...) 0.8 * (x$x2 > 0.3 & x$x9 == 1) - 0.25),
  "binary outcome" = shifted(
    1500, 0.6, TRUE, function(x, ...) 0.5 - 0.6 * x$x2 + 0.3 * x$x4, outcome = "binary"
  ),
  "fades out" = shifted(
    1000, 0.8, FALSE, function(x, ...) plogis(-2 * x$x1) - 0.3 + 0.3 * x$x3,
    covariates = five, prognosis = plain
  ),
  "wave" = shifted(
    1500, 0.5, FALSE, function(x, ...) 0.5 * sin(2 * x$x1), covariates = five, prognosis = plain
  ),
  "another marker" = shifted(
    1200, 1, FALSE, function(x, ...) 0.5 * ifelse(x$x1 + x$x2 > 0.5, x$x3, x$x5),
    covariates = five, prognosis = plain
  ),
  # Entry criteria bound the covariates, and one odds ratio must be worth a cost.
  "sicker than any" = shifted(
    3000, 1, TRUE, function(...) log(2), outcome = "binary", cost = 0.75,
    covariates = function(n) as_covariates(matrix(runif(5 * n, -sqrt(3), sqrt(3)), n)),
    prognosis = function(x) 2.2 - 0.5 * x$x1 - 0.3 * x$x2
  )
)
grid <- data.frame(
  world = names(shifts), n = vapply(shifts, `[[`, 0, "n"), shift = vapply(shifts, `[[`, 0, "shift"),
  fits = vapply(shifts, `[[`, NA, "fits")
)

# A rule is learned for a sample of the target, and measured on other people from it.
regret_trials <- size(30, 2)
bound_trials <- size(60, 2)
publish(for_cells(grid, function(cell, i) {
  world <- shifts[[i]]
  set.seed(1e4 * i)
  people <- draw_world(world, 1e4, target = TRUE)
  cost <- world$cost * mean(people$benefit)
  net <- people$benefit - cost
  treated_by <- function(fit) predict(fit, people$x) == "1"
  # Poor overlap is what these worlds are about, so its warnings are not shown.
  for_trials <- function(count, first, once) {
    replicates(count, first = first, function() {
      data <- draw_world(world)$data
      learn <- function(repeats = 0, ...) {
        recommend_policy(
          y ~ ., data, "arm", "higher", "0",
          repeats = repeats, cost = c(0, cost), ...
        )
      }
      sample <- draw_world(world, 1000, target = TRUE)$x
      suppressWarnings(once(learn, data, sample), classes = "genpolicy_warning")
    })
  }
  regrets <- for_trials(regret_trials, 1e4 * i, function(learn, data, sample) {
    fits <- list(
      without = learn(), with = learn(target = sample),
      weights = learn(weights = transport_weights(~., data, sample))
    )
    c(
      vapply(fits, function(fit) scaled_regret(treated_by(fit), net), 0),
      kept = fits$with$about$effective_size / world$n, outside = fits$with$overlap$outside
    )
  })
  # Nothing is hidden, so the bound for Gamma = 1 should hold.
  bounds <- for_trials(bound_trials, 1e4 * i + 5000, function(learn, data, sample) {
    fit <- learn(1, target = sample)
    gain <- mean(net * treated_by(fit))
    c(covers = fit$gain$conf_bound[1] <= gain, claims = fit$gain$basis[1] != "baseline")
  })
  data.frame(
    as.list(colMeans(regrets)),
    se = sd(regrets[, "with"] - regrets[, "without"]) / sqrt(regret_trials),
    trials = regret_trials, as.list(colMeans(bounds)), bound_trials = bound_trials
  )
}), "target")
