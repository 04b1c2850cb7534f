tiny <- data.frame(arm = c("b", "a", "b", "a", "a", "b"), y = c(5, 1, 7, 2, 3, 9))

test_that("the hand-solved scores of the method vignette hold", {
  scores <- function(score) unname(fit_trial(tiny, y ~ 1, score = score)$scores)
  expect_equal(scores(score_dm(folds = 1)), cbind(rep(2, 6), 7))
  expect_equal(
    scores(score_dr(0.5, folds = 1)), cbind(c(2, 0, 2, 2, 4, 2), c(3, 7, 7, 7, 7, 11))
  )
  expect_equal(
    scores(score_ipw(0.5, folds = 1)), cbind(c(0, 2, 0, 4, 6, 0), c(10, 0, 14, 0, 0, 18))
  )
})

test_that("the scores are the paper's formulas, with lm() as the outcome model", {
  trial <- make_trial()
  trial$p <- plogis((trial$age - 50) / 30)
  t <- as.numeric(trial$arm == "drug")
  mu <- sapply(0:1, function(k) predict(lm(y ~ age + site, trial[t == k, ]), trial))
  w <- 1 / ((1 - 2 * t) * (1 - t - trial$p))
  pi <- runif(300)
  psi <- function(score) {
    scores <- fit_trial(trial, y ~ age + site, score = score)$scores
    rowSums(cbind(1 - pi, pi) * scores)
  }
  direct <- unname(pi * mu[, 2] + (1 - pi) * mu[, 1])
  own <- w * (1 - 2 * t) * (1 - t - pi)
  expect_equal(psi(score_dm(folds = 1)), direct)
  expect_equal(psi(score_ipw("p", folds = 1)), 2 * own * trial$y / mean(w))
  expect_equal(psi(score_dr("p", folds = 1)), direct + own * (trial$y - mu[cbind(1:300, t + 1)]))
})

test_that("logistic nuisance models are at their penalised optimum", {
  set.seed(1)
  x <- matrix(rnorm(900), 300)
  w <- rexp(300)
  label <- max.col(cbind(0, x[, 1], 3 * x[, 2]) - log(rexp(900)))
  fit <- function(label, ridge) {
    cpp_multinomial(
      x, list(center = rep(0, 3), scale = rep(1, 3)), 1:300, label,
      matrix(rnorm(4 * (max(label) - 1)), 4), w, rep(ridge, 4)
    )
  }
  loss <- function(beta) {
    beta <- cbind(0, matrix(beta, 4))
    sum((beta - rowMeans(beta))^2) - sum(w * log(pick(softmax(cbind(1, x) %*% beta), label)))
  }
  expect_lt(max(abs(numeric_gradient(loss, c(fit(label, 1))))), 1e-3)
  reference <- glm(label == 3 ~ x, quasibinomial, weights = w)
  expect_equal(c(fit(1L + (label == 3), 1e-9)), unname(coef(reference)), tolerance = 1e-4)
})

test_that("fitted propensities remove confounding that constant ones leave", {
  set.seed(1)
  trial <- data.frame(x = rnorm(6000))
  trial$arm <- max.col(cbind(0, trial$x, -trial$x) / 2 - log(rexp(18000)))
  trial$y <- 2 * trial$x + rnorm(6000)
  means <- function(p) colMeans(fit_trial(trial, y ~ x, score = score_ipw(p))$scores)
  expect_lt(max(abs(means("glm"))), 0.15)
  expect_caution(confounded <- means("constant"), "not balanced")
  expect_gt(max(abs(confounded)), 0.6)
})

test_that("every form of a known propensity means the same", {
  trial <- cbind(make_trial(), p = 0.3)
  expect_caution(fit_trial(trial, score = score_dr(0.3)), "about 210 and 90.*there are 150")
  trial$arm <- sample(rep(c("control", "drug"), c(210, 90)))
  scores <- function(p) fit_trial(trial, score = score_dr(p))$scores
  forms <- list(
    c(0.7, 0.3), c(drug = 0.3, control = 0.7), c(control = 0.7), "p", trial$p,
    cbind(drug = trial$p, control = 0.7), function(data) data$p,
    function(x, treatment) function(newx) rep(0.3, nrow(newx))
  )
  for (form in forms) expect_equal(scores(form), scores(0.3))
})

test_that("propensities at or near 0 and 1 are refused or flagged", {
  trial <- make_trial()
  expect_refusal(fit_trial(score = score_dr(1)), "every arm must be possible")
  expect_refusal(fit_trial(score = score_dr(c(0.5, 0.6))), "sum to 1")
  expect_refusal(fit_trial(score = score_dr(rep(0.5, 77))), "each of the 300 rows")
  expect_refusal(fit_trial(score = score_dr("gml")), "no column \"gml\"")
  expect_caution(fit_trial(score = score_dr(c(0.001, rep(0.5, 299)))), "below 0.01")
  trial$dose <- (trial$arm == "drug") + runif(300, 0, 0.3)
  expect_refusal(fit_trial(trial), "cannot compare the arms")
  trial$dose <- 2 * (trial$arm == "drug") + rnorm(300)
  expect_caution(fit_trial(trial, control = list(positivity = FALSE)), "It was raised")
})

test_that("an outlying covariate gets no huge weight, and a rare arm is not clipped", {
  trial <- make_trial(60)
  trial$dose[1:2] <- c(1e3, -1e3)
  expect_gt(fit_trial(trial, y ~ age + dose)$lowest_chance, 0.02)
  rare <- data.frame(arm = rep(0:1, c(3990, 10)), y = rep(1:2, c(3990, 10)))
  scores <- fit_trial(rare, y ~ 1, score = score_ipw("constant"))$scores
  expect_equal(unname(colMeans(scores)), 1:2)
})

test_that("no patient's score comes from a model that saw that patient", {
  overlaps <- NULL
  spy <- function(x, y) {
    function(newx) {
      overlaps <<- c(overlaps, sum(newx[, "dose"] %in% x[, "dose"]))
      rep(mean(y), nrow(newx))
    }
  }
  fit_trial(score = score_dr(outcome_model = spy, folds = 3))
  expect_identical(overlaps, rep(0L, 6))
})

test_that("folds are stratified by arm and keep clusters whole", {
  trial <- make_trial()
  trial$clinic <- rep(1:30, each = 10)
  plain <- fit_trial(trial)$trial
  for (split in draw_splits(plain, 5)) expect_equal(tabulate(plain$arm[split$test]), c(30, 30))
  for (split in draw_splits(fit_trial(trial, cluster = "clinic")$trial, 5)) {
    expect_length(intersect(trial$clinic[split$test], trial$clinic[split$train]), 0)
  }
})

curve_error <- function(model, n = 600) {
  set.seed(1)
  trial <- data.frame(x1 = runif(n, -2, 2), x2 = rnorm(n), arm = 0:1)
  trial$y <- trial$x1^2 + rnorm(n, sd = 0.5)
  scores <- fit_trial(trial, y ~ x1 + x2, score = score_dm(model, folds = 2))$scores
  mean((scores - trial$x1^2)^2)
}

test_that("the kernel follows a curve, and gains from rows beyond its tuning sample", {
  expect_gt(curve_error("glm"), 1)
  expect_lt(curve_error("kernel"), 0.1)
  expect_lt(curve_error("kernel", 20000), 0.01)
})

test_that("the forest follows a curve, reproducibly", {
  skip_if_not_installed("ranger")
  error <- curve_error("forest")
  expect_lt(error, 0.2)
  expect_identical(curve_error("forest"), error)
})

test_that("a user's model that misbehaves is named", {
  with_model <- function(model) fit_trial(score = score_dr(outcome_model = model))
  expect_refusal(with_model(function(x, y) stop("no")), "`outcome_model` function failed: no")
  expect_refusal(with_model(function(x, y) 1), "must return a function")
  expect_refusal(with_model(function(x, y) function(newx) 1), "for each of the 60 rows")
})

test_that("missing outcomes are reweighted, which removes the bias of omitting them", {
  set.seed(1)
  trial <- data.frame(x = rnorm(8000), arm = 0:1)
  trial$y <- trial$x + trial$arm + rnorm(8000)
  trial$y[runif(8000) < plogis(trial$x - 0.5)] <- NA
  expect_message(fit_trial(trial, y ~ x), "missing at random", class = "genpolicy_message")
  for (score in c("dr", "ipw", "dm")) {
    fit <- quiet_fit(trial, y ~ x, score = score)
    expect_equal(nobs(fit), 8000)
    expect_lt(max(abs(colMeans(fit$scores) - 0:1)), 0.12)
  }
  omitted <- quiet_fit(trial, y ~ x, na_action = "omit")
  expect_gt(min(abs(colMeans(omitted$scores) - 0:1)), 0.25)
})

test_that("a score matrix of one's own gives the rule that those scores give", {
  trial <- make_trial()
  fit <- fit_trial(trial)
  own <- function(score, formula = ~ age + dose + sex + site, ...) {
    learn_policy(formula, trial, better = "higher", gamma = 1.5, score = score, ...)
  }
  expect_same_rule(own(fit$scores), fit)
  expect_refusal(own(unname(fit$scores)), "column names")
  expect_refusal(own(fit$scores[-1, ]), "299 by 2")
  expect_refusal(own(replace(fit$scores, 3, NA)), "in 1 row \\(3\\)")
  expect_refusal(own(fit$scores, y ~ age), "one-sided")
})

test_that("policytree's scores can be passed straight in", {
  skip_if_not_installed("policytree")
  trial <- make_trial()
  forest <- grf::causal_forest(
    trial[c("age", "dose")], trial$y, as.numeric(trial$arm == "drug"),
    num.trees = 100, num.threads = 1
  )
  scores <- policytree::double_robust_scores(forest)
  fit <- learn_policy(~age, trial, better = "higher", gamma = 1, score = scores)
  expect_gt(mean((predict(fit) == "treated") == (trial$age > 50)), 0.85)
})

test_that("patients without weight play no part in settling an automatic propensity", {
  trial <- make_trial(600)
  trial$w <- as.double(seq_len(600) > 100)
  trial[1:100, c("age", "dose")] <- 1e9
  trial$arm[1:100] <- "drug"
  fit <- quiet_fit(trial, y ~ age + dose, score = score_dr("auto"), weights = "w")
  constant <- quiet_fit(trial, y ~ age + dose, score = score_dr("constant"), weights = "w")
  expect_identical(fit$scores, constant$scores)
})
