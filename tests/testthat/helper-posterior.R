# The posterior of a few single effects and a ridge, by listing every state, and trials drawn from
# the averaged model's own prior.

# `x` has columns of length 1, of which the first `lines` are linear. The responses are the columns
# of `z`, with that `variance`. Returns the mean and SD of each coefficient, terms by responses.
exact_posterior <- function(x, z, variance, chances, lines, prior) {
  sizes <- prior$sizes
  one <- expand.grid(term = seq_along(chances), size = sizes)
  one$chance <- (1 - prior$no_single) * chances[one$term] / length(sizes)
  one <- rbind(one, data.frame(term = 1, size = 0, chance = 1 - sum(one$chance)))
  ridge <- c(prior$no_dense, rep((1 - prior$no_dense) / length(sizes), length(sizes)))
  states <- as.matrix(expand.grid(
    c(list(seq_along(ridge)), rep(list(seq_len(nrow(one))), prior$singles))
  ))
  each <- lapply(asplit(states, 1), function(state) {
    v <- c(0, sizes)[state[1]]^2 / lines * (seq_along(chances) <= lines)
    for (l in state[-1]) v[one$term[l]] <- v[one$term[l]] + one$size[l]^2
    covariance <- variance * diag(nrow(x)) + x %*% (v * t(x))
    gain <- v * t(solve(covariance, x))
    mean <- gain %*% z
    list(
      log = log(ridge[state[1]] * prod(one$chance[state[-1]])) -
        (ncol(z) * c(determinant(covariance)$modulus) + sum(z * solve(covariance, z))) / 2,
      mean = mean, square = mean^2 + v - diag(gain %*% x) * v
    )
  })
  logs <- vapply(each, `[[`, 0, "log")
  weights <- exp(logs - max(logs)) / sum(exp(logs - max(logs)))
  expected <- function(name) Reduce(`+`, Map(function(w, e) w * e[[name]], weights, each))
  list(mean = expected("mean"), sd = sqrt(expected("square") - expected("mean")^2))
}

# The largest errors of the sampler's means and SDs, in exact SDs. The terms are highly correlated.
sampler_errors <- function(responses, is_wide, draws) {
  a <- rnorm(12)
  b <- 0.6 * a + rnorm(12)
  x <- scale(cbind(a, b, rnorm(12), a > 0, pmax(b, 0))) / sqrt(11)
  z <- matrix(x[, 1] * 0.3 + rnorm(12 * responses, sd = 0.15), 12)
  prior <- modifyList(average_priors$effects, list(sizes = c(0.1, 0.4), singles = 2L))
  chances <- c(0.25, 0.25, 0.2, 0.1, 0.1)
  exact <- exact_posterior(x, z, 0.15^2, chances, 3, prior)
  drawn <- cpp_draw_posterior(x, crossprod(x, z), 0.15^2, chances, 3, prior, is_wide, draws)
  drawn <- matrix(drawn, ncol = draws)
  c(
    mean = max(abs(rowMeans(drawn) - exact$mean) / exact$sd),
    sd = max(abs(apply(drawn, 1, sd) / exact$sd - 1))
  )
}

# One function of the columns of `x` from a prior. Every term is offered, as in twin_terms().
from_prior <- function(x, prior, slope = NULL) {
  terms <- twin_terms(x, prior$kinds)
  columns <- scale(cbind(terms$x, slope))
  # The slope's prior shrinks with a prognosis that is nearly flat.
  if (!is.null(slope)) columns[, ncol(columns)] <- (slope - mean(slope)) / max(sd(slope), 0.2)
  chances <- c(terms$prior * (1 - prior$slope), if (!is.null(slope)) prior$slope)
  values <- numeric(nrow(x))
  count <- rbinom(1, prior$singles, 1 - prior$no_single)
  for (term in sample(length(chances), count, TRUE, chances)) {
    values <- values + columns[, term] * rnorm(1, sd = sample(prior$sizes, 1))
  }
  if (runif(1) > prior$no_dense) {
    size <- sample(prior$sizes, 1) / sqrt(ncol(x))
    values <- values + drop(scale(x) %*% rnorm(ncol(x), sd = size))
  }
  values
}

# The share of the draws below the true effect of one patient, and below its mean over them all. If
# the posterior is right, both are uniform over trials from the prior.
prior_ranks <- function(n = 400, p = 4) {
  x <- matrix(rnorm(n * p), n)
  prognosis <- from_prior(x, modifyList(average_priors$prognosis, list(sizes = c(0.1, 0.2, 0.4))))
  effect <- rnorm(1) + from_prior(x, average_priors$effects, prognosis)
  data <- data.frame(x, arm = rbinom(n, 1, 0.5))
  data$y <- prognosis + (data$arm - 0.5) * effect + rnorm(n)
  fit <- suppressMessages(learn_policy(
    y ~ ., data, "arm", "higher", 1, baseline = "0", policy = tree_policy(1), hidden = 0,
    effect_model = "average"
  ))
  means <- drawn_means(fit$effects$average, x)
  drawn <- means[[2]] - means[[1]]
  c(patient = mean(drawn[1, ] < effect[1]), mean = mean(colMeans(drawn) < mean(effect)))
}

plain_fit <- function(data, formula = y ~ x1 + x2 + x3, better = "higher", ..., repeats = 0) {
  suppressMessages(recommend_policy(formula, data, "arm", better, "old", ..., repeats = repeats))
}

plain_trial <- function(n = 400, effect = function(d) 0.2 + 0.5 * d$x1) {
  data <- data.frame(x1 = rnorm(n), x2 = rnorm(n), x3 = rnorm(n), arm = c("old", "new"))
  data$effect <- effect(data)
  data$y <- data$x2 + (data$arm == "new") * data$effect + rnorm(n)
  data
}
