# Gains of `mean`, as a problem in which arm 1 is the baseline.
gains_problem <- function(mean) {
  list(losses = cbind(0, -mean), weights = rep(1, length(mean)), baseline = 1L)
}

# Held-out gains that are modelled as `mean`, with standard error `error`.
heldout_gains <- function(gain, mean, error = 0) {
  n <- length(gain)
  effects <- list(mean = rep_len(-mean, n), error = rep(error, n), moved = rep(TRUE, n))
  new_heldout(list(-gain), rep(1, n), effects = list(effects))
}

test_that("one effect for all has the closed form, and the hand case holds", {
  gamma <- c(1, 1.5, 4, 100)
  expect_equal(
    -worst_loss(hidden_bias(gamma, 0.5, 4), gains_problem(3), 2),
    3 - 4 * (gamma - 1) / (2 * sqrt(gamma))
  )
  expect_equal(worst_loss(hidden_bias(4, 0.5, 4), gains_problem(3), 2), 0)
  # The trait that attains it: -5 for a fifth of the patients, and 5 for the rest.
  expect_equal(worst_case(c(-5, 5, 5, 5, 5), 4, better = "higher")$value, 0)
  expect_equal(worst_loss(hidden_bias(4, 0.5, 4), gains_problem(3), 1), 0)
})

test_that("no trait of that size does worse, and a two-point one does as badly", {
  set.seed(1)
  mean <- rnorm(6, 1)
  arm <- c(1, 1, 2, 2, 2, 2)
  value <- -worst_loss(hidden_bias(3, 0.5, 2), gains_problem(mean), arm)
  under <- function(chance) {
    gain <- (arm == 2) * (mean + 2 * cbind(
      -sqrt((1 - chance) / chance), sqrt(chance / (1 - chance))
    ))
    worst_case(as.vector(gain), 3, better = "higher", weights = c(chance, 1 - chance))$value
  }
  expect_gte(min(replicate(300, under(runif(6)))), value)
  expect_equal(under(0.5 + 0.5 * (value - mean) / sqrt((value - mean)^2 + 4)), value)
  expect_equal(
    worst_loss(hidden_bias(3, 0.5, 0), gains_problem(mean), arm),
    worst_loss(odds_bias(3), gains_problem(mean), arm)
  )
})

test_that("trees are exact, and a logistic rule is close to the best threshold", {
  set.seed(1)
  for (i in 1:15) {
    x <- matrix(sample(4, 24, TRUE) + 0, 12)
    baseline <- sample(2L, 12, TRUE)
    losses <- matrix(rnorm(36), 12)
    problem <- new_problem(x, losses - pick(losses, baseline), rep(1, 12), NULL, baseline)
    bias <- hidden_bias(3, 0.5, 0.7)
    best <- min(apply(all_trees(x, 3, 2), 2, worst_loss, bias = bias, problem = problem))
    expect_equal(minimax_rule(tree_policy(2, 1), problem, bias, policy_control())$objective, best)
  }
  x <- qnorm(ppoints(400))
  problem <- new_problem(cbind(x), cbind(0, -x), rep(1, 400), NULL, rep(1L, 400))
  bias <- hidden_bias(4, 0.5, 1)
  best <- min(sapply(x, function(cut) worst_loss(bias, problem, 1 + (x > cut))))
  solution <- minimax_rule(logistic_policy(), problem, bias, policy_control())
  expect_equal(solution$objective, best, tolerance = 0.005)
  expect_gt(solution$evaluations, 0)
})

test_that("judging has the closed form, in which the model's error adds to the trait", {
  # The held-out gains are 3 +- 20, and t^2 = 3.2^2 + 2.4^2 = 4^2.
  heldout <- heldout_gains(rep(c(-17, 23), 5000), 3, 2.4)
  bias <- hidden_bias(c(1, 4), 0.5, 3.2)
  table <- evaluation_table(bias, heldout, -1, 0.95)
  expect_equal(table$worst, c(3, 0), tolerance = 1e-5)
  expect_equal(table$best, c(3, 6), tolerance = 1e-5)
  expect_equal(table$std_error, c(0.2, 0.2))
  expect_equal(table$worst - table$conf_bound, rep(0.2 * qnorm(0.95), 2), tolerance = 0.02)
  expect_equal(table$paper_worst, c(3, -9))
  expect_equal(find_tipping(bias, heldout, 0.95)[["estimate"]], 4)
  expect_equal(largest_hidden(bias_at(bias, 4), heldout, 0.95)[["estimate"]], 3.2, tolerance = 1e-4)
})

test_that("where the trait attains the limit, the bound covers, and not by far", {
  set.seed(1)
  covered <- replicate(600, {
    gain <- ifelse(runif(400) < 0.2, -5, 5) + rnorm(400, sd = 12)
    loss_bounds(hidden_bias(4, 0.5, 4), heldout_gains(gain, 3), 0.95)$conf_bound >= 0
  })
  expect_gte(sum(covered), qbinom(0.01, 600, 0.95))
  expect_lte(mean(covered), 0.98)
})

test_that("any fit and rule can be judged, beside the paper's bound and never below it", {
  trial <- transform(make_trial(), y = y + 4 * rnorm(300) + 3 * (arm == "drug"))
  fit <- fit_trial(trial, baseline = "control")
  for (newdata in list(NULL, transform(trial, y = y + rnorm(300)))) {
    for (rule in list(NULL, "drug", function(data) ifelse(data$age > 40, "drug", "control"))) {
      judge <- function(hidden) {
        set.seed(1)
        evaluate_policy(fit, newdata, c(1, 3), rule = rule, hidden = hidden)
      }
      paper <- as.data.frame(judge(NULL))
      limited <- judge(0.5)
      expect_equal(judge(Inf)[names(paper)], paper)
      expect_equal(judge(1e6)[names(paper)], paper)
      expect_equal(limited$paper_bound, paper$conf_bound)
      expect_equal(limited[1, names(paper)], paper[1, ])
      expect_gt(limited$conf_bound[2], paper$conf_bound[2])
    }
  }
  expect_match(printed(limited), "Paper's bound.*SD of at most 0.5.*assumes only Gamma")
})

test_that("the bound is zero at each tipping point", {
  trial <- transform(make_trial(), y = 3 * rnorm(300) + 2 * (arm == "drug"))
  fit <- fit_trial(trial, baseline = "control", hidden = 0.5, p_select = 0.2)
  judge <- function(...) {
    set.seed(1)
    evaluate_policy(fit, ...)
  }
  check <- judge()
  at <- judge(gamma = tipping_point(check))
  expect_equal(c(at$worst[1], at$conf_bound[2]), c(0, 0), tolerance = 1e-5)
  sizes <- tipping_point(check, gamma = 2)
  expect_equal(judge(gamma = 2, hidden = sizes[[1]])$worst, 0, tolerance = 1e-5)
  expect_equal(judge(gamma = 2, hidden = sizes[[2]])$conf_bound, 0, tolerance = 1e-5)
  expect_equal(tipping_point(check, hidden = sizes[[2]])[[2]], 2, tolerance = 1e-5)
  expect_equal(tipping_point(check, hidden = Inf), tipping_point(judge(hidden = NULL)))
  expect_equal(tipping_point(check, gamma = 1), c(estimate = Inf, conf_bound = Inf))
  expect_equal(tipping_point(check, gamma = 1e4), c(estimate = 0, conf_bound = 0))
  expect_refusal(tipping_point(judge(hidden = NULL), gamma = 2), "made with `hidden`")
})

test_that("settings that do not go together are refused", {
  expect_refusal(fit_trial(hidden = 1), "needs a\\s+`baseline`")
  expect_refusal(evaluate_policy(fit_trial(), hidden = 1), "needs a\\s+`baseline`")
  for (bad in list(-1, NA, 1:2, "large")) {
    expect_refusal(fit_trial(baseline = "drug", hidden = bad), "`hidden` must be")
  }
  expect_refusal(fit_trial(policy = "auto"), "policy = \"logistic\"")
  expect_refusal(fit_trial(effect_model = "forest"), "Give `hidden`")
  expect_refusal(fit_trial(baseline = "drug", hidden = 1, score = "dm"), "score = \"dr\"")
  expect_message(fit_trial(baseline = "drug", hidden = 99), "no effect can vary more")
})
