tree_from_scores <- function(x, scores, gamma, ..., weights = NULL, max_treated = NULL) {
  colnames(scores) <- LETTERS[seq_len(ncol(scores))]
  suppressMessages(learn_policy(
    reformulate(paste0("X", seq_len(ncol(x)))), data.frame(x),
    better = "lower", gamma = gamma, score = scores, policy = tree_policy(...),
    weights = weights, max_treated = max_treated
  ))
}

test_that("trees equal brute force, with weights, leaf sizes, arms and caps", {
  set.seed(1)
  for (i in 1:60) {
    n <- sample(8:16, 1)
    x <- matrix(sample(4, 2 * n, TRUE), n)
    scores <- matrix(rnorm(n * sample(2:3, 1)), n)
    w <- if (i %% 2) rep(1, n) else rexp(n)
    cap <- if (i %% 3 == 0) runif(1)
    depth <- sample(2, 1)
    leaf <- sample(c(1, 3), 1)
    gamma <- sample(c(1, 2, 8), 1)
    trees <- all_trees(x, ncol(scores), depth, leaf)
    trees <- trees[, colSums(w * (trees != 1)) <= (cap %||% 2) * sum(w), drop = FALSE]
    best <- min(apply(trees, 2, function(arm) cpp_worst_case(pick(scores, arm), w, gamma)))
    fit <- tree_from_scores(x, scores, gamma, depth, leaf, weights = w, max_treated = cap)
    expect_equal(fit$worst, best)
  }
})

test_that("at Gamma = 1 both searches reach policytree's value", {
  skip_if_not_installed("policytree")
  set.seed(1)
  for (depth in 1:3) {
    x <- matrix(round(rnorm(450), 1), 150)
    scores <- matrix(rnorm(450), 150)
    reference <- policytree::policy_tree(x, -scores, depth, min.node.size = 5, verbose = FALSE)
    value <- mean(pick(scores, predict(reference, x)))
    expect_equal(tree_from_scores(x, scores, 1, depth, 5, Inf)$estimate, value)
    if (depth == 3) next
    bins <- apply(x, 2, function(x) match(x, sort(unique(x))))
    root <- from_enumeration(
      cpp_search_tree(bins, scores, rep(1, 150), depth, 5, Inf, 1), seq_len(ncol(scores))
    )
    expect_equal(mean(pick(scores, rule_arms(new_rule("tree", root = root), bins))), value)
  }
})

test_that("a planted tree is printed in the user's terms", {
  trial <- make_trial(6000)
  helped <- trial$site == "b" & trial$age > 45
  trial$y <- (trial$arm == "drug") * (2 * helped - 1) + rnorm(6000, sd = 0.1)
  expect_message(
    fit <- fit_trial(trial, policy = tree_policy(bins = 100), baseline = "control"),
    "dose only between 100 bins"
  )
  expect_identical(predict(fit, trial) == "drug", helped)
  leaves <- summary(fit)$leaves
  expect_match(leaves$leaf[leaves$arm == "drug"], "site = b")
  expect_match(leaves$leaf[leaves$arm == "drug"], "age > 45")
  expect_equal(leaves$patients[leaves$arm == "drug"], sum(helped))
  expect_equal(sum(leaves$patients * leaves$gain) / 6000, fit$estimate)
  expect_match(printed(fit), "site = a or c: give \"control\"")
  expect_refusal(coef(fit), "no coefficients")
})

test_that("ordered factors are cut, and the side of missing values is shown", {
  trial <- make_trial(600)
  trial$stage <- cut(
    trial$age, c(0, 40, 50, 60, 99), c("I", "II", "III", "IV"), ordered_result = TRUE
  )
  stump <- function(formula) {
    summary(quiet_fit(trial, formula, policy = tree_policy(1)))$leaves$leaf
  }
  expect_identical(stump(y ~ stage), c("stage = I or II", "stage = III or IV"))
  trial$age[1:20] <- NA
  expect_match(stump(y ~ age), "or missing", all = FALSE)
})

test_that("leaves are no smaller than asked", {
  fit <- quiet_fit(policy = tree_policy(min_leaf = 70))
  expect_gte(min(summary(fit)$leaves$patients), 70)
  expect_identical(quiet_fit(policy = tree_policy(min_leaf = 200))$rule$kind, "constant")
})

test_that("cuts are the shortest numbers that separate the patients", {
  expect_identical(round_cut(45, 46), 45)
  expect_identical(round_cut(1.2345, 1.31), 1.3)
  expect_identical(round_cut(-0.3, 0.2), 0)
  expect_identical(round_cut(1, 1 + 2^-52), 1)
})

test_that("searches that cannot be done are refused", {
  expect_refusal(tree_policy(depth = 5), "at most 4")
  expect_refusal(fit_trial(policy = tree_policy(3), max_treated = 0.2), "depth 1 or 2")
  expect_refusal(fit_trial(make_trial(3000), policy = tree_policy(4, bins = Inf)), "too long")
})

test_that("bins keep the cuts on both sides of a heavily tied value", {
  for (tied in c(0, 50, 100)) {
    u <- c(rep(tied, 2920), setdiff(0:100, tied)[seq(1, 100, length.out = 80)])
    for (helped in list(u != tied, u > 20)) {
      gain <- ifelse(helped, 5, -1)
      fit <- tree_from_scores(cbind(X1 = u), cbind(0, -gain), 1, 2, 1)
      expect_equal(-fit$estimate, mean(pmax(gain, 0)), tolerance = 0.005)
    }
  }
})

test_that("the guard on deep trees allows for the square of the rows", {
  expect_refusal(check_search(c(1e6, 10), 10, 3, FALSE), "too long.*depth = 2")
  expect_silent(check_search(c(1e6, 10), 10, 2, FALSE))
})

test_that("bins are quantiles, with one for a common value, and rounding parts no ties", {
  bins <- function(x, most) as.vector(cpp_tree_bins(cbind(as.double(x)), most)$bins)
  expect_equal(bins(12:1, 3), rep(3:1, each = 4))
  expect_equal(bins(c(0.3, 0.1 + 0.2, 1, -1), Inf), c(2, 2, 3, 1))
  expect_equal(bins(c(1:2, rep(3, 8), 4:5), 4), c(1, 1, rep(2, 8), 3, 3))
  set.seed(1)
  columns <- awkward_columns(5000)
  for (x in columns[names(columns) != "offset"]) {
    expect_equal(bins(x, Inf), match(x, sort(unique(x))))
  }
})

test_that("one search bounds the worst case of every tree", {
  fit <- quiet_fit(baseline = "control", hidden = 0.3, formula = y ~ age + dose)
  problem <- fit_problem(fit)
  trees <- lapply(1:2, function(depth) {
    suppressMessages(minimax_rule(tree_policy(depth), problem, fit$bias, NULL))
  })
  best <- trees[[2]]$objective
  least <- function(value) least_tree_worst(trees[[1]], problem, fit$bias, value)
  for (gap in c(0.01, 0.5)) {
    expect_lte(least(best - gap), best)
    expect_gt(least(best - gap), best - gap / 2)
  }
  expect_identical(least(best + 0.01), -Inf)
})
