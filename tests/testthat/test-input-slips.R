trial <- make_trial()

test_that("a censoring flag used as the event gets a warning, and its reverse none", {
  skip_if_not_installed("survival")
  adam <- transform(make_adam(), censored = CNSR == 1, cens = 1 - CNSR)
  learn <- function(formula, data = adam) fit_trial(data, formula, horizon = 500)
  expect_caution(learn(Surv(AVAL, CNSR) ~ age), "Surv\\(time, CNSR == 0\\)")
  expect_caution(learn(Surv(AVAL, CNSR == 1) ~ age), "flag for censoring")
  expect_caution(learn(Surv(AVAL, censored) ~ age), "flag for censoring")
  ended <- transform(adam, flag = CNSR == 1 | AVAL > 600, AVAL = pmin(AVAL, 600))
  expect_caution(learn(Surv(AVAL, flag) ~ age, ended), "flag for censoring")
  expect_caution(
    learn(Surv(AVAL, censored) ~ age, transform(adam, censored = CNSR + 1)), "censored == 1"
  )
  adam$state <- structure(adam$CNSR, labels = c(Dead = 0, Alive = 1))
  expect_caution(learn(Surv(AVAL, state) ~ age), "state == 0")
  adam$uncensored <- adam$cens
  for (event in c("CNSR == 0", "1 - CNSR", "!censored", "cens", "uncensored")) {
    expect_silent(learn(as.formula(paste0("Surv(AVAL, ", event, ") ~ age"))))
  }
})

test_that("every summary shows patients, events and the crude result by arm", {
  skip_if_not_installed("survival")
  adam <- make_adam()
  fit <- fit_trial(adam, Surv(AVAL, CNSR == 0) ~ age, horizon = 500, baseline = "Placebo")
  curves <- summary(survival::survfit(survival::Surv(AVAL, CNSR == 0) ~ arm, adam), rmean = 500)
  arms <- summary(drop_data(fit))$arms
  expect_equal(arms$crude, unname(curves$table[, grep("^\\*?rmean", colnames(curves$table))]))
  expect_equal(arms$events, as.vector(with(adam, tapply(CNSR == 0 & AVAL <= 500, arm, sum))))
  line <- paste0("\"Drug\": 300 patients, ", arms$events[1], " events, crude mean")
  for (x in list(fit, evaluate_policy(fit), policy_path(fit, 1))) expect_match(printed(x), line)
  gaps <- summary(quiet_fit(transform(trial, y = replace(y, 1:10, NA)), y ~ 1))$arms
  expect_equal(gaps$crude, as.vector(tapply(trial$y[-1:-10], trial$arm[-1:-10], mean)))
  expect_equal(c(sum(gaps$missing), gaps$events), c(10, NA, NA))
})

test_that("a propensity that belongs to the other arm gets a warning", {
  set.seed(1)
  data <- data.frame(x = rnorm(900), p = c(0.3, 0.7), y = rnorm(900))
  data$arm <- c("Placebo", "Drug")[1 + rbinom(900, 1, data$p)]
  expect_caution(fit_trial(data, y ~ x, score = score_dr("p")), "wrong way round.*\"Placebo\"")
  expect_silent(fit_trial(data, y ~ x, score = score_dr(1 - data$p)))
  p <- rbind(c(0.2, 0.3, 0.5), c(0.5, 0.3, 0.2))[rep(1:2, 450), ]
  data$arm <- apply(p, 1, function(p) sample(c("A", "B", "C"), 1, prob = p))
  expect_caution(
    fit_trial(data, y ~ x, score = score_dr(p[, 3:1])), "\"A\" and \"C\" the wrong way"
  )
  expect_silent(fit_trial(data, y ~ x, score = score_dr(p)))
})

test_that("coefficients and the share treated refer to the baseline", {
  renamed <- transform(trial, arm = ifelse(arm == "drug", "Drug", "Placebo"))
  for (policy in c("logistic", "linear")) {
    first <- fit_trial(trial, baseline = "control", policy = policy)
    second <- fit_trial(renamed, baseline = "Placebo", policy = policy)
    expect_equal(coef(second), coef(first), tolerance = 1e-5)
    expect_equal(unique(summary(second)$coefficients$arm), "Drug")
    path <- policy_path(second, 3)
    expect_equal(as.data.frame(path)$treated, path[[1]]$shares[["Drug"]])
  }
  expect_match(plotted_text(second), "favour \"Drug\"")
  capped <- suppressWarnings(fit_trial(renamed, baseline = "Placebo", max_treated = 0.2))
  expect_lte(capped$shares[["Placebo"]], 0.2)
})

test_that("cluster() in a formula is honoured, and its kin are refused", {
  data <- transform(trial, id = rep(1:30, 10))
  right <- fit_trial(data, y ~ age + dose, cluster = "id")
  fits <- list(
    fit_trial(data, y ~ age + cluster(id) + dose),
    fit_trial(data[c("y", "arm", "age", "dose", "id")], y ~ . + survival::cluster(id)),
    fit_trial(data, y ~ age + dose, score = score_dr(covariates = ~ age + dose + cluster(id)))
  )
  for (fit in fits) {
    expect_identical(fit$trial$cluster, right$trial$cluster)
    expect_equal(coef(fit), coef(right))
  }
  for (term in c("(1 | id)", "frailty(id)", "age:cluster(id)")) {
    expect_refusal(fit_trial(data, reformulate(c("age", term), "y")), "`cluster = \"id\"`")
  }
  expect_refusal(fit_trial(data, y ~ age + cluster(id), cluster = "site"), "one grouping")
})

test_that("repeated patients get a warning that points to `cluster`", {
  set.seed(1)
  visits <- transform(trial[rep(1:300, 3), ], y = y + rnorm(900))
  imputed <- transform(trial[rep(1:300, 5), ], dose = rlnorm(1500), age = age + rnorm(1500))
  resampled <- trial[sample(300, replace = TRUE), ]
  for (data in list(visits, imputed, resampled, transform(resampled, y = y > 0.5))) {
    expect_caution(fit_trial(data), "do not seem independent.*`cluster`")
  }
  expect_caution(fit_trial(cbind(visits, randno = 1:300), y > 0.5 ~ sex), "`cluster = \"randno\"`")
  visits$USUBJID <- sprintf("01-%03d", 1:300)
  expect_caution(fit_trial(visits, y > 0.5 ~ sex), "`cluster = \"USUBJID\"`")
  expect_silent(fit_trial(visits, cluster = "USUBJID"))
  expect_caution(fit_trial(visits, cluster = rep(1:9, each = 100)), "do not seem independent")
  crossover <- transform(rbind(trial, trial), id = 1:300, arm = rep(c("A", "B"), each = 300))
  expect_caution(fit_trial(crossover), "`cluster = \"id\"`")
})

test_that("coarse data raise no false alarm", {
  for (seed in 1:20) {
    set.seed(seed)
    n <- c(60, 400, 3000)[1 + seed %% 3]
    data <- data.frame(
      age = round(rnorm(n, 60, 8)), matrix(rbinom(6 * n, 1, 0.3), n), site_id = sample(40, n, TRUE),
      arm = rbinom(n, 1, if (seed %% 2) 0.5 else 0.75), STUDYID = "S1"
    )
    data$y <- list(
      rbinom(n, 1, 0.1 + 0.6 * data$arm), rpois(n, 20 + 5 * data$arm)
    )[[1 + (seed > 10)]]
    data$SUBJID <- ave(seq_len(n), data$site_id, FUN = seq_along)
    data$region <- data$site_id %% 3
    for (formula in list(y ~ X1 + region, y ~ age + X1 + X2 + X3 + X4 + X5 + X6)) {
      expect_silent(
        read_study(fit_trial(formula = y ~ age)$settings |> revise(formula = formula), data)
      )
    }
  }
})

test_that("paired eyes with their cluster raise no alarm", {
  skip_if_not_installed("survival")
  eyes <- transform(survival::retinopathy, arm = trt)
  expect_silent(fit_trial(eyes, Surv(futime, status) ~ age + risk, horizon = 48, cluster = "id"))
})

test_that("a fit with few clusters can be evaluated with the defaults", {
  set.seed(1)
  for (each in c(6, 5, 3, 2)) {
    data <- data.frame(
      id = rep(1:(2 * each), each = 30), x = rnorm(60 * each), y = rnorm(60 * each)
    )
    data$arm <- data$id %% 2
    fit <- fit_trial(
      data, y ~ x, baseline = 0, cluster = "id", score = score_dr(folds = min(each, 5))
    )
    for (hidden in list(NULL, 0.1)) {
      expect_lt(evaluate_policy(fit, rule = "1", hidden = hidden)$conf_bound, 0)
    }
  }
  expect_refusal(evaluate_policy(fit, folds = 5), "Use `folds = 2`")
})

test_that("a horizon near the end of follow-up can be evaluated", {
  skip_if_not_installed("survival")
  data <- transform(survival::gbsg, arm = hormon)
  formula <- survival::Surv(rfstime, status) ~ arm
  for (horizon in c(2500, min(tapply(data$rfstime, data$arm, max)))) {
    table <- summary(survival::survfit(formula, data), rmean = horizon)$table
    suppressWarnings({
      fit <- fit_trial(data, Surv(rfstime, status) ~ age, baseline = 0, horizon = horizon)
      check <- evaluate_policy(fit, rule = "1", repeats = 3)
    })
    right <- diff(table[, grep("^\\*?rmean", colnames(table))])
    expect_lt(abs(check$estimate - right), check$std_error / 2)
  }
})

test_that("the advice in a message works when followed", {
  quoted_code <- function(text, pattern) str2lang(sub(paste0(".*", pattern, ".*"), "\\1", text))
  small <- trial[1:8, ]
  score <- eval(quoted_code(error_of(fit_trial(small, y ~ age)), "`score = ([^`]*)`"))
  expect_equal(nobs(fit_trial(small, y ~ age, score = score)), 8)

  odd <- cbind(
    trial, "patient id" = 1:300, "the site" = c("1", "2", "3"), "vital status" = c("a", "d", "d")
  )
  change <- quoted_code(error_of(fit_trial(odd[1:7], y ~ .)), "Leave it out with '([^']*)'")
  expect_length(coef(fit_trial(odd[1:7], eval(call("~", quote(y), change)))), 7)
  term <- quoted_code(error_of(fit_trial(odd, y ~ `the site`)), "write (factor\\(.*\\)) in")
  expect_length(coef(fit_trial(odd, eval(call("~", quote(y), term)))), 4)
  event <- quoted_code(error_of(fit_trial(odd, `vital status` ~ age)), "Name it: (.*) ~")
  expect_equal(sum(summary(fit_trial(odd, eval(call("~", event, quote(age)))))$arms$events), 200)
  cost <- eval(quoted_code(error_of(fit_trial(cost = 2)), "as in (c\\(.*\\))"))
  expect_equal(fit_trial(cost = cost)$recipe$cost, c(0, 2))

  data <- as.matrix(trial[c("age", "y")])
  expect_s3_class(
    eval(quoted_code(error_of(fit_trial(data)), "with (as.data.frame\\(data\\))")), "data.frame"
  )
  data <- structure(list(variables = trial), class = c("survey.design2", "survey.design"))
  expect_identical(eval(quoted_code(error_of(fit_trial(data)), "Its data are ([^;]*);")), trial)
  imputed <- structure(list(), class = "mids")
  expect_refusal(fit_trial(imputed), "with their gaps, data\\$data.*too narrow")
  expect_refusal(transport_weights(~age, make_trial(), imputed), "complete\\(target, \"long")
  expect_refusal(fit_trial(structure(list(make_trial()), class = "mild")), "with their gaps:")
})

test_that("an outcome whose levels are numbers is asked for `utilities`", {
  trial <- transform(make_trial(), grade = ordered(rep(1:3, 100)))
  expect_refusal(fit_trial(trial, grade ~ age), "3 categories.*`utilities`")
  expect_identical(quiet_fit(trial, grade ~ age, utilities = 1:3)$recipe$outcome$type, "ordered")
  expect_refusal(fit_trial(transform(trial, y = factor(grade, ordered = FALSE))), "`utilities`")
})
