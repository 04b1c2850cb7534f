# What does allowing for selection cost where there is none, and buy where there is? About two
# minutes on two cores.
#   Rscript tools/study-robustness.R
source("tools/study.R")
source("tools/worlds.R")
install_genpolicy()

#' @param effect As for world().
#' @param ... For world().
#' @return A function that draws a `trial`, and a target's covariates `x` and their `benefit`.
drawn <- function(effect, ...) {
  world <- world(1000, effect, ...)
  function() c(list(trial = draw_world(world)$data), draw_world(world, 4000, target = TRUE))
}
marker <- function(x, u, ...) 0.3 * x$x1 - 0.1 + 0.5 * u

# The paper's simulation, turned so that more is better. Its hidden trait is present in half the
# population, whatever the covariates, and lowers `effect` by 4.
paper <- function() {
  people <- simulate_selection()
  target <- simulate_selection(4000)
  x <- target[paste0("x", 1:5)]
  trial <- people[people$selected, ]
  list(
    trial = data.frame(trial[names(x)], arm = trial$treatment, y = -trial$y), x = x,
    benefit = -(0.5 + drop(as.matrix(x) %*% c(-1.5, 1, -1.5, 1, 0.5)))
  )
}

# With a share s of the trial and half the target having the trait, the two kinds of patient need
# weights in the ratio s / (1 - s): 2 for "flatters" and "masks", and 4 for "flatters much".
cases <- list(
  "none: one marker" = drawn(marker),
  "none: helps all" = drawn(function(...) 0.25),
  "covariates: flatters" = drawn(function(x, ...) 0.25 - 0.3 * x$x1, shift = 0.7),
  "covariates: hides a harm" = drawn(function(x, ...) 0.3 - 0.5 * pmax(x$x1, 0)^2, shift = 0.7),
  "hidden: flatters" = drawn(marker, hidden = c(2 / 3, 0.5)),
  "hidden: flatters much" = drawn(marker, hidden = c(0.8, 0.5)),
  "hidden: masks" = drawn(marker, hidden = c(1 / 3, 0.5)),
  "hidden: the paper's" = paper
)

# `hidden` is a multiple of the benchmark.
settings <- rbind(
  cells(gamma = c(1, 1.5, 2, 4, 8), p_select = 0.5, hidden = 1),
  cells(gamma = c(2, 4), p_select = 0.5, hidden = c(0, 2, Inf)),
  cells(gamma = c(1.5, 2), p_select = 0.05, hidden = 1)
)
trials <- size(30, 2)
grid <- data.frame(selection = sub(":.*", "", names(cases)), world = sub(".*: ", "", names(cases)))

publish(for_cells(grid, function(cell, i) {
  runs <- replicates(trials, first = 1e4 * i, function() {
    case <- cases[[i]]()
    learn <- function(...) {
      recommend_policy(y ~ ., case$trial, "arm", "higher", "0", repeats = 0, ...)
    }
    first <- learn(gamma = 1)
    fits <- c(list(first), lapply(seq_len(nrow(settings))[-1], function(k) {
      hidden <- settings$hidden[k]
      if (is.finite(hidden)) hidden <- hidden * first$hidden
      learn(gamma = settings$gamma[k], p_select = settings$p_select[k], hidden = hidden)
    }))
    treated <- suppressWarnings(lapply(fits, function(fit) predict(fit, case$x) == "1"))
    # The best arm for everyone is the one with the better mean in the trial.
    means <- tapply(case$trial$y, case$trial$arm, mean)
    treated <- c(treated, list(rep(means[["1"]] > means[["0"]], nrow(case$x))))
    data.frame(
      rule = seq_along(treated), regret = vapply(treated, scaled_regret, 0, case$benefit),
      treated = vapply(treated, mean, 0),
      harms = vapply(treated, function(treated) mean(case$benefit * treated) < 0, NA)
    )
  })
  mean_by_rule <- function(name) as.vector(tapply(runs[[name]], runs$rule, mean))
  data.frame(
    rule = c(rep("learned", nrow(settings)), "best arm"), rbind(settings, NA),
    average(runs[c("rule", "regret")], "regret")[-1], treated = mean_by_rule("treated"),
    harms = mean_by_rule("harms"), trials = trials
  )
}), "robustness")
