aimed <- function(trial = make_trial(600), target = older(), formula = y ~ age + dose + sex, ...,
                  baseline = "control", repeats = 0) {
  force(trial)
  force(target)
  set.seed(2)
  silently(recommend_policy(
    formula, trial, "arm", "higher", baseline, target = target, repeats = repeats, ...
  ))
}

older <- function(n = 500, by = 7) {
  people <- make_trial(n, seed = 3)[c("age", "dose", "sex")]
  people$age <- people$age + by + runif(n)
  people
}

notes <- function(fit) paste(fit$notes, collapse = " ")

normal_trial <- function(seed, n) {
  set.seed(seed)
  data.frame(
    x1 = rnorm(n), x2 = rnorm(n), x3 = rnorm(n), x4 = rnorm(n),
    arm = ifelse(runif(n) < 0.5, "new", "control")
  )
}

test_that("naming a distant target costs little, where its weights alone cost much", {
  effect <- function(p) 0.8 * (p$x1 - p$x2) + 0.5 * p$x3
  regrets <- rowMeans(vapply(1:10, function(seed) {
    trial <- normal_trial(seed, 800)
    trial$y <- trial$x1 + trial$x4 + (trial$arm == "new") * effect(trial) + rnorm(800)
    target <- transform(normal_trial(seed + 100, 2000)[1:4], x1 = x1 + 1.3, x2 = x2 + 1.3)
    regret <- function(...) {
      treated <- silently(predict(aimed(trial, formula = y ~ ., ...), target)) == "new"
      100 * weighted.mean(treated != (effect(target) > 0), abs(effect(target)))
    }
    weights <- silently(transport_weights(~., trial, target))
    c(regret(target = NULL), regret(target = target), regret(target = NULL, weights = weights))
  }, numeric(3)))
  expect_lt(regrets[2], regrets[1] + 1)
  expect_lt(regrets[2], regrets[3] / 3)
})

test_that("the effects are learned with a power of the density ratio", {
  trial <- transform(make_trial(600), w = runif(600, 1, 2))
  fit <- aimed(trial, weights = "w")
  ratio <- fit$trial$weights / trial$w
  size <- function(w) sum(w)^2 / sum(w^2)
  wanted <- target_tuning$kept * size(trial$w)
  power <- uniroot(function(a) size(trial$w * ratio^a) - wanted, 0:1, tol = 1e-12)$root
  twin <- aimed(trial, NULL, weights = trial$w * ratio^power)
  expect_equal(fit$effects$fitted, twin$effects$fitted, tolerance = 1e-6)
  expect_equal(fit$overlap$learning_size, wanted)
  expect_equal(weighted.mean(trial$age, fit$trial$weights), mean(older()$age))
  # So the draws are that model's too.
  expect_equal(fit$effects$average$draws$levels, twin$effects$average$draws$levels, tolerance = 0.1)

  near <- aimed(trial, list(age = 50.5))
  full <- aimed(trial, NULL, weights = transport_weights(~age, trial, list(age = 50.5)))
  expect_equal(near[c("rule", "comparison")], full[c("rule", "comparison")])
})

test_that("other effect models have the full weights, and nothing else", {
  trial <- make_trial(600)
  weights <- silently(transport_weights(~ age + dose + sex, trial, older()))
  fit <- aimed(effect_model = "lasso")
  twin <- aimed(target = NULL, weights = weights, effect_model = "lasso")
  expect_equal(fit[c("rule", "comparison", "shares")], twin[c("rule", "comparison", "shares")])
  expect_null(fit$overlap)
})

test_that("the modelled figures are those of the target's rows", {
  target <- transform(older(), size = rexp(500))
  trial <- make_trial(600)
  fit <- aimed(trial, target, target_weights = "size", cost = c(0, 0.3), policy = tree_policy(1))
  treated <- predict(fit, target) == "drug"
  gain <- predict(fit, target, "effect") - 0.3
  mean_of <- function(x) weighted.mean(x, target$size)
  expect_equal(fit$shares[["drug"]], mean_of(treated))
  expect_equal(fit$comparison$estimate, c(mean_of(gain * treated), 0, mean_of(gain)))
  expect_equal(fit$chances$estimate, mean_of(gain * treated) - c(0, mean_of(gain)))
  leaves <- summary(fit)$leaves
  expect_equal(leaves$patients[leaves$arm == "drug"], sum(treated))
  expect_equal(leaves$gain[leaves$arm == "drug"], mean_of(gain * treated) / mean_of(treated))
  expect_identical(fit$arms[fit$assigned], as.character(predict(fit, trial)))
  expect_match(notes(fit), "chosen for the 500 rows of `target`")

  population <- summary(fit)$population
  expect_equal(population$trial[1], mean_of(target$age))
  expect_lt(population$worst_case[1], population$trial[1])
  expect_length(weights(fit), 600)
  expect_equal(sum(weights(fit)), 1)

  path <- silently(policy_path(fit, c(1, 2)))
  expect_equal(path[[2]][c("shares", "worst", "chances")], fit[c("shares", "worst", "chances")])
  expect_equal(path[[1]]$shares[["drug"]], mean_of(predict(path[[1]], target) == "drug"))
  expect_identical(path[[1]]$arms[path[[1]]$assigned], as.character(predict(path[[1]], trial)))
  expect_match(notes(silently(update(fit, gamma = 3))), "500 rows")
  expect_null(silently(update(fit, target = NULL))$people)
  expect_message(suppressWarnings(update(path[[1]])), "keeps only the weights")
})

test_that("a survey design and repeated rows give the rule of their weights", {
  skip_if_not_installed("survey")
  target <- transform(older(), size = rep(c(1, 4), 250))
  fit <- aimed(target = target, target_weights = "size", max_treated = 0.4)
  design <- survey::svydesign(~1, weights = ~size, data = target)
  expect_equal(aimed(target = design, max_treated = 0.4)$rule, fit$rule)
  repeated <- aimed(target = target[rep(1:500, target$size), 1:3], max_treated = 0.4)
  expect_gt(mean(predict(repeated, target) == predict(fit, target)), 0.97)
})

test_that("a cap is filled in the target, by the fit and by each fold", {
  # The weights match its mean age, and know nothing of its spread.
  target <- transform(older(3000), age = 57 + (age - 57) / 3)
  fit <- aimed(target = target, max_treated = 0.2, gamma = 1)
  share <- mean(predict(fit, target) == "drug")
  expect_true(share <= 0.2 && share > 0.19)
  expect_gt(weighted.mean(fit$assigned == 2, fit$trial$weights), 0.3)

  shared <- list(learner = fold_learner(fit))
  expect_length(shared$learner$people$row, 2000)
  fold <- fold_rule(fold_study(list(train = 1:450, test = 451:600), shared), shared)
  trial <- make_trial(600)
  twin <- aimed(trial[1:450, ], target, max_treated = 0.2, gamma = 1)
  expect_gt(mean(fold$arm == as.integer(predict(twin, trial))), 0.98)

  judge <- function(rule) {
    silently(evaluate_rule(
      rule, y ~ age + dose + sex, trial, "arm", "higher", "control", target = target,
      max_treated = 0.2, repeats = 1
    ))
  }
  given <- fit_behind(judge(~ age > 61))
  expect_equal(given$shares[["drug"]], mean(target$age > 61))
  expect_identical(given$assigned, 1L + (trial$age > 61))
  expect_refusal(judge(~ age > 58), "over `max_treated`")
  expect_match(notes(fit_behind(judge(~ age > 70 & site == "a"))), "column that `rule` reads")
})

test_that("rows that cannot be given an arm leave the choice to the weights", {
  stands_in <- function(fit, why) {
    expect_match(notes(fit), paste0("weighted trial stands in.*", why))
    expect_equal(fit$shares[["drug"]], weighted.mean(fit$assigned == 2, fit$trial$weights))
  }
  stands_in(aimed(target = older()[1:2]), "lack \"sex\"")
  stands_in(aimed(target = older(60)), "fewer than 100")
  by_site <- function(data) ifelse(data$site == "a", "drug", "control")
  stands_in(aimed(baseline = by_site), "column that `baseline` reads")
  gaps <- transform(older(), age = replace(age, 1:40, NA))
  stands_in(aimed(target = gaps, na_action = "omit"), "missing values")
  stands_in(
    aimed(target = transform(older(), dose = replace(dose, 1, 0)), formula = y ~ age + log(dose)),
    "log\\(dose\\)"
  )
  expect_refusal(aimed(target = transform(older(), sex = replace(sex, 1, "X"))), "\"X\"")

  fit <- aimed(target = gaps, repeats = 1)
  expect_equal(fit$shares[["drug"]], mean(silently(predict(fit, gaps)) == "drug"))
  expect_match(notes(fit), "imputed as by predict")
})

test_that("a baseline function and exclusions apply to the target's rows", {
  target <- older()
  by_sex <- function(data) ifelse(data$sex == "F", "drug", "control")
  fit <- aimed(target = target, baseline = by_sex, repeats = 1)
  change <- (predict(fit, target) == "drug") - (target$sex == "F")
  expect_equal(fit$estimate, mean(change * predict(fit, target, "effect")))

  trial <- transform(make_trial(900), frail = runif(900) < 0.2)
  trial$arm[trial$frail] <- "control"
  target$frail <- seq_len(500) <= 150
  fit <- aimed(trial, target, y ~ age + frail, repeats = 1)
  treated <- predict(fit, target) == "drug"
  expect_false(any(treated[target$frail]) || any(fit$assigned[trial$frail] == 2))
  expect_equal(fit$shares[["drug"]], mean(treated))
  expect_equal(fit$estimate, sum(predict(fit, target, "effect")[treated]) / 500)
})

test_that("patients whom the target lacks teach the effects, without confounding them", {
  trial <- transform(make_trial(1500), frail = runif(1500) < 0.3)
  trial$y <- trial$y - 5 * trial$frail - (trial$frail & trial$arm == "drug") * (trial$age - 50) / 5
  trial$arm[trial$frail] <- "control"
  target <- transform(older(by = 2), frail = FALSE)
  fit <- aimed(trial, target, y ~ age + dose + frail, repeats = 1)
  expect_gt(fit$overlap$learning_size, sum(!trial$frail))
  expect_lt(mean(abs(predict(fit, target, "effect") - (target$age - 50) / 5)), 0.2)
  expect_equal(fit$gain$estimate[1], mean(pmax(target$age - 50, 0)) / 5, tolerance = 0.2)
})

test_that("each row of a target counts alike for a rate", {
  trial <- transform(make_trial(900), time = runif(900, 0.5, 3))
  trial$y <- rpois(900, trial$time * exp((trial$arm == "drug") * (trial$age - 50) / 20))
  target <- older()
  fit <- aimed(trial, target, y ~ age + sex + offset(log(time)), repeats = 1)
  treated <- predict(fit, target) == "drug"
  expect_equal(fit$estimate, mean(treated * predict(fit, target, "effect")))
  expect_equal(fit$overlap$learning_size, 900 * target_tuning$kept)
  expect_equal(sum(summary(fit)$population$trial[1]), mean(target$age))
})

test_that("the whole trial's scores are for the target, though the model is not", {
  # The formula cannot express how the effect curves, so only the full weights get its mean right.
  runs <- vapply(1:40, function(seed) {
    trial <- normal_trial(seed, 500)
    trial$y <- trial$x2 + (trial$arm == "new") * (trial$x1 + trial$x3) + rnorm(500)
    fit <- aimed(trial, list(x3 = 0.8), y ~ x1 + x2)
    effects <- drop(fit$effects$whole$scores %*% c(-1, 1))
    weights <- proportions(fit$trial$weights)
    estimate <- sum(weights * effects)
    c(estimate, sqrt(sum(weights^2 * (effects - estimate)^2)))
  }, numeric(2))
  expect_lt(abs(mean(runs[1, ]) - 0.8), 3 * sd(runs[1, ]) / sqrt(40))
  expect_lt(sd(runs[1, ]), 1.2 * mean(runs[2, ]))
})

test_that("the share of the target where the trial has nobody is counted", {
  trial <- make_trial(600)
  target <- older(by = 12)
  fit <- aimed(trial, target["age"])
  expect_equal(fit$overlap$outside, mean(target$age > max(trial$age)))
  expect_match(notes(fit), paste("nobody like", percent(fit$overlap$outside)))
  expect_identical(aimed(trial, trial[1:300, 1:3])$overlap$outside, 0)
  expect_identical(aimed(trial, list(age = 55))$overlap$outside, NA_real_)

  target <- make_trial(400, seed = 4)[c("sex", "site")]
  apart <- subset(trial, sex == "M" | site != "a")
  fit <- aimed(apart, target, y ~ age + sex + site)
  expect_equal(fit$overlap$outside, mean(target$sex == "F" & target$site == "a"))

  # Each covariate is within its range, but their sum is not.
  set.seed(5)
  square <- data.frame(age = runif(1200), dose = runif(1200))
  trial[c("age", "dose")] <- head(subset(square, age + dose < 1.5), 600)
  target <- data.frame(age = runif(2000, 0.3, 0.95), dose = runif(2000, 0.3, 0.95))
  outside <- aimed(trial, target)$overlap$outside
  expect_lt(abs(outside - mean(target$age + target$dose > 1.5)), 0.05)
})

test_that("a saved rule keeps no row of its target, and weights a new trial to it", {
  target <- transform(older(), site = rep(c("a", "b"), 250), size = rexp(500))
  target$age[1:9] <- NA
  other <- make_trial(600, seed = 6)
  judged <- function(fit, ...) {
    set.seed(1)
    silently(evaluate_policy(fit, other, ...))$conf_bound
  }
  fits <- list(
    aimed(target = target, formula = y ~ age + sex + site, target_weights = "size"),
    aimed(target = list(age = c(mean = 55, sd = 9)))
  )
  for (fit in fits) {
    rule <- drop_data(drop_data(fit))
    expect_false(holds_rows(c(rule$request[c("target", "match")], rule["people"]), 100))
    expect_equal(judged(rule), judged(fit))
    expect_gt(judged(rule), judged(rule, weights = NULL))
  }
  size <- function(n) length(serialize(drop_data(aimed(target = older(n))), NULL))
  # The draws vary in size, but 20,000 rows would add several times this.
  expect_lt(size(20000), size(500) + 1e5)
  by_row <- drop_data(aimed(weights = rep(c(1, 1.5), 300)))
  expect_refusal(evaluate_policy(by_row, other), "`weights` was given row by row")
})

test_that("patients sicker than any in the trial keep its sickest's effect, and are treated", {
  skip_if_not_installed("survival")
  set.seed(1)
  trial <- data.frame(age = runif(4000, 40, 70), arm = c("control", "new"))
  index <- -7 + trial$age / 12 - 0.8 * (trial$arm == "new")
  trial <- transform(trial,
    event = rbinom(4000, 1, plogis(index)), count = rpois(4000, exp(index)),
    time = rexp(4000, exp(index)), status = 1
  )
  target <- data.frame(age = seq(40, 90, length.out = 500))
  ages <- data.frame(age = c(max(trial$age), 80, 90))
  for (formula in c(event ~ age, count ~ age, survival::Surv(time, status) ~ age)) {
    is_time <- is.call(formula[[2]])
    fit <- silently(recommend_policy(
      formula, trial, "arm", if (is_time) "higher" else "lower", "control",
      target = target, cost = c(new = if (is_time) 0.02 else 0.04), repeats = 0,
      horizon = if (is_time) 1
    ))
    expect_false(fit$effects$average$link == "identity")
    outcomes <- silently(predict(fit, ages, "outcome"))
    expect_equal(outcomes[2:3, "control"], outcomes[c(1, 1), "control"], tolerance = 0.01)
    # The relative effect is still the model's own.
    model <- fit$effects$average
    index <- sum_shapes(as.matrix(ages), model$terms, model$beta)
    if (!is_time) {
      linked <- stats::make.link(model$link)$linkfun(outcomes / model$span)
      expect_equal(linked[, 2] - linked[, 1], index[, 2] - index[, 1])
    }
    effects <- silently(predict(fit, ages, "effect", interval = "credible"))
    expect_true(all(effects$estimate / effects$estimate[1] > 0.4 & effects$chance_better > 0.5))
    expect_identical(
      silently(as.character(predict(fit, data.frame(age = c(42, 68, 80, 90))))),
      c("control", "new", "new", "new")
    )
  }
})
