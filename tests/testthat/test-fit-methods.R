trial <- make_trial()
fit <- fit_trial(trial, baseline = "control")

test_that("prediction finds columns by name, for any number of rows", {
  whole <- predict(fit)
  expect_identical(levels(whole), c("control", "drug"))
  expect_identical(predict(fit, cbind(extra = NA, rev(trial[1:4]))), whole)
  expect_identical(predict(fit, trial[5, ]), whole[5])
  expect_identical(predict(fit, trial[0, ]), whole[0])
  expect_identical(dim(predict(fit, trial[0, ], "prob")), c(0L, 2L))
  in_c <- trial$site == "c"
  expect_identical(predict(fit, transform(trial[in_c, ], site = factor(site))), whole[in_c])
})

test_that("new data that do not fit are refused by name", {
  expect_refusal(predict(fit, trial[-1]), "`newdata` has no column \"age\"")
  expect_refusal(predict(fit, transform(trial, site = "z")), "\"site\" of `newdata` has \"z\"")
  expect_refusal(predict(fit, transform(trial, age = factor(age))), "holds text")
  expect_refusal(predict(fit, transform(trial, sex = 1)), "has \"1\"")
  expect_refusal(predict(fit, transform(trial, dose = Inf)), "infinite")
  by_code <- fit_trial(transform(trial, site = match(site, letters)), y ~ age + factor(site))
  expect_refusal(predict(by_code, data.frame(age = 1, site = 4)), "has \"4\"")
})

test_that("coefficients in original units give the probabilities", {
  x <- cbind(1, fit_problem(fit)$x)
  expect_equal(plogis(drop(x %*% coef(fit))), predict(fit, type = "prob")[, "drug"])
  linear <- fit_trial(trial, policy = "linear")
  index <- drop(x %*% coef(linear))
  expect_equal(pmin(pmax(index, 0), 1), predict(linear, type = "prob")[, "drug"])
  expect_identical(index > 0.5, predict(linear) == "drug")
  three <- fit_trial(make_three_arms(), y ~ x1 + x2)
  expect_equal(
    softmax(cbind(1, fit_problem(three)$x) %*% coef(three)),
    predict(three, type = "prob")
  )
})

test_that("update() changes what it is told to, without the caller's variables", {
  set.seed(2)
  changed <- update(fit, gamma = 2, baseline = NULL)
  expect_identical(changed$rule, fit_trial(trial, gamma = 2)$rule)
  expect_equal(changed$call$gamma, 2)
  expect_named(coef(update(fit, . ~ . - site - sex)), c("(Intercept)", "age", "dose"))
  expect_named(
    coef(update(fit_trial(trial, y ~ .), ~ . - site)),
    c("(Intercept)", "age", "dose", "sexM")
  )
  expect_equal(nobs(update(fit, data = trial[1:100, ])), 100)
  own <- learn_policy(~ age + sex, trial, better = "higher", gamma = 1, score = fit$scores)
  expect_named(coef(update(own, . ~ . - sex)), c("(Intercept)", "age"))
  expect_refusal(update(fit, gama = 2), "Unknown argument")
})

test_that("the printout says what a reader must know", {
  text <- printed(fit_trial(trial, gamma = 2, p_select = 0.1, better = "lower"))
  phrases <- c(
    "lower is better", "up to 3.45 times as much as another", "\"drug\" to [0-9.]+%",
    "Worst case This rule", "Everyone gets \"control\"", "in-sample", "solver converged"
  )
  for (phrase in phrases) expect_match(text, phrase)
  expect_match(printed(summary(fit)), "per standard deviation.*worst-case population.*MMCCP")
})

test_that("the tidiers work once generics is loaded", {
  skip_if_not_installed("generics")
  expect_equal(generics::tidy(fit)$estimate, unname(coef(fit)))
  expect_equal(generics::glance(fit)[c("worst", "nobs")], data.frame(worst = fit$worst, nobs = 300))
  augmented <- generics::augment(fit)
  expect_identical(augmented$.treatment, predict(fit))
  expect_identical(augmented$.weight, weights(fit))
  expect_named(generics::augment(fit, trial[1:2, ]), setdiff(names(augmented), ".weight"))
  expect_equal(sum(generics::tidy(quiet_fit(policy = "tree"))$patients), 300)
  path <- policy_path(fit, 1:2)
  expect_equal(generics::tidy(path)$gamma, rep(1:2, each = 7))
  expect_equal(generics::glance(path)$worst, as.data.frame(path)$worst)
  check <- evaluate_policy(fit)
  expect_identical(class(generics::tidy(check)), "data.frame")
  expect_equal(generics::glance(check)$tipping_estimate, tipping_point(check)[[1]])
})

test_that("the tidiers take broom's arguments, add its names and keep row names", {
  skip_if_not_installed("generics")
  table <- generics::tidy(fit, conf.int = TRUE, exponentiate = TRUE, effects = "fixed")
  expect_equal(table$estimate, unname(exp(coef(fit))))
  expect_true(all(is.na(table[c("std.error", "conf.low", "conf.high")])))
  check <- evaluate_policy(fit)
  table <- generics::tidy(check, conf.int = TRUE, conf.level = 0.95)
  expect_equal(
    unlist(table[c("std.error", "conf.low")]),
    c(std.error = check$std_error, conf.low = check$conf_bound)
  )
  expect_refusal(generics::tidy(check, conf.int = TRUE, conf.level = 0.9), "level = 0.9")
  expect_refusal(generics::augment(fit, newdta = trial), "`newdta`")
  expect_equal(nobs(fit, use.fallback = TRUE), generics::glance(check)$nobs)
  named <- transform(trial, age = replace(age, 2, NA))
  rownames(named) <- paste0("p", 1:300)
  omitted <- quiet_fit(named, na_action = "omit")
  augmented <- generics::augment(omitted, data = cbind(named, extra = 1:300))
  expect_equal(
    augmented[1:2, "extra", drop = FALSE], data.frame(extra = c(1, 3), row.names = c("p1", "p3"))
  )
  expect_identical(augmented$.fitted, predict(omitted))
  expect_identical(rownames(generics::augment(fit, named[3:4, ])), c("p3", "p4"))
  expect_refusal(generics::augment(fit, data = trial[300:1, ]), "as `newdata`")
})
