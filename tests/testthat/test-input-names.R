trial <- make_trial()

# The forms in which a named vector comes out of a file or a summary.
table_forms <- function(x) {
  list(
    cbind(value = x), rbind(value = x), as.list(x), as.table(x), data.frame(value = x),
    data.frame(label = names(x), value = unname(x)), data.frame(as.list(x), check.names = FALSE)
  )
}

test_that("costs, utilities and published figures go by their names, in any form of table", {
  for (cost in c(table_forms(c(drug = 5, control = 0)), list(cbind(cost = c(drug = 5))))) {
    expect_identical(read_cost(cost, c("control", "drug")), c(0, 5))
  }
  expect_refusal(read_cost(matrix(1:4, 2), letters[1:4]), "table of 2 by 2")
  expect_refusal(read_cost(cbind(c(Drug = 5, placebo = 0)), c("control", "drug")), "\"placebo\"")
  trial$grade <- ordered(trial$site)
  values <- c(c = 1, a = 0, b = 0.8)
  for (utilities in table_forms(values)) {
    fit <- fit_trial(trial, grade ~ 1, utilities = utilities)
    expect_identical(fit$trial$y, unname(values[trial$site]))
  }
  expect_message(fit_trial(trial, grade ~ 1, utilities = c(values, d = 2)), "\"d\", which no")
  targets <- function(target) attr(transport_weights(~ sex + age, trial, target), "balance")$target
  for (i in 1:7) {
    figures <- list(
      sex = table_forms(c(M = 0.3, F = 0.7))[[i]], age = table_forms(c(sd = 9, mean = 52))[[i]]
    )
    expect_equal(targets(figures), c(0.7, 0.3, 52, 81))
  }
  means <- cbind(mean = c(dose = 1.5, age = 52))
  expect_equal(attr(transport_weights(~ age + dose, trial, means), "balance")$target, c(52, 1.5))
})

test_that("a propensity goes by its names", {
  stated <- function(p) {
    propensity_matrix(read_propensity(p, trial, "data"), c("control", "drug"))[300, ]
  }
  for (p in c(table_forms(c(drug = 0.6, control = 0.4))[c(1, 2, 4)], list(c(control = 0.4)))) {
    expect_equal(stated(p), c(0.4, 0.6))
  }
  expect_message(expect_equal(stated(c(Control = 0.4)), c(0.4, 0.6)), "read as \"control\"")
  expect_message(stated(c(placebo = 0.4)), "no arm.*second arm, \"drug\"")
})

test_that("a name that has no effect is remarked on", {
  for (argument in list(
    list(gamma = c(age = 2)), list(baseline = c(F = "drug")),
    list(p_select = cbind(site = 0.2)), list(better = c(y = "higher"))
  )) {
    expect_message(
      do.call(fit_trial, c(list(trial, y ~ 1), argument)),
      paste0("`", names(argument), "` applies to all.*has no effect")
    )
  }
  expect_message(check_gamma(c(low = 1, high = 2), several = TRUE), "\"low\" and \"high\"")
  expect_silent(fit_trial(trial, y ~ 1, gamma = quantile(1:3, 0.5)))
})

test_that("values by row whose names are in another order get a warning", {
  trial$id <- sprintf("P%03d", 1:300)
  w <- runif(300)
  expect_caution(fit_trial(trial, weights = setNames(w, rev(trial$id))), "column \"id\" in another")
  expect_caution(fit_trial(trial[300:1, ], weights = setNames(w, 1:300)), "the rows in another")
  p <- matrix(0.5, 300, 2, dimnames = list(rev(trial$id), NULL))
  expect_caution(fit_trial(trial, score = score_dr(p)), "names on `propensity`")
  colnames(p) <- c("a", "b")
  expect_caution(learn_policy(~age, trial, , "higher", 1, score = p + w), "names on `score`")
  expect_silent(fit_trial(trial, weights = setNames(w, trial$id)))
  expect_silent(fit_trial(trial, weights = c(F = 0.5, M = 2)[trial$sex]))
})

test_that("arguments that do less than they seem to are remarked on", {
  expect_message(fit_trial(trial, weights = rep(1:3, 100)), "sampling weights")
  expect_refusal(fit_trial(trial, weights = c(999999999, runif(299))), "1 patient all the weight")
  expect_message(fit_trial(trial, score = score_ipw(0.5, ~age)), "`covariates` has no effect")
})

test_that("the trial's codes for missing are still missing where the attribute was lost", {
  trial$age <- structure(replace(trial$age, 1:9, 999), na_values = 999)
  fit <- quiet_fit(trial, y ~ age + dose)
  expect_identical(fit$recipe$kinds$age$na_values, 999)
  expect_true(fit$recipe$kinds$age$whole)
  expect_null(fit$recipe$kinds$dose$whole)
  new <- data.frame(age = c(999, NA), dose = 1)
  run <- with_notes(predict(fit, new, "prob"), quiet = TRUE)
  expect_identical(run$value[1, ], run$value[2, ])
  expect_match(run$messages[1], "codes for missing in 1 row")
})

test_that("a name on `hidden`, and a setting that the solver does not use, get a message", {
  recommend <- function(...) {
    recommend_policy(y ~ age, make_trial(), "arm", "higher", "control", repeats = 0, ...)
  }
  expect_message(recommend(hidden = c(drug = 0.1)), "naming it \"drug\" has no effect")
  expect_message(recommend(hidden = 0, control = policy_control(starts = 9)), "not use `starts`")
  expect_message(fit_trial(policy = "tree", control = policy_control(tol = 1)), "not use `tol`")
  expect_silent(fit_trial(control = policy_control(starts = 2)))
})
