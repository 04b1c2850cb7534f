test_that("the card is the rule, for the trial and for new patients", {
  fits <- list(
    learn_points((age - 60) / 10 + smoker - 0.5 * (site == "west")),
    learn_points(0.5 - abs(z) + (age > 60)), learn_points(z * (age - 60) / 10 + 0.2),
    learn_points(pmax(age - 60, 0) / 5 + 2 * (smoker == 1 & z > 0) - 1),
    learn_points(age / 10 + z, max_treated = 0.25, gamma = 2),
    learn_points(age / 10 + z - 6, policy = "linear")
  )
  set.seed(2)
  new <- data.frame(
    age = round(rnorm(2e4, 60, 8)), marker = runif(2e4), z = round(runif(2e4, -2, 2), 1),
    smoker = 0:1, site = sample(c("north", "south", "west"), 2e4, TRUE)
  )
  for (fit in fits) {
    expect_identical(follow_card(fit, fit$data), as.character(predict(fit)))
    expect_identical(follow_card(fit, new), as.character(predict(fit, new)))
    expect_identical(export_rule(drop_data(fit)), export_rule(fit))
    expect_identical(max.col(predict(fit, new, "prob"), "first"), as.integer(predict(fit, new)))
  }
  expect_equal(fits[[5]]$shares[["b"]], 0.25, tolerance = 0.01)
  expect_lte(fits[[5]]$shares[["b"]], 0.25)
})

test_that("a score has the covariates that matter, and whole points for a yes or no", {
  fit <- learn_points((age - 60) / 10 + smoker - 0.5 * (site == "west"))
  expect_setequal(names(fit$blueprint$kinds), c("age", "smoker", "site"))
  slopes <- coef(fit)
  expect_equal(unname(slopes[c("smoker", "sitewest")] / slopes["age"]), c(10, -5), tolerance = 0.2)
  expect_equal(slopes[c("marker", "z")], c(marker = 0, z = 0))
  expect_match(printed(fit), "[-+][0-9]+ for each unit of smoker")
  expect_match(printed(fit), " -[0-9]+ if site = west")
})

test_that("a score follows a curved effect, which no line could", {
  fit <- learn_points(0.7 - abs(z) + (age - 60) / 25)
  effect <- with(fit$data, 0.7 - abs(z) + (age - 60) / 25)
  expect_lt(sum(abs(effect)[(predict(fit) == "b") != (effect > 0)]) / sum(abs(effect)), 0.01)
  expect_lte(nrow(fit$rule$terms), 4)
  expect_match(names(coef(fit)), "^(abs|max)\\(.*z", all = FALSE)
})

test_that("a tree is preferred where it is as good, and one arm where that is", {
  expect_identical(learn_points(sign(age - 60.5), policy = "auto")$rule$kind, "tree")
  expect_identical(learn_points(age / 10 + z - 6, policy = "auto")$rule$kind, "index")
  expect_identical(learn_points(age / 10, policy = "auto")$rule$kind, "constant")
  expect_identical(learn_points(age / 10)$rule$kind, "constant")
})

test_that("an arm that nobody gets is not on the card, and no new patient gets it", {
  trial <- make_three_arms()
  trial$y <- trial$y - 20 * (trial$arm == "A")
  fit <- recommend_policy(y ~ x1 + x2, trial, "arm", "higher", "A", repeats = 0)
  expect_match(printed(fit), "Give \"[BC]\" if the total is above .* Otherwise give \"[BC]\"")
  far <- expand.grid(x1 = c(-1e3, 1e3), x2 = c(-2e3, 2e3))
  expect_false("A" %in% suppressWarnings(predict(fit, far)))
  all <- recommend_policy(y ~ x1 + x2, make_three_arms(), "arm", "higher", "A", repeats = 0)
  expect_match(printed(all), "Points for \"B\".*Points for \"C\".*highest total.*give \"A\"")
})

test_that("an even sample stands for the trial, whatever the order of its rows", {
  set.seed(1)
  x <- cbind(rnorm(5000))
  weights <- rlnorm(5000)
  problem <- new_problem(x, cbind(0, x^3), weights / mean(weights), baseline = rep(1L, 5000))
  sample <- even_sample(problem, 500)
  expect_equal(mean(sample$x > 0.5), weighted.mean(x > 0.5, weights), tolerance = 0.01)
  expect_equal(even_sample(problem_rows(problem, sample(5000)), 500)$x, sample$x)
})

test_that("the search finds the terms of a planted score, in order, and drops a needless one", {
  set.seed(1)
  x <- matrix(rnorm(3000 * 5), ncol = 5)
  search <- function(x, losses, weights = rep(1, 3000)) {
    terms <- line_terms(seq_len(ncol(x)))
    job_result(cpp_start_term_search(x, terms, losses, weights, points_tuning))
  }
  gain <- 2 * x[, 4] - x[, 2] + 0.5
  found <- search(x, cbind(0, -gain))
  expect_equal(found$terms, c(4, 2))
  slopes <- found$theta[-1] / found$scale
  expect_equal(slopes[1] / slopes[2], -2, tolerance = 0.02)
  # A noisy copy of the whole score is the best term alone, and is then left with nothing to add.
  expect_setequal(search(cbind(x, gain + rnorm(3000, sd = 0.3)), cbind(0, -gain))$terms, c(2, 4))
  expect_setequal(search(x, cbind(0, x[, 1], x[, 5]))$terms, c(1, 5))
  by_half <- cbind(0, ifelse(1:3000 <= 1500, x[, 1], x[, 3]))
  expect_equal(search(x, by_half, rep(c(0, 2), each = 1500))$terms, 3)
  expect_length(search(x, matrix(0, 3000, 2))$terms, 0)
})

test_that("a few patients with much at stake get their own arm, in a trial of any size", {
  for (case in list(c(n = 7000, harm = 20), c(n = 40000, harm = 30), c(n = 40000, harm = 300))) {
    set.seed(3)
    n <- case[["n"]]
    trial <- data.frame(x1 = rnorm(n), rare = seq_len(n) <= 10, arm = c("old", "new"))
    trial$y <- rnorm(n) + (trial$arm == "new") * (1 - case[["harm"]] * trial$rare)
    fit <- silently(analyse_design(trial, formula = y ~ x1 + rare, repeats = 0))
    expect_identical(which(predict(fit) == "old"), 1:10)
  }
  expect_match(describe_shares(fit), "over 99.9%.*under 0.1%")
})
