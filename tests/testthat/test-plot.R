fit <- fit_trial(baseline = "control")

test_that("the plots of a fit are labelled in the user's terms", {
  expect_match(plotted_text(fit), "age.*favour \"drug\"")
  expect_match(plotted_text(drop_data(fit)), "age")
  expect_match(plotted_text(fit, "convergence"), "solver converged")
  expect_match(plotted_text(fit, "population"), "siteb.*counts more")
  expect_match(plotted_text(quiet_fit(policy = "tree")), "age <= .*Give \"drug\"")
  expect_match(plotted_text(fit_trial(formula = y ~ 1)), "Everyone gets \"drug\"")
  three <- fit_trial(make_three_arms(), y ~ x1 + x2)
  expect_match(plotted_text(three), "\"C\".*left of zero, \"A\"")
  expect_refusal(plot(fit, "trace"), "\"convergence\"")
})

test_that("the plots of a path are", {
  path <- policy_path(fit, c(1, 2, 50))
  expect_match(plotted_text(path), "Gain over giving everyone \"control\"")
  expect_match(plotted_text(path, "share"), "Arm \"drug\"")
  expect_match(plotted_text(path, "coefficients"), "age")
})

test_that("a plot of in-sample worst cases says that they are not bounds", {
  expect_match(plotted_text(fit_trial(formula = y ~ 1)), "not confidence bounds")
  expect_match(plotted_text(policy_path(fit, c(1, 2))), "not confidence bounds")
})

test_that("the sensitivity plot shows the tipping point and the benchmarks", {
  check <- evaluate_policy(fit)
  benchmark <- calibrate_gamma(~sex, make_trial(), list(sex = c(F = 0.6)))
  text <- plotted_text(check, benchmark)
  expect_match(text, paste0(rounded_down(tipping_point(check)[[2]]), ".*The rule is supported"))
  expect_match(text, "not allowing for the choice of rule")
  fresh <- evaluate_policy(fit, make_trial(seed = 2))
  expect_match(plotted_text(fresh), paste("up to Gamma =", rounded_down(tipping_point(fresh)[[2]])))
  expect_match(text, "|sex|", fixed = TRUE)
  expect_match(plotted_text(check, c(far = 99)), "off scale")
  expect_match(plotted_text(evaluate_policy(fit, rule = "control")), "The rule is the baseline")
  expect_match(plotted_text(evaluate_policy(fit, baseline = NULL)), "Mean outcome")
  expect_match(plotted_text(benchmark), "sex")
  rare <- calibrate_gamma(~sex, make_trial(), list(sex = c(F = 0.6)), p_select = 0.01)
  expect_equal(read_benchmarks(rare, 0.5), c(sex = benchmark$fit_gamma))
})

test_that("long names fit, and can be told apart", {
  trial <- make_three_arms()
  trial$arm <- paste("Zidovudine plus a second drug, regimen", trial$arm)
  names(trial)[1:2] <- paste0("baseline_cd4_count_in_cells_per_cubic_mm_", 1:2)
  long <- fit_trial(trial[-4], y ~ .)
  expect_match(plotted_text(long), "mm_1.*regimen C")
  expect_match(plotted_text(policy_path(long, 1:2)), "regimen A.*regimen B")
})
