trial <- make_harm_trial()
small <- trial[1:800, ]

test_that("a cost column that is the same for all is a flat cost", {
  flat <- harm_fit(small, harms = NULL, cost = c(drug = 0.12), repeats = 1)
  for (cost in list("price", c(drug = "price"), list(control = 0, drug = "price"))) {
    own <- harm_fit(transform(small, price = 0.12), harms = NULL, cost = cost, repeats = 1)
    parts <- c("gain", "parts", "chances", "assigned")
    expect_equal(own[parts], flat[parts])
  }
})

test_that("the rule weighs each patient's own cost", {
  priced <- transform(trial, price = ifelse(site %in% c("a", "b"), 0.5, 0.02))
  own <- harm_fit(priced, stroke ~ age + price, harms = NULL, cost = "price", repeats = 1)
  expect_identical(predict(own) == "drug", priced$price < 0.1)
  expect_equal(own$parts$estimate[c(2, 4)], c(0.02 * own$shares[["drug"]], mean(priced$price)))
  parts <- predict(own, data.frame(age = 70, price = c(0.1, 0.3)), "parts")
  expect_equal(parts$gain[parts$kind == "cost"], c(-0.1, -0.3))
  expect_equal(parts$gain[3], sum(parts$gain[1:2]))
  # The cost stays with its arm.
  expect_identical(update(own, baseline = "drug", repeats = 0)$recipe$cost_columns, c(NA, "price"))
  dear <- transform(priced, price = ifelse(seq_along(age) %% 10 == 0, 0.02, 0.5))[c("age", "price")]
  aimed <- suppressMessages(update(own, target = dear, repeats = 0))
  expect_equal(aimed$shares[["drug"]], 0.1)
  notes <- harm_fit(priced, stroke ~ age, harms = NULL, cost = "price")$notes
  expect_match(notes, "cannot read the cost \"price\"", all = FALSE)
})

test_that("a cost column that cannot be used is refused", {
  refused <- function(price, pattern, ...) {
    expect_refusal(harm_fit(cbind(small, price), harms = NULL, cost = "price", ...), pattern)
  }
  refused("dear", "must hold numbers")
  refused(c(NA, rep(1, 799)), "`cost` is missing in 1 row")
  expect_refusal(harm_fit(small, cost = "stroke"), "known before treatment")
  expect_refusal(harm_fit(small, cost = c(drug = "age", control = 0.1)), "by list\\(\\)")
  three <- transform(make_three_arms(90), price = 1)
  expect_refusal(recommend_policy(y ~ x1, three, "arm", "higher", "A", cost = "price"), "name the")
})

test_that("a cost that was recorded for the arm received is refused", {
  on_drug <- small$arm == "drug"
  priced <- function(price, ...) harm_fit(cbind(small, price), harms = NULL, cost = "price", ...)
  expect_refusal(priced(0.3 * on_drug), "averages 0 on \"control\" and 0.3 on \"drug\"")
  expect_refusal(priced(on_drug * small$age / 200, stroke ~ age + price), "by the arm received")
  expect_refusal(priced(on_drug * small$age / 200, cluster = "site"), "by the arm received")
  spent <- small$age / 500 + 0.05 * on_drug
  expect_refusal(priced(spent), "allocation depended on it, add it to `formula`")
  expect_s3_class(priced(spent, stroke ~ frail + price), "genpolicy")
  # Six sites that were randomised whole are six units, whose prices may fall either way.
  sites <- transform(small, arm = ifelse(site < "d", "control", "drug"), price = (site > "b") / 9)
  by_site <- suppressWarnings(harm_fit(sites, harms = NULL, cost = "price", cluster = "site"))
  expect_equal(by_site$about$cost[2], mean(sites$price))
  sites$price <- 0.1 * (sites$arm == "drug")
  expect_refusal(harm_fit(sites, harms = NULL, cost = "price", cluster = "site"), "arm received")
})

test_that("a rule for a target is judged at the target's prices, or not at all", {
  priced <- transform(trial, price = ifelse(site == "a", 0.4, 0.02))
  target <- data.frame(age = priced$age[1:500], price = rep(c(0.4, 0.4, 0.4, 0.4, 0.02), 100))
  aimed <- function(target) {
    harm_fit(priced, stroke ~ age, harms = NULL, cost = "price", target = target, repeats = 1)
  }
  own <- aimed(target)
  expect_equal(own$about$cost[2], mean(target$price))
  expect_equal(own$parts$estimate[nrow(own$parts)], mean(target$price))
  expect_match(printed(own), "What to do: +Keep to giving everyone \"control\"")
  expect_equal(drop_data(own)$request$target$price, mean(target$price))
  dearer <- transform(target, price = 2 * price)
  expect_refusal(suppressWarnings(aimed(dearer)), "runs from 0.02 to 0.4 in `data`. Put there")
})
