trial <- make_trial()
reference <- fit_trial(trial)

with_column <- function(..., formula = y ~ age + dose + sex + site) {
  quiet_fit(modifyList(trial, list(...)), formula)
}

test_that("every ordinary form of a covariate gives the same rule", {
  male <- trial$sex == "M"
  forms <- list(
    list(sex = male), list(sex = 1L - male), list(sex = ifelse(male, "1", "2")),
    list(site = factor(trial$site, c("c", "unused", "a", "b"))),
    list(site = structure(match(trial$site, letters), labels = c(a = 1, b = 2, c = 3))),
    list(age = structure(trial$age, label = "Age", labels = c(unknown = 999))),
    list(age = scale(trial$age)), list(age = I(trial$age)),
    list(age = trial$age * 1e8, dose = trial$dose * 1e-8, y = trial$y * 1e-8)
  )
  for (form in forms) expect_same_rule(do.call(with_column, form), reference)
  old <- options(contrasts = c("contr.sum", "contr.poly"), na.action = "na.fail", OutDec = ",")
  on.exit(options(old))
  expect_same_rule(fit_trial(trial), reference)
})

test_that("tibbles, data tables and haven's vectors give the same rule", {
  for (package in c("tibble", "data.table", "haven")) skip_if_not_installed(package)
  grouped <- tibble::as_tibble(trial)
  class(grouped) <- c("grouped_df", class(grouped))
  labelled <- tibble::as_tibble(trial)
  labelled$sex <- haven::labelled(match(trial$sex, c("F", "M")), c(F = 1, M = 2))
  labelled$arm <- haven::labelled(substr(trial$arm, 1, 1), c(control = "c", drug = "d"))
  for (data in list(grouped, data.table::as.data.table(trial), labelled)) {
    fit <- quiet_fit(data)
    expect_same_rule(fit, reference)
    expect_identical(predict(fit, data), predict(reference))
    expect_identical(predict(fit, trial), predict(reference))
    expect_identical(predict(reference, data), predict(reference))
  }
  spss <- haven::labelled_spss(replace(trial$age, 1:9, 999), c(unknown = 999), na_values = 999)
  expect_same_rule(with_column(age = spss), with_column(age = replace(trial$age, 1:9, NA)))
})

test_that("names with spaces and accents work", {
  renamed <- setNames(trial, c("\u00e2ge", "dose (mg)", "log", "site", "arm", "the outcome"))
  fit <- fit_trial(renamed, `the outcome` ~ .)
  expect_same_rule(fit, reference)
  expect_identical(predict(fit, rev(renamed)), predict(reference))
  expect_named(coef(fit)[2:3], c("\u00e2ge", "dose (mg)"))
})

test_that("numbers that arrived as text are refused with their values", {
  text <- as.character(trial$age)
  for (bad in c(".", "n/a", "<50", "4,5")) {
    pattern <- paste0("\"age\" looks like numbers stored as text, such as \"", bad)
    expect_refusal(with_column(age = replace(text, 1, bad)), pattern)
    expect_refusal(with_column(age = factor(replace(text, 1, bad))), pattern)
  }
  expect_refusal(with_column(age = text), "as.numeric")
  expect_refusal(with_column(age = text, formula = y ~ I(age > 50)), "as.numeric")
  expect_refusal(with_column(dose = sub(".", ",", trial$dose, fixed = TRUE)), "`dec`")
  expect_refusal(with_column(y = as.character(trial$y)), "\"y\" looks like numbers")
  coded <- as.character(match(trial$site, letters))
  expect_refusal(with_column(site = coded), "write factor\\(site\\)")
  expect_same_rule(
    with_column(site = coded, formula = y ~ age + dose + sex + factor(site)), reference
  )
})

test_that("other doubtful columns are refused with the way out", {
  days <- as.Date("2020-01-01") + trial$age
  expect_refusal(with_column(age = days), "\"age\" holds dates")
  expect_refusal(with_column(age = format(days, "%d/%m/%Y")), "dates as text")
  expect_refusal(with_column(age = replace(trial$age, 7, -Inf)), "infinite.*1 row \\(7\\)")
  expect_refusal(with_column(age = NA), "has no values")
  expect_refusal(with_column(age = I(as.list(trial$age))), "one number, label")
  expect_refusal(
    with_column(age = structure(trial$age, labels = c(refused = 50))),
    "50 = \"refused\""
  )
  expect_refusal(with_column(y = 1), "1 for every patient")
  expect_refusal(fit_trial(cbind(trial, age = 1)), "2 columns named \"age\"")
  expect_refusal(fit_trial(as.matrix(trial)), "must be a data frame")
  expect_refusal(fit_trial(trial[0, ]), "no rows")
  expect_caution(with_column(sex = replace(trial$sex, 1:9, "n/a")), "set it to NA")
  expect_message(fit_trial(transform(trial, site = replace(site, 1, "<b>a</b>"))), "one row only")
  expect_refusal(fit_trial(data.frame(age.arm.y = "1;a;2"), y ~ age), "right `sep`")
  broken <- "caf\xe9"
  Encoding(broken) <- "UTF-8"
  expect_refusal(with_column(site = replace(trial$site, 1, broken)), "fileEncoding")
})

test_that("an identifier swept in by the dot is refused, unless it is named", {
  expect_refusal(with_column(number = 300:1, formula = y ~ .), "looks like an identifier")
  expect_refusal(with_column(code = paste0("P-", 1:300), formula = y ~ .), "300 different labels")
  expect_same_rule(with_column(number = 1:300, formula = y ~ . - number), reference)
  expect_length(coef(with_column(number = 1:300, formula = y ~ . + number)), 8)
  roles <- cbind(trial, w = 1, id = 1:300)
  expect_named(coef(fit_trial(roles, y ~ ., weights = "w", cluster = "id")), names(coef(reference)))
})

test_that("binary outcomes in any form give the same rule and name the event", {
  event <- trial$y > 0.5
  numeric <- with_column(y = event + 0)
  words <- ifelse(event, "Yes", "No")
  for (y in list(event, 7 * event + 1, words, factor(words, c("Yes", "No")))) {
    expect_same_rule(with_column(y = y), numeric)
  }
  expect_match(printed(with_column(y = words)), "chance that y is \"Yes\"; higher is better")
  status <- ifelse(event, "alive", "dead")
  expect_refusal(with_column(y = status), "either could be the event")
  expect_match(printed(with_column(y = factor(status))), "chance that y is \"dead\"")
  expect_refusal(with_column(y = trial$site), "3 categories")
})

test_that("no covariate, constant or collinear ones, and more columns than rows all fit", {
  none <- fit_trial(transform(trial, y = y + 3 * (arm == "drug")), y ~ 1)
  expect_identical(as.character(predict(none, data.frame(z = 1:2))), c("drug", "drug"))
  expect_message(constant <- fit_trial(cbind(trial, k = 3, one = "x"), y ~ .), "\"k\" and \"onex\"")
  expect_identical(unname(coef(constant)[c("k", "onex")]), c(0, 0))
  expect_gt(mean(predict(constant) == predict(reference)), 0.99)
  summed <- with_column(total = trial$age + trial$dose, formula = y ~ . - site)
  expect_gt(mean(predict(summed) == predict(reference)), 0.95)
  set.seed(1)
  wide <- data.frame(matrix(rnorm(40 * 60), 40), arm = 0:1, y = rnorm(40))
  fit <- fit_trial(wide, y ~ ., score = score_dr("constant"))
  expect_lt(max(abs(fit$scores)), 20)
})

test_that("an outcome that a covariate separates gives finite scores", {
  fit <- with_column(y = (trial$age > 50) == (trial$arm == "drug"))
  expect_lt(max(abs(fit$scores)), 3)
  expect_gt(mean((predict(fit) == "drug") == (trial$age > 50)), 0.95)
})

test_that("sizes beyond the limits are refused", {
  expect_refusal(check_size(1e8, 20), "limit of 500,000,000 cells")
  many <- data.frame(f = paste0("l", 1:201), g = paste0("l", 1:67), arm = 0:1, y = rnorm(804))
  expect_refusal(fit_trial(many, y ~ f), "limit is 200")
  many$h <- sort(many$g)
  expect_refusal(fit_trial(many, y ~ g * h), "limit is 2,000")
})
