# The averaged model in plain R, with every term as a column and nothing screened.

# A column has no ties or two values, and its length is a multiple of 8.
twin_terms <- function(x, kinds) {
  smooth <- which(apply(x, 2, function(v) length(unique(v)) > 2))
  cuts <- function(j, eighths) {
    at <- nrow(x) * eighths / 8
    if (j %in% smooth) (sort(x[, j])[at] + sort(x[, j])[at + 1]) / 2 else mean(range(x[, j]))
  }
  each <- function(items, f) do.call(cbind, lapply(items, f))
  from <- function(j, eighths) outer(x[, j], cuts(j, eighths), `-`)
  pairs <- combn(ncol(x), 2, simplify = FALSE)
  sides <- function(j) cbind(from(j, c(2, 4, 6)) > 0, from(j, c(2, 4, 6)) <= 0)
  blocks <- list(
    x, each(smooth, function(j) from(j, 1:7) > 0),
    each(smooth, function(j) {
      cbind(pmax(from(j, c(2, 4, 6)), 0), pmin(from(j, c(2, 4, 6)), 0), abs(from(j, 4)))
    }),
    each(smooth, function(j) {
      combn(7, 2, function(k) from(j, k[1]) > 0 & from(j, k[2]) <= 0)[, 1, ]
    }),
    each(pairs, function(j) scale(x[, j[1]]) * scale(x[, j[2]])),
    each(pairs, function(j) each(asplit(sides(j[1]), 2), function(side) c(side) * sides(j[2])))
  )
  counts <- vapply(blocks, ncol, 0)
  prior <- rep(kinds / sum(kinds) / counts, counts)
  list(x = do.call(cbind, blocks)[, prior > 0], prior = prior[prior > 0], linear = seq_len(ncol(x)))
}

twin_chances <- function(logs) exp(logs - max(logs)) / sum(exp(logs - max(logs)))

# `x` and `z` are standardised, times the root of the weights. Returns the fit and its evidence.
twin_singles <- function(x, z, inverse, variance, prior, sizes, settings) {
  left <- colSums(x * inverse %*% x)
  means <- chances <- matrix(0, ncol(x), settings$singles)
  factors <- numeric(settings$singles)
  absent <- 1 - (1 - settings$no_single) * sum(prior)
  for (l in rep(seq_len(settings$singles), 30)) {
    b <- drop(crossprod(x, inverse %*% (z - x %*% rowSums(means[, -l, drop = FALSE])))) / left
    ratios <- dnorm(b, 0, sqrt(sizes^2 + variance / left)) / dnorm(b, 0, sqrt(variance / left))
    odds <- ratios * prior * (1 - settings$no_single) / ncol(sizes)
    factors[l] <- absent + sum(odds)
    chances[, l] <- rowSums(odds) / factors[l]
    means[, l] <- b * rowSums(odds * sizes^2 / (sizes^2 + variance / left)) / factors[l]
  }
  overlap <- crossprod(means / variance, crossprod(x, inverse %*% x) %*% means)
  alike <- crossprod(sqrt(rbind(chances, pmax(1 - colSums(chances), 0))))
  orders <- factorial(settings$singles) / prod(rowSums(alike * lower.tri(alike, TRUE)))
  list(
    beta = rowSums(means),
    evidence = sum(log(factors)) + (sum(overlap) - sum(diag(overlap))) / 2 + log(orders)
  )
}

# One step of the regression of `from + pull / w`. `state` has its `values` and the `freedom` used.
twin_step <- function(terms, w, pull, state, unit, settings, prognosis = NULL, cluster = NULL) {
  share <- w / sum(w)
  noise <- (pull - w * sum(pull) / sum(w)) / sqrt(1 - state$freedom / length(w))
  dispersion <- sum(noise^2) / sum(w)
  x <- cbind(terms$x, prognosis)
  x <- sweep(x, 2, colSums(share * x))
  spread <- sqrt(colSums(share * x^2))
  x <- sweep(x, 2, spread, `/`)
  sandwich <- colSums(rowsum(noise * x, cluster %||% seq_along(w))^2)
  variance <- pmax(sandwich / sum(w), dispersion) / sum(w)
  slopes <- NCOL(prognosis) * !is.null(prognosis)
  prior <- c(terms$prior * (1 - settings$slope), rep(settings$slope, slopes))
  scale <- c(rep(1, ncol(terms$x)), pmin(tail(spread, slopes) / (0.2 * unit[2]), 1))
  response <- state$values + pull / w
  z <- sqrt(share) * (response - sum(share * response))
  rooted <- sqrt(share) * x
  dense <- sum(variance[terms$linear]^2) / sum(variance[terms$linear])
  squares <- drop(crossprod(rooted, z))^2
  variance <- pmax(variance, pmin(squares / 25, variance[which.max(squares)]))
  fits <- lapply(c(0, unit[1] * settings$sizes), function(size) {
    prior_cov <- tcrossprod(rooted[, terms$linear]) * size^2 / length(terms$linear) / dense
    inverse <- solve(diag(length(z)) + prior_cov)
    sizes <- outer(scale, unit[1] * settings$sizes)
    fit <- twin_singles(rooted, z, inverse, variance, prior, sizes, settings)
    singles <- rooted %*% fit$beta
    list(
      values = (singles + prior_cov %*% inverse %*% (z - singles)) / sqrt(share),
      evidence = fit$evidence +
        (c(determinant(inverse)$modulus) - sum(z * inverse %*% z) / dense) / 2
    )
  })
  weights <- c(settings$no_dense, rep(1 - settings$no_dense, length(fits) - 1) / (length(fits) - 1))
  weights <- twin_chances(log(weights) + vapply(fits, `[[`, 0, "evidence"))
  values <- sum(share * response) + drop(vapply(fits, `[[`, z, "values") %*% weights)
  list(values = values, freedom = 1 + max(sum(values * w * (response - values)) / dispersion, 0))
}

# Two arms, 1 and 2. Returns each patient's mean under each.
twin_average <- function(x, arm, y, family, priors, weights, cluster = NULL) {
  at <- function(index) {
    fit <- suppressWarnings(glm(y ~ 0 + factor(arm), family, weights = weights, offset = index))
    variance <- family$variance(fitted(fit))
    list(w = weights * variance, pull = weights * (y - fitted(fit)), levels = unname(coef(fit)))
  }
  unit_at <- function(now) {
    if (family$link == "identity") sqrt(sum(now$pull^2 / now$w) / sum(now$w)) else 1.5
  }
  r <- h <- list(values = 0 * y, freedom = 1)
  unit <- unit_at(at(r$values))
  for (step in seq_len(priors$prognosis$steps)) {
    now <- at(r$values)
    terms <- twin_terms(x, priors$prognosis$kinds)
    r <- twin_step(terms, now$w, now$pull, r, unit, priors$prognosis, NULL, cluster)
  }
  now <- at(r$values)
  e <- sum(now$w[arm == 2]) / sum(now$w)
  contrast <- (0:1 - e) / sqrt(e * (1 - e))
  unit <- unit_at(now) * c(sqrt(e * (1 - e)), 1)
  for (step in seq_len(priors$effects$steps)) {
    now <- at(r$values + contrast[arm] * h$values)
    terms <- twin_terms(x, priors$effects$kinds)
    h <- twin_step(
      terms, now$w, now$pull * contrast[arm], h, unit, priors$effects, r$values, cluster
    )
  }
  levels <- at(r$values + contrast[arm] * h$values)$levels
  family$linkinv(r$values + outer(h$values, contrast) + rep(levels, each = length(y)))
}

# The package's priors, with nothing screened and a fixed number of steps.
unscreened <- function(steps = c(2L, 2L), ...) {
  Map(function(prior, steps) {
    changes <- list(least_odds = 0, most = 10000L, anchors = 100L, steps = steps, tolerance = 0)
    modifyList(prior, c(changes, list(...)))
  }, average_priors, steps)
}

average_of <- function(x, arm, link, priors = average_priors, weights = rep(1, nrow(x)),
                       cluster = NULL) {
  design <- list(x = x, covariate = seq_len(ncol(x)))
  average_means(fit_average(new_inputs(design, link, arm, weights, cluster), priors), x)
}

# Columns on which equal stretches of the range hold very unequal numbers of values.
awkward_columns <- function(n) {
  list(
    normal = rnorm(n), skewed = rlnorm(n, sdlog = 4), sorted = sort(rexp(n)),
    outliers = c(rnorm(n - 2), -1e90, 1e90), tiny = rnorm(n) * 1e-100, offset = 1e9 + rnorm(n),
    tied = rpois(n, 3) + 0, mostly_zero = rbinom(n, 1, 0.2) * rexp(n),
    apart = rnorm(n) + 1e4 * (seq_len(n) %% 2)
  )
}
