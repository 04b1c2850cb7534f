# Over random trials, no statement contradicts the rule or another statement. The text is read
# as a user would read it, and held against predict() and the evaluation's public tables.

random_recommendation <- function(seed) {
  set.seed(seed)
  one_of <- function(...) list(...)[[sample.int(...length(), 1)]]
  n <- one_of(80, 150, 400)
  arms <- c("A", "B", "C")[seq_len(one_of(2, 2, 3))]
  data <- data.frame(x = rnorm(n), z = rnorm(n), arm = sample(rep_len(arms, n)), w = runif(n, 1, 3))
  data$id <- rep_len(1:40, n)
  at <- match(data$arm, arms)
  effect <- c(0, rnorm(2, 0.2, 0.5))[at] + c(0, rnorm(2, 0, one_of(0, 0.4, 1)))[at] * data$x
  data$y <- effect + rnorm(n) + 0.5 * data$z
  if (one_of(TRUE, FALSE, FALSE)) data$y <- as.numeric(data$y > 0)
  guideline <- function(data) ifelse(data$z > 0.5, "B", "A")
  suppressWarnings(suppressMessages(recommend_policy(
    y ~ x + z, data, "arm", one_of("higher", "higher", "lower"), one_of("A", "A", guideline),
    gamma = one_of(1, 1.3, 2, 5), repeats = 1, cost = one_of(NULL, NULL, c(B = 0.1)),
    max_treated = one_of(NULL, NULL, NULL, 0.5), cluster = one_of(NULL, NULL, "id"),
    weights = one_of(NULL, NULL, "w"), effect_model = one_of("average", "average", "lasso")
  )))
}

report_text <- function(fit) {
  text <- paste(report_markdown(fit, c(rule = NA_character_)), collapse = " ")
  marks <- gregexpr("&#[0-9]+;", text)
  codes <- as.integer(gsub("\\D", "", regmatches(text, marks)[[1]]))
  regmatches(text, marks) <- list(intToUtf8(codes, TRUE))
  sub("Call: .*", "", gsub("**", "", text, fixed = TRUE))
}

#' @param has_method Flag: should the text have the definitions and method too?
#' @return The names of the statements in `text` that are false.
false_statements <- function(text, fit, has_method) {
  says <- function(pattern) grepl(pattern, text)
  figure <- "([0-9.]*[0-9](?:e-?\\d+)?)"
  after <- function(pattern) as.numeric(parts_of(text, paste0(pattern, figure)))[1]
  is_event <- all(fit$data$y %in% 0:1)
  # `words` come before the amount, and `lost` is in them or after it if it is a loss.
  states <- function(value, pattern, lost) {
    shown <- after(pattern) * (1 - 2 * says(lost)) / if (is_event) 1000 else 1
    isTRUE(abs(shown - value) <= (if (is_event) 0.05 else 0.006) * abs(value))
  }
  given <- as.character(predict(fit))
  baseline <- fit$settings$baseline
  is_baseline <- all(given == if (is.function(baseline)) baseline(fit$data) else baseline)
  is_one_arm <- length(unique(given)) == 1
  gain <- fit$gain
  bound <- gain$conf_bound
  holds <- bound[length(bound)] > 0
  doubted <- says("unconfirmed")
  praised <- says("supports this rule")
  advised <- parts_of(text, "What to do: Give everyone .(.)")
  of_rule <- !is_baseline & (length(advised) == 0 | !doubted)
  worse <- if (fit$better == "higher") "(lower|fewer)" else "(higher|more)"
  opening <- "Gain: (?:By the rule, )?"
  reach <- after("The gain withstands Gamma up to ")
  own_reach <- !is.na(reach) & of_rule
  basis <- if (is_baseline) "baseline" else if (is_one_arm) "one arm" else "procedure"
  beaten <- !is_one_arm & !is_baseline & attr(fit$evaluation, "findings")$rival$advantage < 0
  has_cost <- any(fit$parts$kind == "cost")
  truths <- c(
    basis = all(gain$basis == basis),
    order = all(bound <= gain$estimate) & !is.unsorted(rev(gain$estimate)),
    gain = is_baseline || if (!of_rule) {
      states(gain$estimate[1], "By the rule, a \\w+ of ", "By the rule, a loss")
    } else if (has_cost) {
      states(gain$estimate[1], "After cost, a \\w+ of ", "After cost, a loss")
    } else {
      states(gain$estimate[1], opening, paste0(opening, "[0-9.e-]+ ", worse))
    },
    bound = !of_rule || states(bound[1], "How sure: It \\D+", "How sure: It could lose"),
    worst = !of_rule || fit$gamma == 1 || states(gain$estimate[2], "as low as -?", "as low as -"),
    zero = says("Gain: 0, ") == is_baseline & all(bound == 0) >= is_baseline,
    everyone = !praised | identical(advised, if (is_one_arm) given[1] else character()),
    procedure = says("agree with this one") == (basis == "procedure" & has_method),
    one_verdict = praised + doubted + says("changes nothing") == 1,
    praise = !praised | bound[1] > 0,
    robust = !praised | says("this rule over [^.]*, but only for") == (!holds | fit$gamma == 1),
    unproven = is_baseline | bound[1] > 0 | doubted & !says("Follow the rule|supports some"),
    no_change = !says("does not prove that a ch") | !says("supports|is evid|withstands"),
    beaten = !beaten | doubted | says("the safer"),
    paid = !says("did not beat") | doubted & !says("is evidence for"),
    lead = !doubted | regexpr("What to do", text) < regexpr("unconfirmed rule[:,]", text),
    box = !doubted | !says("> (Give|1\\. If|Score|Add up|Points|Keep|The|A prom|Do not use)"),
    reach = !own_reach | fit$gamma == 1 | (reach >= fit$gamma) == holds,
    survives = !own_reach | !says("not shown, even with no hidden") | !holds,
    groups = !says("effect among them") | basis == "procedure" & !doubted,
    cost = !has_cost | says("After cost"),
    cap = says("Cap: at most 50%") == !is.null(fit$settings$max_treated),
    odds = sum(gregexpr("times as much as another", text)[[1]] > 0) == has_method * (fit$gamma > 1),
    blanks = !says("\\b(NA|NaN|NULL|Inf)\\b|\\(0\\)")
  )
  names(which(!truths))
}

test_that("no statement contradicts the rule, or another statement", {
  runs <- max(40, as.integer(Sys.getenv("GENPOLICY_PROPERTY_RUNS", "0")) %/% 10)
  seen <- character()
  for (seed in seq_len(runs)) {
    fit <- random_recommendation(seed)
    texts <- gsub("\\s+", " ", c(
      printout = printed(fit), summary = printed(summary(fit)), card = export_rule(fit),
      report = report_text(fit), dropped = printed(drop_data(fit))
    ))
    verdict <- parts_of(printed(fit$evaluation), "What to do: (.*?) Gain: ")
    advice <- sub(" The fitted rule is unconfirmed.", "", verdict, fixed = TRUE)
    expect_match(texts[["printout"]], advice, fixed = TRUE)
    expect_identical(
      grepl("unconfirmed", plotted_text(fit$evaluation)),
      grepl("unconfirmed", verdict) && fit$gain$basis[1] != "baseline"
    )
    share <- parts_of(texts[["report"]], "Shares: The rule gives .A. to ([0-9.]+)%")
    on_a <- stats::weighted.mean(predict(fit) == "A", fit$trial$weights)
    expect_length(share, as.integer(length(unique(predict(fit))) > 1))
    expect_true(all(abs(as.numeric(share) - 100 * on_a) < 0.06))
    for (name in names(texts)) {
      expect_identical(
        false_statements(texts[[name]], fit, name %in% c("summary", "report")), character(),
        label = paste("The", name, "of seed", seed)
      )
    }
    seen <- c(seen, fit$gain$basis[1], verdict_of(fit)$status)
  }
  expect_true(all(c("baseline", "one arm", "procedure", "supported", "unconfirmed") %in% seen))
})

test_that("a modifier that also drives the prognosis is named, on the scale that is stated", {
  set.seed(1)
  trial <- transform(null_trial(2000), y = (arm == "new") * x1 + rnorm(2000))
  fit <- analyse_design(trial, repeats = 0)
  expect_identical(fit$effects$kept, "x1")
  expect_match(printed(summary(fit)), "the benchmark, from x1")
  expect_match(describe_effects(fit$effects), "own scale. On that scale .* varies with x1$")
  # One odds ratio for all moves the difference in risk, but not the effect on the link.
  trial$y <- rbinom(2000, 1, plogis(-1 + 1.5 * trial$x2 + (trial$arm == "new")))
  fit <- analyse_design(trial)
  expect_match(describe_effects(fit$effects), "log odds scale. No single covariate stands out")
  expect_no_match(report_text(fit), "clearly (moves?|varies)")
})

test_that("a difference within its error is not called better", {
  set.seed(1)
  trial <- transform(null_trial(600), y = (arm == "new") + rnorm(600))
  fit <- analyse_design(trial, repeats = 0)
  # The rule leaves out one patient, whose outcome is as expected.
  trial$y[trial$x1 > 2.3] <- trial$arm[trial$x1 > 2.3] == "new"
  fit <- update(fit, data = trial)
  nearly_all <- function(data) ifelse(data$x1 == max(trial$x1), "old", "new")
  close <- evaluate_policy(fit, rule = nearly_all)
  rival <- attr(close, "findings")$rival
  expect_true(rival$advantage < 0 && rival$advantage > -1.6 * rival$std_error)
  expect_match(printed(close), "By the rule, a gain of .*The rule did not beat treating everyone")
  expect_no_match(printed(close), "better than|worse than|clearly less")
  half <- evaluate_policy(fit, rule = function(data) ifelse(data$x1 > 0, "old", "new"))
  expect_match(printed(half), "clearly less.*did not beat")
})

test_that("the folds' notes on covariates whose names differ by a digit are all kept", {
  trial <- transform(make_trial(), drug1 = c("yes", "no", "no", "yes"), drug2 = sex)
  trial$drug1[1] <- trial$drug2[2] <- "unknown"
  check <- suppressMessages(evaluate_policy(quiet_fit(trial, y ~ drug1 + drug2), repeats = 3))
  expect_length(grep("one fold only", attr(check, "findings")$notes), 2)
})
