certifies <- function(fit) any(fit$gain$conf_bound > 0)

test_that("allocation that differs between clusters is adjusted for, as lm() does with site", {
  set.seed(1)
  trial <- transform(unequal_sites(), y = y + 0.5 * (arm == "new"))
  within <- coef(summary(lm(y ~ I(arm == "new") + x1 + site, trial)))[2, 1:2]
  scores <- list(score_dr("auto"), score_dr("constant"), score_dr(covariates = ~ x1 + site))
  for (score in scores) {
    fit <- suppressMessages(analyse_design(trial, cluster = "site", score = score))
    expect_match(fit$notes, "compared within clusters", all = FALSE)
    arm <- evaluate_policy(fit, rule = "new", gamma = 1, hidden = NULL) |> suppressMessages()
    expect_lt(abs(arm$estimate - within[[1]]), within[[2]])
    expect_equal(arm$std_error, within[[2]], tolerance = 0.5)
    expect_lt(abs(mean(predict(fit, type = "effect")) - within[[1]]), within[[2]])
  }
  expect_lt(abs(subgroup_effects(fit, "rule")$estimate - within[[1]]), 2 * within[[2]])
  fresh <- suppressMessages(evaluate_policy(fit, unequal_sites(), rule = "new"))
  expect_lt(abs(fresh$estimate), 3 * within[[2]])
})

test_that("within each stratum, each arm's weights stand for the whole stratum", {
  trial <- list(arm = c(1L, 1L, 2L, 1L, 2L, 2L, 1L), weights = c(1, 2, 3, 1, 1, 2, 5))
  chances <- post_stratify(matrix(0.5, 7, 2), trial, c(1, 1, 1, 2, 2, 2, 3))
  expect_equal(pick(chances, trial$arm), c(1 / 2, 1 / 2, 1 / 2, 1 / 4, 3 / 4, 3 / 4, 1 / 2))
})

test_that("a site among the covariates is adjusted for, however mildly its allocation differs", {
  set.seed(2)
  trial <- unequal_sites(shares = c(0.5, 0.5))
  expect_null(suppressMessages(analyse_design(trial, cluster = "site", repeats = 0))$trial$strata)
  fit <- suppressMessages(
    analyse_design(trial, cluster = "site", score = score_dr("auto", covariates = ~ x1 + site))
  )
  expect_match(fit$notes, "The cluster is a covariate", all = FALSE)
  expect_lt(fit$evaluation$std_error[1], 0.1)
})

test_that("arms that cannot be balanced get a warning, and nothing is certified", {
  set.seed(3)
  sites <- unequal_sites()
  trial <- transform(null_trial(800), y = x1^2 + x2 + rnorm(800))
  curved <- transform(trial, arm = ifelse(runif(800) < plogis(x1^2 - 1), "new", "old"))
  sloped <- transform(trial, arm = ifelse(runif(800) < plogis(x2), "new", "old"))
  cases <- list(
    list(unequal_sites(200, 4), cluster = "site"),
    list(sites, cluster = "site", score = score_dr(c(new = 0.65, old = 0.35))),
    list(curved), list(sloped, score = score_ipw("constant")), list(sloped, score = score_dr(0.5)),
    list(sloped, score = score_dr("auto", covariates = ~x1), effect_model = "lasso"),
    list(trial, weights = 1 + 2.5 * (trial$arm == "new"), score = score_dr(0.5))
  )
  for (case in cases) {
    case[[1]]$y <- case[[1]]$y + 2 * (case[[1]]$arm == "new")
    expect_caution(fit <- do.call(analyse_design, case), "not balanced|does not fit the arms")
    expect_identical(fit$gain$conf_bound, c(-Inf, -Inf))
    expect_identical(tipping_point(fit)[["conf_bound"]], 1)
    for (text in c(printed(summary(fit)), printed(fit$evaluation), export_rule(fit))) {
      expect_match(text, "No gain can be certified")
      expect_no_match(text, "trial supports|is evidence|withstands|\\b(Inf|NA)\\b")
    }
  }
  expect_caution(again <- evaluate_policy(fit), "not balanced")
  expect_identical(unname(confint(again)), cbind(-Inf, Inf))
  expect_refusal(plot(fit, "contour"), "no confidence bound to plot")
  expect_match(plotted_text(drop_data(fit)), "in sample")
  skip_if_not(requireNamespace("rmarkdown", quietly = TRUE) && rmarkdown::pandoc_available())
  report <- readLines(suppressMessages(write_report(fit, tempfile(fileext = ".html"))))
  expect_match(paste(report, collapse = " "), "No\\s+gain\\s+can\\s+be\\s+certified")
})

test_that("the ways out of an imbalance work", {
  set.seed(4)
  trial <- null_trial(1500)
  trial$p <- plogis(pmin(trial$x1^2, 3) - 1)
  trial$arm <- ifelse(runif(1500) < trial$p, "new", "old")
  trial$y <- pmin(trial$x1^2, 3) + (trial$arm == "new") + rnorm(1500)
  ways <- list(score_dr(1 - trial$p), score_dr("glm", covariates = ~ I(pmin(x1^2, 3))))
  for (score in ways) {
    fit <- suppressMessages(analyse_design(trial, score = score))
    expect_true(certifies(fit))
    expect_equal(fit$gain$estimate[1], 1, tolerance = 0.2)
  }
})

test_that("weights that follow the arm and a covariate have the propensities fitted", {
  set.seed(5)
  trial <- transform(null_trial(2000), y = 2 * x1 + rnorm(2000))
  weights <- exp(0.5 * trial$x1 * (trial$arm == "new"))
  fit <- suppressMessages(analyse_design(trial, weights = weights, score = score_ipw("auto")))
  expect_match(fit$notes, "propensities are fitted", all = FALSE)
  expect_lt(abs(diff(column_means(fit$scores, weights))), 0.3)
})

test_that("sound designs raise no alarm", {
  set.seed(6)
  for (run in 1:8) {
    whole <- transform(unequal_sites(12), arm = sample(rep(c("new", "old"), 6))[site])
    whole$x2 <- rnorm(12)[whole$site]
    rare <- transform(null_trial(400, 0.1), x2 = x2 > 1.5, x3 = exp(2 * x3), y = rnorm(400))
    three <- unequal_sites(60, c(1, 3, 30))
    three$arm <- sample(c("old", "a", "b"), nrow(three), TRUE, 3:1)
    cases <- list(
      list(whole, cluster = "site"), list(rare, weights = rlnorm(400)),
      list(three, cluster = "site", formula = y ~ x1 + x2)
    )
    for (case in cases) {
      expect_null(suppressMessages(do.call(analyse_design, c(case, repeats = 0)))$about$imbalance)
    }
  }
})

test_that("a small arm that misses a long tail is not certified", {
  set.seed(57)
  trial <- transform(null_trial(300, 0.1), y = rlnorm(300, 0, 2))
  fit <- analyse_design(trial, "lower")
  expect_false(certifies(fit))
  pooled <- summary(lm(y ~ arm, trial))$coefficients[2, 2]
  arm <- evaluate_policy(fit, rule = "new", gamma = 1)
  expect_equal(arm$estimate - arm$conf_bound, qnorm(0.95) * pooled, tolerance = 0.2)
  # An ordinary outcome keeps its own variances, however unequal.
  trial$y <- rnorm(300, sd = ifelse(trial$arm == "new", 1, 2))
  expect_null(attr(analyse_design(trial)$evaluation, "findings")$heldout$pooled_error)
})

test_that("a mild imbalance is allowed for where the sites' outcomes differ, and only there", {
  set.seed(1)
  trial <- unequal_sites(10, shares = c(0.5, 0.5))
  later <- as.integer(trial$site) > 5
  trial$arm <- ifelse(rep(1:40, 10) <= ifelse(later, 25, 20), "new", "old")
  is_stratified <- function(trial) {
    !is.null(silently(analyse_design(trial, cluster = "site"))$trial$strata)
  }
  expect_true(is_stratified(trial))
  expect_false(is_stratified(transform(trial, y = y - ave(y, site))))
})
