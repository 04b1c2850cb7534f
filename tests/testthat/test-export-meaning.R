for (package in c("DBI", "RSQLite")) skip_if_not_installed(package)

set.seed(1)
trial <- data.frame(x = runif(240, 1, 100), z = rnorm(240))
arms <- function(...) c("control", "drug")[1 + c(...)]
classes <- list("logistic", tree_policy(2))

test_that("codes for missing are missing, with or without their attributes", {
  data <- trial
  data$x[1:30] <- c(999, -8, -9)
  data$x <- structure(data$x, na_values = 999, na_range = c(-Inf, -1))
  data$site <- structure(
    rep(c(1, 1, 2, 2, 9, 9, 97, 98), 30),
    labels = c(North = 1, South = 2, Refused = 9), na_values = 9, na_range = c(97, 99)
  )
  plain <- list2DF(lapply(data, as.vector))
  for (policy in classes) {
    for (na_action in c("impute", "omit")) {
      helps <- trial$x > 70 & plain$x < 999 | plain$site == 2
      fit <- planted_fit("x + site", data, helps, policy = policy, na_action = na_action)
      right <- suppressMessages(predict(fit, data))
      expect_arms(fit, plain, right)
      expect_identical(in_r(fit, data), right)
    }
  }
  expect_match(export_rule(fit, "sql"), "\"x\": a number; 999 or -Inf to -1 means missing")
})

test_that("text may have codes for missing, whether or not the fit has its data", {
  skip_if_brief()
  skip_if_not_installed("haven")
  sex <- rep(c("m", "m", "f", "f", "x", "y", "z", NA), 30)
  labels <- c(Male = "m", Female = "f", Refused = "x")
  columns <- list(
    haven::labelled_spss(sex, labels, na_values = c("x", "y", "z")),
    haven::labelled_spss(sex, na_values = c("x", "y", "z")),
    haven::labelled_spss(sex, labels, na_range = c("x", "z")),
    haven::labelled_spss(sex, na_values = "x", na_range = c("y", "z"))
  )
  for (column in columns) {
    data <- list2DF(list(sex = column))
    for (na_action in c("impute", "omit")) {
      fit <- planted_fit("sex", data, sex == "m", na_action = na_action)
      right <- silently(predict(fit, data))
      expect_identical(right[sex %in% "m"], factor(rep("drug", 60), fit$arms))
      expect_arms(fit, data.frame(sex), right)
      expect_identical(in_r(fit, data), right)
      expect_identical(in_r(drop_data(fit), data.frame(sex)), right)
    }
  }
  data <- data.frame(sex = addNA(factor(sex)))
  expect_exported(planted_fit("sex", data, sex == "m"), data)
  data$sex <- haven::labelled_spss(sex, na_values = "M")
  fit <- planted_fit("sex", data, sex == "m")
  expect_refusal(export_rule(fit, "sql", dialect = "postgres"), "\"M\" of \"sex\" differs from a")
  data$sex <- haven::zap_missing(data$sex)
  expect_exported(planted_fit("sex", data, sex == "m"), data)
})

test_that("a number used as a category has the level that factor() gives it", {
  data <- transform(trial, dose = rep(1:3 * 0.1, each = 80))
  terms <- c(
    "factor(dose)", "ordered(dose * 10)", "factor(dose, labels = c('lo', 'mid', 'hi'))",
    "factor(round(dose, 1))", "ifelse(dose > 0.25, 'high', 'low')", "factor(dose > 0.25)",
    "cut(log(dose), log(c(0.01, 0.2, 1)))"
  )
  for (term in some_of(terms)) {
    fit <- planted_fit(term, data, data$dose > 0.25)
    expect_arms(fit, data.frame(dose = c(0.1, 0.2, 3 * 0.1, 0.3)), arms(0, 0, 1, 1))
  }
  fit <- planted_fit("factor(dose)", data, data$dose > 0.25)
  expect_arms(fit, data.frame(dose = c(0.3, 0.3001)), arms(1, NA))
})

test_that("every spelling that the fit merged has its level, also after drop_data()", {
  skip_if_brief()
  spellings <- c(
    "Stage I", "Stage II", "Stage  II", "Stage II\t", "STAGE\u00a0II", "Z\u00fcrich", "Z\u00dcRICH",
    "Zu\u0308rich", "Zurich", "\u0416\u0435\u043d", "\u0436\u0435\u043d", "\u0416\u0415\u041d"
  )
  data <- transform(trial, stage = rep(spellings, each = 20))
  helps <- !data$stage %in% c("Stage I", "Zurich")
  fit <- planted_fit("stage", data, helps)
  expect_arms(fit, data, arms(helps))
  expect_arms(drop_data(fit), data, arms(helps))
  expect_arms(fit, data.frame(stage = c("StageII", "Z\u00farich", "NULL")), c(NA, NA, NA))
  data$stage[21:23] <- c("Stage II\r\n", "Stage\u2003II", paste0("Stage", strrep(" ", 11), "II"))
  expect_arms(planted_fit("stage", data, helps), data, arms(helps))
})

test_that("a code that is another level's label is refused", {
  data <- trial
  data$ecog <- structure(rep(1:3, each = 80) + 0, labels = c(`0` = 1, `1` = 2, `2` = 3))
  fit <- planted_fit("ecog", data, data$ecog == 2)
  for (format in c("r", "sql")) expect_refusal(export_rule(fit, format), "two levels of \"ecog\"")
})

test_that("arguments are matched by name", {
  terms <- c(
    "log(base = 10, x)", "scale(center = 3, x = x)", "ifelse(no = 0, x > 30, yes = 1)",
    "cut(breaks = c(0, 30, 100), x)", "poly(degree = 2, x = x)", "base::log(x, 3)",
    "pmin(60, x, 50)"
  )
  for (term in some_of(terms)) expect_exported(planted_fit(term, trial, trial$x > 30), trial)
})

test_that("a value at a cut on a logarithm stays on its side", {
  data <- transform(trial, titre = rep(2^(0:5), each = 40), ten = rep(10^(0:5), each = 40), one = 1)
  terms <- c(
    "log2(titre)", "log10(ten)", "I(log2(titre) > 2)", "I(log(ten, 10) >= 3)", "floor(log2(titre))",
    "cut(log2(titre), c(-1, 2, 9))", "I(log10(ten) %in% 3:5)", "log2(titre / (1 + 0 * z))"
  )
  for (term in some_of(terms)) {
    fit <- planted_fit(term, data, data$titre > 4, policy = tree_policy(1))
    expect_arms(fit, data, arms(data$titre > 4))
    expect_false(grepl("LOG|LN", export_rule(fit, "sql")))
  }
})

test_that("an undefined value gives no arm through any function, and an infinite one may", {
  terms <- c(
    "pmin(log(x), 4)", "pmax(2, sqrt(x))", "ifelse(log(x) > 3.4, 1, 0)", "I(x^0.5 > 5.5)",
    "I(log(x) > 3.4 + 0 * z)", "pmin(log(x), 9 + z)"
  )
  new <- data.frame(x = c(-1, 5, 80), z = 0)
  for (policy in classes) {
    for (term in some_of(terms)) {
      expect_arms(planted_fit(term, trial, trial$x > 30, policy = policy), new, arms(NA, 0, 1))
    }
    fit <- planted_fit("pmax(log(x), 1)", trial, trial$x > 30, policy = policy)
    expect_arms(fit, data.frame(x = c(-1, 0, 80)), arms(NA, 0, 1))
  }
})

test_that("long sets and wide rules stay within the parsers' depth", {
  skip_if_brief()
  data <- data.frame(code = rep(1:400, each = 2))
  expect_exported(planted_fit("I(code %in% 1:300)", data, data$code <= 300), data)
  set.seed(1)
  wide <- data.frame(matrix(rnorm(60 * 1100), 60))
  fit <- suppressWarnings(
    learn_policy(~., wide, better = "higher", gamma = 1, score = cbind(old = 0, new = wide$X1))
  )
  arms <- query_table(local_database("sqlite"), export_rule(fit, "sql"), wide)
  expect_identical(arms, as.character(predict(fit)))
})

test_that("the R function refuses the types that predict() refuses", {
  skip_if_brief()
  data <- transform(
    trial, flag = z > 0, site = c("a", "a", "b"), onset = as.Date("2020-01-01") + round(x),
    wait = as.difftime(x^2, units = "days"), seen = as.POSIXct("2020-01-01", tz = "UTC") + x^3
  )
  term <- "x + flag + site + as.numeric(onset) + as.numeric(wait) + as.numeric(seen)"
  fit <- planted_fit(term, data, data$x > 30)
  rule <- eval(str2lang(export_rule(fit, "r")), baseenv())
  wrong <- list(
    onset = data$seen, onset = data$x, onset = format(data$onset), seen = data$onset, wait = data$x,
    x = data$onset, x = data$wait, x = format(data$x), x = factor(data$x), x = data$x / 0,
    x = cbind(data$x, 1), x = as.list(data$x), x = structure(data$x, class = "integer64"),
    flag = data$flag + 1, flag = format(data$flag), site = data$onset
  )
  for (i in seq_along(wrong)) {
    new <- replace(data, names(wrong)[i], wrong[i])
    expect_refusal(predict(fit, new), names(wrong)[i])
    expect_error(rule(new), paste0("^", names(wrong)[i], " "))
  }
  expect_error(rule(cbind(data, x = 1)), "Several columns")
  right <- list(
    wait = `units<-`(data$wait, "hours"), seen = as.POSIXlt(data$seen), flag = data$flag + 0,
    site = factor(data$site), x = NA, onset = NA, x = "",
    site = structure(7 + (data$site == "b"), labels = c(A = 7, B = 8))
  )
  for (i in seq_along(right)) {
    new <- replace(data, names(right)[i], right[i])
    expect_identical(rule(new), suppressWarnings(suppressMessages(predict(fit, new))))
  }
  expect_identical(rule(data[0, ]), predict(fit, data[0, ]))
})

test_that("R calls what cannot be translated", {
  data <- transform(trial, site = c("a", "a", "b"), onset = as.Date("2020-01-01") + round(3 * x))
  terms <- c(
    "findInterval(x, c(30, 60))", "paste(site, x > 30)", "plogis(x / 30) + I(x %/% 10)",
    "as.numeric(cut(x, c(0, 30, 100)))", "format(onset, '%m')", "I(onset > '2020-04-01')",
    "I(cbind(x, z)[, 1])"
  )
  for (term in some_of(terms)) {
    for (policy in classes) {
      fit <- planted_fit(term, data, data$x > 30, policy = policy)
      expect_identical(in_r(fit, data), predict(fit))
    }
  }
})

test_that("code that differs from predict() is refused by name", {
  data <- transform(trial, site = rep(c("a", "b"), each = 120))
  fit <- planted_fit("z + log(x)", data, data$x > 30)
  sources <- export_sources(fit)
  sources$x$fill <- 5
  expect_refusal(proven_r(fit, sources), "log\\(x\\) cannot be written in R .* x missing")
  fit <- planted_fit("x + site", data, data$site == "b")
  sources <- export_sources(fit)
  sources$site$spellings <- rev(sources$site$spellings)
  expect_refusal(proven_r(fit, sources), "site cannot be written")
})

test_that("the probes find a cut that is out by one double, at any node", {
  data <- transform(trial, w = rev(x))
  fit <- planted_fit(
    "x + z + w", data, ifelse(data$x > 50, data$z > 0.3, data$w > 20), policy = tree_policy(2)
  )
  proof <- proven_r(fit, export_sources(fit))$proof
  expect_false(any(proof$probes$z %in% setdiff(data$z, fit$blueprint$fills$z$value)))
  for (path in list("cut", c("left", "cut"), c("right", "cut"))) {
    for (direction in c(-1, 1)) {
      moved <- fit
      moved$rule$root[[path]] <- next_double(fit$rule$root[[path]], direction)
      arms <- as.character(in_r(moved, proof$probes))
      expect_refusal(check_agreement(arms, proof, fit, "R"), "so as to agree with predict")
    }
  }
})

test_that("an export uses no random number, and says nothing", {
  fit <- planted_fit("log(x) + z", trial, trial$x > 30)
  before <- .Random.seed
  for (format in c("r", "sql")) expect_silent(export_rule(fit, format))
  expect_identical(.Random.seed, before)
})

test_that("every shape of a points score is written out", {
  data <- transform(trial, x = round(x), site = c("a", "a", "b"))
  fit <- planted_fit("x + z + site", data, data$x > 30)
  shapes <- c("line", "above", "below", "rise", "fall", "vee")
  for (shape in some_of(shapes)) {
    fit$rule$terms <- data.frame(
      first = c(1, 2, 1), first_shape = c(shape, "line", "line"), first_knot = c(50, 0, 40),
      second = c(0, 0, 3), second_shape = "line", second_knot = 0.5
    )
    x <- shape_values(design_matrix(fit$blueprint, data, 240), fit$rule$terms)
    fit$rule[c("center", "scale")] <- list(colMeans(x), apply(x, 2, sd))
    fit$rule$theta <- cbind(0, c(0, 1, 0.5, 0.5))
    expect_exported(fit, data)
  }
  data$arm <- rep_len(c("control", "drug"), 240)
  data$y <- (data$arm == "drug") * (abs(data$x - 50) / 8 - 4 + 2 * data$z + 3 * (data$site == "b"))
  fit <- suppressMessages(recommend_policy(
    y ~ x + z + site, data, "arm", "higher", "control",
    repeats = 0, policy = "logistic", effect_model = "average"
  ))
  expect_false(is.null(fit$rule$points))
  expect_exported(fit, expand.grid(x = 0:100, z = -4:4 / 2, site = c("a", "b")))
})

test_that("the fits that releases saved are exported", {
  skip_if_brief()
  exported <- 0
  for (file in Sys.glob(test_path("fixtures", "format-*.rds"))) {
    saved <- readRDS(file)
    for (case in saved$cases) {
      refusal <- error_of(invisible(export_rule(case$fit, "r")))
      if (grepl("splines::|function of yours|`baseline` function", refusal)) next
      expect_arms(check_fit(case$fit), saved$newdata, case$treatment)
      exported <- exported + 1
    }
  }
  expect_gte(exported, 8)
})

test_that("the code is the same in the C locale, and with a decimal comma", {
  skip_on_os("windows")
  # Valgrind does not follow the new process, which would then compute otherwise.
  skip_if(sum(c(1, 2^-60, -1)) == 0 && isTRUE(.Machine$sizeof.longdouble > 8), "Under valgrind")
  data <- transform(trial, site = rep(c("Z\u00fcrich", "Bern"), each = 120), dose = c(0.5, 0.5, 1))
  fit <- planted_fit("log(x) + site + factor(dose) + cut(z, c(-9, 0.5, 9))", data, data$x > 30)
  file <- tempfile()
  saveRDS(fit, file)
  run_script(env = "LC_ALL=C", c(
    "options(OutDec = ',', scipen = -5)", paste("file <-", deparse1(file)),
    "saveRDS(lapply(c('r', 'sql'), genpolicy::export_rule, fit = readRDS(file)), file)"
  ))
  expect_identical(readRDS(file), lapply(c("r", "sql"), export_rule, fit = fit))
})
