# More worlds for tools/worlds.R, after published simulations. All are randomised 1:1 here, whatever
# their sources did, and have noise of SD 1.

uniform <- function(n) as_covariates(matrix(runif(6 * n), n))
gaussian <- function(n) as_covariates(matrix(rnorm(6 * n), n))
by_turns <- function(n) {
  z <- matrix(rnorm(10 * n), n)
  z[, c(FALSE, TRUE)] <- z[, c(FALSE, TRUE)] > 0
  as_covariates(z)
}

#' @param level,effect Functions of the covariates: the mean over both arms, and their difference.
centred <- function(n, covariates, level, effect) {
  world(
    n, function(x, ...) effect(x), covariates = covariates,
    prognosis = function(x) level(x) - effect(x) / 2
  )
}

nothing <- function(x) numeric(nrow(x))
softplus <- function(z) log1p(exp(z))

published <- list(
  # Nie and Wager (2021), Biometrika 108, 299-319.
  "Nie and Wager" = list(
    "setup A" = centred(
      500, uniform, function(x) sin(pi * x$x1 * x$x2) + 2 * (x$x3 - 0.5)^2 + x$x4 + x$x5 / 2,
      function(x) (x$x1 + x$x2) / 2
    ),
    "setup B" = centred(
      500, gaussian, function(x) pmax(x$x1 + x$x2, x$x3, 0) + pmax(x$x4 + x$x5, 0),
      function(x) x$x1 + softplus(x$x2)
    ),
    "setup C" = centred(
      500, gaussian, function(x) 2 * softplus(x$x1 + x$x2 + x$x3), function(x) 1 + nothing(x)
    ),
    "setup D" = centred(
      500, gaussian, function(x) (pmax(x$x1 + x$x2 + x$x3, 0) + pmax(x$x4 + x$x5, 0)) / 2,
      function(x) pmax(x$x1 + x$x2 + x$x3, 0) - pmax(x$x4 + x$x5, 0)
    )
  ),
  # Wager and Athey (2018), JASA 113, 1228-1242.
  "Wager and Athey" = list(
    "smooth corner" = centred(1000, uniform, nothing, function(x) {
      (1 + plogis(20 * (x$x1 - 1 / 3))) * (1 + plogis(20 * (x$x2 - 1 / 3)))
    }),
    "sharp corner" = centred(1000, uniform, nothing, function(x) {
      4 * plogis(12 * (x$x1 - 0.5)) * plogis(12 * (x$x2 - 0.5))
    })
  ),
  # Powers et al. (2018), Statistics in Medicine 37, 1767-1787, with 10 covariates.
  "Powers et al." = list(
    "one threshold" = centred(
      300, by_turns, function(x) x$x1 + x$x3 + x$x5 + x$x7 + x$x8 + x$x9 - 2,
      function(x) 5 * (x$x1 > 1) - 5
    ),
    "six lines" = centred(
      300, by_turns, function(x) 2 * x$x1 - 4,
      function(x) x$x1 + x$x3 + x$x5 + x$x7 + x$x8 + x$x9 - 2
    ),
    "two cells and a product" = centred(400, by_turns, nothing, function(x) {
      4 * (x$x1 > 1 & x$x3 > 0) + 4 * (x$x5 > 1 & x$x7 > 0) + 2 * x$x8 * x$x9
    })
  )
)

all_families <- c(families, published)
all_worlds <- do.call(c, unname(all_families))

#' Every study of the intervals sees the same trials and new patients
#' @param figures Function of a trial (see recommend_in()) and a list of new patients from
#'   draw_world(), with their `world`. It gives a data frame.
#' @param names Character vector of worlds.
#' @param count,first As for compare_in_worlds().
#' @param rescaled Flag: multiply each trial's effect, on the link, by a standard normal number?
#' @return A data frame of each trial's `family`, `world` and figures.
in_worlds <- function(figures, names, count, first = 0, rescaled = FALSE) {
  family <- rep(names(all_families), lengths(all_families))
  grid <- data.frame(family, world = names(all_worlds))[names(all_worlds) %in% names, ]
  for_cells(grid, function(cell, i) {
    world <- all_worlds[[cell$world]]
    # The hidden trait is as common as in the trial, since these claims allow for no selection.
    world$hidden[2] <- world$hidden[1]
    world$shift <- 0
    replicates(count, first = first + 1e4 * match(cell$world, names(all_worlds)), function() {
      effect <- world$effect
      factor <- if (rescaled) rnorm(1) else 1
      world$effect <- function(...) factor * effect(...)
      trial <- draw_world(world, size(world$n, 300))
      new <- c(draw_world(world, 4000), list(world = world))
      cost <- world$cost * abs(mean(new$benefit))
      figures(c(trial, outcome = world$outcome, cost = cost), new)
    })
  })
}

interval_rows <- 1:200

#' @param low,high,truth Numeric vectors.
#' @param trial List from in_worlds().
#' @return A data frame of the `coverage`, and in SDs of the outcome the `width` and the interval
#'   `score` of Gneiting and Raftery (2007): the width, plus 40 times any miss.
judge_intervals <- function(low, high, truth, trial) {
  data <- trial$data
  sd <- stats::sd(switch(trial$outcome,
    survival = pmin(data$time, horizon), count = data$y / data$time, data$y
  ))
  miss <- pmax(low - truth, truth - high, 0)
  data.frame(
    coverage = mean(miss == 0), width = mean(high - low) / sd,
    score = mean(high - low + 40 * miss) / sd
  )
}
