trial <- make_trial()
reference <- fit_trial(trial)
drug <- trial$arm == "drug"

with_arm <- function(arm, ...) quiet_fit(replace(trial, "arm", list(arm)), ...)

test_that("every ordinary form of a treatment gives the same rule", {
  expect_same_rule(with_arm(drug), reference, c("FALSE", "TRUE"))
  expect_same_rule(with_arm(0.5 + 1e5 * drug), reference, c("0.5", "100000.5"))
  expect_same_rule(with_arm(factor(trial$arm, c("none", "drug", "control"))), reference)
  expect_same_rule(with_arm(ifelse(drug, "A+B", "A")), reference, c("A", "A+B"))
  labelled <- structure(2 - drug, labels = c(drug = 1, control = 2, unused = 3))
  expect_same_rule(with_arm(labelled), reference)
  expect_identical(with_arm(labelled, baseline = 2)$about$baseline$arm, "control")
})

test_that("arms are in level order, or sorted the same in every locale", {
  expect_identical(
    with_arm(factor(trial$arm, c("drug", "x", "control")))$arms, c("drug", "control")
  )
  expect_identical(with_arm(ifelse(drug, 5, 10))$arms, c("5", "10"))
  expect_identical(with_arm(ifelse(drug, "a", "B"))$arms, c("B", "a"))
})

test_that("ambiguous treatments are refused by name", {
  expect_refusal(with_arm(replace(trial$arm, 1:9, "n/a")), "\"n/a\"")
  expect_refusal(with_arm(replace(trial$arm, 4, "")), "`treatment` is missing in 1 row \\(4\\)")
  expect_refusal(with_arm("drug"), "one value \\(\"drug\"\\) in the 300 rows")
  expect_refusal(with_arm(trial$dose), "continuous")
  expect_refusal(
    with_arm(replace(trial$arm, 1:3, "x")), "\"x\" has 3 patients.*too few for 5 folds"
  )
})

test_that("the treatment and the outcome cannot be covariates", {
  expect_refusal(fit_trial(trial, y ~ age + arm), "\"arm\" is the treatment")
  expect_refusal(fit_trial(cbind(trial, code = drug + 0), y ~ .), "\"code\" is the treatment")
  expect_refusal(fit_trial(trial, y ~ age + log(y + 99)), "among the covariates")
})

test_that("a baseline must give arms", {
  expect_refusal(fit_trial(baseline = "placebo"), "gives \"placebo\".*\"control\" or \"drug\"")
  expect_refusal(fit_trial(baseline = trial$arm), "one arm, or a function")
  expect_refusal(fit_trial(baseline = function(data) data$age > 50), "gives \"")
  expect_refusal(fit_trial(baseline = function(data) data$typo), "It gave NULL")
  expect_refusal(fit_trial(baseline = function(data) stop("no")), "function failed: no")
})
