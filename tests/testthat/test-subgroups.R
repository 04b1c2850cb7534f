recommend_once <- function(formula, trial, ..., better = "higher", baseline = "control") {
  force(trial)
  set.seed(2)
  suppressMessages(recommend_policy(formula, trial, "arm", better, baseline, repeats = 0, ...))
}

test_that("raw effects are those of lm(), with Welch's interval", {
  trial <- make_trial(400)
  groups <- subgroup_effects(recommend_once(y ~ age + dose + sex + site, trial))
  expect_identical(groups$variable[1], "age")
  expect_true(all(tapply(groups$n, groups$variable, sum) == 400))
  expect_lt(attr(groups, "p_value"), 1e-6)
  for (site in c("a", "b", "c")) {
    row <- groups[groups$variable == "site" & groups$group == site, ]
    here <- trial[trial$site == site, ]
    expect_equal(c(row$against_outcome, row$estimate), unname(coef(lm(y ~ arm, here))))
    welch <- t.test(y ~ arm, here)
    expect_equal(row$std_error, welch$stderr)
    expect_equal(c(row$conf_low, row$conf_high), -rev(as.vector(welch$conf.int)))
  }
  expect_null(groups$ratio)
})

test_that("a range's label says exactly who is in it", {
  trial <- make_trial(400)
  trial$dose[1:20] <- NA
  groups <- subgroup_effects(recommend_once(y ~ age + log(dose), trial), "dose")
  cuts <- as.numeric(sub(".*up to ", "", groups$group[1:2]))
  expect_equal(groups$n, as.vector(table(cut(trial$dose, c(0, cuts, Inf)), useNA = "ifany")))
  expect_identical(groups$group[3:4], c(paste("over", cuts[2]), "(missing)"))
  expect_lt(diff(range(groups$n[1:3])), 20)
})

test_that("weights and clusters give the survey package's figures", {
  skip_if_not_installed("survey")
  trial <- transform(make_trial(1200), w = rlnorm(1200, sd = 0.5), id = rep(1:120, 10))
  trial$y <- trial$y + rnorm(120)[trial$id] * (trial$arm == "drug")
  groups <- subgroup_effects(recommend_once(y ~ age, trial, weights = "w", cluster = "id"), "sex")
  design <- survey::svydesign(~id, weights = ~w, data = trial)
  for (i in 1:2) {
    model <- survey::svyglm(y ~ arm, subset(design, sex == groups$group[i]))
    expect_equal(groups$estimate[i], coef(model)[[2]])
    expect_equal(groups$std_error[i], survey::SE(model)[[2]], tolerance = 0.02)
  }
})

test_that("survival effects are Kaplan-Meier's within each group", {
  skip_if_not_installed("survival")
  trial <- subset(survival::colon, etype == 2)
  trial$arm <- trial$rx
  for (estimand in c("rmst", "risk")) {
    fit <- recommend_once(
      Surv(time, status) ~ age + node4, trial,
      baseline = "Obs", horizon = 2500, estimand = estimand
    )
    groups <- subgroup_effects(fit, "sex")
    curves <- survival::survfit(survival::Surv(time, status) ~ arm, trial[trial$sex == 1, ])
    km <- if (estimand == "rmst") {
      unname(summary(curves, rmean = 2500)$table[, c("rmean", "se(rmean)")])
    } else {
      with(summary(curves, times = 2500), cbind(1 - surv, std.err, deparse.level = 0))
    }
    men <- groups[groups$group == "1", ]
    expect_identical(men$arm, c("Lev", "Lev+5FU"))
    expect_equal(men$estimate, km[2:3, 1] - km[1, 1])
    expect_equal(men$ratio, km[2:3, 1] / km[1, 1])
    expect_equal(men$std_error, sqrt(km[2:3, 2]^2 + km[1, 2]^2), tolerance = 0.02)
  }
})

test_that("a constant odds ratio shows as a benefit that rises with risk", {
  set.seed(1)
  trial <- make_trial(8000)
  trial$y <- rbinom(8000, 1, plogis(-2.5 + (trial$age - 50) / 8 - 0.8 * (trial$arm == "drug")))
  fit <- recommend_once(y ~ age + dose, trial, better = "lower")
  risk <- subgroup_effects(fit, "risk")
  expect_equal(risk$n, rep(2000, 4), tolerance = 0.002)
  expect_false(is.unsorted(risk$against_outcome) || is.unsorted(-risk$shrunken))
  expect_lt(risk$conf_high[4], risk$conf_low[1])
  expect_equal(risk$ratio, risk$arm_outcome / risk$against_outcome)
  expect_lt(attr(subgroup_effects(fit), "p_value"), 0.001)
  flipped <- subgroup_effects(recommend_once(1 - y ~ age + dose, trial), "risk")
  expect_equal(flipped$estimate, -risk$estimate)
})

test_that("groups of the rule are made out of fold", {
  set.seed(1)
  noise <- data.frame(matrix(rnorm(400 * 30), 400), arm = c("control", "drug"), y = rnorm(400))
  fit <- learn_policy(y ~ ., noise, "arm", "higher", 1, score = score_dr("constant"))
  within <- function(arm) coef(lm(y ~ arm, noise[predict(fit) == arm, ]))[[2]]
  expect_gt(within("drug") - within("control"), 0.9)
  groups <- subgroup_effects(fit, "rule")
  expect_lt(abs(diff(groups$estimate)), 3 * sqrt(sum(groups$std_error^2)))
  # Rules of noise differ from fold to fold, and that widens the intervals.
  expect_true(all(groups$std_error > 1.1 * 2 / sqrt(groups$n)))
  real <- subgroup_effects(recommend_once(y ~ age + dose, make_trial(400)), "rule")
  expect_identical(real$group, c("control", "drug"))
  expect_true(real$conf_high[1] < 0 && real$conf_low[2] > 0)
  everyone <- recommend_once(y ~ 1, make_trial(), hidden = 0)
  expect_identical(subgroup_effects(everyone, "rule")$n, 300L)
})

test_that("every call gives the same, and draws none of the user's random numbers", {
  fit <- recommend_once(y ~ age + dose, make_trial())
  set.seed(5)
  state <- .Random.seed
  first <- subgroup_effects(fit, "risk")
  expect_identical(.Random.seed, state)
  set.seed(6)
  expect_identical(subgroup_effects(fit, "risk"), first)
})

test_that("the variation between sites is what the covariates leave", {
  trial <- transform(make_trial(6000), centre = rep(1:40, 150))
  shift <- rnorm(40)
  shift <- 0.5 * (shift - mean(shift)) / sd(shift)
  trial$age <- trial$age + 8 * rnorm(40)[trial$centre]
  drug <- trial$arm == "drug"
  trial$y <- 2 * rnorm(40)[trial$centre] + drug * (trial$age - 50) / 5 + rnorm(6000)
  expect_message(
    explained <- subgroup_effects(recommend_once(y ~ age, trial), "centre"), "codes of 40 groups"
  )
  expect_gt(sd(explained$estimate), 1)
  expect_lt(attr(explained, "variation")$estimate, 0.25)
  trial$y <- drug * ((trial$age - 50) / 5 + shift[trial$centre]) + rnorm(6000)
  fit <- recommend_once(y ~ age, trial, cluster = "centre")
  sites <- subgroup_effects(fit, factor(trial$centre))
  variation <- attr(sites, "variation")
  expect_equal(variation$estimate, 0.5, tolerance = 0.2)
  expect_true(variation$conf_low < 0.5 && variation$conf_high > 0.5)
  truth <- as.vector(shift + tapply(trial$age - 50, trial$centre, mean) / 5)
  expect_lt(mean((sites$shrunken - truth)^2), mean((sites$estimate - truth)^2))
})

test_that("with equal variances the estimate and its interval have closed forms", {
  effect <- c(-2, 0, 1, 5)
  spread <- random_effects(data.frame(effect, variance = 0.5, freedom = 30, even = 1), 0.9)
  expect_equal(unname(spread$sd^2), 3 * var(effect) / c(3, qchisq(c(0.95, 0.05), 3)) - 0.5)
  expect_equal(spread$shrunken, (effect - 1) * (1 - 0.5 / var(effect)))
})

test_that("known propensities, missing outcomes and supplied scores are allowed for", {
  trial <- make_trial(4000)
  trial$p <- ifelse(trial$age > 50, 0.8, 0.2)
  trial$arm <- ifelse(runif(4000) < trial$p, "drug", "control")
  trial$y <- trial$age / 5 + (trial$arm == "drug") + rnorm(4000)
  known <- subgroup_effects(recommend_once(y ~ age, trial, score = score_dr("p")), "sex")
  women <- subset(trial, sex == "F")
  model <- lm(y ~ arm, women, weights = 1 / ifelse(arm == "drug", p, 1 - p))
  expect_equal(known$estimate[1], coef(model)[[2]])
  trial$arm <- sample(trial$arm)
  trial$y <- trial$age / 5 + (trial$arm == "drug") + rnorm(4000)
  trial$y[trial$arm == "drug" & runif(4000) < plogis((trial$age - 60) / 10)] <- NA
  expect_lt(coef(lm(y ~ arm, trial))[[2]], 0.6)
  gaps <- subgroup_effects(recommend_once(y ~ age, trial), "sex")
  expect_equal(gaps$estimate, c(1, 1), tolerance = 0.2)
  scores <- cbind(a = rnorm(4000), b = rnorm(4000) + trial$age / 10)
  fit <- learn_policy(~ age + sex, trial, better = "higher", gamma = 1, score = scores)
  supplied <- subgroup_effects(fit)
  paired <- t.test((scores[, 2] - scores[, 1])[trial$sex == "M"])
  men <- supplied[supplied$group == "M", ]
  expect_equal(c(men$conf_low, men$conf_high), as.vector(paired$conf.int))
  expect_lt(attr(supplied, "p_value"), 1e-6)
})

test_that("a comparison leaves out those who could not have one of its arms", {
  trial <- transform(make_three_arms(), frail = rep(c("no", "no", "yes"), 300))
  trial$arm[trial$frail == "yes" & trial$arm == "C"] <- "A"
  trial$y <- trial$y - 10 * (trial$frail == "yes")
  groups <- subgroup_effects(recommend_once(y ~ x1 + frail, trial, baseline = "A"))
  frail <- groups[groups$group == "yes", ]
  expect_identical(frail$n, c(300L, 0L))
  expect_identical(frail$reason, c(NA, "none could have \"C\""))
  expect_identical(is.na(c(frail$estimate, frail$shrunken)), c(FALSE, TRUE, FALSE, TRUE))
  expect_lt(max(abs(groups$estimate[groups$arm == "C"]), na.rm = TRUE), 1.5)
})

test_that("tiny groups give no figures, and arms without events no certainty", {
  trial <- transform(make_trial(400), site = rep(c("big", "calm", "tiny"), c(296, 100, 4)))
  trial$y <- trial$y > 1 & trial$site != "calm"
  groups <- subgroup_effects(recommend_once(y ~ age, trial), "site")
  expect_true(all(is.na(groups[3, 6:15])))
  expect_equal(groups$estimate[2], 0)
  expect_equal(groups$conf_high[2], 3 / 50, tolerance = 0.1)
  expect_match(printed(groups), "tiny 4 too few")
  expect_identical(groups$reason, c(NA, NA, "too few"))
})

test_that("groups that cannot be compared are refused", {
  trial <- transform(make_trial(), risk = sex)
  fit <- recommend_once(y ~ age, trial)
  expect_refusal(subgroup_effects(fit, "arm"), "known before treatment")
  expect_refusal(subgroup_effects(fit, "y"), "known before treatment")
  expect_refusal(subgroup_effects(fit, "sit"), "sit")
  expect_refusal(subgroup_effects(fit, nowhere), "in quotes")
  expect_refusal(subgroup_effects(fit, ~site), "names of columns")
  expect_refusal(subgroup_effects(drop_data(fit)), "drop_data")
  expect_refusal(subgroup_effects(recommend_once(y ~ 1, trial, hidden = 0)), "no covariates")
  expect_message(subgroup_effects(fit, "risk"), "not the column")
  expect_message(subgroup_effects(fit, "dose"), "cut into thirds")
})

test_that("subgroup effects print, plot, tidy and mark the contour", {
  trial <- make_trial()
  set.seed(1)
  fit <- recommend_policy(y > 1 ~ age + sex, trial, "arm", "higher", "control", repeats = 1)
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  for (by in list(NULL, "risk", "rule", c("site", "sex"))) {
    groups <- subgroup_effects(fit, by)
    expect_match(printed(groups), "\"drug\" minus \"control\"")
    expect_equal(plot(groups), as.data.frame(groups))
    expect_identical(graphics::par("mfrow"), c(1L, 1L))
  }
  expect_s3_class(groups[1:2, ], "data.frame", exact = TRUE)
  expect_match(printed(rbind(groups, groups)), "std_error")
  top <- max(plot(fit, "contour", benchmarks = groups)$hidden)
  expect_gte(top, max(attr(groups, "variation")$estimate))
  expect_refusal(plot(fit, "contour", benchmarks = subgroup_effects(fit)), "groups of a column")
  expect_refusal(plot(fit, benchmarks = groups), "contour")
  reported <- report_subgroups(fit, "site")
  expect_identical(reported$covariates, subgroup_effects(fit))
  expect_identical(reported$risk, subgroup_effects(fit, "risk"))
  text <- paste(report_benefit(fit, reported, NA), collapse = " ")
  expect_match(text, "Test of the same effect for all.*groups of site.*quarter of predicted risk")
  skip_if_not_installed("generics")
  expect_identical(generics::tidy(groups, conf.int = TRUE)$conf.low, groups$conf_low)
  expect_refusal(generics::tidy(groups, conf.level = 0.9), "level")
})

test_that("the test sees an effect that only a pair of covariates moves", {
  trial <- make_three_arms(600)
  trial$arm <- ifelse(trial$arm == "A", "control", "drug")
  trial$y <- (trial$arm == "drug") * sign(trial$x1 * trial$x2) + rnorm(600)
  expect_lt(attr(subgroup_effects(recommend_once(y ~ x1 + x2, trial)), "p_value"), 1e-4)
})
