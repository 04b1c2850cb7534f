# Treatment helps those over 50 and harms the others. Higher is better.
make_trial <- function(n = 300, seed = 1) {
  set.seed(seed)
  trial <- data.frame(
    age = round(rnorm(n, 50, 10)), dose = rlnorm(n),
    sex = sample(c("F", "M"), n, TRUE), site = sample(c("a", "b", "c"), n, TRUE),
    arm = sample(rep_len(c("control", "drug"), n))
  )
  trial$y <- trial$dose / 2 + (trial$arm == "drug") * (trial$age - 50) / 5 + rnorm(n)
  trial
}

make_three_arms <- function(n = 900, seed = 1) {
  set.seed(seed)
  trial <- data.frame(x1 = rnorm(n), x2 = rnorm(n), arm = sample(c("A", "B", "C"), n, TRUE))
  means <- cbind(A = 0.5, B = 2 * trial$x1, C = 2 * trial$x2)
  trial$best <- colnames(means)[max.col(means)]
  trial$y <- means[cbind(1:n, match(trial$arm, colnames(means)))] + rnorm(n, sd = 0.5)
  trial
}

fit_trial <- function(trial = make_trial(), formula = y ~ age + dose + sex + site,
                      better = "higher", gamma = 1.5, ...) {
  force(trial)
  set.seed(2)
  learn_policy(formula, trial, "arm", better, gamma, ...)
}

quiet_fit <- function(...) suppressMessages(fit_trial(...))

actg_trial <- function() {
  testthat::skip_if_not_installed("speff2trial")
  trial <- speff2trial::ACTG175[speff2trial::ACTG175$arms %in% c(0, 2), ]
  cbind(trial, arm = trial$arms)
}

actg_rule <- cd420 - cd40 ~ age + wtkg + cd40 + karnof + cd80 + gender + homo +
  race + drugs + symptom + str2 + hemo

expect_refusal <- function(code, pattern) {
  testthat::expect_error(suppressMessages(code), pattern, class = "genpolicy_error")
}

expect_caution <- function(code, pattern) {
  testthat::expect_warning(suppressMessages(code), pattern, class = "genpolicy_warning")
}

# The same patients get the same arm, whatever the arms are called.
expect_same_rule <- function(fit, reference, arms = reference$arms) {
  testthat::expect_identical(reference$rule$kind, "index")
  testthat::expect_identical(
    match(predict(fit), arms), as.integer(predict(reference))
  )
}

printed <- function(x) gsub("\\s+", " ", paste(capture.output(print(x)), collapse = " "))

# A handle on the core for random covariates and the given losses.
make_solver <- function(losses, link = "logistic", ratio = 3, p = 3,
                        weights = rep(1, nrow(losses)), ...) {
  x <- matrix(rnorm(nrow(losses) * p), ncol = p)
  problem <- new_problem(x, losses, weights / mean(weights))
  options <- solver_options(logistic_policy(0.01), problem, odds_bias(ratio), policy_control())
  options <- modifyList(options, list(link = link, ...))
  solver <- new_solver(problem, options)
  c(solver, list(
    problem = problem, options = options, terms = (p + 1) * (ncol(losses) - 1),
    at = function(theta, ...) cpp_objective(solver$patients, options, theta, ...)
  ))
}

# Runs R code in a new process that sees the same libraries.
run_script <- function(code, env = character(), ...) {
  script <- tempfile(fileext = ".R")
  writeLines(c(paste0(".libPaths(", deparse1(.libPaths()), ")"), code), script)
  system2(file.path(R.home("bin"), "Rscript"), shQuote(script), env = c("R_TESTS=", env), ...)
}

# The text that a plot draws. It also checks that par() is left as it was.
plotted_text <- function(...) {
  file <- tempfile()
  grDevices::pdf(file, compress = FALSE, useKerning = FALSE)
  settings <- function() {
    all <- graphics::par(no.readonly = TRUE)
    all[setdiff(names(all), c("usr", "xaxp", "yaxp"))]
  }
  before <- settings()
  after <- tryCatch(list(plot(...), settings())[[2]], finally = grDevices::dev.off())
  testthat::expect_equal(after, before)
  lines <- grep(" Tj$", readLines(file, warn = FALSE), value = TRUE, useBytes = TRUE)
  gsub("\\", "", paste(sub("^[^(]*\\((.*)\\) Tj$", "\\1", lines), collapse = "|"), fixed = TRUE)
}

# A trial laid out as ADaM files are: flags are "Y" or blank, and CNSR is 1 if censored.
make_adam <- function(n = 600, seed = 1) {
  set.seed(seed)
  trial <- data.frame(
    age = rnorm(n, 65, 9), arm = c("Placebo", "Drug"), DIABFL = sample(c("Y", ""), n, TRUE, c(3, 7))
  )
  death <- rexp(n, ifelse(trial$arm == "Drug", 1 / 900, 1 / 400))
  end <- runif(n, 100, 900)
  transform(
    trial,
    AVAL = pmin(death, end), CNSR = as.numeric(death > end), DTHFL = ifelse(death > end, "", "Y")
  )
}

error_of <- function(code) tryCatch(suppressMessages(code), genpolicy_error = conditionMessage)

on_two_workers <- function(code) {
  old <- future::plan(future::multisession, workers = 2)
  on.exit(future::plan(old))
  code
}

on_two_threads <- function(code) {
  local_threads(2)
  code
}
