# The design, trial and scores of a fit, as the effect model sees them.
effect_parts <- function(fit) {
  x <- fit_problem(fit)$x
  design <- with_lasso_terms(effect_design(x, fit$blueprint, fit$trial))
  list(design = design, trial = fit$trial)
}

from_gains <- function(data, gain, ..., gamma = 1, hidden = 0) {
  suppressMessages(learn_policy(
    ~., data,
    better = "higher", gamma = gamma, baseline = "a", score = cbind(a = 0, b = gain),
    hidden = hidden, ...
  ))
}

noise_frame <- function(n, p) {
  stats::setNames(as.data.frame(matrix(rnorm(n * p), n)), paste0("x", 1:p))
}

test_that("the terms and their sums are those of a plain matrix", {
  fit <- fit_trial(make_trial(701), y ~ age + dose + site, weights = "dose")
  design <- effect_parts(fit)$design
  z <- unname(t((t(design$x) - design$moments$center) / design$moments$scale))
  # The levels of one factor are not multiplied together.
  plain <- cbind(
    1, z, abs(t(t(z[, 1:2]) - apply(z[, 1:2], 2, median))),
    z[, c(1, 1, 2, 1, 2, 1, 2)] * z[, c(2, 3, 3, 4, 4, 5, 5)]
  )
  rows <- 3:700
  expect_equal(term_values(design, rows, design$terms), plain[rows, ])
  y <- unname(fit$scores)
  w <- design$weights
  groups <- list(rows, 7L, seq(701L, 1L, by = -2L))
  grams <- lapply(groups, function(at) crossprod(sqrt(w[at]) * cbind(plain, y)[at, , drop = FALSE]))
  expect_equal(term_grams(design, groups, design$terms, y), grams)
  expect_equal(
    term_sums(design, groups, design$terms, y),
    lapply(grams, function(gram) cbind(gram[1:15, 1], diag(gram)[1:15], gram[1:15, 16:17]))
  )
  for (sums in list(term_grams, term_sums)) {
    run <- function() sums(design, groups, design$terms, y)
    expect_identical(on_two_threads(run()), run())
  }
})

test_that("the lasso's path and its held-out error are glmnet's", {
  skip_if_not_installed("glmnet")
  for (trial in list(make_trial(400), transform(make_three_arms(), age = x1, dose = x2))) {
    fit <- fit_trial(trial, y ~ age + dose + I(age > 50 * dose), weights = rexp(nrow(trial)))
    design <- effect_parts(fit)$design
    y <- fit$scores %*% contrast_basis(length(fit$arms))
    splits <- inner_splits(fit$trial, seq_len(fit$n), 10)
    path <- lasso_path(design, y, lapply(splits, `[[`, "test"))
    x <- term_values(design, seq_len(fit$n), path$terms)
    plain <- which(!duplicated(path$lambda))
    # glmnet scales the penalty factors to a mean of 1.
    predict_glmnet <- function(train, test) {
      model <- glmnet::glmnet(
        x[train, -1], y[train, ], if (ncol(y) > 1) "mgaussian" else "gaussian",
        weights = design$weights[train], penalty.factor = path$terms$factor, thresh = 1e-14,
        lambda = path$lambda[plain] * mean(path$terms$factor)
      )
      matrix(predict(model, x[test, -1]), ncol = length(plain))
    }
    ours <- sapply(path$coefficients[plain], function(beta) x %*% beta)
    expect_equal(ours, predict_glmnet(seq_len(fit$n), seq_len(fit$n)), tolerance = 1e-3)
    test <- splits[[1]]$test
    errors <- as.vector(y[test, ]) - predict_glmnet(splits[[1]]$train, test)
    expect_equal(path$error[1, plain], colSums(design$weights[test] * errors^2), tolerance = 1e-4)
    refit <- path$coefficients[[plain[6] + 2]]
    kept <- refit[, 1] != 0
    expect_equal(
      as.vector(refit[kept, ]), as.vector(lm.wfit(x[, kept], y, design$weights)$coefficients),
      tolerance = 1e-4
    )
  }
})

test_that("the rule uses, and needs, only the covariates that were kept", {
  set.seed(1)
  data <- cbind(noise_frame(500, 4), site = sample(c("p", "q", "r"), 500, TRUE))
  for (policy in c("logistic", "linear", "tree", "auto")) {
    fit <- from_gains(data, data$x3, policy = policy)
    expect_identical(fit$effects$kept, "x3")
    expect_gt(mean((predict(fit, data["x3"]) == "b") == (data$x3 > 0)), 0.96)
  }
  expect_equal(which(coef(from_gains(data, data$x3))[-1] != 0), c(x3 = 3))
  data$x1[1:200] <- NA
  fit <- from_gains(data, ifelse(is.na(data$x1), 1, -1), policy = "tree")
  expect_identical(suppressMessages(predict(fit, data["x1"])) == "b", is.na(data$x1))
})

test_that("screening finds a product among many columns, and does not flatter noise", {
  set.seed(1)
  data <- noise_frame(1500, 30)
  fit <- from_gains(data, data$x7 * data$x22 + rnorm(1500), policy = "auto")
  expect_gt(mean((predict(fit) == "b") == (data$x7 * data$x22 > 0)), 0.93)
  spreads <- replicate(20, sd(from_gains(data[1:300, ], rnorm(300))$effects$fitted[, 2]))
  expect_lt(median(spreads), 0.02)
})

test_that("copies of a patient in one cluster do not pass for a signal", {
  set.seed(1)
  copies <- rep(1:100, 10)
  spreads <- replicate(10, {
    data <- noise_frame(100, 6)[copies, ]
    gain <- rnorm(100)[copies]
    sapply(list(NULL, copies), function(id) {
      sd(from_gains(data, gain, cluster = id)$effects$fitted[, 2])
    })
  })
  expect_lt(median(spreads[2, ]), median(spreads[1, ]) / 4)
})

test_that("the benchmark is the effect's spread along the strongest covariate", {
  set.seed(1)
  data <- noise_frame(400, 3)
  gain <- 0.5 * data$x1 - data$x2 + rnorm(400)
  fit <- from_gains(data, gain, hidden = "benchmark")
  spread <- abs(cor(data, gain))[, 1] * sd(gain) * sqrt(399 / 400)
  expect_equal(fit$effects$benchmarks, sort(spread, TRUE))
  expect_equal(fit$hidden, spread[["x2"]])
  expect_refusal(from_gains(data.frame(x = rep(1, 400)), gain, hidden = "benchmark"), "as a number")
})

test_that("a forest or a function can model the effects", {
  trial <- make_trial(600)
  by_age <- function(x, y) {
    beta <- coef(lm(y ~ x[, "age"]))
    function(newx) beta[1] + beta[2] * newx[, "age"]
  }
  learn <- function(model) {
    quiet_fit(trial, gamma = 1, baseline = "control", hidden = 0, effect_model = model)
  }
  own <- learn(by_age)
  expect_identical(own$effects$kept, "age")
  expect_gt(mean((predict(own) == "drug") == (trial$age > 50)), 0.9)
  expect_refusal(learn(function(x, y) function(newx) NA), "`effect_model` must predict")
  skip_if_not_installed("ranger")
  expect_gt(mean((predict(learn("forest")) == "drug") == (trial$age > 50)), 0.9)
  trial$y <- rnorm(600) + 0.4 * (trial$arm == "drug")
  expect_gt(learn("forest")$shares[["drug"]], 0.97)
})

test_that("the error of least squares is that of lm() and of the sandwich", {
  fit <- fit_trial(formula = y ~ age + dose)
  design <- effect_parts(fit)$design
  data <- data.frame(design$x, gain = fit$scores[, 2] - fit$scores[, 1])
  errors <- function(cluster) {
    least_squares_errors(design, design$terms[1:2, ], cbind(data$gain), cluster, 1:200, 201:300)
  }
  model <- lm(gain ~ age + dose, data[1:200, ])
  plain <- unname(predict(model, data[201:300, ], se.fit = TRUE)$se.fit)
  expect_equal(errors(NULL)[, 1], plain, tolerance = 1e-5)
  id <- rep(1:30, each = 10)
  pull <- rowsum(residuals(model) * model.matrix(model), id[1:200])
  along <- cbind(1, design$x[201:300, ]) %*% summary(model)$cov.unscaled %*% t(pull)
  clustered <- sqrt(rowSums(along^2) * 20 / 19 * 200 / 197)
  expect_equal(errors(id)[, 1], pmax(plain, clustered), tolerance = 1e-5)
})

test_that("\"auto\" uses the arms' shares unless the covariates predict the arm", {
  trial <- make_trial(600)
  scores <- function(data, propensity, ...) {
    fit_trial(data, score = score_dr(propensity), ...)$scores
  }
  expect_identical(expect_silent(scores(trial, "auto")), scores(trial, "constant"))
  confounded <- transform(trial, arm = ifelse(runif(600) < plogis((age - 50) / 15), "drug", "ctl"))
  expect_message(fitted <- scores(confounded, "auto"), "covariates predict the arm")
  expect_identical(fitted, scores(confounded, "glm"))
  # Randomised by clinic, and the clinics differ in age.
  clinics <- transform(trial, id = rep(1:20, 30), arm = rep(c("drug", "control"), 300))
  clinics$age <- clinics$age + 30 * rnorm(20)[clinics$id] + 10 * (clinics$arm == "drug")
  expect_silent(scores(clinics, "auto", cluster = "id"))
  expect_identical(scores(transform(trial, auto = 0.5), "auto"), scores(trial, 0.5))
})

test_that("with \"auto\" a fixed rule's estimate on veteran hardly depends on the seed", {
  skip_if_not_installed("survival")
  gains <- sapply(1:6, function(seed) {
    set.seed(seed)
    suppressWarnings(evaluate_policy(rule = "2", repeats = 5, learn_policy(
      Surv(time, status) ~ ., survival::veteran, "trt", "higher", 1,
      baseline = 1, horizon = 365, score = score_dr("auto")
    )))$estimate
  })
  expect_lt(diff(range(gains)), 8)
})
