trial <- make_trial(400)
recommend <- function(data = trial, formula = y ~ age + sex, baseline = "control", ...) {
  force(data)
  set.seed(7)
  suppressMessages(recommend_policy(formula, data, "arm", "higher", baseline, repeats = 2, ...))
}
fit <- recommend()

test_that("the tables are the means of the held-out scores", {
  set.seed(1)
  data <- data.frame(x = rnorm(4000), g = sample(c("p", "q", NA), 4000, TRUE))
  scores <- cbind(a = rnorm(4000, 5), b = rnorm(4000, 5 + data$x))
  own <- suppressMessages(learn_policy(
    ~ x + g, data,
    better = "lower", gamma = 1, baseline = "a", score = scores, cost = c(b = 0.3)
  ))
  given <- data$x < 0
  check <- suppressMessages(evaluate_policy(
    own, data, c(1, 2),
    rule = function(data) ifelse(data$x < 0, "b", "a"), score = scores
  ))
  tables <- summary(check)
  ruled <- ifelse(given, scores[, 2], scores[, 1])
  expect_row <- function(row, values) {
    test <- t.test(values)
    expect_equal(row$estimate, mean(values))
    expect_equal(
      c(row$conf_low, row$conf_high) - row$estimate, as.vector(test$conf.int) - mean(values),
      tolerance = 0.02
    )
  }
  expect_row(tables$means[1, ], ruled)
  expect_row(tables$means[3, ], scores[, 2])
  expect_row(tables$differences[2, ], ruled - scores[, 2])
  expect_row(tables$differences[3, ], scores[, 2] - scores[, 1])
  expect_row(tables$effects[1, ], (scores[, 2] - scores[, 1])[!given])
  expect_equal(tables$groups$patients, c(sum(!given), sum(given)))
  second <- tables$characteristics[tables$characteristics$recommended == "b", ]
  expect_equal(
    second$mean[c(1, 2, 4)],
    with(data[given, ], c(mean(x), mean(g == "p", na.rm = TRUE), mean(is.na(g))))
  )
  expect_equal(second$sd[1], sd(data$x[given]), tolerance = 1e-3)
  gain <- given * (scores[, 1] - scores[, 2] - 0.3)
  limits <- confint(check)
  expect_equal(unname(limits[1, ]), as.vector(t.test(gain)$conf.int), tolerance = 0.005)
  expect_true(limits[2, 1] < check$conf_bound[2] && limits[2, 2] > check$best[2])
  expect_refusal(confint(check, level = 0.9), "level = 0.9")
  expect_refusal(confint(own), "not been evaluated")
})

test_that("confint() at twice the error has the one-sided bound as its limit", {
  expect_equal(unname(confint(fit, level = 0.9)[, 1]), fit$evaluation$conf_bound)
  expect_identical(confint(drop_data(fit), 2), confint(fit)[2, , drop = FALSE])
})

test_that("stability counts the folds' rules", {
  folds <- 0
  wavering <- function(train) {
    folds <<- folds + 1
    cut <- if (folds == 1) 60 else 50
    function(data) ifelse(data$age > cut, "drug", "control")
  }
  tables <- summary(evaluate_policy(fit, rule = wavering, hidden = NULL))
  between <- trial$age > 50 & trial$age <= 60
  expect_equal(tables$patients$agreement, ifelse(between, 0.8, 1))
  expect_equal(tables$stability$unanimous[1], mean(!between))
  expect_equal(summary(fit)$covariates[1, ], data.frame(covariate = "age", used = 1))
  expect_null(summary(drop_data(fit))$patients)
  skip_if_not_installed("generics")
  expect_equal(generics::tidy(fit, what = "means")$conf.low, summary(fit)$means$conf_low)
})

test_that("a tiny group is not described", {
  tables <- summary(
    evaluate_policy(
      fit, rule = function(data) ifelse(data$dose == max(trial$dose), "drug", "control")
    )
  )
  expect_true(all(is.na(tables$characteristics$mean[tables$characteristics$recommended == "drug"])))
  expect_true(is.na(tables$effects$estimate[2]))
})

test_that("plots take titles, use labels and return their data", {
  labelled <- trial
  attr(labelled$age, "label") <- "Age at entry"
  attr(labelled$y, "label") <- "Change in score"
  tree <- recommend(labelled)
  index <- fit_trial(labelled, baseline = "control")
  calibration <- calibrate_gamma(~age, labelled, list(age = 51))
  cases <- list(
    list(tree), list(tree, "sensitivity"), list(tree, "contour"), list(index),
    list(index, "population"),
    list(policy_path(index, 1:2), "coefficients"), list(calibration)
  )
  for (case in cases) {
    text <- do.call(plotted_text, c(case, main = "Mine", xlab = "Across", ylab = "Up"))
    for (part in c("Mine", "Across", "Up", "Age at entry|Change in score")) expect_match(text, part)
  }
  expect_no_match(plotted_text(tree), "Mine")
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  expect_equal(plot(index)$value[1], summary(index)$coefficients$standardised[2])
  expect_equal(
    plot(policy_path(index, 1), "share")$value, 100 * unname(policy_path(index, 1)[[1]]$shares),
    tolerance = 0.05
  )
  expect_named(plot(tree, "contour"), c("gamma", "hidden", "conf_bound"))
})

test_that("the sensitivity plot and the words follow a small or a large tipping point", {
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  for (mean in c(0.02, 1.6)) {
    gain <- qnorm(ppoints(9000), mean)
    data <- data.frame(x = 1:9000)
    own <- learn_policy(
      ~1, data, better = "higher", gamma = 2, baseline = "a", score = cbind(a = 0, b = gain)
    )
    check <- evaluate_policy(own, data, rule = "b", score = own$scores)
    reach <- (max(plot(check)$gamma) - 1) / (tipping_point(check)[[1]] - 1)
    expect_true(reach > 1 && reach < 5)
    expect_no_match(printed(check), "Gamma = 1,|count 1 times")
  }
})

test_that("`digits` works", {
  figure <- function(x, digits) paste(capture.output(print(x, digits = digits)), collapse = " ")
  expect_match(figure(fit, 6), format(fit$evaluation$estimate[1], digits = 6), fixed = TRUE)
  index <- fit_trial()
  others <- list(
    fit$evaluation, index, summary(index), summary(fit$evaluation), policy_path(index, 1),
    calibrate_gamma(~age, trial, list(age = 51)), transport_weights(~age, trial, list(age = 51))
  )
  for (x in others) expect_gt(nchar(figure(x, 7)), nchar(figure(x, NULL)))
  expect_refusal(print(fit, digits = 0), "`digits`")
})

test_that("the seed is recovered only straight after set.seed()", {
  for (seed in c(0, 1, -5, 20261220, .Machine$integer.max)) {
    set.seed(seed)
    expect_equal(seed_of(.Random.seed), seed)
  }
  runif(624)
  expect_null(seed_of(.Random.seed))
})

skip_if_not_installed("rmarkdown")
skip_if_not(rmarkdown::pandoc_available())

report_of <- function(fit, ...) {
  file <- tempfile(fileext = ".html")
  write_report(fit, file, ...)
  text <- paste(readLines(file, encoding = "UTF-8"), collapse = " ")
  gsub("\\s+", " ", gsub("base64,[^\"]*", "", text))
}

test_that("a report has its parts in order, and stands alone", {
  page <- report_of(recommend(target = list(age = 52)))
  parts <- c(
    "The answer", "What to do:", "give &quot;drug", "Gain:", "How sure:", "How far:", "<img",
    "weighted to", "Intercurrent events", "<details>",
    "Mean outcome", "Means in the trial and in the target", "Who benefits", "quarter of predicted",
    "Sensitivity", "Assumptions",
    "Methods", "Scarf", "recommend_policy\\(",
    "set.seed\\(7\\)"
  )
  expect_match(page, paste(parts, collapse = ".*"), perl = TRUE)
  expect_length(gregexpr("src=\"data:image/png", page)[[1]], 5)
  expect_no_match(page, "(src|href)=\"(http|[a-z]+\\.png)")
  expect_match(report_of(drop_data(fit)), "removed by drop_data")
  expect_message(page <- report_of(fit_trial(make_trial(100))), "cross-validated now")
  expect_match(page, "mean outcome under the procedure")
  file <- tempfile(fileext = ".docx")
  write_report(fit, file)
  expect_length(grep("media/.*png", utils::unzip(file, list = TRUE)$Name), 5)
})

test_that("a report holds no patient, and users' text stays text", {
  data <- transform(trial, name = paste0("patient-", 1:400))
  marker <- tempfile()
  nasty <- c(
    "<script>alert(1)</script>", paste0("`r file.create('", marker, "')`"),
    "**b** | [x](y) $z$ \\(a\\)"
  )
  data$arm <- nasty[1 + (data$arm == "drug")]
  data$sex <- c(F = nasty[3], M = "\n\n# title\n```{r}\nstop()\n```")[data$sex]
  attr(data$age, "label") <- "<img src=x onerror=alert(1)>"
  attr(data$y, "label") <- nasty[3]
  set.seed(1)
  page <- report_of(suppressMessages(do.call(recommend_policy, list(
    y ~ age + sex, data, "arm", "higher", nasty[1],
    repeats = 1, weights = data$dose
  ))))
  expect_false(file.exists(marker))
  for (text in c(
    "<script>alert", "<img src=x", "<strong>b</strong>", "href=\"y", "patient-", ">title<"
  )) {
    expect_no_match(page, text, fixed = TRUE)
  }
  for (text in c("&lt;script&gt;alert(1)", nasty[3], "`r file.create(")) {
    expect_match(page, text, fixed = TRUE)
  }
  expect_no_match(page, substr(format(data$dose[1], digits = 15), 1, 8), fixed = TRUE)
})

test_that("a report needs no display", {
  skip_if_not(capabilities("cairo"))
  old <- options(bitmapType = "Xlib")
  on.exit(options(old))
  expect_match(report_of(fit), "data:image/png")
  expect_identical(getOption("bitmapType"), "Xlib")
})

test_that("a report that cannot be written says why", {
  expect_refusal(write_report(fit, "report.pdf"), ".html or .docx")
  expect_refusal(write_report(fit, file.path(tempfile(), "a.html")), "folder that exists")
  other <- evaluate_policy(fit, rule = "drug")
  expect_refusal(write_report(fit, tempfile(fileext = ".html"), evaluation = other), "own rule")
  other <- recommend(formula = y ~ sex)$evaluation
  expect_refusal(write_report(fit, tempfile(fileext = ".html"), evaluation = other), "own rule")
  skip_on_os("windows")
  output <- run_script(stdout = TRUE, c(
    "path <- Sys.getenv('PATH')", "Sys.setenv(PATH = '', RSTUDIO_PANDOC = '', HOME = tempdir())",
    "cat(tryCatch(genpolicy:::report_format('a.html'), error = conditionMessage))",
    "Sys.setenv(PATH = path)"
  ))
  expect_match(output, "needs pandoc")
})
