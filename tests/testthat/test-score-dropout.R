skip_if_not_installed("survival")

# With `slope`, sicker patients on the drug drop out sooner.
draw_dropout <- function(n, slope) {
  trial <- data.frame(x = runif(n, -1.7, 1.7), z = rnorm(n), arm = c("control", "drug"))
  death <- rexp(n, 0.6 * exp(0.9 * trial$x))
  end <- rexp(n, 0.5 * exp(slope * trial$x * (trial$arm == "drug")))
  cbind(trial, time = pmin(death, end), status = death <= end)
}

recommend <- function(trial, ...) {
  force(trial)
  set.seed(2)
  recommend_policy(
    Surv(time, status) ~ x + z, trial, "arm", "higher", "control",
    horizon = 1, repeats = 0, ...
  )
}

test_that("dropout that follows the covariates is modelled, unless the user says otherwise", {
  set.seed(1)
  selective <- draw_dropout(1000, 0.9)
  blind <- draw_dropout(1000, 0)
  expect_message(fit <- recommend(selective), "predict who is censored")
  asked <- recommend(selective, score = score_dr("auto", censoring = "cox"))
  expect_identical(fit$scores, asked$scores)
  expect_match(printed(fit), "censoring is modelled")
  expect_identical(update(fit, data = blind)$about$score$censoring, "km")
  kept <- recommend(selective, score = score_dr("auto", censoring = "km"))
  expect_identical(update(kept)$about$score$censoring, "km")
  expect_identical(
    list(recommend(blind)$scores, runif(1)),
    list(recommend(blind, score = score_dr("auto", censoring = "km"))$scores, runif(1))
  )
})

test_that("dropout by whole clusters is not taken for dropout by covariate", {
  set.seed(1)
  alarms <- replicate(60, {
    site <- rep(1:30, each = 10)
    trial <- transform(draw_dropout(300, 0), z = rnorm(30)[site], site = site)
    end <- rexp(30)[site]
    trial <- transform(trial, status = status & time < end, time = pmin(time, end))
    vapply(list(NULL, "site"), function(cluster) {
      first <- suppressMessages(learn_policy(
        Surv(time, status) ~ x + z, trial, "arm", "higher", 1,
        horizon = 0.5, cluster = cluster, score = score_ipw("constant", folds = 1)
      ))
      has_selective_dropout(first$trial, first$recipe)
    }, NA)
  })
  expect_gt(sum(alarms[1, ]), 6)
  expect_lte(sum(alarms[2, ]), 3)
})
