trial <- make_trial()
gappy <- trial
gappy$age[1:20] <- NA
gappy$site[11:40] <- NA

test_that("impute keeps every patient, and says what it did", {
  expect_message(fit <- fit_trial(gappy), "\"age\" \\(20\\) and \"site\" \\(30\\)")
  expect_equal(nobs(fit), 300)
  expect_match(printed(fit), "\"age\" \\(20\\)")
  x <- fit_problem(fit)$x
  expect_equal(x[1:20, "age"], rep(median(gappy$age, na.rm = TRUE), 20))
  expect_equal(which(x[, "age_missing"] == 1), 1:20)
  expect_equal(which(x[, "site(missing)"] == 1), 11:40)
  expect_message(again <- predict(fit, gappy[1:15, ]), "imputed as the trial's were")
  expect_identical(again, predict(fit)[1:15])
})

test_that("blank text is missing", {
  blank <- transform(gappy, site = replace(site, 11:40, c("", " ")))
  expect_same_rule(quiet_fit(blank), quiet_fit(gappy))
})

test_that("omit and fail do what they say, in prediction too", {
  expect_message(fit <- fit_trial(gappy, na_action = "omit", weights = 1:300), "40 of 300 rows")
  expect_same_rule(fit, fit_trial(trial[41:300, ], weights = 41:300))
  expect_identical(is.na(suppressMessages(predict(fit, gappy))), 1:300 <= 40)
  expect_s3_class(evaluate_policy(fit), "genpolicy_evaluation")
  expect_refusal(fit_trial(gappy, na_action = "fail"), "\"age\" \\(20\\)")
  expect_refusal(predict(fit_trial(na_action = "fail"), gappy), "Fill them in")
})

test_that("empty rows are left out aloud", {
  padded <- trial[c(1:100, NA, 101:300, NA), ]
  padded$arm[101] <- padded$sex[101] <- ""
  expect_message(fit <- fit_trial(padded), "2 rows \\(101 and 302\\) with no values")
  expect_same_rule(fit, fit_trial(trial))
})

test_that("a missing value that the trial never had is a warning", {
  fit <- fit_trial(trial)
  patient <- transform(trial[1, ], age = NA)
  expect_caution(p <- predict(fit, patient, "prob"), "had none in \"age\"")
  expect_equal(p, predict(fit, transform(patient, age = median(trial$age)), "prob"))
})

test_that("missing weights and clusters are refused", {
  expect_refusal(fit_trial(weights = c(NA, 2:300)), "`weights` is missing in 1 row")
  expect_refusal(fit_trial(cluster = c(NA, 2:300)), "`cluster` is missing in 1 row")
})

test_that("the third of cd496 that is missing costs no patient", {
  fit <- quiet_fit(actg_trial(), cd496 ~ age + cd40 + karnof)
  expect_equal(nobs(fit), 1056)
  expect_match(fit$notes, "missing for 3.. of 1,056|missing for 4.. of 1,056")
})
