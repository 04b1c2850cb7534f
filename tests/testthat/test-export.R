for (package in c("DBI", "RSQLite")) skip_if_not_installed(package)

messy <- function(seed) {
  data <- make_trial(400, seed)
  data$stage <- ordered(cut(data$age + 5 * rnorm(400), c(0, 45, 55, 200), c("I", "II", "III")))
  data$old <- data$age + 9 * rnorm(400) > 50
  data$code <- match(data$site, letters)
  data$flag <- ifelse(data$dose > 1, "Y", "")
  data$y <- data$y + (data$arm == "drug") * (2 * (data$site == "b") - log(data$dose))
  for (name in c("age", "dose", "site", "stage", "old")) data[[name]][sample(400, 15)] <- NA
  data
}
trial <- messy(1)
fresh <- transform(messy(2), sex = replace(sex, 1:9, c(NA, " ", " f")))

test_that("both programs give predict()'s arms, for every class and kind of column", {
  formulas <- list(y ~ stage + old + flag, y ~ age * site + sex:dose, y ~ age + dose + sex + site)
  for (policy in c("logistic", "linear", "tree")) {
    for (formula in some_of(formulas)) {
      for (na_action in some_of(c("omit", "impute"))) {
        expect_exported(quiet_fit(trial, formula, policy = policy, na_action = na_action), fresh)
      }
    }
  }
  three <- make_three_arms()
  expect_exported(drop_data(fit_trial(three, y ~ x1 + x2)), make_three_arms(seed = 2))
  expect_exported(quiet_fit(trial, max_treated = 0.2, baseline = "control", hidden = 0), fresh)
  constant <- fit_trial(make_trial(), y ~ 1)
  expect_arms(constant, fresh, predict(constant, fresh))
  expect_identical(in_r(constant, fresh), predict(constant, fresh))
})

test_that("transforms are written out, or refused by name", {
  terms <- c(
    "log(dose) + I(age^2)", "poly(age, 3) + scale(dose)",
    "sqrt(dose) + I(age / 7 > 8 | sex == 'M')",
    "cut(age, c(0, 45, 55, Inf)) + factor(code)", "pmin(age, 55) + relevel(factor(site), 'c')",
    "ifelse(site %in% c('a', 'b'), age, -age / 2) + exp(-dose)",
    "log10(dose) + poly(age, 2, raw = TRUE)",
    "cut(age, c(-Inf, 50, 60, Inf), right = FALSE, ordered_result = TRUE) + I(code != 2)",
    "I(age %in% 45:60) + abs(dose - 1) + as.numeric(stage)"
  )
  for (term in some_of(terms)) {
    for (policy in c("logistic", "tree")) {
      expect_exported(quiet_fit(trial, reformulate(term, "y"), policy = policy, gamma = 1), fresh)
    }
  }
  dated <- transform(trial, born = as.Date("2020-01-01") - 365 * age)
  for (term in c("round(age, -1)", "as.numeric(as.Date('2020-01-01') - born)")) {
    fit <- quiet_fit(dated, reformulate(term, "y"))
    expect_identical(in_r(fit, dated), suppressMessages(predict(fit, dated)))
    expect_refusal(export_rule(fit, "sql"), "cannot be written in SQL")
  }
  mine <- function(x) x + 1
  for (format in c("r", "sql")) {
    expect_refusal(
      export_rule(quiet_fit(trial, y ~ ns(age, 2)), format), "ns\\(age, 2\\).*splines::ns\\(\\)"
    )
    expect_refusal(
      export_rule(quiet_fit(trial, y ~ mine(age)), format), "mine\\(age\\).*function of yours"
    )
  }
})

test_that("an unseen level or an undefined transform gives no arm", {
  fit <- quiet_fit(trial, y ~ age + site + factor(code) + log(dose))
  odd <- transform(
    make_trial()[1:4, ], code = c(1, 9, 1, 1), site = c("z", "a", "a", "a"), dose = c(1, 1, 0, 1)
  )
  expect_arms(fit, odd, c(NA, NA, NA, as.character(predict(fit, odd[4, ]))))
  strict <- fit_trial(make_trial(), na_action = "fail")
  expect_error(in_r(strict, fresh), "missing")
  lacking <- !complete.cases(fresh[c("age", "dose", "site")]) | fresh$sex %in% c(NA, " ")
  for (arms in in_databases(strict, fresh)) expect_identical(is.na(arms), lacking)
  expect_error(in_r(strict, fresh[-1]), "needed: age")
})

test_that("names and labels stay text", {
  skip_if_brief()
  data <- make_trial()
  data$y <- data$y + 3 * (data$arm == "drug") * (data$site == "b")
  data$site <- c(
    a = "O'Brien's \"A\"", b = "b'); DROP TABLE patients; --", c = "Z\u00fcrich\\\n%s"
  )[data$site]
  data$arm <- c(control = "it's \\ none", drug = "\"); stop(\"run")[data$arm]
  names(data)[c(1, 4)] <- c("the \"age\" `now`", "patient's site")
  for (policy in c("logistic", "tree")) {
    expect_exported(quiet_fit(data, y ~ ., policy = policy), data)
  }
  coded <- replace(
    make_trial(), "site", list(structure(rep(1:3, 100) + 0, labels = c(a = 1, b = 2, c = 3)))
  )
  fit <- quiet_fit(coded)
  expect_exported(fit, transform(coded, site = as.vector(site)))
})

test_that("the card can be followed by hand", {
  data <- make_trial()
  attr(data$age, "label") <- "Age (years)"
  fit <- fit_trial(data, y ~ age + sex, baseline = "drug")
  card <- strsplit(export_rule(fit), "\n")[[1]]
  points <- function(pattern) {
    line <- grep(pattern, card, value = TRUE, fixed = TRUE)[1]
    as.numeric(
      sub(".*(at|add|subtract) (-?[0-9.e-]+).*", "\\2", line)
    ) * if (grepl("subtract", line)) -1 else 1
  }
  score <- points("start at") + points(
    "times Age (years)"
  ) * data$age + points("if sex = M") * (data$sex == "M")
  expect_identical(as.vector(score > 0), predict(fit) == "control")
  expect_match(
    card, "Give \"control\" if the score is above 0. Otherwise give \"drug\".", all = FALSE
  )
  expect_match(
    export_rule(quiet_fit(data, y ~ age, policy = tree_policy(1))),
    "2. If Age \\(years\\) > [0-9]+: give \"drug\""
  )
})

test_that("predict() gives the modelled effects, in the outcome's direction", {
  skip_if_brief()
  data <- make_trial(1000)
  data$arm <- ifelse(data$arm == "drug", "Drug", "Placebo")
  patients <- data.frame(age = c(40, 60), dose = 1, sex = "F", site = "a")
  by_age <- function(x, y) function(newx) (newx[, "age"] - 50) / 5
  for (model in list("lasso", by_age)) {
    fit <- quiet_fit(data, baseline = "Placebo", hidden = 0, effect_model = model, better = "lower")
    expect_equal(predict(fit, patients, "effect"), c(-2, 2), tolerance = 0.15)
    expect_equal(predict(fit, data, "effect"), predict(fit, type = "effect"))
  }
  three <- fit_trial(make_three_arms(), y ~ x1 + x2, baseline = "B", hidden = 0)
  effects <- predict(drop_data(three), data.frame(x1 = 1, x2 = -1), "effect")
  expect_equal(effects[1, ], c(A = -1.5, B = 0, C = -4), tolerance = 0.1)
  expect_refusal(predict(fit_trial(), type = "effect"), "no model of the effects")
})
