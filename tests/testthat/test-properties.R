one_of <- function(...) list(...)[[sample(...length(), 1)]]

sometimes <- function(x, chance = 0.25) if (runif(1) < chance) x

has <- function(package) requireNamespace(package, quietly = TRUE)

# A trial in the plainest types, and the arguments of an ordinary analysis.
clean_analysis <- function() {
  n <- one_of(120, 200, 300)
  arms <- one_of(c("control", "drug"), c("control", "drug"), c("control", "high", "low"))
  data <- data.frame(
    age = as.double(sample(30:85, n, TRUE)), lab = rlnorm(n), smoker = runif(n) < 0.4,
    site = sample(c("east", "north", "west"), n, TRUE), arm = sample(rep_len(arms, n)),
    w = runif(n, 0.5, 2), family = sample(n / 2, n, TRUE), span = runif(n, 0.5, 2)
  )
  signal <- data$smoker + (data$arm == arms[2]) * (data$age - 55) / 10 + rnorm(n)
  types <- c("number", "event", "count", "grade", if (has("survival")) "time")
  type <- sample(types, 1)
  data$y <- switch(type,
    number = signal, event = signal > 0.5, count = rpois(n, data$span * exp(signal / 2)),
    grade = findInterval(signal, 0:1), time = pmin(ceiling(rexp(n, exp(-signal / 2) / 9)), 20)
  )
  data$status <- data$y < 20 & runif(n) < 0.85
  for (name in c("age", "site", "y")) data[[name]][runif(n) < one_of(0, 0, 0.08)] <- NA
  hidden <- one_of(NULL, "benchmark", "benchmark", 0, Inf)
  policies <- c("logistic", "tree", if (length(arms) == 2) "linear", if (length(hidden)) "auto")
  list(type = type, arms = arms, data = data, arguments = list(
    treatment = "arm", better = one_of("higher", "lower"), gamma = one_of(1, 1.3, 4),
    baseline = arms[1], hidden = hidden,
    policy = sample(policies, 1),
    score = one_of("dr", "ipw", score_dr("auto"), score_dr(rep(1 / length(arms), length(arms)))),
    weights = sometimes("w"), cluster = sometimes("family"), max_treated = sometimes(0.4, 0.15),
    cost = sometimes(setNames(runif(length(arms)) / 10, arms)),
    horizon = if (type == "time") 10, estimand = if (type == "time") one_of("rmst", "risk"),
    utilities = if (type == "grade") c("0" = 0, "1" = 0.7, "2" = 1),
    na_action = one_of("impute", "impute", "omit")
  ))
}

# The forms in which files and packages hand over the same column.

labelled <- function(x, labels, ...) {
  structure(x, labels = labels, ..., class = c("haven_labelled", "vctrs_vctr", typeof(x)))
}

as_number <- function(x) {
  one_of(
    x, if (all(x == round(x), na.rm = TRUE)) as.integer(x) else x, I(x), cbind(x), array(x),
    structure(x, label = "As measured", format.stata = "%9.0g"), replace(x, is.na(x), NaN),
    labelled(replace(x, is.na(x), -99), c(unknown = -99), na_values = -99)
  )
}

as_category <- function(x) {
  values <- sort(unique(x))
  # The first of each value keeps its spelling, and so do most.
  slips <- which(duplicated(x, incomparables = NA) & runif(length(x)) < 0.1)
  one_of(
    x, factor(x), factor(x, c(values, "unused")), addNA(x), replace(x, is.na(x), ""), I(x),
    factor(replace(x, is.na(x), " ")), replace(x, slips, toupper(x[slips])),
    replace(x, slips, paste0(x[slips], one_of(" ", "\u00a0"))),
    labelled(as.double(match(x, values)), setNames(seq_along(values), values))
  )
}

as_flag <- function(x) {
  words <- function(no, yes) c(no, yes)[x + 1]
  one_of(
    x, as.integer(x), as.double(x), words("No", "Yes"), factor(words("N", "Y")),
    words("FALSE", "TRUE"), if (anyNA(x)) x else words("", "Y"),
    labelled(as.double(x), c(no = 0, yes = 1))
  )
}

as_frame <- function(data) {
  n <- nrow(data)
  data <- data[sample(ncol(data))]
  if (runif(1) < 0.5) data$USUBJID <- sprintf("S-%04d", sample(n))
  if (runif(1) < 0.5) data$visit <- as.Date("2020-01-01") + sample(900, n, TRUE)
  if (runif(1) < 0.2) data$notes <- as.list(seq_len(n))
  if (runif(1) < 0.3) rownames(data) <- sample(1e4, n)
  flavour <- one_of(NULL, c("tbl_df", "tbl"), c("spec_tbl_df", "tbl_df", "tbl"), "data.table")
  structure(data, class = c(flavour, "data.frame"))
}

analysis_formula <- function(type, covariates) {
  reformulate(
    c(covariates, if (type == "count") "offset(log(span))"),
    if (type == "time") quote(Surv(y, status)) else "y"
  )
}

# The same analysis as someone else would have it.
redressed <- function(clean) {
  data <- clean$data
  arguments <- clean$arguments
  data$age <- as_number(data$age)
  data$lab <- as_number(data$lab * one_of(1, 1 / 1024, 2^20))
  data$site <- as_category(data$site)
  data$arm <- as_category(data$arm)
  data$smoker <- as_flag(data$smoker)
  data$y <- switch(clean$type,
    event = as_flag(data$y), grade = one_of(data$y, ordered(data$y), as.double(data$y)),
    time = one_of(as_number(data$y), (data$y + data$span) - data$span), as_number(data$y)
  )
  status <- data$status
  words <- factor(status, c(FALSE, TRUE), c("alive", "dead"))
  data$status <- one_of(status, status + 0L, status + 1, words)
  data$family <- one_of(data$family, paste0("F", data$family), factor(data$family))
  lab <- one_of("lab", "CRP (mg/L)", "2nd.value")
  names(data)[names(data) == "lab"] <- lab
  terms <- c("age", as_code(lab), "smoker", "site")
  if (!is.null(arguments$weights)) arguments$weights <- one_of("w", data$w, 64 * data$w)
  if (!is.null(arguments$cluster)) {
    arguments["cluster"] <- list(one_of("family", data$family, NULL))
    if (is.null(arguments$cluster)) terms <- c(terms, "cluster(family)")
  }
  for (name in names(Filter(length, arguments[c("cost", "utilities")]))) {
    x <- arguments[[name]]
    arguments[[name]] <- one_of(rev(x), cbind(rev(x)), rbind(rev(x)), as.list(x), as.table(x))
  }
  c(list(formula = analysis_formula(clean$type, terms), data = as_frame(data)), arguments)
}

# NULL after a genpolicy_error. Any other error or warning fails the test.
attempt <- function(code) {
  tryCatch(with_notes(code, quiet = TRUE)$value, genpolicy_error = function(e) {
    testthat::expect_false(grepl(" failed: ", conditionMessage(e)), label = conditionMessage(e))
    NULL
  })
}

expect_valid_fit <- function(fit) {
  testthat::expect_true(all(is.finite(c(fit$scores, fit$worst, fit$objective, weights(fit)))))
  testthat::expect_equal(rowSums(predict(fit, type = "prob")), rep(1, fit$n))
  testthat::expect_identical(attempt(predict(fit, fit$trial$data)), predict(fit))
  testthat::expect_lte(sum(fit$shares[-1]), (fit$settings$max_treated %||% 1) + 1e-12)
  losses <- report_sign(fit$settings) * fit$comparison$worst[fit$comparison$allowed]
  testthat::expect_lte(losses[1], min(losses) + 1e-9 * max(abs(fit$scores), 1))
  testthat::expect_match(printed(summary(fit)), "Worst case")
  plot(fit)
  if (!needs_baseline(fit$rule)) {
    testthat::expect_identical(
      eval(str2lang(export_rule(fit, "r")), baseenv())(fit$trial$data), predict(fit)
    )
  }
  testthat::expect_match(export_rule(fit), "Learned from")
}

expect_valid_evaluation <- function(fit) {
  check <- with_notes(evaluate_policy(fit, gamma = c(1, 2)), quiet = TRUE)$value
  testthat::expect_true(all(is.finite(as.matrix(check))))
  testthat::expect_match(printed(summary(check)), "Mean outcome")
  plot(check)
}

test_that("ordinary data give the clean result, in any of their ordinary forms", {
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  seeds <- seq_len(as.integer(Sys.getenv("GENPOLICY_PROPERTY_RUNS", 80)))
  refusals <- character()
  for (seed in seeds) {
    set.seed(seed)
    clean <- clean_analysis()
    formula <- analysis_formula(clean$type, c("age", "lab", "smoker", "site"))
    plain <- c(list(formula = formula, data = clean$data), clean$arguments)
    dressed <- redressed(clean)
    analyse <- function(arguments) {
      set.seed(seed)
      with_notes(quiet = TRUE, {
        fit <- do.call(learn_policy, arguments)
        list(fit = fit, arms = predict(fit, arguments$data), gain = if (seed %% 4 == 0) {
          evaluate_policy(fit, gamma = c(1, 2), rule = clean$arms[2])
        })
      })
    }
    runs <- tryCatch(lapply(list(plain, dressed), analyse), genpolicy_error = function(e) {
      refusals[[paste("seed", seed)]] <<- conditionMessage(e)
      NULL
    })
    if (is.null(runs)) next
    right <- runs[[1]]$value
    got <- runs[[2]]$value
    label <- paste("seed", seed)
    expect_equal(got$fit$scores, right$fit$scores, tolerance = 1e-6, label = label)
    expect_identical(got$arms, right$arms, label = label)
    expect_equal(got$gain$conf_bound, right$gain$conf_bound, tolerance = 1e-6, label = label)
    expect_length(runs[[2]]$warnings, length(runs[[1]]$warnings))
    withCallingHandlers(error = function(e) message(label), {
      expect_valid_fit(right$fit)
      if (seed %% 4 == 1) expect_valid_evaluation(got$fit)
    })
  }
  message(length(refusals), " of ", length(seeds), " ordinary analyses were refused.")
  expect_identical(refusals, character())
})

test_that("spoilt data give a valid fit, or an error of the package's own", {
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  fitted <- vapply(1:40, function(seed) {
    set.seed(seed)
    clean <- clean_analysis()
    data <- clean$data[seq_len(one_of(3, 14, 40, 120, 120)), ]
    name <- one_of("age", "lab", "site", "y", "w", "arm")
    rows <- one_of(1, TRUE, runif(nrow(data)) < 0.6)
    data[[name]][rows] <- one_of(NA, NA, 0, 1e9, 1e-9, -1, Inf, "?")
    formula <- analysis_formula(clean$type, one_of("1", "age + lab + site", "lab * site"))
    fit <- attempt(do.call(learn_policy, c(list(formula, data), clean$arguments)))
    if (!is.null(fit)) expect_valid_fit(fit)
    !is.null(fit)
  }, NA)
  expect_setequal(fitted, c(TRUE, FALSE))
})

test_that("a population gives the same weights in any of its forms", {
  for (seed in 1:30) {
    set.seed(seed)
    trial <- na.omit(clean_analysis()$data[c("age", "site", "smoker")])
    people <- trial[sample(nrow(trial), 500, TRUE, 1 + trial$smoker), ]
    cells <- aggregate(list(n = rep(1, 500)), people, sum)
    groups <- aggregate(people["age"], people[c("site", "smoker")], mean)
    groups$n <- aggregate(list(n = rep(1, 500)), people[c("site", "smoker")], sum)$n
    dressed <- people
    dressed[c("age", "site")] <- list(I(people$age), factor(toupper(people$site)))
    figures <- list(age = mean(people$age), site = table(people$site), smoker = mean(people$smoker))
    weigh <- function(target) {
      as.vector(suppressMessages(transport_weights(~ age + site + smoker, trial, target)))
    }
    for (target in list(as_frame(dressed), table(people), groups, figures)) {
      expect_equal(weigh(target), weigh(people), tolerance = 1e-6)
    }
    expect_equal(weigh(cells), weigh(people), tolerance = 1e-6)
  }
})
