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

test_that("a benchmark's label covers the lines beneath it, and stands clear of its point", {
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  grDevices::dev.control("enable")
  plot(c(1, 5), c(0, 1), type = "n")
  marks <- c(age = 1.3, sex = 1.4, region = 4.8)
  draw_benchmarks(marks, 5)
  steps <- lapply(grDevices::recordPlot()[[1]], `[[`, 2)
  names(steps) <- vapply(steps, function(step) toString(step[[1]]$name), "")
  layers <- c("C_segments", "C_rect", "C_text")
  expect_equal(intersect(names(steps), layers), layers)
  left <- steps$C_rect[[2]]
  right <- steps$C_rect[[4]]
  start <- steps$C_text[[2]]$x
  expect_true(all(left < start & start + graphics::strwidth(names(marks), cex = 0.8) < right))
  expect_true(all(left[1:2] > marks[1:2]) && right[3] < marks[3])
})
