small_design <- function(n = 160) {
  set.seed(1)
  list(x = cbind(rnorm(n), rlnorm(n), rbinom(n, 1, 0.4)), arm = sample(rep_len(c(1L, 2L, 2L), n)))
}

test_that("with one single effect, the posterior mean is that of enumeration", {
  n <- 64
  x <- small_design(n)$x
  arm <- rep(1:2, n / 2)
  # Residuals of one size make every sandwich variance equal to the model's.
  y <- ave(x[, 1] + (x[, 2] > 1) * x[, 3] + rnorm(n), arm, FUN = function(v) sign(v - median(v)))
  priors <- unscreened(c(1L, 0L), singles = 1L, kinds = average_priors$effects$kinds)
  prior <- priors$prognosis
  terms <- twin_terms(x, prior$kinds)
  z <- scale(terms$x) * sqrt(n / (n - 1))
  z[is.nan(z)] <- 0
  sizes <- c(0, prior$sizes)
  chance_of <- function(size, absent) ifelse(size == 0, absent, (1 - absent) / length(prior$sizes))
  models <- expand.grid(term = seq_len(ncol(z)), single = sizes, dense = sizes)
  each <- mapply(function(term, single, dense) {
    signal <- single^2 * tcrossprod(z[, term]) + dense^2 / 3 * tcrossprod(z[, 1:3])
    root <- chol(signal + diag(n / (n - 1), n))
    solved <- backsolve(root, y, transpose = TRUE)
    c(-sum(log(diag(root))) - sum(solved^2) / 2, signal %*% backsolve(root, solved))
  }, models$term, models$single, models$dense)
  odds <- terms$prior[models$term] * chance_of(models$single, prior$no_single) *
    chance_of(models$dense, prior$no_dense)
  exact <- drop(each[-1, ] %*% twin_chances(each[1, ] + log(odds)))
  expect_gt(sd(exact), 0.1)
  fitted <- average_of(x, arm, new_link("identity", y), priors)[, 1]
  expect_equal(fitted - mean(fitted), exact, tolerance = 1e-8)
})

test_that("the model is its plain R twin, with weights and clusters", {
  design <- small_design()
  x <- design$x
  arm <- design$arm
  index <- 0.8 * x[, 1] - 0.5 * x[, 3] + (arm == 2) * (0.3 + 0.8 * (x[, 2] > 1))
  weights <- runif(160, 0.5, 1.5)
  weights <- weights / mean(weights)
  cases <- list(
    list("identity", index + rnorm(160), gaussian(), rep(1:40, 4)),
    list("logit", 0 + rbinom(160, 1, plogis(index)), quasibinomial(), NULL)
  )
  for (case in cases) {
    link <- new_link(case[[1]], case[[2]])
    twin <- twin_average(x, arm, case[[2]], case[[3]], unscreened(), weights, case[[4]])
    ours <- average_of(x, arm, link, unscreened(), weights, case[[4]])
    expect_gt(sd(twin[, 2] - twin[, 1]), 0.015)
    expect_equal(ours, twin, tolerance = 2e-3, ignore_attr = TRUE)
    screened <- average_of(x, arm, link, average_priors, weights, case[[4]])
    expect_lt(sd(screened - twin), 0.1 * sd(twin))
  }
})

test_that("screening finds a planted term of every kind among many covariates", {
  set.seed(1)
  x <- matrix(rnorm(3000 * 80), 3000)
  arm <- rep(1:2, 1500)
  planted <- list(
    x[, 70], x[, 2] > qnorm(7 / 8), pmin(x[, 3] - qnorm(1 / 4), 0), abs(x[, 4]),
    x[, 5] > qnorm(1 / 8) & x[, 5] < 0, (x[, 6] + 0.5) * x[, 77], x[, 7] > 0 & x[, 8] < qnorm(1 / 4)
  )
  for (term in planted) {
    effect <- 0.6 * c(scale(term))
    means <- average_of(x, arm, new_link("identity", (arm - 1.5) * effect + rnorm(3000)))
    expect_gt(cor(means[, 2] - means[, 1], effect), 0.95)
  }
})

test_that("steps lie in the gaps nearest the eighths, however the values are spread", {
  priors <- unscreened(c(1L, 0L), kinds = c(1, 1, 0, 0, 0, 0))
  set.seed(1)
  for (n in c(11, 203, 20001)) {
    columns <- awkward_columns(n)
    for (name in names(columns)) {
      x <- columns[[name]]
      values <- sort(unique(x))
      if (length(values) < 3) next
      below <- head(cumsum(tabulate(match(x, values))), -1)
      inputs <- new_inputs(
        list(x = cbind(x), covariate = 1), new_link("identity", rnorm(n)), rep_len(1:2, n),
        rep(1, n), NULL
      )
      terms <- fit_average(inputs, priors)$prognosis$terms
      cut_at <- vapply(terms$first_knot[terms$first_shape == "above"], function(k) sum(x <= k), 0)
      nearest <- function(counts) vapply(n * 1:7 / 8, function(at) min(abs(counts - at)), 0)
      expect_equal(nearest(cut_at), nearest(below), label = paste(name, n))
    }
  }
})

test_that("more columns than rows give the posterior that fewer do", {
  set.seed(1)
  x <- matrix(rnorm(48 * 30), 48)
  arm <- rep(1:2, 24)
  link <- new_link("identity", rowSums(x) / 3 + rnorm(48))
  # Doubling the columns halves each one's prior, and so changes nothing.
  priors <- unscreened(c(2L, 0L), kinds = c(1, 0, 0, 0, 0, 0))
  narrow <- average_of(x, arm, link, priors)
  expect_gt(sd(narrow), 0.1)
  expect_equal(average_of(cbind(x, x), arm, link, priors), narrow, tolerance = 1e-6)
})

test_that("without covariates, hazards give each arm its Nelson-Aalen curve", {
  skip_if_not_installed("survival")
  set.seed(1)
  arm <- rep(1:2, 300)
  time <- pmin(ceiling(rexp(600, arm) * 50) / 50, 1.5)
  event <- 0 + (time < 1.5 & runif(600) < 0.7)
  weights <- runif(600)
  curve <- survival::survfit(survival::Surv(time, event) ~ arm, weights = weights, stype = 2)
  ours <- function(is_area) {
    link <- new_link("hazard", event, time, horizon = 1.5, is_area = is_area)
    average_of(matrix(0, 600, 0), arm, link, weights = weights)[1, ]
  }
  expect_equal(ours(FALSE), summary(curve, times = 1.5)$surv)
  expect_equal(ours(TRUE), unname(summary(curve, rmean = 1.5)$table[, "rmean"]), tolerance = 1e-4)
})

test_that("the prognosis of a large trial is that of glm() and coxph()", {
  skip_if_not_installed("survival")
  set.seed(1)
  n <- 6000
  x <- matrix(rnorm(2 * n), n)
  arm <- rep(1:2, n / 2)
  index <- drop(x %*% c(1.2, -0.6)) - 0.3 * arm
  time <- runif(n, 0.5, 2)
  count <- 0 + rpois(n, time * exp(index))
  rates <- average_of(x, arm, new_link("log", count, time), prognosis_priors)
  poisson <- glm(count ~ x + factor(arm) + offset(log(time)), "poisson")
  expect_equal(pick(rates, arm), unname(fitted(poisson)) / time, tolerance = 0.02)
  death <- rexp(n, exp(index))
  link <- new_link("hazard", 0 + (death < time), pmin(death, time), horizon = 2)
  alive <- average_of(x, arm, link, prognosis_priors)[, 1]
  cox <- survival::coxph(survival::Surv(link$time, link$y) ~ x + arm)
  clear <- alive > 0.01
  slopes <- coef(lm(log(-log(alive[clear])) ~ x[clear, ]))[-1]
  expect_equal(unname(slopes), unname(coef(cox)[1:2]), tolerance = 0.02)
})

test_that("the core refuses what does not fit", {
  x <- small_design(16)$x
  link <- new_link("identity", rnorm(16))
  expect_error(average_of(x, rep(0:1, 8), link), "arms do not fit")
  expect_error(average_of(x, rep(1:2, 8), revise(link, link = "probit")), "unknown name")
  expect_error(sum_shapes(x, line_terms(4), matrix(1, 2)), "not there")
  expect_error(sum_shapes(x, line_terms(1), matrix(1, 3)), "do not fit")
})
