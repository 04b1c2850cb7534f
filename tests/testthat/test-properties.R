one_of <- function(...) list(...)[[sample(...length(), 1)]]

sometimes <- function(x, chance = 0.25) if (runif(1) < chance) x

random_column <- function(n) {
  x <- one_of(
    rnorm(n) * 10^sample(-8:8, 1), rlnorm(n, sdlog = 3), rbinom(n, 1, runif(1)),
    runif(n) < 0.5, sample(letters[1:3], n, TRUE, 1:3), rep(1, n),
    factor(sample(letters[1:4], n, TRUE), letters[5:1], ordered = runif(1) < 0.5)
  )
  x[runif(n) < one_of(0, 0, 0.05, 0.6)] <- NA
  if (runif(1) < 0.02 && !is.factor(x)) x[1] <- one_of(Inf, "?", NaN)
  x
}

random_arguments <- function() {
  n <- one_of(3, 14, 40, 40, 120, 120, 120)
  arms <- one_of(0:1, c("a", "b"), c("a", "b", "c"))
  data <- list2DF(c(
    setNames(replicate(3, random_column(n), simplify = FALSE), c("u", "v", "w")),
    list(arm = sample(arms, n, TRUE), status = runif(n) < 0.7)
  ))
  data$y <- one_of(rexp(n) * 10^sample(-8:8, 1), rbinom(n, 1, runif(1)), rpois(n, 3))
  data$y[runif(n) < one_of(0, 0, 0.2)] <- NA
  horizon <- if (requireNamespace("survival", quietly = TRUE)) sometimes(median(data$y, TRUE), 0.2)
  list(
    formula = reformulate(
      one_of("1", "u", "u + v + w", "u + v + w", "u * v"),
      if (is.null(horizon)) "y" else quote(Surv(y, status))
    ),
    data = data, treatment = "arm", better = one_of("higher", "lower"),
    gamma = one_of(1, 1.3, 4, 1e3), p_select = one_of(0.5, 1e-4, 0.99),
    baseline = one_of(NULL, arms[1], function(data) arms[1 + data$status]),
    score = one_of("dr", "dr", "ipw", "dm", score_dr("constant", "kernel", ~v, 2)),
    policy = one_of("logistic", "linear", "tree", logistic_policy(0)),
    weights = sometimes(rexp(n) * (runif(n) < 0.9)), cluster = sometimes(sample(12, n, TRUE)),
    horizon = horizon, cost = sometimes(rexp(length(arms))), max_treated = sometimes(runif(1)),
    na_action = one_of("impute", "impute", "impute", "omit")
  )
}

with_effects <- function(arguments) {
  changes <- list(
    hidden = one_of("benchmark", 0, 1, Inf), policy = one_of("auto", arguments$policy)
  )
  if (is.null(arguments$baseline) || identical(arguments$score, "dm") || runif(1) < 0.4) {
    return(arguments)
  }
  replace(arguments, names(changes), changes)
}

# NULL after a genpolicy_error. Any other error or warning fails the test.
attempt <- function(code) {
  tryCatch(with_notes(code, quiet = TRUE)$value, genpolicy_error = function(e) {
    testthat::expect_false(grepl(" failed: ", conditionMessage(e)), label = conditionMessage(e))
    NULL
  })
}

expect_valid_fit <- function(fit) {
  testthat::expect_true(all(is.finite(c(fit$scores, fit$worst, fit$objective, weights(fit)))))
  testthat::expect_equal(rowSums(predict(fit, type = "prob")), rep(1, fit$n))
  testthat::expect_identical(attempt(predict(fit, fit$trial$data)), predict(fit))
  testthat::expect_lte(sum(fit$shares[-1]), (fit$settings$max_treated %||% 1) + 1e-12)
  losses <- report_sign(fit$settings) * fit$comparison$worst[fit$comparison$allowed]
  testthat::expect_lte(losses[1], min(losses) + 1e-9 * max(abs(fit$scores), 1))
  testthat::expect_match(printed(summary(fit)), "Worst case")
  plot(fit)
  if (!needs_baseline(fit$rule)) {
    testthat::expect_identical(
      eval(str2lang(export_rule(fit, "r")), baseenv())(fit$trial$data), predict(fit)
    )
  }
  testthat::expect_match(export_rule(fit), "Learned from")
}

test_that("random frames and options give a valid result or a genpolicy_error", {
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  seeds <- seq_len(as.integer(Sys.getenv("GENPOLICY_PROPERTY_RUNS", 150)))
  done <- c(fits = 0, evaluations = 0)
  for (seed in seeds) {
    set.seed(seed)
    withCallingHandlers(error = function(e) message("seed ", seed), {
      fit <- attempt(do.call(learn_policy, with_effects(random_arguments())))
      if (is.null(fit)) next
      expect_valid_fit(fit)
      check <- attempt(evaluate_policy(fit, gamma = c(1, 2)))
      done <- done + c(1, !is.null(check))
      if (is.null(check)) next
      expect_true(all(is.finite(as.matrix(check))))
      expect_match(printed(check), "\\.$")
      expect_match(printed(summary(check)), "Mean outcome")
      plot(check)
      if (!is.null(fit$hidden) && seed %% 4 == 0) plot(check, type = "contour")
      if (seed %% 3 == 0) {
        path <- attempt(policy_path(fit, c(1, 3)))
        plot(path)
        expect_valid_fit(path[[2]])
      }
    })
  }
  expect_gt(min(done), length(seeds) / 4)
  expect_gt(done[["evaluations"]], 0.95 * done[["fits"]])
})

test_that("random targets give valid weights and Gammas, or a genpolicy_error", {
  done <- 0
  for (seed in 1:100) {
    set.seed(seed)
    people <- data.frame(u = random_column(160), v = random_column(160), member = 1:160 <= 60)
    trial <- people[people$member, ]
    values <- c(
      attempt(transport_weights(~ u + v, trial, people)),
      attempt(calibrate_gamma(~ u + v, trial, people, 0.01)$gamma - 1),
      attempt(calibrate_gamma(~ u + v, target = people, selected = "member")$gamma - 1)
    )
    expect_true(all(is.finite(values) & values >= 0))
    done <- done + (length(values) == 62)
  }
  expect_gt(done, 25)
})
