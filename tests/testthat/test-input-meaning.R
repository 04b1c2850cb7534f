trial <- make_trial()
adam <- make_adam()

survival_scores <- function(formula, data = adam, ...) {
  quiet_fit(data, formula, horizon = 500, score = score_dr("constant", folds = 1), ...)$scores
}

test_that("the blanks of a flag are its \"no\", in outcomes, covariates and targets", {
  skip_if_not_installed("survival")
  curves <- summary(survival::survfit(survival::Surv(AVAL, CNSR == 0) ~ arm, adam), rmean = 500)
  right <- unname(curves$table[, grep("^\\*?rmean", colnames(curves$table))])
  causes <- transform(adam, cause = ifelse(CNSR == 1, " ", c("heart", "heart", "cancer")))
  for (event in c(
    "DTHFL == 'Y'", "DTHFL %in% 'Y'", "DTHFL != ''", "cause != ''", "nzchar(cause)"
  )) {
    formula <- as.formula(paste0("Surv(AVAL, ", event, ") ~ 1"))
    expect_equal(unname(colMeans(survival_scores(formula, causes))), right)
  }
  warnings <- capture_warnings(survival_scores(Surv(AVAL, cause == "heart") ~ 1, causes))
  expect_match(warnings[1], "read as missing")
  dead <- quiet_fit(adam, CNSR == 0 ~ age)$scores
  expect_equal(quiet_fit(adam, DTHFL ~ age)$scores, dead)
  expect_equal(quiet_fit(transform(adam, DTHFL = factor(DTHFL)), DTHFL == "Y" ~ age)$scores, dead)

  expect_message(
    fit <- fit_trial(adam, AVAL ~ age + DIABFL, na_action = "omit"), "value of their own"
  )
  expect_equal(nobs(fit), 600)
  expect_identical(
    expect_silent(predict(fit, adam[adam$DIABFL == "", ])), predict(fit)[adam$DIABFL == ""]
  )
  registry <- data.frame(DIABFL = rep(c("Y", ""), c(6, 4) * 20))
  for (target in list(registry, list(DIABFL = c(Y = 0.6)))) {
    w <- suppressMessages(transport_weights(~DIABFL, adam, target))
    expect_equal(weighted.mean(adam$DIABFL == "Y", w), 0.6)
  }
})

test_that("a flag of one value and NA is refused, with advice that works", {
  gaps <- transform(adam, DTHFL = ifelse(CNSR == 0, "Y", NA), dead = ifelse(CNSR == 0, 1, NA))
  for (formula in list(DTHFL == "Y" ~ age, dead ~ age)) {
    advice <- sub(".*make the column (.*)\\. If not.*", "\\1", error_of(fit_trial(gaps, formula)))
    expect_identical(eval(str2lang(advice), gaps), adam$CNSR == 0)
  }
  expect_refusal(transport_weights(~DTHFL, gaps, gaps), "If missing means no")
  answered <- transform(adam, DIABFL = ifelse(DIABFL == "", "N", "Y"))
  expect_refusal(transport_weights(~DIABFL, answered, adam), "of `target` is \"Y\" or missing")
})

test_that("SPSS missing codes are missing without value labels too, for every input", {
  coded <- function(x, ...) structure(replace(x, 1:20, 999), ..., class = "haven_labelled_spss")
  right <- quiet_fit(transform(trial, age = replace(age, 1:20, NA)))
  for (age in list(coded(trial$age, na_values = 999), coded(trial$age, na_range = c(900, Inf)))) {
    data <- replace(trial, "age", list(age))
    expect_equal(quiet_fit(data)$scores, right$scores)
    expect_identical(suppressMessages(predict(right, data)), predict(right))
    expect_refusal(worst_case(age, 2), "not NA")
    scores <- replace(data.frame(a = trial$y), "b", list(age))
    expect_refusal(
      learn_policy(~dose, trial, better = "higher", gamma = 1, score = scores), "20 rows"
    )
  }
  wide <- structure(trial$y, class = "integer64")
  expect_refusal(worst_case(wide, 2), "64-bit")
  expect_refusal(worst_case(1:300, 2, weights = wide), "64-bit")
  expect_refusal(fit_trial(cost = structure(c(0, 1e-320), class = "integer64")), "64-bit")
  expect_refusal(fit_trial(score = score_dr(wide)), "64-bit")
})

test_that("a status of 1 and 2 means in new data what it did in the trial", {
  skip_if_not_installed("survival")
  fresh <- transform(make_adam(seed = 2), status = 1)
  read <- function(status, formula = Surv(AVAL, status) ~ age) {
    fit <- quiet_fit(cbind(adam, status), formula, horizon = 500)
    unique(replay_recipe(fit$recipe, fit$settings, fresh, "newdata")$status)
  }
  expect_equal(read(2 - adam$CNSR), 0)
  expect_equal(read(2 - adam$CNSR, survival::Surv(event = status, time = AVAL) ~ age), 0)
  expect_equal(read(1 - adam$CNSR), 1)
  fit <- fit_trial(trial, y > median(y) ~ age)
  expect_caution(evaluate_policy(fit, make_trial(seed = 2)), "depends on the other rows")
})

test_that("no reading depends on options()", {
  data <- transform(trial, level = c(0.5, 1e5, 2e-5)[match(site, letters)])
  formula <- y ~ age + factor(level) + cut(dose, c(0, 0.5, Inf))
  fit <- fit_trial(data, formula)
  old <- options(OutDec = ",", scipen = 50, digits = 2)
  on.exit(options(old))
  expect_identical(predict(fit, data), predict(fit))
  expect_identical(unname(coef(fit_trial(data, formula))), unname(coef(fit)))
  shares <- function() {
    target <- list(level = c(proportions(table(data$level[1:200]))))
    as.vector(suppressMessages(transport_weights(~ factor(level), data[data$level > 0.1, ], list(
      level = proportions(target$level[-1])
    ))))
  }
  odd <- shares()
  options(old)
  expect_equal(odd, shares())
})

test_that("labels that differ in padding, case or Unicode form are merged aloud", {
  reference <- fit_trial(trial, baseline = "control")
  messy <- trial
  messy$sex[1:9] <- paste0(tolower(trial$sex[1:9]), "\u00a0")
  messy$arm[5:30] <- paste0(" ", toupper(trial$arm[5:30]))
  places <- c(a = "Z\u00fcrich", b = "Hu\u1ebf", c = "\u0391\u03b8\u03ae\u03bd\u03b1")
  apart <- c(a = "ZU\u0308RICH", b = "Hue\u0302\u0301", c = "\u03b1\u03b8\u03b7\u0301\u03bd\u03b1")
  messy$site <- factor(ifelse(1:300 > 40, places[trial$site], apart[trial$site]))
  notes <- capture_messages(fit <- fit_trial(messy, baseline = "Control "))
  expect_length(grep("read as", notes), 4)
  expect_same_rule(fit, reference)
  expect_message(
    same <- predict(fit, messy[1:40, -4:-5] |> cbind(site = apart[trial$site[1:40]])), "read as"
  ) |>
    suppressMessages()
  expect_identical(same, predict(fit)[1:40])
  padded <- transform(trial, sex = format(paste0(sex, c("", ""))), arm = format(arm))
  expect_identical(
    suppressMessages(predict(quiet_fit(padded), trial)) |> as.integer(),
    as.integer(predict(fit_trial()))
  )
  w <- suppressMessages(transport_weights(~sex, trial, list(sex = c("f " = 0.6, m = 0.4))))
  expect_equal(weighted.mean(trial$sex == "F", w), 0.6)
  answers <- transform(trial, answer = ifelse(y > 0.5, "yes ", "no"))
  expect_equal(
    quiet_fit(answers, answer == "Yes" ~ age)$scores, fit_trial(trial, y > 0.5 ~ age)$scores
  )
  expect_refusal(fit_trial(transform(trial, sex = c("AA", "Aa", "aa"))), "distinct names")
  expect_false(label_key("\u00e9") == label_key("\u00e8"))
})

test_that("bands, doses and site numbers are categories", {
  reference <- fit_trial(trial, y ~ age + site)
  labels <- list(
    c("<65", "65-80", ">80"), c("0", "1-3", "4+"), c("5 mg", "10 mg", "20 mg"),
    c("001", "002", "003"), c("\u2264 1.5", "1.5 to 3", "> 3")
  )
  for (bands in labels) {
    expect_same_rule(
      fit_trial(transform(trial, site = bands[match(site, letters)]), y ~ age + site), reference
    )
  }
  expect_message(
    fit <- fit_trial(transform(trial, site = factor(101:130)), y ~ age + site), "30 categories"
  )
  expect_length(coef(fit), 32)
})

test_that("factors that the formula reorders or renames fit, and predict one row", {
  reference <- fit_trial(trial, y ~ age + site)
  terms <- c(
    "relevel(factor(site), 'b')", "relevel(as.factor(site), ref = 'c')",
    "factor(site, labels = c('x', 'y', 'z'))"
  )
  for (term in terms) {
    fit <- fit_trial(trial, reformulate(c("age", term), "y"))
    expect_same_rule(fit, reference)
    expect_identical(predict(fit, trial[7, ]), predict(fit)[7])
    expect_true(is.finite(evaluate_policy(fit)$conf_bound))
  }
})

test_that("dates that the formula turns into numbers are those numbers", {
  dated <- transform(trial, start = as.Date("2020-01-01") + 1:300)
  dated <- transform(
    dated,
    born = start - age, seen = as.POSIXct(start) + 86400 * age,
    wait = as.difftime(age, units = "days")
  )
  reference <- fit_trial(trial, y ~ age + dose)
  terms <- c(
    "as.numeric(difftime(start, born, units = \"days\"))", "as.numeric(start - born)",
    "as.numeric(difftime(seen, start, units = 'weeks'))", "as.numeric(wait)"
  )
  for (term in terms) {
    fit <- fit_trial(dated, reformulate(c(term, "dose"), "y"))
    expect_same_rule(fit, reference)
    expect_identical(predict(fit, dated[9, ]), predict(fit)[9])
  }
  expect_identical(predict(fit, transform(dated, wait = `units<-`(wait, "hours"))), predict(fit))
  expect_refusal(predict(fit, transform(dated, wait = age)), "as.difftime")
  expect_refusal(fit_trial(dated, y ~ born), "in the data or in the formula")
  expect_refusal(fit_trial(dated, y ~ I(start - born)), "units = \"days\"")
})

test_that("predict() warns far outside the trial's range, also without the data", {
  rule <- drop_data(fit_trial(trial, y ~ age))
  expect_caution(
    predict(rule, data.frame(age = c(50, 999, -20))), "2 rows \\(2 and 3\\): 999 and -20"
  )
  expect_silent(predict(rule, data.frame(age = c(15, 90))))
  expect_caution(
    evaluate_policy(rule, transform(make_trial(seed = 2), age = 12 * age)), "far outside"
  )
})

test_that("a formula far over the limit is refused before it is expanded", {
  wide <- data.frame(matrix(rnorm(50 * 39), 50), y = rnorm(50), arm = 0:1)
  for (formula in list(y ~ .^6, y ~ .^20 - X1, y ~ . * . * . * . * ., y ~ (.):(.):(.):(.))) {
    expect_refusal(fit_trial(wide, formula), "limit is 2,000")
  }
  expect_length(parse_covariates(~ . * . * ., wide[1:20])$terms, 20 + 190 + 1140)
})

test_that("a difference of times must state its unit", {
  timed <- transform(trial, start = as.POSIXct("2020-01-01", tz = "UTC"))
  timed$end <- timed$start + 86400 * timed$age
  for (formula in list(y ~ as.numeric(end - start), y ~ as.numeric(difftime(end, start)))) {
    advice <- sub(".*State it: (.*)\\.$", "\\1", error_of(fit_trial(timed, formula)))
    expect_same_rule(fit_trial(timed, reformulate(advice, "y")), fit_trial(trial, y ~ age))
  }
})

test_that("a user's function sees labels and missing codes as the fit does", {
  older <- transform(trial, sex = ifelse(age > 50, "M", "F"))
  men <- function(data) ifelse(data$sex == "M", "drug", "control")
  fit <- fit_trial(older, y ~ sex, baseline = men, gamma = 99)
  expect_equal(
    as.integer(suppressMessages(predict(fit, data.frame(sex = c("m", "M ", "f"))))), c(2, 2, 1)
  )
  coded <- replace(trial, "dose", list(structure(replace(trial$dose, 1:5, 999), na_values = 999)))
  high <- function(data) ifelse(data$dose > 1, "drug", "control")
  expect_refusal(fit_trial(coded, y ~ age, baseline = high), "in 5 rows")
  relative <- function(data) ifelse(data$age > median(data$age), "drug", "control")
  expect_caution(fit_trial(baseline = relative), "depends on the other rows")
  doses <- transform(trial, arm = factor(ifelse(arm == "drug", 2e5, 1e5)))
  expect_equal(quiet_fit(doses, baseline = 1e5)$about$baseline$arm, "1e+05")
})

test_that("NaN in a flag of new patients is missing, as in the exports", {
  trial <- transform(make_trial(), flag = replace(age > 60, 1:20, NA))
  fit <- silently(fit_trial(trial, y ~ flag))
  arms <- function(flag) silently(predict(fit, data.frame(flag = flag)))
  expect_identical(arms(c(1, 0, NaN)), arms(c(TRUE, FALSE, NA)))
})
