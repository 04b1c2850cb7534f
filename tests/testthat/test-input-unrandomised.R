with_others <- function(label, n = 40) {
  trial <- make_trial()
  trial$arm[seq_len(n)] <- label
  trial
}

test_that("people who were never randomised are refused as an arm, under any usual label", {
  labels <- c(
    "Screen Failure", "SCRNFAIL", "screen_fail", "Failed screening", "NOTASSGN", "Not Assigned",
    "Not randomised", "NON-RANDOMIZED", "Withdrew before randomisation", "Ineligible",
    "Not eligible (age)", "99 - Unassigned", "Run-in failure", "Excluded", "Unknown"
  )
  for (label in labels) {
    error <- error_of(fit_trial(with_others(label)))
    expect_match(error, paste0(quoted(label), " in 40 rows"), fixed = TRUE)
    expect_match(error, "not randomised.*Leave those rows out")
    expect_false(grepl("fold|merg", error))
  }
  trial <- with_others("out")
  codes <- c(control = 0, drug = 1, "Screen Failure" = 9)
  trial$arm <- structure(c(0, 1, 9)[factor(trial$arm)], labels = codes)
  expect_refusal(fit_trial(trial), "\"Screen Failure\" in 40 rows")
})

test_that("arms that only sound like it are kept", {
  labels <- c(
    "No treatment", "Not treated", "none", "Screening", "No screening", "Not screened",
    "Gluten excluded", "Withdrawal", "Heart failure screening", "Randomised to usual care"
  )
  for (label in labels) expect_true(label %in% find_arms(c("drug", "control", label), "arm"))
  expect_length(find_arms(c("Eligible", "Ineligible"), "arm"), 2)
  expect_length(find_arms(c("Assigned", "Not assigned"), "arm"), 2)
})

test_that("a label that says nothing is refused if none of its rows has an outcome", {
  trial <- with_others("X")
  trial$y[1:40] <- NA
  error <- error_of(fit_trial(trial))
  expect_match(error, "missing in all 40 rows with \"X\".*Leave those rows out")
  expect_false(grepl("fold|merg", error))
})

test_that("once those rows are left out, the trial has its two arms", {
  trial <- transform(with_others("Screen Failure"), arm = factor(arm))
  trial$y[1:40] <- NA
  fit <- fit_trial(trial[-(1:40), ])
  expect_identical(fit$arms, c("control", "drug"))
  expect_identical(coef(quiet_fit(trial, na_action = "omit")), coef(fit))
})
