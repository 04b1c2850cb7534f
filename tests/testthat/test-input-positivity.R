arms <- c("A", "B", "ctl")

make_patients <- function(n = 400, seed = 1) {
  set.seed(seed)
  data.frame(
    x = rnorm(n), age = sample(40:90, n, TRUE), frail = rep(1:0, c(20, n - 20)),
    sex = sample(c("F", "M"), n, TRUE), site = sample(letters[1:8], n, TRUE),
    entry = as.Date("2020-01-01") + sample(n), arm = sample(arms, n, TRUE)
  )
}

without_b <- function(data, rows) {
  data$arm[rows] <- sample(c("A", "ctl"), sum(rows), TRUE)
  data
}

search <- function(data, formula = ~ x + age + frail + sex + site + as.numeric(entry), ...,
                   labels = arms) {
  model <- parse_covariates(formula, data)
  columns <- read_covariates(model, data)
  blueprint <- learn_blueprint(model, columns)
  x <- design_matrix(blueprint, columns, nrow(data))
  table <- find_exclusions(x, blueprint, match(data$arm, labels), labels, ...)
  exclusions <- new_exclusions(table$arm, table$parts, seq_along(labels))
  list(table = table, excluded = excluded_arms(exclusions, x))
}

test_that("20 frail patients who could not have one of three arms are found", {
  data <- make_patients()
  data <- without_b(data, data$frail == 1)
  found <- search(data)
  expect_identical(
    found$table$sentence,
    "None of the 20 patients for whom frail = 1 had \"B\", which chance does not explain."
  )
  expect_identical(found$excluded, cbind(FALSE, data$frail == 1, FALSE))
  # By hand: the chance for each arm, summed over the arms that are at least as common.
  sizes <- table(data$arm)
  chances <- choose(400 - sizes, 20) / choose(400, 20)
  expect_equal(search(data, ~frail)$table$chance, sum(chances[sizes >= sizes[["B"]]]))
})

test_that("ranges, dates, levels, gaps in the data and pairs are found, each in its words", {
  data <- transform(
    make_patients(900),
    stage = ordered(sample(4, 900, TRUE)), lab = replace(rnorm(900), 1:60, NA),
    centre = sample(5, 900, TRUE)
  )
  formula <- ~ x + age + sex + site + as.numeric(entry) + stage + lab + centre
  kinds <- with(data, list(
    "^age is above 80$" = age > 80, "^entry is on or before 2020-07-" = entry < "2020-07-15",
    "^site = c$" = site == "c", "^lab is missing$" = is.na(lab), "^stage = 4$" = stage == 4,
    "^stage = 2, 3 or 4 and stage = 1 or 2$" = stage == 2,
    "^centre is above 2 and centre is at most 3.5$" = centre == 3,
    "^age is above 70 and sex = M$" = age > 70 & sex == "M",
    "^sex = F and site = a$" = sex == "F" & site == "a",
    "^entry is after 2021-0.* and entry is on or before 2021-0" =
      entry > "2021-02-15" & entry < "2021-06-01"
  ))
  for (words in names(kinds)) {
    found <- search(without_b(data, kinds[[words]]), formula)
    expect_match(found$table$kind[1], words)
    expect_true(all(found$excluded[kinds[[words]], 2]))
    expect_lt(sum(found$excluded) - sum(kinds[[words]]), 20)
  }
})

test_that("no patient is excluded from the arm received, whatever the order, units and labels", {
  data <- make_patients(600)
  data <- without_b(data, with(data, frail == 1 | age > 84 | sex == "M" & x > 0.5))
  found <- search(data)
  expect_gte(nrow(found$table), 3)
  expect_false(any(found$excluded[cbind(1:600, match(data$arm, arms))]))
  rows <- sample(600)
  other <- transform(data[rows, ], age = 7 - 12 * age, x = x / 1e6, frail = 2 - frail)
  again <- search(other, ~ as.numeric(entry) + site + sex + frail + age + x, labels = rev(arms))
  expect_identical(again$excluded, found$excluded[rows, 3:1])
  expect_equal(sort(again$table$chance), sort(found$table$chance))
})

test_that("a patient without weight does not show that an arm was possible", {
  data <- without_b(make_patients(), 1:400 <= 20)
  data[400, c("frail", "arm")] <- list(1, "B")
  expect_identical(nrow(search(data)$table), 0L)
  expect_identical(search(data, weights = c(rexp(399), 0))$table$patients, 20L)
})

test_that("a cluster that was randomised whole counts once, and a site's patients each", {
  data <- make_patients(600)
  ward <- rep(1:30, each = 20)
  data$arm <- sample(rep(arms, 10))[ward]
  expect_gt(nrow(search(data)$table), 0)
  expect_identical(nrow(search(data, cluster = ward)$table), 0L)
  data <- make_patients()
  data <- without_b(data, data$site == "c")
  expect_identical(search(data, cluster = match(data$site, letters))$table$kind, "site = c")
})

test_that("randomised trials seldom raise an alarm", {
  data <- make_patients(200)
  alarms <- replicate(150, {
    nrow(search(transform(data, arm = sample(arm)), ~ x + age + frail + sex)$table) > 0
  })
  expect_lte(sum(alarms), qbinom(0.999, 150, 0.03))
  expect_identical(dim(search(data, ~1)$table), c(0L, 8L))
})

test_that("repeated rows, and an arm that only grows rare, exclude nobody between its patients", {
  trial <- make_trial(200)
  copies <- suppressWarnings(quiet_fit(trial[rep(1:200, 10), ], score = score_dr(0.5)))
  expect_null(copies$recipe$exclusions)
  trial <- make_trial(6000)
  trial$age <- runif(6000, 30, 70)
  trial$arm <- ifelse(runif(6000) < plogis((trial$age - 50) / 6), "drug", "control")
  kinds <- suppressWarnings(quiet_fit(trial, y ~ age))$recipe$exclusions$kinds
  expect_true(all(lengths(kinds) == 1))
})
