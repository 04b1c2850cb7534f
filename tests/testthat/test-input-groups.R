# 60 classes of 20 in 15 schools, each with one arm. The three oldest teachers happen to share one.
make_classes <- function(seed = 1) {
  set.seed(seed)
  class <- rep(1:60, each = 20)
  data.frame(
    school = (class - 1) %/% 4, experience = c(31:33, sample(0:25, 57, TRUE))[class],
    doctor = class <= 3, frail = sample(rep(1:0, c(50, 1150))), x = rnorm(1200), y = rnorm(1200),
    arm = c("A", "A", "A", sample(c("A", "B"), 57, TRUE))[class], class
  )
}

restriction <- function(data, formula, ...) {
  notes <- with_notes(fit_trial(data, formula, score = "ipw", ...), quiet = TRUE)
  list(
    kinds = length(notes$value$recipe$exclusions$arm),
    found = grep("^None of", notes$messages, value = TRUE),
    doubts = grep("^None of", notes$warnings, value = TRUE)
  )
}

test_that("a covariate of the group that was randomised excludes nobody", {
  data <- make_classes()
  unnamed <- data[names(data) != "class"]
  for (result in list(
    restriction(unnamed, y ~ x + experience), restriction(unnamed, y ~ x + experience + doctor),
    restriction(data, y ~ doctor), restriction(data, y ~ x + factor(class))
  )) {
    expect_identical(result$kinds, 0L)
    expect_match(result$doubts, "no arm is ruled out")
  }
  for (cluster in c("school", "class")) {
    expect_identical(restriction(data, y ~ x + experience, cluster = cluster)$kinds, 0L)
  }
})

test_that("true exclusions are still found among such groups", {
  data <- make_classes()
  moved <- transform(data, arm = ifelse(frail == 1, "A", arm))
  result <- restriction(moved, y ~ x + frail + experience)
  expect_identical(result$kinds, 1L)
  expect_match(result$found, "frail = 1 had \"B\"")
  novices <- transform(data, arm = ifelse(experience < 12, "B", arm))
  expect_match(restriction(novices, y ~ x + experience)$found, "experience is at most")
})

test_that("other exclusions, and columns that follow from the arm, are not taken for groups", {
  set.seed(1)
  data <- data.frame(
    site = factor(rep(1:24, each = 30)), frail = sample(rep(1:0, c(25, 695))), y = rnorm(720),
    arm = sample(c("A", "B"), 720, TRUE)
  )
  data$arm[data$site %in% 1:8 | data$frail == 1] <- "A"
  data$kit <- paste(data$arm, sample(12, 720, TRUE))
  data$dose <- (data$arm == "B") * sample(10, 720, TRUE)
  result <- restriction(data, y ~ site + frail)
  expect_identical(result$kinds, 9L)
  expect_length(result$doubts, 0)
  expect_refusal(suppressWarnings(fit_trial(data, y ~ dose)), "measured after randomisation")
  data$arm[data$site %in% 9:10] <- "B"
  expect_identical(restriction(data, y ~ site)$kinds, 10L)
})

test_that("the overdispersion of a table is Pearson's, and a trend is none", {
  data <- make_classes()
  test <- chisq.test(data$school, data$arm)
  arm <- number_clusters(data$arm)
  ratio <- overdispersion(arm, list(data$school), NULL, adjust = FALSE)
  expect_equal(ratio, unname(test$statistic / test$parameter))
  age <- as.double(sample(40:80, 5000, TRUE))
  arm <- 1 + rbinom(5000, 1, plogis((age - 60) / 10))
  expect_identical(overdispersion(arm, list(age), NULL), 1)
})
