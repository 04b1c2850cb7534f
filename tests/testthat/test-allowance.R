test_that("covariates of pure noise hardly change the worst case", {
  set.seed(1)
  data <- data.frame(matrix(rnorm(600 * 40), 600), arm = c("old", "new"))
  data$y <- 0.3 * (data$arm == "new") + rnorm(600)
  fits <- lapply(c(y ~ X1 + X2, y ~ .), plain_fit, data = data, gamma = 3, repeats = 1)
  costs <- vapply(fits, function(fit) -diff(fit$gain$conf_bound), 0)
  expect_lt(costs[2], 1.5 * costs[1])
  for (fit in fits) {
    # The rule was chosen by the worst case that is printed, and the printout has all its allowance.
    expect_equal(fit$gain$estimate[2], fit$worst, tolerance = 1e-5)
    whole <- number(sqrt(fit$hidden^2 + fit$effects$model_error^2))
    expect_match(describe_allowance(fit), paste("whole allowance is an SD of", whole), fixed = TRUE)
  }
})

test_that("a rule that loses in its own worst case is learned again, and only such a rule", {
  set.seed(11)
  data <- plain_trial(effect = function(d) 0.15)
  gammas <- c(1, 1.5, 3, 6, 12, 30)
  fits <- lapply(gammas, function(gamma) plain_fit(data, gamma = gamma, hidden = 0))
  is_relearned <- !vapply(lapply(fits, `[[`, "given_up"), is.null, NA)
  expect_identical(is_relearned[c(1, 6)], c(FALSE, TRUE))
  expect_true(all(vapply(fits, `[[`, 0, "worst") >= 0))
  last <- fits[[6]]
  expect_lt(last$given_up$worst, 0)
  expect_lt(last$estimate, last$given_up$estimate)
  expect_output(print(last), "Given up")
  # Scarf's limit, written out.
  kept <- fits[[2]]
  moved <- predict(kept) == "new"
  gain <- moved * predict(kept, type = "effect")
  spread <- moved * kept$effects$errors[, 1]
  equation <- function(v) mean(gain - v - 0.5 * (sqrt((gain - v)^2 + spread^2) - (gain - v)) / 2)
  expect_equal(kept$worst, uniroot(equation, c(-1, 1), tol = 1e-10)$root, tolerance = 1e-6)
  expect_equal(as.data.frame(policy_path(fits[[1]], gammas))$worst[6], last$worst)
})

test_that("the verdict on one arm for everyone takes nothing from the seed", {
  set.seed(12)
  data <- transform(plain_trial(effect = function(d) 0.5), w = exp(x3), ward = rep(1:40, 10))
  for (design in list(list(), list(weights = "w"), list(cluster = "ward"))) {
    fits <- lapply(1:2, function(seed) {
      set.seed(seed)
      shuffled <- data[sample(400), c("y", "x2", "arm", unlist(design))]
      do.call(plain_fit, c(list(shuffled, y ~ x2, repeats = 1), design))
    })
    expect_identical(fits[[1]]$gain$basis[1], "one arm")
    expect_equal(fits[[1]]$gain, fits[[2]]$gain, tolerance = 1e-6)
    expect_false(verdict_of(fits[[1]])$is_borderline)
  }
  # Its standard error is that of the analysis of covariance.
  table <- verdict_of(plain_fit(data[1:6], y ~ x2, repeats = 1))$rule$table
  ancova <- summary(lm(y ~ I(arm == "new") + x2, data))$coefficients[2, 1:2]
  expect_equal(c(table$estimate[1], table$std_error[1]), unname(ancova), tolerance = 0.03)
})

test_that("a verdict within its Monte Carlo error says that it is borderline", {
  set.seed(13)
  fit <- plain_fit(plain_trial(effect = function(d) 1.5 * d$x1), repeats = 3)
  findings <- findings_of(fit)
  expect_false(decide_verdict(findings)$is_borderline)
  error <- findings$gain$rule$split_error[2]
  expect_gt(error, 0)
  for (times in c(-2, -0.5, 0.5, 2)) {
    findings$gain$rule$table$conf_bound[2] <- times * error
    sentence <- verdict_sentence(decide_verdict(findings))
    expect_identical(grepl("borderline", sentence), abs(times) < 1)
  }
  values <- rnorm(1000)
  expect_equal(split_error(values, 1), 1.96 * sd(values) / sqrt(1000), tolerance = 0.01)
})
