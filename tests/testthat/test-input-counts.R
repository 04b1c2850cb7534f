make_counts <- function(n = 400) {
  trial <- make_trial(n)
  trial$years <- runif(n, 0.5, 2)
  trial$y <- rpois(n, trial$years * exp(0.3 * (trial$age - 50) / 10 - (trial$arm == "drug") / 2))
  trial
}

rate_formula <- y ~ x1 + offset(log(years))

# Each arm's rate from Poisson regression, and the sandwich error of their difference.
poisson_rates <- function(trial, weights = rep(1, nrow(trial))) {
  model <- glm(y ~ 0 + arm + offset(log(years)), quasipoisson, cbind(trial, weights), weights)
  rates <- stats::setNames(exp(coef(model)), c("new", "old"))
  time <- ave(weights * trial$years, trial$arm, FUN = sum)
  list(rates = rates, error = sqrt(sum((weights * (trial$y - fitted(model)) / time)^2)))
}

test_that("scores, gain, bound, tables and subgroups are those of Poisson regression", {
  set.seed(1)
  trial <- transform(null_trial(3000), years = runif(3000, 0.05, 2), w = runif(3000, 1, 3))
  trial$years <- trial$years * ifelse(trial$arm == "new", 0.6, 1)
  trial$y <- rpois(3000, trial$years * ifelse(trial$arm == "new", 6, 12) * rgamma(3000, 4, 4))
  cases <- list(
    list(), list(weights = "w"), list(score = score_dr(0.5)), list(effect_model = "lasso")
  )
  for (case in cases) {
    weights <- if (is.null(case$weights)) rep(1, 3000) else trial$w
    glm <- poisson_rates(trial, weights)
    gain <- diff(glm$rates)[[1]]
    expect_caution(
      fit <- do.call(analyse_design, c(list(trial, "lower", formula = rate_formula), case)),
      "time at risk differs by arm"
    )
    expect_equal(column_means(fit$scores, weights), glm$rates, tolerance = 0.005)
    expect_equal(c(fit$estimate, fit$gain$estimate[1]), c(gain, gain), tolerance = 0.01)
    expect_equal(fit$evaluation$std_error[1], glm$error, tolerance = 0.03)
    expect_equal(gain - fit$gain$conf_bound[1], 1.96 * glm$error, tolerance = 0.15)
    expect_equal(summary(fit)$means$estimate[2:3], unname(glm$rates), tolerance = 0.005)
    group <- subgroup_effects(fit, "rule")
    expect_equal(c(-group$estimate, group$shrunken), c(gain, -gain), tolerance = 0.01)
    expect_equal(group$std_error, glm$error, tolerance = 0.03)
  }
  expect_equal(summary(fit)$arms$crude, unname(glm$rates))
  expect_equal(sd(fit$scores %*% c(1, -1)) / sqrt(3000), glm$error, tolerance = 0.03)
})

test_that("leaving at an event certifies nothing, and gets a warning", {
  set.seed(1)
  trial <- leaving_trial()
  expect_caution(
    fit <- analyse_design(trial, "lower", formula = rate_formula), "related to the rate of events"
  )
  expect_lte(fit$gain$conf_bound[1], 0)
  rates <- poisson_rates(trial)$rates
  expect_equal(subgroup_effects(fit, "rule")$ratio, rates[[1]] / rates[[2]])
})

test_that("one short exposure does not dominate", {
  set.seed(2)
  trial <- transform(null_trial(600), years = runif(600, 0.5, 1.5))
  trial$y <- rpois(600, trial$years * ifelse(trial$arm == "new", 0.2, 0.5))
  figures <- function(trial, ...) {
    set.seed(3)
    fit <- suppressMessages(analyse_design(trial, "lower", formula = rate_formula, ...))
    unlist(fit$gain[c("estimate", "conf_bound")])
  }
  brief <- trial
  brief[match("new", trial$arm), c("y", "years")] <- c(1, 1e-5)
  expect_equal(figures(brief), figures(trial), tolerance = 0.05)
  expect_equal(figures(brief, effect_model = "lasso"), figures(trial), tolerance = 0.1)
})

test_that("a rule gains per unit of time, while its shares and its cap count patients", {
  set.seed(4)
  trial <- transform(null_trial(4000), years = ifelse(x1 > 0, 0.25, 1))
  trial$y <- rpois(4000, trial$years * ifelse(trial$arm == "old", 4, ifelse(trial$x1 > 0, 1, 5)))
  learn <- function(...) silently(analyse_design(trial, "lower", formula = rate_formula, ...))
  fit <- learn()
  expect_equal(fit$shares[["new"]], mean(predict(fit) == "new"))
  expect_equal(c(fit$estimate, fit$gain$estimate[1]), rep(3 * 0.25 / 1.25, 2), tolerance = 0.12)
  expect_equal(weights(learn(gamma = 1, repeats = 0)), rep(1 / 4000, 4000))
  for (policy in c("auto", "tree")) {
    capped <- learn(max_treated = c(new = 0.3), policy = policy, repeats = 0)
    treated <- mean(predict(capped) == "new")
    expect_true(treated <= 0.3 && treated > 0.25)
  }
  paper <- silently(learn_policy(rate_formula, trial, "arm", "lower", 1.2, baseline = "old"))
  expect_equal(policy_path(paper, 1.2)[[1]]$comparison, paper$comparison, tolerance = 1e-3)
})

test_that("a count with an offset is read as a rate", {
  trial <- make_counts()
  fit <- fit_trial(trial, y ~ age + offset(log(years)), "lower")
  expect_match(printed(fit), "y per unit of years; lower is better")
  expect_equal(fit$trial$exposure, trial$years)
  expect_length(predict(fit, trial["age"]), 400)
  expect_equal(update(fit, . ~ . + sex)$trial$y, trial$y / trial$years)
  dotted <- fit_trial(trial, y ~ . + offset(log(years)), "lower")
  expect_setequal(dotted$recipe$rule_model$columns, c("age", "dose", "sex", "site"))
})

test_that("an offset that is not written as a log is taken for one, with a message", {
  trial <- transform(make_counts(), span = log(years))
  expect_message(fit <- fit_trial(trial, y ~ age + offset(span)), "log of the time at risk")
  expect_equal(fit$trial$exposure, trial$years)
})

test_that("an offset is refused where it means nothing", {
  trial <- make_counts()
  formula <- y ~ age + offset(log(years))
  expect_refusal(fit_trial(transform(trial, y = y - 1), formula), "must be a count")
  expect_refusal(fit_trial(trial, sex ~ age + offset(log(years))), "must be a count")
  expect_refusal(fit_trial(within(trial, years[7] <- 0), formula), "lacking in 1 row \\(7\\)")
  expect_refusal(fit_trial(trial, y ~ offset(log(years)) + offset(dose)), "one offset")
  expect_refusal(
    fit_trial(trial, score = score_dr(covariates = ~ offset(log(years)))), "has no outcome"
  )
  expect_message(fit_trial(within(trial, years[7] <- NA), formula), "outcome is missing for 1 ")
})

test_that("an offset as lm() takes it is refused, with the outcome to write", {
  trial <- transform(make_trial(), before = round(rnorm(300, 140, 15)))
  trial$after <- trial$before + round(5 * trial$y)
  expect_refusal(fit_trial(trial, after ~ age + offset(before)), "y - y0")
  expect_refusal(fit_trial(trial, log(after) ~ age + offset(log(before))), "y - y0")
})
