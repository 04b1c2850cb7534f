trial <- make_harm_trial()
fit <- harm_fit(trial, repeats = 1)
small <- trial[1:800, ]

test_that("the rule spares those whom the harm would cost more than they gain", {
  gain <- with(trial, stroke_0 - stroke_1 - (bleed_1 - bleed_0))
  treated <- predict(fit) == "drug"
  expect_lt(sum(abs(gain) * (treated != (gain > 0))) / sum(abs(gain)), 0.03)
  expect_false(any(treated[trial$frail == 1]))
  expect_equal(harm_fit(trial, harms = NULL)$shares[["drug"]], 1)
  expect_equal(harm_fit(trial, harms = c(bleed = 0))$shares[["drug"]], 1)
  plain <- coef(lm(I(stroke + bleed) ~ arm + age, trial[treated, ]))[[2]]
  expect_equal(fit$gain$estimate[1], -plain * mean(treated), tolerance = 0.05)
  expect_gt(fit$gain$conf_bound[1], 0)
})

test_that("each outcome has the model that it would have alone, and the net is their sum", {
  alone <- list(harm_fit(trial, harms = NULL), harm_fit(trial, bleed ~ age + frail, harms = NULL))
  effects <- lapply(alone, predict, type = "effect")
  parts <- predict(fit, type = "parts")
  by_part <- split(parts, parts$part)
  expect_equal(predict(fit, type = "effect"), effects[[1]])
  expect_equal(predict(fit, trial[1:9, ], "outcome"), predict(alone[[1]], trial[1:9, ], "outcome"))
  expect_equal(by_part$bleed$estimate, effects[[2]])
  expect_equal(by_part$bleed$reference, unname(predict(alone[[2]], type = "outcome")[, "control"]))
  expect_equal(by_part$net$gain, -effects[[1]] - effects[[2]])
  expect_equal(by_part$net$gain, by_part$stroke$gain + by_part$bleed$gain)
  expect_equal(fit$scores, alone[[1]]$scores + alone[[2]]$scores)
  expect_equal(fit$estimate, mean(by_part$net$gain * (predict(fit) == "drug")))
  by_site <- function(fit) subgroup_effects(fit, "site")$shrunken
  expect_equal(by_site(fit), by_site(alone[[1]]))
})

test_that("a harm is worse whichever way the outcome points, and in whatever unit it is", {
  turned <- harm_fit(transform(trial, well = 1 - stroke), well ~ age + frail, "higher", repeats = 1)
  expect_gt(mean(predict(turned) == predict(fit)), 0.99)
  expect_equal(turned$gain$estimate[1], fit$gain$estimate[1], tolerance = 0.02)
  expect_equal(turned$parts$gain, fit$parts$gain, tolerance = 0.03)
  tenfold <- harm_fit(transform(trial, bleed = 10 * bleed), harms = c(bleed = 0.1))
  expect_equal(tenfold$worst, fit$worst)
  for (words in list(c("no", "Yes"), c("", "Y"), c(FALSE, TRUE))) {
    expect_equal(harm_fit(transform(trial, bleed = words[1 + bleed]))$worst, fit$worst)
  }
})

test_that("with scores that are linear in the outcome, a harm is the same as a composite", {
  numbers <- transform(small, y = stroke + age / 50 + sin(seq_along(age)), z = bleed + cos(age))
  figures <- function(formula, ...) {
    set.seed(3)
    own <- learn_policy(formula, numbers, "arm", "higher", 1.5, baseline = "control", ...)
    list(own$scores, predict(own), as.data.frame(evaluate_policy(own, numbers[800:1, ] |> transform(
      y = y + 0.1, z = z + 0.1
    ))))
  }
  expect_equal(figures(y ~ age + frail, harms = c(z = 0.5)), figures(y - z / 2 ~ age + frail))
})

test_that("the parts add up to the gain, and are the arms' plain differences", {
  parts <- split(fit$parts, fit$parts$strategy)
  expect_equal(sum(parts$`The rule`$gain), fit$gain$estimate[1])
  everyone <- parts$`Everyone gets "drug"`
  expect_identical(everyone$part, c("stroke", "bleed"))
  for (at in 1:2) {
    plain <- summary(lm(trial[[everyone$part[at]]] ~ arm + age + frail, trial))$coefficients
    expect_lt(abs(everyone$estimate[at] - plain[2, 1]), plain[2, 2] / 5)
    expect_equal(everyone$std_error[at], plain[2, 2], tolerance = 0.1)
    # The bound allows for the choice of rule. These are plain 95% intervals.
    width <- (everyone$conf_high - everyone$conf_low) / everyone$std_error
    expect_equal(width[at], 2 * qnorm(0.975), tolerance = 0.05)
  }
  means <- summary(fit)$means
  expect_equal(means$estimate[2], mean(trial$stroke[trial$arm == "control"]), tolerance = 0.03)
  expect_identical(summary(drop_data(fit))$parts, fit$parts)
  skip_if_not_installed("generics")
  expect_identical(generics::tidy(fit, what = "parts")$gain, fit$parts$gain)
})

test_that("the net's draws allow for a harm that goes with the outcome", {
  # The harm is the outcome itself, so at weight 1 the net is twice it, errors and all.
  same <- transform(small, again = stroke)
  width <- function(...) {
    with(harm_fit(same, stroke ~ 1, hidden = 0, ...)$chances[1, ], conf_high - conf_low)
  }
  expect_equal(width(harms = c(again = 1)) / width(harms = NULL), 2, tolerance = 0.1)
  parts <- predict(fit, trial[1:20, ], "parts", interval = "credible")
  squares <- matrix((parts$conf_high - parts$conf_low)^2, 3)
  expect_equal(mean(squares[3, ] / (squares[1, ] + squares[2, ])), 1, tolerance = 0.2)
  expect_true(all(parts$chance_better[parts$kind == "harm"] < 0.05))
})

test_that("patients like them stand in where a harm is missing", {
  gaps <- trial
  gaps$bleed[gaps$frail == 1 & gaps$arm == "drug" & seq_len(nrow(gaps)) %% 4 > 0] <- NA
  expect_message(
    own <- recommend_policy(stroke ~ age + frail, gaps, "arm", "lower", "control",
      harms = c(bleed = 1), repeats = 1
    ),
    "The harm \"bleed\" is missing for 3\\d\\d of 3,000"
  )
  found <- own$parts[4, ]
  expect_lt(abs(found$estimate - mean(trial$bleed_1 - trial$bleed_0)), 2 * found$std_error)
  expect_lt(diff(tapply(gaps$bleed, gaps$arm, mean, na.rm = TRUE)), found$conf_low)
  expect_equal(own$parts$estimate[3], fit$parts$estimate[3])
  expect_identical(harm_fit(gaps, na_action = "omit")$n, sum(!is.na(gaps$bleed)))
  expect_refusal(harm_fit(gaps, na_action = "fail"), "\"bleed\"")
})

test_that("counts and numbers serve as harms, beside survival and rates", {
  skip_if_not_installed("survival")
  set.seed(4)
  others <- transform(
    small, falls = rpois(800, exp(frail - 1 + (arm == "drug"))), nausea = rnorm(800, arm == "drug"),
    time = runif(800, 0.5, 3)
  )
  harms <- c(falls = 0.1, nausea = 0.01)
  plain <- vapply(others[names(harms)], function(y) diff(tapply(y, others$arm, mean)), 0)
  formulas <- c(survival::Surv(time, stroke) ~ age + frail, stroke ~ frail + offset(log(time)))
  for (formula in formulas) {
    is_timed <- is.call(formula[[2]])
    own <- silently(harm_fit(
      others, formula, if (is_timed) "higher" else "lower", harms, 1, horizon = if (is_timed) 2
    ))
    parts <- own$parts[own$parts$changed == 1, ]
    time <- if (is_timed) 1 else mean(others$time)
    expect_equal(parts$estimate[2:3], unname(plain) / time, tolerance = 0.1)
    expect_equal(parts$gain[2:3], -unname(harms) * parts$estimate[2:3])
    links <- vapply(own$effects$average$harms, `[[`, "", "link")
    expect_identical(links, c(falls = "log", nausea = "identity"))
  }
})

test_that("beside a rate, a harm is charged to those whom the rule treats, and to no others", {
  set.seed(1)
  data <- data.frame(g = rep(0:1, each = 1000), arm = c("control", "drug"))
  data$years <- ifelse(data$g == 1, 2.5, 0.5)
  data$fits <- rpois(2000, data$years * ifelse(data$arm == "drug", 0.5, 1))
  data$bleed <- rbinom(2000, 1, ifelse(data$arm == "drug" & data$g == 0, 0.5, 0.03))
  own <- harm_fit(data, fits ~ g + offset(log(years)), repeats = 1, unit = "years")
  expect_identical(predict(own) == "drug", data$g == 1)
  by_hand <- function(rows) {
    2 * diff(tapply(data$bleed[rows], data$arm[rows], sum)) / sum(data$years)
  }
  expect_lt(max(abs(own$parts$estimate[c(2, 4)] - c(by_hand(data$g == 1), by_hand(TRUE)))), 0.002)
  modelled <- trade_off(own, weights = 0)$changes[[1, "bleed"]]
  expect_equal(modelled, by_hand(TRUE)[[1]], tolerance = 0.02)
  expect_match(printed(own), "\"bleed\" per 1,000 patient-years")
})

test_that("the main outcome's interval does not depend on what a harm weighs", {
  rare <- transform(small, y = sin(age) - (arm == "drug"), fall = seq_along(age) %% 90 == 0)
  limits <- function(weight) {
    own <- silently(harm_fit(rare, y ~ frail, harms = c(fall = weight), repeats = 1))
    c(own$parts[nrow(own$parts) - 1, 5:8], utils::tail(summary(own)$differences, 1))
  }
  expect_equal(limits(1000), limits(0))
})

test_that("a saved fit is not judged without its harms in silence", {
  other <- make_harm_trial(300, 2)
  expect_caution(
    evaluate_rule(fit, stroke ~ age + frail, other, "arm", "lower", "control", repeats = 1),
    "net of its `harms`, and is judged here without"
  )
})

test_that("sites, a given rule, a target, new data and the next trial all count the harm", {
  everyone <- sum(fit$parts$gain[3:4])
  sites <- evaluate_sites(fit, "site")
  expect_equal(sites$overall$gain[1], fit$gain$estimate[1], tolerance = 0.15)
  given <- evaluate_rule("drug", stroke ~ age + frail, trial, "arm", "lower", "control",
    harms = c(bleed = 1), repeats = 1
  )
  expect_lt(abs(given$estimate[1] - everyone), 0.003)
  other <- make_harm_trial(2000, 5)
  treated <- predict(fit, other) == "drug"
  truth <- with(other, mean((stroke_0 - stroke_1 - bleed_1 + bleed_0) * treated))
  judged <- evaluate_policy(drop_data(fit), other, gamma = 1)
  expect_lt(abs(judged$estimate - truth), 2.5 * judged$std_error)
  expect_equal(size_trial(fit)$gain, fit$estimate)
  frail <- transform(other[c("age", "frail")], frail = 0 + (seq_along(age) %% 10 > 0))
  expect_lt(harm_fit(trial, target = frail)$shares[["drug"]], 0.11)
  expect_equal(policy_path(fit, 2)[[1]]$worst, fit$worst)
  lasso <- harm_fit(trial, effect_model = "lasso")
  expect_lt(mean(predict(lasso)[trial$frail == 1] == "drug"), 0.1)
  expect_refusal(predict(lasso, type = "effect"), "net of the harms")
})

test_that("a harm that cannot be used is refused, with the way out", {
  refused <- function(pattern, data = small, ...) expect_refusal(harm_fit(data, ...), pattern)
  refused("must name each column", harms = 0.5)
  refused("must name each column", harms = "bleed")
  refused("negative weight", harms = c(bleed = -1))
  refused("bleed", harms = c(bleeds = 1))
  refused("also a covariate", formula = stroke ~ age + bleed)
  refused("also the outcome itself", harms = c(stroke = 1))
  refused("also the treatment", harms = c(arm = 1))
  refused("do not say what is worse", transform(small, bleed = c("none", "major")[1 + bleed]))
  refused("is 0 for every patient", transform(small, bleed = 0))
  refused("missing for everyone on \"drug\"", within(small, bleed[arm == "drug"] <- NA))
  refused("is \"1\" or missing", transform(small, bleed = ifelse(bleed == 1, 1, NA)))
  expect_caution(harm_fit(transform(small, bleed = replace(bleed + sin(age), 1, 999))), "999")
  expect_refusal(subgroup_effects(fit, "bleed"), "part of the outcome")
  expect_refusal(
    evaluate_rule(~ !bleed, stroke ~ age, small, "arm", "lower", "control", harms = c(bleed = 1)),
    "reads \"bleed\""
  )
  dotted <- harm_fit(small[c("age", "arm", "stroke", "bleed")], stroke ~ .)
  expect_identical(dotted$recipe$rule_model$columns, "age")
})

test_that("a harm whose coding or zero could mislead is refused, announced or shown", {
  expect_refusal(harm_fit(transform(small, bleed = 2 - bleed)), "either could mean yes")
  rates <- number(1000 * tapply(trial$bleed, trial$arm, mean))
  expect_match(printed(fit), paste("bleed. the arms have", rates[1], "and", rates[2], "per 1,000"))
  counted <- function(kg) {
    data <- cbind(small, kg, years = 2)
    toString(harm_fit(data, stroke ~ age + offset(log(years)), harms = c(kg = 0.1))$notes)
  }
  expect_match(counted(80 + sin(1:800)), "give its change since the start")
  expect_no_match(counted(sin(1:800)), "its change")
})
