trial <- make_harm_trial(2000)
fit <- harm_fit(trial)
weighed <- trade_off(fit)

test_that("each row is the rule that update() gives at that weight", {
  table <- as.data.frame(weighed)
  expect_identical(names(table), c("weight", "treated", "advice", "gain", "stroke", "bleed"))
  expect_true(all(c(0, 1) %in% table$weight))
  for (at in c(1, 3, match(1, table$weight))) {
    again <- update(fit, harms = c(bleed = table$weight[at]))
    expect_equal(table$treated[at], again$shares[["drug"]])
    expect_equal(table$gain[at], again$estimate)
  }
  expect_equal(table$gain, -table$stroke - table$weight * table$bleed)
  expect_false(is.unsorted(-table$treated))
})

test_that("the advice differs on the two sides of each turn", {
  turns <- weighed$turns
  expect_identical(turns$from[1], "give everyone \"drug\"")
  expect_identical(turns$to[nrow(turns)], "give everyone \"control\"")
  share <- function(weight) update(fit, harms = c(bleed = weight))$shares[["drug"]]
  step <- diff(weighed$rules$weight)[1] / 50
  expect_equal(share(turns$weight[1] - step), 1)
  expect_lt(share(turns$weight[1] + step), 1)
  parts <- predict(fit, type = "parts")
  means <- tapply(parts$estimate, parts$part, mean)
  expect_equal(weighed$break_even, -means[["stroke"]] / means[["bleed"]])
})

test_that("if the baseline is the harmful arm, the other gains above the same weight", {
  turned <- trade_off(update(fit, baseline = "drug", harms = c(bleed = 0.1)))
  expect_equal(turned$break_even, weighed$break_even)
  expect_identical(c(turned$gains, weighed$gains), c("above", "below"))
  expect_gt(nrow(turned$turns), 0)
  expect_match(printed(turned), "everyone \"control\" gains over giving everyone \"drug\" above")
})

test_that("a cost is varied as it stands, or by a factor if it differs by patient", {
  free <- harm_fit(trial, harms = NULL)
  costs <- trade_off(free, weights = c(0.15, 1))
  expect_identical(costs$rules$weight, c(0, 0.15, 1))
  expect_equal(costs$rules$treated, c(1, update(free, cost = c(drug = 0.15))$shares[["drug"]], 0))
  expect_equal(costs$break_even, free$estimate)
  priced <- harm_fit(transform(trial, price = 0.05 + frail / 5), cost = "price")
  doubled <- harm_fit(transform(trial, price = 0.1 + 0.4 * frail), cost = "price")
  expect_equal(trade_off(priced, "cost", 2)$rules$gain, c(priced$estimate, doubled$estimate))
  expect_match(printed(costs), "cost of \"drug\" \\(per 1,000\\).* 150 ")
})

test_that("it prints and plots where the advice turns, and uses no random number", {
  set.seed(1)
  state <- .Random.seed
  narrow <- trade_off(fit, weights = 1.01)
  expect_identical(.Random.seed, state)
  expect_match(printed(narrow), "It does not turn in this range: choose by patient.", fixed = TRUE)
  turn <- number(weighed$turns$weight[1], 2)
  expect_match(printed(weighed), paste0("It turns at ", turn, ". Below that, give everyone .drug"))
  expect_match(plotted_text(weighed), "Who is treated.*Change \\(per 1,000\\)")
})

test_that("what it cannot weigh is refused", {
  expect_refusal(trade_off(fit, "falls"), "\"bleed\" or \"cost\"")
  expect_refusal(trade_off(fit, weights = -1), "at least 0")
  expect_refusal(trade_off(drop_data(fit)), "drop_data")
  expect_refusal(trade_off(harm_fit(trial, effect_model = "lasso")), "effect_model = \"average\"")
})

test_that("a turn is found as closely between weights that are far apart", {
  far <- trade_off(fit, weights = c(0, 500))$turns$weight
  expect_equal(range(far), range(weighed$turns$weight), tolerance = 0.02)
})

test_that("with three arms it gives each arm's share, and it marks an arm over the cap", {
  three <- suppressMessages(
    recommend_policy(y ~ x1 + x2, make_three_arms(600), "arm", "higher", "A", repeats = 0)
  )
  costs <- trade_off(three, weights = 50)
  expect_equal(costs$shares, rbind(three$shares, c(1, 0, 0)))
  expect_identical(names(as.data.frame(costs))[5:7], paste0("share_", three$arms))
  expect_match(printed(costs), "Cost +B +C ")
  capped <- trade_off(harm_fit(trial, max_treated = 0.2), weights = 1)
  expect_match(printed(capped), "everyone \"drug\" (over the cap) gains", fixed = TRUE)
})
