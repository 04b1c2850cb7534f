test_that("printouts read as they should", {
  scores <- cbind(usual = 0, new = c(4, -1, 2, -1, 3, 5, -2, 1))
  data <- data.frame(age = c(70, 40, 65, 45, 62, 80, 35, 55))
  fit <- learn_policy(
    ~age, data,
    better = "higher", gamma = 2, baseline = "usual", score = scores,
    policy = tree_policy(1, min_leaf = 2)
  )
  expect_snapshot({
    fit
    evaluate_policy(fit, data + 1, 1:2, score = scores)
    policy_path(fit, c(1, 3))
    calibrate_gamma(~age, data, list(age = 58))
  })
})

test_that("errors name the cause and the way out", {
  trial <- make_trial()
  message_of <- function(...) cat(tryCatch(fit_trial(...), error = conditionMessage))
  expect_snapshot({
    message_of(transform(trial, arm = "placebo"))
    message_of(transform(trial, age = replace(age, 2, "<50")))
    message_of(trial, y ~ agee)
    message_of(trial, gamma = 0.5)
    message_of(trial[1:8, ])
  })
})
