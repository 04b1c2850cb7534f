# Each test follows one recipe of CONTRIBUTING.md, and nothing else.

add_methods <- function(class, ...) {
  methods <- list(...)
  for (name in names(methods)) {
    registerS3method(name, class, methods[[name]], asNamespace("genpolicy"))
  }
}

# One arm below the median of the first column, and one above it.
add_methods("genpolicy_halves_rule", rule_arms = function(rule, x, ...) {
  rule$arms[1 + (x[, 1] > rule$cut)]
})
add_methods("genpolicy_halves_policy", solve_policy = function(policy, problem, bias, ...) {
  rules <- lapply(list(1:2, 2:1), function(arms) {
    new_rule("halves", cut = median(problem$x[, 1]), arms = arms)
  })
  worst <- sapply(rules, function(rule) worst_loss(bias, problem, rule_arms(rule, problem$x)))
  new_solution(rules[[which.min(worst)]], min(worst))
})

test_that("a new policy class fits, predicts, prints, runs a path and is evaluated", {
  trial <- make_trial()
  fit <- fit_trial(trial, policy = new_policy("halves"), baseline = "control")
  older <- trial$age > median(trial$age)
  expect_identical(predict(fit, trial) == "drug", older)
  expect_identical(predict(drop_data(fit), trial, "prob")[, "drug"], older + 0)
  expect_match(printed(summary(fit)), "Treatment rule \\(halves\\).*\"drug\" to [0-9.]+%")
  expect_refusal(coef(fit), "halves policy has no coefficients")
  path <- policy_path(fit, c(1.5, 1000))
  expect_equal(as.data.frame(path)$rule, c("halves", "all control"))
  expect_equal(path[[1]]$worst, fit$worst)
  expect_match(printed(path), "halves")
  expect_gt(evaluate_policy(fit)$conf_bound, 0)
  expect_match(plotted_text(fit), "This rule")
  skip_if_not_installed("generics")
  expect_equal(generics::tidy(fit)$share, c(mean(!older), mean(older)))
})

test_that("a new bias model is solved by every policy class", {
  # The paper's model under another name, so that the answer is known.
  add_methods(
    "genpolicy_twin_bias",
    worst_loss = worst_loss.genpolicy_odds_bias, tilted_losses = tilted_losses.genpolicy_odds_bias
  )
  for (policy in list(tree_policy(bins = Inf), logistic_policy(1e-4), new_policy("halves"))) {
    fit <- fit_trial(policy = policy, baseline = "control")
    solution <- minimax_rule(policy, fit_problem(fit), new_bias("twin", 1.5, 0.5), policy_control())
    expect_equal(-solution$objective, fit$worst, tolerance = 0.05)
  }
})

test_that("a new outcome type is read, scored and described", {
  add_methods("doubled", read_response = function(value, ...) {
    new_response("doubled", unclass(value))
  })
  add_methods(
    "genpolicy_doubled_outcome",
    outcome_values = function(outcome, trial, ...) 2 * trial$y,
    describe_outcome = function(outcome) "twice the outcome"
  )
  fit <- fit_trial(formula = structure(y, class = "doubled") ~ age)
  expect_equal(fit$scores, 2 * fit_trial(formula = y ~ age)$scores)
  expect_match(printed(evaluate_policy(fit)), "Outcome: twice the outcome")
})

test_that("the lists that cross steps have their constructors' fields, and no others", {
  old <- readRDS(test_path("fixtures", "format-1.rds"))$cases$logistic$fit
  for (fit in list(fit_trial(), policy_path(fit_trial(), 2)[[1]], check_fit(old))) {
    expect_named(fit, names(formals(new_genpolicy)))
    expect_named(fit$trial, names(formals(new_trial)))
    expect_named(fit$recipe, names(formals(new_recipe)))
    expect_named(fit$blueprint, names(formals(new_blueprint)))
    fields <- names(new_about(fit$trial, fit$recipe, fit$settings))
    expect_named(fit$about, if (is.null(fit$session)) setdiff(fields, "imbalance") else fields)
  }
  expect_error(revise(list(a = 1), b = 2))
})
