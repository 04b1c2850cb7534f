# The drug cuts everyone's odds, rate or hazard alike, so the sickest gain most.
make_risky <- function(n = 3000, seed = 1) {
  set.seed(seed)
  trial <- data.frame(
    age = rnorm(n, 60, 10), marker = rlnorm(n), noise = rnorm(n), smoker = rbinom(n, 1, 0.3),
    site = sample(c("a", "b", "c"), n, TRUE), arm = sample(c("control", "drug"), n, TRUE),
    years = runif(n, 0.5, 3)
  )
  trial$risk <- -1.5 + (trial$age - 60) / 12 + 0.5 * log(trial$marker) + 0.6 * trial$smoker
  index <- trial$risk - 0.6 * (trial$arm == "drug")
  death <- rexp(n, exp(index))
  drug <- trial$arm == "drug"
  transform(
    trial,
    event = rbinom(n, 1, plogis(index)), count = rpois(n, trial$years * exp(index)),
    time = pmin(death, trial$years), died = death <= trial$years,
    grade = cut(index + rlogis(n), c(-Inf, -1, 0, 1, Inf), ordered_result = TRUE),
    end = factor((death <= trial$years) * (1 + (runif(n) < 0.2))),
    level = trial$risk * (1 - 0.4 * drug) - 0.9 * drug + rnorm(n)
  )
}

risky_cases <- list(
  binary = list(event ~ ., cost = c(drug = 0.08)),
  count = list(count ~ . + offset(log(years)), cost = c(drug = 0.12)),
  numeric = list(level ~ ., cost = c(drug = 0.4)),
  ordered = list(grade ~ ., utilities = c(0, 1, 2, 3), cost = c(drug = 0.26)),
  survival = list(
    survival::Surv(time, died) ~ .,
    horizon = 1, estimand = "risk", cost = c(0, 0.09)
  ),
  competing = list(
    survival::Surv(time, end) ~ ., horizon = 1, estimand = "risk", cause = 1, cost = c(0, 0.07)
  ),
  capped = list(event ~ ., max_treated = 0.3)
)

recommend_risky <- function(trial, case, covariates = ~ age + marker + noise + smoker + site,
                            baseline = "control", ...) {
  case[[1]] <- do.call(substitute, list(case[[1]], list(. = covariates[[2]])))
  arguments <- c(list(as.formula(case[[1]]), trial, "arm", "lower", baseline), case[-1])
  suppressMessages(do.call(recommend_policy, c(arguments, repeats = 0, list(...))))
}

test_that("where risk drives the benefit, the sicker are treated, for every kind of outcome", {
  skip_if_not_installed("survival")
  trial <- make_risky(6000)
  for (name in names(risky_cases)) {
    fit <- recommend_risky(trial, risky_cases[[name]])
    treated <- predict(fit) == "drug"
    expect_gt(mean(treated), 0.15, label = name)
    expect_lt(mean(treated), 0.85, label = name)
    expect_gt(cor(treated, trial$risk), 0.6, label = name)
    expect_true("age" %in% fit$effects$kept && !"noise" %in% fit$effects$kept, label = name)
    expect_match(describe_allowance(fit), "from age")
  }
})

test_that("the rule is the same for any seed, order of rows or columns, units and labels", {
  skip_if_not_installed("survival")
  for (n in c(701, 9000)) {
    trial <- make_risky(n, 2)
    for (name in names(risky_cases)[if (n < 1000) TRUE else c(1, 7)]) {
      case <- risky_cases[[name]]
      state <- .Random.seed
      # Round numbers depend on the units.
      case$control <- policy_control(whole_points = FALSE)
      fit <- recommend_risky(trial, case)
      expect_identical(.Random.seed, state)
      arms <- as.integer(predict(fit))
      expect_length(unique(arms), 2)
      rows <- sample(n)
      other <- transform(
        trial[rows, ],
        age = age * 365.25 + 1e4, marker = marker / 88.4, smoker = 2 - smoker, noise = -noise,
        site = factor(site, c("c", "a", "b")), level = 1e3 * level, years = 7 * years,
        arm = factor(arm, c("control", "drug"), c("z", "y"))
      )
      if (!is.null(case$cost)) {
        case$cost <- c(y = max(case$cost) * switch(name, numeric = 1e3, count = 1 / 7, 1))
      }
      if (name != "capped") other$arm <- as.character(other$arm)
      moved <- recommend_risky(other, case, ~ site + smoker + noise + marker + age, "z")
      agreement <- mean(match(predict(moved), c("z", "y")) == arms[rows])
      # A rule that was learned again follows the draws, whose order follows the columns and arms.
      slack <- if (is.null(fit$given_up)) 1e-9 else 0.02
      expect_gt(agreement, 1 - slack, label = name)
      expect_lt(max(abs(moved$shares[c("z", "y")] - fit$shares)), slack)
    }
  }
})

test_that("with three arms, neither the effects nor the rule depend on their order", {
  trial <- make_three_arms(900)
  trial$arm[trial$arm == "C" & seq_len(900) %% 3 == 0] <- NA
  trial <- na.omit(trial)
  learn <- function(levels, formula, ...) {
    trial$arm <- factor(trial$arm, levels)
    suppressMessages(recommend_policy(formula, trial, "arm", "higher", "A", repeats = 0, ...))
  }
  for (formula in c(y ~ x1 + x2, y > 0.7 ~ x1 + x2)) {
    fit <- learn(c("A", "B", "C"), formula)
    other <- learn(c("C", "A", "B"), formula)
    expect_equal(predict(other, type = "effect")[, fit$arms], predict(fit, type = "effect"))
    expect_identical(as.character(predict(other)), as.character(predict(fit)))
  }
  fitted <- learn(fit$arms, y ~ x1 + x2, control = policy_control(whole_points = FALSE))
  expect_gt(mean(predict(fitted) == trial$best), 0.93)
})

test_that("the mean effect is the doubly robust one, also on a wrong link", {
  skip_if_not_installed("survival")
  trial <- make_risky()
  trial$event <- rbinom(3000, 1, 0.15 + 0.7 * pnorm(trial$risk) - 0.1 * (trial$arm == "drug"))
  trial$time <- trial$time^(1 + (trial$arm == "drug") * trial$smoker)
  for (case in risky_cases) {
    fit <- recommend_risky(trial, case)
    contrast <- fit$scores[, 2] - fit$scores[, 1]
    expect_lt(abs(mean(predict(fit, type = "effect")) - mean(contrast)), 0.5 * sd(contrast) / 55)
  }
})

test_that("the link follows from the outcome, whatever its units", {
  trial <- make_risky(500)
  link <- function(y) {
    trial$y <- y
    recommend_risky(trial, list(y ~ .))$effects$average$link
  }
  expect_identical(c(link(trial$event), link(5 - 100 * trial$event)), c("logit", "logit"))
  expect_identical(c(link(trial$count), link(-trial$count / 7)), c("log", "log"))
  expect_identical(c(link(trial$level), link(round(trial$age))), c("identity", "identity"))
})

test_that("confounding and missing outcomes do not pass for an effect", {
  set.seed(1)
  trial <- data.frame(x = rnorm(4000), u = rnorm(4000))
  trial$p <- plogis(trial$u * (1 + (trial$x > 0)) / 2)
  trial$arm <- rbinom(4000, 1, trial$p)
  trial$y <- 2 * trial$u - 0.4 * trial$arm + rnorm(4000)
  effect <- function(data, ...) {
    fit <- recommend_policy(y ~ x, data, "arm", "higher", 0, repeats = 0, ...)
    predict(fit, data.frame(x = -1:1), "effect")
  }
  expect_lt(max(abs(effect(trial, score = score_dr("p", covariates = ~u)) + 0.4)), 0.15)
  fitted <- score_dr(covariates = ~ u * I(x > 0))
  expect_lt(max(abs(effect(trial, score = fitted) + 0.4)), 0.15)
  trial$arm <- rbinom(4000, 1, 0.5)
  trial$y <- 2 * trial$u - 0.4 * trial$arm + rnorm(4000)
  trial$y[runif(4000) < trial$arm * plogis(-trial$u - 1)] <- NA
  expect_gt(diff(tapply(trial$y, trial$arm, mean, na.rm = TRUE)), -0.1)
  adjusted <- suppressMessages(effect(trial, score = score_dr("auto", covariates = ~u)))
  expect_lt(max(abs(adjusted + 0.4)), 0.15)
})

test_that("copies of a patient in one cluster are no more evidence than the patient", {
  trial <- make_trial(200)
  trial$y <- (trial$arm == "drug") * (trial$age - 50) / 40 + rnorm(200)
  trial$id <- 1:200
  spread <- function(data, ...) {
    fit <- suppressWarnings(recommend_policy(y ~ age + dose, data, "arm", "higher", "control",
      repeats = 0, ...
    ))
    sd(predict(fit, trial, "effect"))
  }
  copies <- trial[rep(1:200, 20), ]
  expect_gt(spread(copies), 3 * spread(trial))
  expect_lt(spread(copies, cluster = "id"), 1.3 * spread(trial))
})

test_that("one wild outcome, or one heavy weight, makes no subgroup", {
  trial <- make_trial(600)
  trial$y <- 0.5 * (trial$arm == "drug") + rnorm(600)
  wild <- which.max(trial$dose * (trial$arm == "drug"))
  shares <- function(data, ...) {
    suppressWarnings(recommend_policy(y ~ age + dose, data, "arm", "higher", "control",
      repeats = 0, ...
    ))$shares[["drug"]]
  }
  expect_gt(shares(within(trial, y[wild] <- -25)), 0.98)
  expect_gt(shares(within(trial, y[wild] <- -2), weights = replace(rep(1, 600), wild, 15)), 0.95)
})

test_that("scores of the user's own gain no heterogeneity from their level", {
  set.seed(1)
  data <- data.frame(matrix(rnorm(500 * 8), 500))
  learn <- function(scores) {
    recommend_policy(~., data, better = "higher", baseline = "a", score = scores, repeats = 0)
  }
  gain <- 0.3 + rnorm(500)
  fit <- learn(cbind(a = 0, b = gain))
  expect_equal(mean(predict(fit, type = "effect")), mean(gain))
  centred <- learn(cbind(a = -gain, b = gain) / 2)
  expect_equal(predict(centred, type = "effect"), predict(fit, type = "effect"))
  expect_match(printed(summary(fit)), "the benchmark, from the covariates")
  expect_lt(fit$hidden, 0.03)
  expect_gt(mean((predict(learn(cbind(a = 0, b = gain + data$X2))) == "b") == (data$X2 > 0)), 0.85)
})

test_that("the benchmark is the fitted effect's largest spread along one covariate", {
  trial <- make_risky(1500)
  fit <- recommend_risky(trial, risky_cases$binary, ~ age + marker + noise)
  effect <- predict(fit, type = "effect")
  spreads <- abs(cor(trial[c("age", "marker", "noise")], effect)) * sd(effect) * sqrt(1499 / 1500)
  expect_equal(fit$hidden, max(spreads))
  evaluation <- evaluate_policy(fit, rule = "drug", hidden = "benchmark")
  expect_equal(findings_of(evaluation)$bias$hidden, fit$hidden)
})

test_that("a fit predicts from what its rule reads, also on a path and without its data", {
  trial <- make_risky(1500)
  fit <- recommend_risky(trial, risky_cases$binary)
  read <- names(fit$blueprint$kinds)
  expect_false("noise" %in% read)
  expect_identical(predict(drop_data(fit), trial[read]), predict(fit))
  expect_equal(predict(drop_data(fit), trial, "effect"), predict(fit, type = "effect"))
  path <- policy_path(fit, c(1, 2, 30))
  expect_true(all(diff(as.data.frame(path)$worst) <= 0))
  expect_gte(path[[2]]$worst, fit$worst)
  for (one in path) expect_identical(predict(one, trial), predict(one))
  expect_true(is.finite(evaluate_policy(drop_data(fit), make_risky(600, 2))$conf_bound))
})

test_that("a baseline function that knows more than the formula is kept", {
  trial <- make_trial(1000)
  guideline <- function(data) ifelse(data$age > 50, "drug", "control")
  fit <- recommend_policy(y ~ dose + sex, trial, "arm", "higher", guideline, repeats = 1)
  expect_identical(fit$rule$kind, "baseline")
  expect_gt(cor(predict(fit, trial, "effect"), trial$age > 50), 0.95)
})

test_that("degenerate trials give a rule and no error", {
  trial <- make_risky(200)
  none <- within(trial, event[arm == "drug"] <- 0)
  expect_equal(recommend_risky(none, list(event ~ .))$shares[["drug"]], 1)
  expect_equal(recommend_risky(within(trial, count[arm == "drug"] <- 0), risky_cases$count)$n, 200)
  exact <- transform(trial, level = (arm == "drug") * (age - 60))
  fit <- recommend_risky(exact, list(level ~ .), gamma = 1)
  expect_equal(predict(fit, type = "effect"), trial$age - 60, tolerance = 0.02)
  expect_gt(mean((predict(fit) == "drug") == (trial$age < 60)), 0.95)
  flat <- recommend_risky(transform(trial, level = -2.5 * (arm == "drug")), list(level ~ .))
  expect_equal(predict(flat, type = "effect"), rep(-2.5, 200), tolerance = 1e-3)
  separated <- recommend_risky(transform(trial, event = age > 60), list(event ~ .))
  expect_lt(max(abs(predict(separated, type = "effect"))), 0.5)
  expect_equal(recommend_risky(trial[1:6, ], list(level ~ .), hidden = Inf)$n, 6)
  expect_equal(recommend_risky(trial, list(level ~ .), ~1, hidden = 0)$rule$kind, "constant")
  huge <- transform(trial, age = age * 1e90, marker = marker * 1e-90)
  expect_equal(
    predict(recommend_risky(huge, risky_cases$numeric), type = "effect"),
    predict(recommend_risky(trial, risky_cases$numeric), type = "effect")
  )
})

test_that("the models of a wide trial's scores are those of the direct formula", {
  set.seed(1)
  x <- matrix(rnorm(30 * 50), 30)
  weights <- runif(30)
  design <- list(x = x, weights = weights, moments = cpp_moments(x, weights))
  y <- rnorm(30)
  ridge <- least_ridge(50, 25, mean(weights[1:25]))
  direct <- cpp_least_squares(x, design$moments, 1:25, y, weights, ridge)
  expect_equal(least_squares(design, 1:25, y), direct)
})

test_that("on GUSTO-I at a cost of one point, the sicker third or so get tPA", {
  skip_if(!nzchar(system.file(package = "predtools")))
  gusto <- get(data("gusto", package = "predtools", envir = environment()))
  gusto <- droplevels(gusto[gusto$tx != "SK+tPA", ])
  formula <- day30 ~ age + sex + Killip + sysbp + pulse + miloc + pmi
  fit <- recommend_policy(formula, gusto, "tx", "lower", "SK", cost = c(tPA = 0.01), repeats = 0)
  expect_gt(fit$shares[["tPA"]], 0.2)
  expect_lt(fit$shares[["tPA"]], 0.5)
  deaths <- tapply(gusto$day30, predict(fit), mean)
  expect_gt(deaths[["tPA"]], 4 * deaths[["SK"]])
})
