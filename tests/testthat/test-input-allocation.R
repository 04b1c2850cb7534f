make_blocks <- function(chances, n = 500, seed = 2) {
  set.seed(seed)
  trial <- data.frame(x = rnorm(n), block = sample(length(chances), n, TRUE), y = rnorm(n))
  trial$p <- chances[trial$block]
  transform(trial, arm = rbinom(n, 1, trial$p))
}

prepare <- function(trial, propensity, formula = y ~ x, ...) {
  settings <- list(formula = formula, treatment = "arm", score = score_dr(propensity), ...)
  study <- read_study(c(settings, na_action = "impute"), trial)
  if (!is.null(study$trial$propensity)) check_allocation(study$trial, study$recipe$arms)
}

test_that("the chance of the arm received is not taken for the propensity", {
  for (chances in list(c(0.5, 0.75), c(0.25, 0.75), 0.55, c(0.5, 0.5, 0.6), seq(0.2, 0.8, 0.001))) {
    trial <- make_blocks(chances)
    expect_caution(prepare(trial, with(trial, ifelse(arm == 1, p, 1 - p))), "Wrong probabilities")
    expect_silent(prepare(trial, "p", y ~ x + block))
  }
})

test_that("chances in the wrong rows, or pooled over unequal strata, get a warning", {
  trial <- make_blocks(c(0.25, 0.75))
  expect_caution(prepare(trial, sample(trial$p)), "Wrong probabilities")
  expect_caution(prepare(trial, 0.5, y ~ x + block), "alike in \"block\"")
  p <- rbind(c(0.6, 0.2, 0.2), c(0.2, 0.2, 0.6))[trial$block, ]
  trial$arm <- apply(p, 1, function(p) sample(3, 1, prob = p))
  expect_silent(prepare(trial, p))
  expect_caution(prepare(trial, p[order(trial$x), ]), "Wrong probabilities")
})

test_that("true chances pass, also when clusters were randomised", {
  trial <- transform(make_blocks(c(0.3, 0.6), 480), ward = rep(1:24, each = 20), block = 0:1)
  trial <- transform(trial, p = ifelse(ward > 12, 0.3, 0.6), size = ward %% 5)
  alarms <- replicate(100, {
    trial$arm <- rbinom(24, 1, rep(c(0.6, 0.3), each = 12))[trial$ward]
    length(with_notes(prepare(trial, "p", y ~ x + size, cluster = "ward"), TRUE)$warnings)
  })
  expect_lte(sum(alarms), 2)
})

test_that("the likeness of arms is 1 for whole clusters, and 0 for balanced ones", {
  expect_identical(arm_likeness(rep(1:2, each = 6), rep(1:4, each = 3)), 1)
  expect_identical(arm_likeness(rep(1:2, 6), rep(1:3, each = 4)), 0)
  expect_equal(independent_size(rep(1:2, c(6, 6)), rep(1:4, c(3, 3, 3, 3)), 1), c(2, 2))
})

test_that("an outcome that tells the arm is not taken for repeated rows", {
  set.seed(4)
  trial <- data.frame(x = rnorm(600), sex = rbinom(600, 1, 0.5), arm = 0:1)
  outcomes <- with(trial, list(
    one_arm_at_the_end = ifelse(arm == 0, 90, pmin(90, ceiling(rexp(600, 1 / 60)))),
    apart = rpois(600, 20 + 80 * arm), by_sex = rpois(600, 20 + 80 * arm + 300 * sex),
    own_visits = 14 * sample(20, 600, TRUE) + 7 * arm
  ))
  for (y in outcomes) {
    trial$y <- y
    expect_silent(prepare(trial, "glm", y ~ x))
    expect_silent(prepare(trial, "glm", y ~ sex))
    expect_caution(prepare(trial[rep(1:200, 3), ], "glm", y ~ x), "not seem independent")
  }
  expect_silent(prepare(transform(trial, opioid = outcomes$apart), "glm", opioid ~ x))
})
