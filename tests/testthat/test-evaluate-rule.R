trial <- make_trial(400)
judge <- function(rule, data = trial, formula = y ~ age + sex, baseline = "control", ...,
                  repeats = 1) {
  force(list(rule, data))
  set.seed(3)
  evaluate_rule(rule, formula, data, "arm", "higher", baseline, repeats = repeats, ...)
}
learn <- function(data = trial, formula = y ~ age + sex, ...) {
  force(data)
  suppressMessages(recommend_policy(formula, data, "arm", "higher", "control", repeats = 0, ...))
}
figures <- as.data.frame
by_age <- function(data) ifelse(data$age > 50, "drug", "control")
older <- judge(~ age > 50)

report_text <- function(x, ...) {
  testthat::skip_if_not_installed("rmarkdown")
  testthat::skip_if_not(rmarkdown::pandoc_available())
  file <- tempfile(fileext = ".html")
  on.exit(unlink(file))
  write_report(x, file, ...)
  gsub("\\s+", " ", paste(readLines(file, encoding = "UTF-8"), collapse = " "))
}

test_that("the gain is the mean of AIPW scores computed by hand, with weights and cost", {
  # This outcome model ignores its training rows, so the folds do not matter.
  score <- score_dr(c(0.48, 0.52), outcome_model = function(x, y) function(x) rep(0.7, nrow(x)))
  treated <- trial$arm == "drug"
  effect <- (trial$y - 0.7) * (treated / 0.52 - (!treated) / 0.48)
  gain <- (trial$age > 50) * (effect - 0.25)
  result <- judge(~ age > 50, score = score, cost = c(drug = 0.25), hidden = Inf, gamma = c(3, 2))
  expect_equal(result$gamma, 1:3)
  expect_equal(result$estimate, rep(mean(gain), 3))
  expect_equal(result$std_error[1], sd(gain) / 20, tolerance = 0.01)
  # At Gamma = 3 the k patients who gain least count three times as much, for the worst k.
  worst <- vapply(0:400, function(k) weighted.mean(sort(gain), rep(c(3, 1), c(k, 400 - k))), 0)
  expect_equal(result$paper_worst[3], min(worst))

  weighted <- judge(~ age > 50, score = score, cost = c(drug = 0.25), weights = trial$age / 50)
  expect_equal(weighted$estimate[1], weighted.mean(gain, trial$age))
})

test_that("it is evaluate_policy() of the same rule, whatever the design", {
  trial$centre <- rep(1:40, 10)
  end <- rep(c(0.8, 2, 3, 4), 100)
  trial$time <- pmin(exp(trial$y / 3), end)
  trial$died <- trial$time < end
  designs <- list(
    list(), list(cluster = "centre", cost = c(drug = 0.5)), list(target = list(age = 53)),
    list(max_treated = 0.6, hidden = 0.3, gamma = 4), list(formula = y > 1 ~ age + dose),
    if (requireNamespace("survival", quietly = TRUE)) {
      list(formula = survival::Surv(time, died) ~ age + sex, horizon = 1.5)
    }
  )
  for (design in designs) {
    result <- suppressMessages(do.call(judge, c(list(~ age > 50, trial, repeats = 2), design)))
    fit <- do.call(learn, c(list(trial), design))
    set.seed(3)
    same <- evaluate_policy(fit, gamma = result$gamma, rule = by_age, repeats = 2)
    expect_equal(figures(result), figures(same))
    expect_equal(tipping_point(result), tipping_point(same))
    expect_equal(summary(result)$differences, summary(same)$differences)
  }
})

test_that("a formula, a function and a saved fit of one rule agree", {
  forms <- list(by_age, function(data) data$age > 50, ~ ifelse(age > 50, "drug", "control"))
  for (rule in forms) expect_equal(figures(judge(rule)), figures(older))

  earlier <- make_trial(400, seed = 2)
  earlier$y <- (earlier$arm == "drug") * sign(earlier$age - 50.5) + rnorm(400, sd = 0.05)
  saved <- quiet_fit(earlier, y ~ age, baseline = "control", policy = tree_policy(1))
  expect_identical(as.character(predict(saved, trial)), by_age(trial))
  for (rule in list(saved, drop_data(saved))) {
    expect_no_warning(result <- judge(rule))
    expect_equal(figures(result), figures(older))
  }
  expect_match(printed(result), "a saved fit, learned from 400 patients")

  known <- score_dr(0.5, outcome_model = function(x, y) function(x) numeric(nrow(x)))
  expect_equal(
    judge(saved, score = known)$paper_worst,
    evaluate_policy(saved, trial, c(1, 2), score = known)$worst
  )
})

test_that("fits of the old formats give the arms that they predicted", {
  skip_if_not_installed("survival")
  for (file in c("format-1.rds", "format-2.rds")) {
    saved <- readRDS(test_path("fixtures", file))
    for (case in saved$cases) {
      rows <- rep(which(!is.na(case$treatment)), length.out = 150)
      data <- saved$newdata[rows, ]
      set.seed(1)
      data$given <- sample(rep_len(levels(case$treatment), 150))
      data$result <- rnorm(150)
      data$noise <- rnorm(150)
      result <- silently(evaluate_rule(
        case$fit, result ~ noise, data, "given", "higher", data$given[1], repeats = 1
      ))
      fit <- fit_behind(result)
      expect_identical(fit$arms[fit$assigned], as.character(case$treatment[rows]))
    }
  }
})

test_that("TRUE is the arm that is not the baseline, or it is an error", {
  flipped <- fit_behind(judge(~ age <= 50, baseline = "drug"))
  expect_identical(flipped$arms[flipped$assigned], by_age(trial))

  usual <- function(data) ifelse(data$sex == "F", "drug", "control")
  expect_refusal(judge(~ age > 50, baseline = usual), "`baseline` is a function. Name the arms")
  against <- judge(by_age, baseline = usual)
  means <- summary(against)$means
  expect_equal(against$estimate[1], means$estimate[1] - means$estimate[4])
  expect_match(printed(judge(usual, baseline = usual)), "the rule changes nothing")

  three <- make_three_arms(300)
  expect_refusal(judge(~ x1 > 0, three, y ~ x1 + x2, "A"), "there are 3 arms. Name the arms")
  named <- fit_behind(judge(~ ifelse(x1 > 0, "B", "C"), three, y ~ x1 + x2, "A"))
  expect_equal(named$shares, c(A = 0, B = mean(three$x1 > 0), C = mean(three$x1 <= 0)))

  flags <- transform(trial, arm = arm == "drug")
  expect_equal(figures(judge(~ age > 50, flags, baseline = FALSE)), figures(older))
  expect_refusal(judge(~ age > 50, flags, baseline = TRUE), "itself called TRUE")
})

test_that("a rule that gives no arm is refused, and each way out works", {
  trial$age[c(7, 30)] <- NA
  expect_refusal(judge(~ age > 50, trial), "no arm \\(NA\\) in 2 rows \\(7 and 30\\)")
  whole <- fit_behind(suppressMessages(judge(~ !is.na(age) & age > 50, trial)))
  expect_identical(whole$assigned[c(7, 30)], c(1L, 1L))
  expect_identical(fit_behind(suppressMessages(judge(by_age, trial, na_action = "omit")))$n, 398L)
  trial$dose[40] <- NA
  expect_refusal(judge(~ dose > 1, trial, na_action = "omit"), "1 row \\(40\\)")

  saved <- learn(make_trial(400, 2), na_action = "omit")
  expect_refusal(judge(saved, trial), "Fill in the values that the saved fit lacks")
  expect_caution(judge(learn(make_trial(400, 2)), trial), "saved fit: `data` has missing values")
})

test_that("a rule may read other columns, but not the outcome or the treatment", {
  expect_message(result <- judge(~ dose > 1), "reads \"dose\", which `formula` does not have")
  expect_identical(fit_behind(result)$assigned, 1L + (trial$dose > 1))
  expect_match(printed(result), "reads \"dose\"")
  expect_no_message(judge(~ dose > 1, formula = y ~ dose))

  expect_refusal(judge(~ y > 0), "reads \"y\", which is the treatment or part of the outcome")
  expect_refusal(judge(~ arm), "reads \"arm\"")
  expect_refusal(judge(function(data) data[[6]] > 4 & data$age > 60), "reads \"y\"")
  # No patient's own outcome triggers this clause.
  expect_refusal(judge(~ y > 6 & age < 30 | age > 50), "reads \"y\"")
  expect_refusal(judge(~ trial$y > 0), "reads patients from outside `data`")
  expect_refusal(judge(function(data) runif(nrow(data)) > 0.5), "it is random")
  expect_caution(judge(~ age > median(age)), "depends on the other rows")

  expect_refusal(judge(~ dose > 1, formula = y - dose ~ age), "add it to the covariates")
  expect_s3_class(judge(~ dose > 1, formula = y - dose ~ age + dose), "genpolicy_evaluation")
})

test_that("a rule may be the baseline, or one arm for everyone", {
  expect_message(nobody <- judge(~ age > 200), "gives every patient in `data` \"control\"")
  expect_equal(c(nobody$estimate, nobody$conf_bound), numeric(4))
  expect_match(printed(nobody), "the rule changes nothing")
  expect_equal(tipping_point(nobody, of = "rule"), c(estimate = 1, conf_bound = 1))

  everyone <- judge("drug")
  expect_equal(everyone$estimate[1], summary(older)$differences$estimate[3])
  expect_equal(figures(suppressMessages(judge(~ TRUE))), figures(everyone))
  expect_match(printed(everyone), "Evaluation of giving everyone \"drug\"")
  expect_no_match(printed(everyone), "Personalising")
})

test_that("a saved fit is in-sample on the patients that it was learned from", {
  saved <- learn()
  for (rule in list(saved, drop_data(saved))) {
    expect_warning(result <- judge(rule), "in-sample", class = "genpolicy_warning")
    expect_match(printed(result), "in-sample, so no conclusion follows")
  }
  expect_match(plotted_text(result), "In-sample figures")
  expect_refusal(subgroup_effects(result, "rule"), "Pass the fit itself")

  mixed <- rbind(make_trial(200, 5), trial[200:1, ])
  mixed$arm <- factor(mixed$arm, c("drug", "control"))
  expect_caution(judge(saved, mixed), "in-sample")
  expect_caution(judge(saved, formula = y > 1 ~ age + sex), "in-sample")
  expect_no_warning(judge(saved, make_trial(400, 5)))
})

test_that("a saved fit's arms are matched by name", {
  saved <- learn(make_trial(400, 2))
  arms <- as.character(predict(saved, trial))
  reversed <- fit_behind(judge(saved, transform(trial, arm = factor(arm, c("drug", "control")))))
  expect_identical(reversed$arms[reversed$assigned], arms)

  three <- transform(trial, arm = replace(arm, 1:4 == 1, "added"))
  expect_message(wider <- fit_behind(judge(saved, three)), "matched by name")
  expect_identical(wider$arms[wider$assigned], arms)

  renamed <- transform(trial, arm = sub("drug", "active", arm))
  expect_refusal(judge(saved, renamed), "gives \"drug\", but the arms of `data` are")
  recoded <- fit_behind(judge(function(data) predict(saved, data) == "drug", renamed))
  expect_identical(recoded$arms[recoded$assigned], sub("drug", "active", arms))
  expect_refusal(judge(saved, trial[-1], y ~ sex), "For the saved fit: .*age")
})

test_that("a cap is checked, and sets the rival", {
  expect_refusal(judge(~ age > 50, max_treated = 0.2), "over `max_treated`")
  trial$y <- trial$y + 2 * (trial$arm == "drug")
  expect_no_message(capped <- judge(~ age > 60, trial, max_treated = 0.3))
  expect_match(printed(capped), "\"drug\" to a random 30%")
})

test_that("those who never had the rule's arm count as getting another", {
  trial <- trial[order(trial$site != "c"), ]
  trial$arm[trial$site == "c"] <- "control"
  formula <- y ~ age + site
  expect_message(result <- judge(~ age > 50, trial, formula), "None of the")
  explicit <- suppressMessages(judge(~ age > 50 & site != "c", trial, formula))
  expect_equal(figures(result), figures(explicit))
  expect_equal(summary(result)$groups, summary(explicit)$groups)
  fit <- fit_behind(result)
  expect_identical(fit$assigned, 1L + (trial$age > 50 & trial$site != "c"))
  expect_identical(as.integer(predict(fit, trial[400:1, ])), rev(fit$assigned))
  everyone <- suppressMessages(judge("drug", trial, formula))
  expect_match(printed(everyone), "Evaluation of giving \"drug\" to all who could have it")
  expect_identical(findings_of(everyone)$gain$rule$arm, "drug")
  expect_match(report_text(result), "But if .*never give")
})

test_that("the fit behind it has the rule, which no fold learns again", {
  fit <- fit_behind(older)
  expect_s3_class(fit, "genpolicy", exact = TRUE)
  expect_identical(fit$rule$kind, "given")
  expect_identical(fit$arms[fit$assigned], by_age(trial))
  expect_equal(fit$shares[["drug"]], mean(trial$age > 50))
  expect_equal(fit$effects$fitted, learn()$effects$fitted)
  expect_equal(fit$gain$conf_bound, older$conf_bound)
  expect_identical(verdict_of(fit)$status, "supported")
  for (other in list(fit, fit$evaluation, trial, NULL)) expect_identical(fit_behind(other), other)

  # The outcomes favour the opposite rule.
  wrong <- fit_behind(judge(~ age <= 50))
  shared <- list(learner = fold_learner(wrong))
  fold <- fold_study(list(train = 1:300, test = 301:400), shared)
  expect_identical(fold_rule(fold, shared)$arm, 1L + (trial$age <= 50))

  set.seed(3)
  stricter <- evaluate_policy(older, gamma = 1:2, level = 0.99)
  expect_equal(figures(stricter), figures(judge(~ age > 50, level = 0.99)))
  expect_refusal(evaluate_policy(older, trial), "pass them to evaluate_rule")
})

test_that("the rule does not change with the session, or on saving", {
  limit <- 50
  results <- list(judge(~ age > limit), judge(function(data) data$age > limit))
  limit <- 70
  for (result in unserialize(serialize(results, NULL))) {
    expect_identical(as.character(predict(fit_behind(result), trial)), by_age(trial))
  }
  expect_null(attr(figures(older), "findings"))
})

test_that("its subgroups are those of the rule itself", {
  groups <- subgroup_effects(older, "rule")
  raw <- vapply(split(trial, by_age(trial)), function(part) coef(lm(y ~ arm, part))[[2]], 0)
  expect_equal(groups$estimate, unname(raw))
  expect_no_match(printed(groups), "folds")
  expect_equal(subgroup_effects(older, "site")$estimate, subgroup_effects(learn(), "site")$estimate)
})

test_that("all that is said of it is of a given rule", {
  untrue <- "procedure|fitted rule|folds' rules|We learned|learned rule|chosen for|new data|newdata"
  said <- c(
    printed(older), printed(summary(older)), printed(judge(~ age <= 50)), plotted_text(older),
    plotted_text(older, "contour")
  )
  expect_no_match(said, untrue)
  expect_match(said[1], "Evaluation of the given rule .* Rule: ~age > 50 .* for the rule itself")
  expect_match(said[3], "The given rule is unconfirmed")
  expect_equal(tipping_point(older, of = "rule"), tipping_point(older))
  expect_true(all(confint(older)[, 1] < older$conf_bound))
  expect_equal(tidy.genpolicy_evaluation(older, conf.int = TRUE)$conf.low, older$conf_bound)

  report <- report_text(older, by = "site")
  expect_no_match(report, untrue)
  for (part in c(
    "The given rule: ~age &gt; 50", "We evaluated a given", "Call: evaluate_rule\\(",
    "Effects by the arm that the rule gives", "chosen without these patients"
  )) {
    expect_match(report, part)
  }
  expect_match(report_text(judge(drop_data(learn(make_trial(400, 2))))), "a saved fit.* age ")
})

test_that("the rule's code stays text, and shows no patient", {
  values <- trial$dose[trial$age > 50]
  inlined <- judge(eval(bquote(~ dose %in% .(values))), formula = y ~ dose)
  expect_match(printed(inlined), "Rule: a formula that is too long to show")
  report <- report_text(judge(function(data) data$age > 50 & data$sex != "<b>*x*</b> `r 1 + 1`"))
  expect_match(report, "&lt;b&gt;*x*&lt;/b&gt; `r 1 + 1`", fixed = TRUE)
  expect_no_match(report, "<b>", fixed = TRUE)
})

test_that("bad arguments are named, with a way out", {
  expect_refusal(evaluate_rule(), "`rule` is missing")
  expect_refusal(judge(y ~ age), "no left side")
  expect_refusal(judge(by_age(trial)), "make it a column")
  expect_refusal(judge(~ agee > 50), "The `rule` formula failed")
  expect_refusal(judge(function(data) data$weight > 50), "for each of the 400 rows")
  expect_refusal(judge(~ age + 1), "It must give one of those")
  expect_refusal(judge(function(data) by_age), "evaluate_policy\\(fit, rule = \\)")
  expect_refusal(judge(by_age, policy = "tree"), "leave out `policy`")
  expect_refusal(judge(by_age, hidden = NULL), "`hidden = Inf`")
  expect_refusal(judge(by_age, repeats = 0), "`repeats`")
  expect_refusal(judge(by_age, horizn = 1), "Unknown argument: `horizn`")
})
