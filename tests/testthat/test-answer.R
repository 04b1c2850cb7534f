answer <- function(formula, data, better, ..., repeats = 1) {
  set.seed(1)
  suppressMessages(recommend_policy(formula, data, "arm", better, "old", repeats = repeats, ...))
}

# Exactly 30% have the event on the old arm, and 20% on the new.
events <- data.frame(arm = c("old", "new"), x = rep(1:50, each = 40))
events$dead <- ave(events$x, events$arm, FUN = seq_along) %% 10 < ifelse(events$arm == "old", 3, 2)
numbers <- transform(events, y = 2 * (arm == "new") + sin(seq_along(x)))

test_that("events are per 1,000, with the number needed to treat", {
  fit <- answer(dead ~ x, events, "lower", unit = "deaths")
  expect_equal(fit$gain$estimate[1], 0.1, tolerance = 1e-3)
  words <- "100 fewer deaths per 1,000 patients than giving everyone \"old\", or one for every "
  expect_match(printed(fit), paste0(words, "10 whose arm changes \\(number needed to treat"))
  expect_match(printed(fit), "\"new\" 200 and \"old\" 300 deaths per 1,000 patients")
  for (format in c("text", "r", "sql")) {
    expect_match(gsub("(\\s|#|--)+", " ", export_rule(drop_data(fit), format)), words)
  }
  expect_match(plotted_text(fit), "\\|100\\|.*\\(fewer deaths per 1,000 patients\\)")
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  expect_equal(plot(fit)$value[1], fit$gain$estimate[1])
  expect_match(printed(answer(!dead ~ x, events, "higher")), "100 more good outcomes per 1,000")
  expect_match(
    printed(answer(dead ~ x, events, "higher")), "everyone \"new\", 100 fewer good .*needed to harm"
  )
})

test_that("where lower is better, no heading or axis lets a gain be read as a rise", {
  fit <- answer(dead ~ x, events, "lower", unit = "deaths")
  fewer <- "Gain over giving everyone \"old\"[ |]\\(fewer[ |]deaths[ |]per 1,000 patients\\)"
  expect_match(printed(summary(fit)), fewer)
  expect_match(plotted_text(fit, "sensitivity"), paste0(fewer, ".*A larger gain is further up"))
  expect_match(plotted_text(fit, "contour"), "above 0 in the shade")
  sites <- suppressMessages(evaluate_sites(fit, factor(events$x %% 5)))
  expect_true(all(sites$sites$gain > 0))
  expect_match(plotted_text(sites), paste0(fewer, ".*Its 95% interval.*gain is further right"))
  falling <- answer(-y ~ x, numbers, "lower", unit = "mmHg")
  expect_match(plotted_text(falling), "\"old\" (fall in the outcome, mmHg)", fixed = TRUE)
  rising <- answer(y ~ x, numbers, "higher", unit = "mmHg")
  expect_match(plotted_text(rising), "\"old\" (mmHg)", fixed = TRUE)
  # With no baseline the axis is the outcome itself.
  alone <- suppressMessages(learn_policy(dead ~ x, events, "arm", "lower", gamma = 2))
  expect_match(
    plotted_text(evaluate_policy(alone)),
    "Mean outcome \\(events per 1,000 patients\\).*; lower is better"
  )
})

test_that("the number needed to treat is among those whose arm changes, before any cost", {
  fit <- harm_fit(harms = c(bleed = 0.5), cost = c(drug = 0.02), repeats = 1)
  rule <- fit$parts[1:3, ]
  expect_lt(rule$changed[1], 0.9)
  expect_match(printed(fit), paste0(
    signif(-1000 * rule$estimate[1], 3) %/% 10, "\\d fewer events .* one for every ",
    ceiling(rule$changed[1] / rule$gain[1]), " whose .* Also ", number(1000 * rule$estimate[2], 2),
    " more with \"bleed\" per 1,000. After harms and cost, a gain of ",
    number(1000 * fit$gain$estimate[1], 2), " per 1,000"
  ))
})

test_that("a unit comes from the argument or the column, and changes no number", {
  plain <- answer(y ~ x, numbers, "higher")
  given <- answer(y ~ x, numbers, "higher", unit = "mmHg")
  expect_match(printed(given), "Gain: 2 mmHg higher on average than .* at least 1.9\\d mmHg")
  expect_identical(given[c("gain", "parts", "chances")], plain[c("gain", "parts", "chances")])
  unit_by <- function(..., formula = y ~ x) {
    numbers$y <- numbers$y0 <- structure(numbers$y, ...)
    numbers$y0[] <- 0
    answer(formula, numbers, "lower", repeats = 0)$about$unit
  }
  expect_identical(unit_by(label = "CD4 count (cells/mm3)"), "cells/mm3")
  expect_identical(unit_by(label = "Stay in days", formula = y - y0 ~ x), "days")
  expect_identical(unit_by(label = "Anything", units = "furlongs"), "furlongs")
  expect_null(unit_by(label = "Change (week 20)"))
  expect_null(unit_by(label = "Stay (days)", formula = y / 7 ~ x))
  expect_refusal(answer(y ~ x, numbers, "higher", unit = 3), "`unit` must be a word or two")
})

test_that("times and rates have their units", {
  skip_if_not_installed("survival")
  trial <- transform(make_adam(), arm = ifelse(arm == "Drug", "new", "old"))
  attr(trial$AVAL, "label") <- "Time to death (days)"
  fit <- answer(survival::Surv(AVAL, 1 - CNSR) ~ age, trial, "higher", horizon = 600)
  expect_match(printed(fit), paste(number(fit$gain$estimate[1]), "days more time before the event"))
  alive <- suppressMessages(update(fit, estimand = "survival"))
  expect_match(printed(alive), "Gain: \\d+ more event-free per 1,000 patients")
  named <- function(...) printed(suppressMessages(update(fit, ...)))
  expect_match(named(estimand = "survival", unit = "deaths"), "Gain: \\d+ more free of deaths per")
  expect_match(
    named(estimand = "risk", better = "lower", unit = "days"),
    "by 600 days .*Gain: \\d+ fewer events"
  )
  expect_refusal(named(unit = "deaths"), "mean time, so `unit` must be one such as")
  expect_refusal(named(estimand = "survival", unit = "%"), "shown per 1,000")
  ill <- transform(trial, rash = seq_along(age) %% 7 == 0)
  expect_match(
    named(data = ill, estimand = "survival", unit = "deaths", harms = c(rash = 0.5), repeats = 0),
    "each \"rash\" counts as 0.5 deaths What"
  )
  rate <- answer(dead ~ x + offset(log(t)), transform(events, t = 2), "lower", unit = "years")
  expect_match(printed(rate), "Gain: 50 fewer events per 1,000 patient-years than")
})

test_that("GUSTO-I fits on one screen, which answers in order and leaves the method to summary()", {
  skip_if(!nzchar(system.file(package = "predtools")))
  trial <- get(utils::data("gusto", package = "predtools", envir = environment()))
  set.seed(1)
  fit <- recommend_policy(
    day30 ~ age + sex + Killip + sysbp + pulse + miloc + pmi + dia + weight + smk,
    trial[trial$tx != "SK+tPA", ], "tx", "lower", "SK", cost = c(tPA = 0.01), repeats = 1
  )
  lines <- capture.output(print(fit))
  expect_lte(length(lines), 30)
  labels <- c("^What to do", "(The|unconfirmed) rule[:,]", "^Gain", "^How sure", "^How far")
  expect_false(is.unsorted(vapply(labels, grep, 0L, lines)))
  expect_length(grep("The trial", lines), 1)
  expect_no_match(printed(fit), "p_select|odds|0\\.00")
  expect_match(printed(summary(fit)), "p_select")
})

test_that("an arm is said to help before its cost only if the trial shows that", {
  dear <- function(data) printed(answer(dead ~ x, data, "lower", cost = c(new = 0.2)))
  expect_match(dear(events), "shows that \"new\" prevents events. It does not prove that a")
  expect_match(dear(events[1:200, ]), "The trial does not prove that a change gains")
})

test_that("exported code carries the verdict, and no label can leave the comment", {
  odd <- transform(events, arm = ifelse(arm == "new", "new\nstop('out') */ --", arm))
  fit <- silently(answer(dead ~ x, odd[1:200, ], "lower", gamma = 1))
  code <- export_rule(fit, "r")
  expect_match(code, "# Verdict: Keep to giving everyone \"old\".*unconfirmed")
  expect_identical(eval(str2lang(code))(odd), silently(predict(fit, odd)))
  sql <- strsplit(export_rule(fit, "sql"), "\n")[[1]]
  expect_true(all(startsWith(sql[seq_len(match("CASE", sql) - 1)], "--")))
  unjudged <- answer(dead ~ x, events, "lower", repeats = 0)
  expect_match(export_rule(unjudged, "sql"), "not been evaluated")
})
