learn_whole <- function(...) learn_points(..., policy = "auto")
exact <- policy_control(whole_points = FALSE)

fits <- list(
  learn_whole((age - 60) / 10 + z + smoker - 0.5 * (site == "west")),
  learn_whole(0.7 - abs(z) + (age - 60) / 25, gamma = 2),
  learn_whole(pmax(age - 60, 0) / 5 + 2 * (smoker == 1 & z > 0) + marker / 2 - 2),
  learn_whole((age - 60) / 10 + smoker * 1.5 * z),
  learn_whole(age / 10 + z, max_treated = 0.25, gamma = 2)
)

test_that("points are small and whole, and steps, cuts and the threshold are round", {
  for (fit in fits) {
    points <- fit$rule$points
    expect_identical(points, round(points))
    expect_lte(max(abs(points[-1, ])), 15)
    card <- grep("^ +[-+]", strsplit(export_rule(fit), "\n")[[1]], value = TRUE)
    expect_lte(length(card), 8)
    numbers <- as.double(unlist(regmatches(card, gregexpr("[0-9.]+", card))))
    expect_equal(numbers, signif(numbers, 2))
    widths <- as.double(sub(".*each full (\\S+) .*", "\\1", grep("each full", card, value = TRUE)))
    expect_true(all(signif(widths / 10^floor(log10(widths))) %in% c(1, 2, 5)))
  }
  expect_match(printed(fits[[1]]), "\\+[0-9] for each full (2|5|10) that age is over [0-9]+, up to")
  expect_match(printed(fits[[1]]), "\\+[0-9] if smoker = 1 ")
})

test_that("the card is the rule, on its cuts and its threshold and far beyond the trial", {
  set.seed(2)
  new <- data.frame(
    age = sample(10:110, 2e4, TRUE), marker = round(runif(2e4, 0, 12), 1),
    z = round(runif(2e4, -5, 5), 1), smoker = 0:1, site = sample(c("north", "west"), 2e4, TRUE)
  )
  for (fit in fits) {
    arms <- silently(predict(fit, new))
    expect_identical(follow_card(fit, fit$data), as.character(predict(fit)))
    expect_identical(follow_card(fit, new), as.character(arms))
    expect_identical(eval(str2lang(export_rule(drop_data(fit), "r")))(new), arms)
  }
})

test_that("it gives up about 1% of the stake at most, and says how much", {
  for (fit in fits) {
    fitted <- update(fit, control = exact)
    expect_null(fitted$rounding)
    expect_false(all(fitted$rule$points == round(fitted$rule$points)))
    stake <- mean(abs(predict(fit, type = "effect")))
    expect_equal(fit$rounding[["gain"]], fitted$objective - fit$objective, tolerance = 1e-6)
    expect_equal(fit$rounding[["share"]], fit$rounding[["gain"]] / stake)
    expect_lte(fit$rounding[["share"]], 0.01)
    expect_match(printed(fit), "Rounding: Whole points gave up")
  }
  expect_lte(fits[[5]]$shares[["b"]], 0.25)
})

test_that("the folds learn scores in whole points too", {
  fit <- fits[[1]]
  judged <- function(...) {
    set.seed(1)
    evaluate_policy(fit, ...)$estimate
  }
  by_hand <- function(control) {
    function(train) {
      own <- update(fit, data = train, control = control)
      function(data) silently(predict(own, data))
    }
  }
  expect_equal(judged(), judged(rule = by_hand(policy_control())))
  expect_gt(abs(judged() - judged(rule = by_hand(exact))), 1e-6)
})

test_that("the order of the rows and the names of the arms do not matter", {
  data <- fits[[1]]$data
  turned <- transform(data[rev(seq_len(nrow(data))), ], arm = ifelse(arm == "a", "z", "b"))
  other <- update(fits[[1]], data = turned, baseline = "z")
  expect_identical(predict(other, data) == "b", predict(fits[[1]]) == "b")
})

test_that("a term for a handful goes, unless much is at stake for them", {
  reads_few <- function(size, ...) {
    set.seed(1)
    data <- data.frame(x1 = rnorm(2000), x2 = rnorm(2000), few = 1:2000 <= 14, arm = c("a", "b"))
    data$y <- (data$arm == "b") * (data$x1 + data$x2 + size * data$few) + rnorm(2000, sd = 0.1)
    fit <- silently(recommend_policy(y ~ ., data, "arm", "higher", "a", 1, repeats = 0, ...))
    "few" %in% rule_sources(fit)
  }
  expect_true(reads_few(4, control = exact))
  expect_false(reads_few(4))
  expect_true(reads_few(40))
})

test_that("many terms for a handful each stay, if together they are the rule", {
  set.seed(1)
  flags <- outer(1:600, 1:10, function(i, j) (i - 1) %/% 18 == j - 1)
  data <- data.frame(flags, arm = c("a", "b"))
  data$y <- (data$arm == "b") * ifelse(rowSums(flags) > 0, 1.1, -1.2) + rnorm(600, sd = 0.2)
  fit <- suppressMessages(recommend_policy(y ~ ., data, "arm", "higher", "a", 1, repeats = 0))
  expect_gt(fit$estimate, 0.9 * update(fit, control = exact)$estimate)
  expect_gt(fit$shares[["b"]], 0.25)
})

test_that("a dose that few patients have any of still gets its steps", {
  set.seed(1)
  data <- data.frame(x1 = rnorm(8000), dose = c(runif(80, 0, 10), numeric(7920)), arm = c("a", "b"))
  data$y <- (data$arm == "b") * (data$x1 + 2 - data$dose) + rnorm(8000, sd = 0.2)
  fit <- silently(recommend_policy(y ~ ., data, "arm", "higher", "a", 1, repeats = 0))
  expect_false(anyNA(fit$rounding))
  expect_true(all(predict(fit)[data$dose > data$x1 + 4] == "a"))
})

test_that("steps go by a column's label and unit, and say how a missing value counts", {
  data <- fits[[1]]$data
  data$age <- structure(replace(data$age, 1:100, NA), label = "Age (years)")
  card <- export_rule(suppressMessages(update(fits[[1]], data = data)))
  expect_match(card, "full \\d+ years that Age \\(years\\) is over \\d+ \\(missing .* as 60\\), up")
})

test_that("with three arms the card settles every tie", {
  fit <- recommend_policy(y ~ x1 + x2, make_three_arms(), "arm", "higher", "A", 1, repeats = 0)
  card <- strsplit(export_rule(fit), "\n")[[1]]
  expect_true("If totals tie, take the one that is listed first." %in% card)
  new <- expand.grid(x1 = -30:30 / 10, x2 = -30:30 / 10)
  totals <- cbind(1, shape_values(as.matrix(new), fit$rule$terms)) %*% fit$rule$points
  listed <- match(c("A", unlist(lapply(card, parts_of, "^Points for \"(.*)\":"))), fit$arms)
  expect_gt(sum(totals[, 2] == totals[, 3] & totals[, 2] > 0), 0)
  expect_identical(as.integer(predict(fit, new)), listed[max.col(totals[, listed], "first")])
  expect_identical(eval(str2lang(export_rule(fit, "r")))(new), predict(fit, new))
  expect_true(all(by_card(fit, new) == predict(fit, new), na.rm = TRUE))
})

test_that("the core finds the threshold that brute force does, within a cap too", {
  set.seed(1)
  totals <- cbind(0, sample(-5:5, 60, TRUE) + 0)
  counts <- matrix(sample(0:3, 120, TRUE) + 0, 60)
  losses <- cbind(0, rnorm(60) - totals[, 2] / 3)
  moves <- cbind(c(1, 2, 2), 0, c(2, -1, 0))
  for (room in c(1, 0.2)) {
    values <- cbind(losses, 0, 1 / 60)
    found <- cpp_try_thresholds(totals, c(0, 0), values, room + 1e-9, counts, moves)
    for (m in 1:3) {
      treated <- outer(totals[, 2] + counts[, moves[m, 1]] * moves[m, 3], -20:20, `+`) > 0
      sums <- ifelse(colMeans(treated) <= room, colSums(losses[, 2] * treated), Inf)
      expect_equal(found[m, 1], min(sums))
      expect_equal(sums[21 + found[m, 3]], min(sums))
    }
  }
})
