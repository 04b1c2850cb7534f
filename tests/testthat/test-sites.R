# Treatment helps those over 50. The centres differ in age and in their level of outcome.
centre_trial <- function(n = 600, count = 6, seed = 1) {
  trial <- make_trial(n, seed) # nolint: object_usage_linter.
  centre <- sample(count, n, TRUE)
  trial$centre <- letters[centre]
  trial$age <- trial$age + centre - 2
  trial$y <- 3 * (centre %% 2) + (trial$arm == "drug") * (trial$age - 50) / 5 + rnorm(n)
  trial
}

centre_fit <- function(trial = centre_trial(), formula = y ~ age + dose, baseline = "control",
                       repeats = 0, ...) {
  force(trial)
  set.seed(2)
  suppressMessages(
    recommend_policy(formula, trial, "arm", "higher", baseline, repeats = repeats, ...)
  )
}

quiet_sites <- function(fit, by = "centre", ...) suppressMessages(evaluate_sites(fit, by, ...))

# The drug helps everyone, so every rule gives it to all.
helped_trial <- function(...) {
  trial <- centre_trial(...)
  trial$y <- trial$y + 8 * (trial$arm == "drug")
  trial
}

by_centre <- function(trial, f) unname(sapply(split(trial, trial$centre), f))

trial <- centre_trial()
fit <- centre_fit(trial, repeats = 1)
sites <- evaluate_sites(fit, "centre")

test_that("for one arm and no covariates, a site's gain and error are Welch's", {
  trial <- helped_trial()
  # Allocation that follows the sites' levels must not pass for an effect.
  trial <- trial[trial$arm == "drug" | trial$centre %in% c("b", "d") | seq_len(600) %% 3 == 0, ]
  result <- quiet_sites(centre_fit(trial, y ~ 1, hidden = 1, cost = c(drug = 0.5)))
  welch <- function(rows) t.test(rows$y[rows$arm == "drug"], rows$y[rows$arm == "control"])
  expect_equal(result$sites$gain, by_centre(trial, function(x) -diff(welch(x)$estimate)) - 0.5)
  expect_equal(result$sites$std_error, by_centre(trial, function(x) welch(x)$stderr))
  expect_equal(result$sites$gain_best_arm, result$sites$gain)
  expect_equal(result$overall$gain[1], weighted.mean(result$sites$gain, result$sites$n))
  expect_identical(result$new_site$basis, "one arm")
  expect_identical(result$gamma, 1)
})

test_that("weights, counts and survival give each site's own weighted, rate and curve difference", {
  trial <- transform(helped_trial(), w = runif(600, 0.5, 2))
  gains <- function(...) quiet_sites(centre_fit(trial, ..., hidden = 0))$sites$gain
  difference <- function(f) {
    by_centre(trial, function(x) f(x[x$arm == "drug", ]) - f(x[x$arm == "control", ]))
  }
  expect_equal(gains(y ~ 1, weights = "w"), difference(function(x) weighted.mean(x$y, x$w)))
  trial$k <- rpois(600, trial$w * (1 + 3 * (trial$arm == "drug")))
  expect_equal(gains(k ~ offset(log(w))), difference(function(x) sum(x$k) / sum(x$w)))

  skip_if_not_installed("survival")
  death <- rexp(600, ifelse(trial$arm == "drug", 0.2, 0.8))
  end <- runif(600, 0, ifelse(trial$centre == "a", 2.5, 8))
  trial[c("time", "status")] <- list(pmin(death, end), death <= end)
  expect_equal(gains(survival::Surv(time, status) ~ 1, horizon = 1), difference(function(x) {
    curve <- survival::survfit(survival::Surv(time, status) ~ 1, x)
    summary(curve, rmean = 1)$table[["rmean"]]
  }))
  is_cut <- trial$centre == "c" & trial$time > 0.5
  trial[is_cut, c("time", "status")] <- list(0.5, FALSE)
  expect_identical(is.na(gains(survival::Surv(time, status) ~ 1, horizon = 1)), 1:6 == 3)
})

test_that("each site is judged by the rules that a fit without it would have", {
  # With known scores, a rule's gain in a site is a plain mean.
  scores <- cbind(control = 0, drug = (trial$age - 50) / 5 + rnorm(600))
  learn <- function(rows, gamma) {
    suppressMessages(recommend_policy(
      ~ age + dose, trial[rows, ],
      better = "higher", baseline = "control", gamma = gamma, score = scores[rows, ], repeats = 0
    ))
  }
  result <- quiet_sites(learn(TRUE, 4))$sites
  refitted <- function(gamma, value) {
    vapply(letters[1:6], function(centre) {
      is_here <- trial$centre == centre
      arm <- suppressWarnings(predict(learn(!is_here, gamma), trial[is_here, ]))
      mean((arm == "drug") * value[is_here])
    }, 0, USE.NAMES = FALSE)
  }
  expect_equal(result$gain, refitted(4, scores[, 2]))
  expect_equal(result$changed, refitted(4, rep(1, 600)))
  expect_equal(result$gain_gamma_1, refitted(1, scores[, 2]))
  expect_false(identical(result$gain, result$gain_gamma_1))
})

test_that("the best single arm is chosen without the site, and shared out under a cap", {
  trial$y <- rnorm(600) + (trial$arm == "drug") * ifelse(trial$centre == "a", 30, -2)
  result <- quiet_sites(centre_fit(trial, y ~ 1, hidden = 0))$sites
  expect_identical(result$best_arm, c("control", rep("drug", 5)))
  expect_identical(result$gain_best_arm[1], 0)
  free <- quiet_sites(centre_fit(helped_trial()))$sites
  capped <- quiet_sites(centre_fit(helped_trial(), max_treated = 0.25))
  expect_equal(capped$sites$gain_best_arm, free$gain_best_arm / 4)
  expect_match(printed(capped), "goes to a random share")
})

test_that("the interval for a new site is the integral that it should be", {
  gain <- c(1.2, 0.1, 2.5, 0.9, -0.4, 1.6)
  # Without sampling error it is Student's, with two degrees of freedom fewer than the sites.
  margin <- qt(0.95, 4) * sqrt(sum((gain - mean(gain))^2) / 4 * (1 + 1 / 6))
  expect_equal(
    unname(predict_new_site(gain, rep(0, 6), rep(1, 6), 0, 0.9)), mean(gain) + c(0, -1, 1) * margin,
    tolerance = 1e-5
  )
  variance <- c(0.2, 1, 0.5, 0.1, 2, 0.3)
  kept <- c(1, 1, 0.5, 1, 0.25, 1)
  limits <- predict_new_site(gain, variance, kept, 0.1, 0.95)
  grid <- expand.grid(mean = seq(-15, 17, by = 0.05), sd = seq(0.02, 25, by = 0.04))
  chance <- Reduce(`*`, lapply(1:6, function(s) {
    dnorm(gain[s], grid$mean, sqrt(variance[s] + kept[s] * grid$sd^2))
  }))
  below <- function(x) weighted.mean(pnorm(x, grid$mean, sqrt(grid$sd^2 + 0.1)), chance)
  expect_equal(unname(sapply(limits[-1], below)), c(0.025, 0.975), tolerance = 1e-3)
  expect_equal(limits[["estimate"]], weighted.mean(grid$mean, chance), tolerance = 1e-3)
})

test_that("sites where nobody's arm changes do not pull the interval to 0", {
  trial <- centre_trial(1200, 12)
  trial$urban <- trial$centre %in% letters[1:6]
  trial$y <- rnorm(1200) + (trial$arm == "drug") * ifelse(trial$urban, 1, -1)
  result <- quiet_sites(centre_fit(trial, y ~ urban))
  expect_identical(result$sites$gain[7:12], rep(0, 6))
  expect_true(result$new_site$conf_low < 0 && result$new_site$conf_high > 1)
})

test_that("gamma and hidden are where the worst case reaches the sites", {
  effect <- fit$effects$fitted[, 2] - fit$effects$fitted[, 1]
  gain <- effect * (predict(fit) == "drug")
  mixes <- as.vector(tapply(gain, trial$centre, mean))
  expect_equal(sites$sites$modelled, mixes)
  # By brute force: the worst population counts the lowest gains `ratio` times.
  ratio <- (0.5 + 0.5 * sites$gamma) / (0.5 + 0.5 / sites$gamma)
  worst <- min(sapply(1:600, function(k) weighted.mean(sort(gain), 1 + (ratio - 1) * (1:600 <= k))))
  expect_equal(worst, min(mixes))
  expect_gt(sites$gamma, sites$chance_gamma)

  low <- centre_fit(helped_trial(), gamma = 1.6, p_select = 0.2)
  result <- quiet_sites(low)
  expect_identical(result$pairs$gamma, c(1.6, result$gamma))
  expect_true(result$hidden > 0 && is.finite(result$hidden))
  changed <- update(low, hidden = result$hidden)
  expect_identical(changed$assigned, low$assigned)
  expect_equal(changed$worst, result$new_site$conf_low, tolerance = 1e-6)
  point <- result$facts$line[nrow(result$facts$line) - 8, ]
  changed <- update(low, gamma = point$gamma, hidden = point$hidden)
  expect_equal(changed$worst, result$new_site$conf_low, tolerance = 1e-6)
})

test_that("the Gamma of chance is the median over random sites", {
  set.seed(1)
  modelled <- list(gain = rnorm(2000), weights = runif(2000))
  row <- rep(1:20, rep(c(50, 150), 10))
  lowest <- replicate(1000, {
    dealt <- sample(row)
    min(rowsum(modelled$weights * modelled$gain, dealt) / rowsum(modelled$weights, dealt))
  })
  expect_equal(lowest_by_chance(modelled, row, rep(TRUE, 20)), median(lowest), tolerance = 0.05)
})

test_that("a site of those who gain least gets a Gamma that update() takes, and says so", {
  trial$centre[trial$age < 40] <- "young"
  young <- centre_fit(trial)
  result <- quiet_sites(young)
  expect_match(printed(result), "covers 99% of .* no Gamma covers it all")
  expect_identical(update(young, gamma = result$gamma, hidden = result$hidden)$gamma, result$gamma)
})

test_that("a rule that is the baseline gains 0, and the other arm gives the benchmarks", {
  result <- quiet_sites(centre_fit(trial, cost = c(drug = 50)))
  expect_identical(unname(as.list(result$new_site)), list(0, 0, 0, "baseline"))
  expect_equal(result$gamma, quiet_sites(centre_fit(trial, cost = c(control = 50)))$gamma)
  expect_match(printed(result), "benchmarks below are for giving everyone \"drug\"")
})

test_that("results keep to the outcome's units, and ignore the order of rows and the stream", {
  set.seed(5)
  before <- .Random.seed
  expect_identical(evaluate_sites(fit, trial$centre)[1:5], sites[1:5])
  expect_identical(.Random.seed, before)
  turned <- transform(trial, y = -10 * y + 7)[600:1, ]
  other <- evaluate_sites(
    recommend_policy(y ~ age + dose, turned, "arm", "lower", "control", repeats = 0), "centre"
  )
  expect_equal(other$sites$gain, 10 * sites$sites$gain, tolerance = 1e-4)
  expect_equal(other$new_site[1:3], 10 * sites$new_site[1:3], tolerance = 1e-4)
  expect_equal(other$gamma, sites$gamma, tolerance = 1e-4)
})

test_that("other learners, designs and baselines find the true gain", {
  truth <- mean(pmax(trial$age - 50, 0) / 5)
  older <- function(data) ifelse(data$age > 60, "drug", "control")
  gaps <- transform(trial, y = replace(y, arm == "drug" & centre == "a" & dose > 1, NA))
  fits <- list(
    centre_fit(trial, effect_model = "lasso"), centre_fit(trial, cluster = "centre"),
    quiet_fit(trial, y ~ age, gamma = 1.1, baseline = "control"), centre_fit(gaps),
    centre_fit(trial, baseline = older), centre_fit(trial, target = list(age = 54))
  )
  truths <- c(
    rep(truth, 4), truth - mean((trial$age > 60) * (trial$age - 50) / 5),
    weighted.mean(pmax(trial$age - 50, 0) / 5, fits[[6]]$trial$weights)
  )
  for (i in seq_along(fits)) {
    result <- quiet_sites(fits[[i]])
    expect_lt(abs(result$overall$gain[1] - truths[i]), 3 * result$overall$std_error[1])
    expect_lt(result$overall$std_error[1], 0.15)
    expect_identical(quiet_sites(fits[[i]]), result)
  }
  three <- transform(make_three_arms(), centre = rep(1:5, 180))
  result <- quiet_sites(centre_fit(three, y ~ x1 + x2, "A"))$overall
  truth <- mean(pmax(2 * three$x1, 2 * three$x2, 0.5) - 0.5)
  expect_lt(abs(result$gain[1] - truth), 3 * result$std_error[1])
})

test_that("clusters within sites count once", {
  trial <- transform(helped_trial(300, 5), id = 1:300)
  single <- quiet_sites(centre_fit(trial, y ~ 1, hidden = 0))
  double <- quiet_sites(centre_fit(rbind(trial, trial), y ~ 1, hidden = 0, cluster = "id"))
  expect_equal(double$sites$std_error, single$sites$std_error)
  expect_equal(double$new_site, single$new_site)
})

test_that("small sites are grouped, and those that cannot be judged are named", {
  trial <- helped_trial()
  control <- which(trial$arm == "control")
  drug <- which(trial$arm == "drug")
  trial$centre[c(control[1:12], drug[1:12])] <- paste0("s", 1:4)
  trial$centre[drug[13:32]] <- "x"
  trial$centre[c(control[13:15], drug[33:34])] <- c(NA, NA, NA, "", "")
  run <- with_notes(evaluate_sites(centre_fit(trial, y ~ 1, hidden = 0), "centre"), quiet = TRUE)
  table <- run$value$sites
  expect_identical(table$site, c(letters[1:6], "s1 + s2", "s3 + s4", "x", "(missing)"))
  expect_identical(table$n[7:10], c(12L, 12L, 20L, 5L))
  expect_identical(table$reason[8:10], c(NA, "no outcome on \"control\"", "no site"))
  expect_identical(sum(table$n), 600L)
  within <- by_centre(trial[trial$centre %in% c("s1", "s2"), ], function(x) {
    diff(tapply(x$y, x$arm, mean))
  })
  expect_equal(table$gain[7], mean(within))
  expect_identical(run$value$groups$group[7:8], rep("s1 + s2", 2))
  said <- paste(run$messages, collapse = " ")
  expect_match(said, "4 were put into 2 groups.*1 site with 20 patients.*missing for 5 patients")
  expect_match(printed(run$value), "4 were put into 2 groups")
})

test_that("bad input and too few sites are refused or warned of", {
  expect_refusal(evaluate_sites(fit), "`by`")
  expect_refusal(evaluate_sites(fit, "sex"), "At least 3")
  expect_refusal(evaluate_sites(fit, "arm"), "treatment or part of the outcome")
  expect_refusal(evaluate_sites(fit, "dose"), "too many for sites")
  expect_refusal(evaluate_sites(fit, 1:3), "each of the 600 rows")
  expect_refusal(evaluate_sites(fit, paste(trial$centre, trial$arm)), "whole sites were randomised")
  expect_refusal(evaluate_sites(drop_data(fit), "centre"), "drop_data")
  expect_refusal(evaluate_sites(quiet_fit(trial), "centre"), "baseline = \"control\"")
  expect_caution(evaluate_sites(fit, "site"), "Only 3 sites")
  expect_caution(evaluate_sites(centre_fit(trial, y ~ age + centre), "centre"), "also the cov")
  crossed <- centre_fit(transform(trial, doctor = rep(1:60, 10)), cluster = "doctor")
  expect_caution(evaluate_sites(crossed, "centre"), "several sites")
})

test_that("the result prints, tidies and plots", {
  expect_identical(as.data.frame(sites), sites$sites)
  expect_match(printed(sites), "share its entry criteria")
  expect_match(printed(sites), paste("interval", number(sites$new_site$conf_low)), fixed = TRUE)
  pdf(NULL)
  on.exit(dev.off())
  expect_setequal(plot(sites)$site, letters[1:6])
  expect_gte(max(plot(fit, "contour", benchmarks = sites)$gamma), sites$gamma)
  expect_identical(plot(fit, "sensitivity", benchmarks = sites), plot(fit, "sensitivity"))
  expect_refusal(plot(update(fit, gamma = 3), "contour", benchmarks = sites), "another rule")
  skip_if_not_installed("generics")
  expect_identical(generics::tidy(sites)$conf.low, sites$sites$conf_low)
  expect_refusal(generics::tidy(sites, conf.level = 0.9), "level")
})

test_that("the report has a section on sites, whose names stay text", {
  skip_if_not(requireNamespace("rmarkdown", quietly = TRUE) && rmarkdown::pandoc_available())
  file <- tempfile(fileext = ".html")
  named <- evaluate_sites(fit, sub("a", "<b>A|*</b>", trial$centre))
  write_report(fit, file, sites = named)
  html <- gsub("\\s+", " ", paste(readLines(file), collapse = " "))
  expect_match(html, "From site to site")
  expect_match(html, "&lt;b&gt;A|*&lt;/b&gt;", fixed = TRUE)
  expect_match(html, "share its entry criteria")
  expect_refusal(write_report(update(fit, gamma = 3), file, sites = named), "another fit")
  expect_refusal(write_report(fit, file, sites = 3), "must name a column")
})

test_that("a calibration by gain covers the target's modelled gain, and changes nothing else", {
  calibrate <- function(age, ...) silently(calibrate_gamma(~age, trial, list(age = age), ...))
  result <- calibrate(48, fit = fit)
  gain <- (fit$effects$fitted[, 2] - fit$effects$fitted[, 1]) * (predict(fit) == "drug")
  target <- weighted.mean(gain, as.vector(transport_weights(~age, trial, list(age = 48))))
  expect_equal(result$gains, c(trial = mean(gain), target = target))
  ratio <- selection_bounds(result$gain_gamma, 0.5)$ratio
  expect_equal(-worst_means(-gain, rep(1, 600), ratio), target)
  expect_lt(result$gain_gamma, result$fit_gamma)
  expect_identical(calibrate(55, fit = fit)$gain_gamma, 1)
  expect_match(printed(result), "By gain: the modelled gain of the rule")
  plain <- calibrate(48)
  result$by_covariate$gain_gamma <- NULL
  expect_identical(unclass(result)[names(plain)], unclass(plain))
  expect_refusal(calibrate(48, fit = centre_fit(trial[600:1, ])), "other rows")
  expect_refusal(calibrate(48, fit = quiet_fit(trial)), "baseline")

  # With one binary covariate, the model of selection gives the population's own shares.
  people <- transform(trial, old = age > 50, member = runif(600) < ifelse(age > 50, 0.9, 0.5))
  members <- people[people$member, ]
  inner <- centre_fit(members)
  gain <- (inner$effects$fitted[, 2] - inner$effects$fitted[, 1]) * (predict(inner) == "drug")
  result <- silently(calibrate_gamma(~old, target = people, selected = "member", fit = inner))
  expect_equal(result$gains[["target"]], mean(tapply(gain, members$old, mean)[1 + people$old]))
})

test_that("sites that were dealt at random need the Gamma of chance, also under weights", {
  set.seed(21)
  gain <- rnorm(600)
  modelled <- list(gain = gain, weights = exp(0.8 * gain))
  lowest <- replicate(2000, {
    row <- sample(rep(1:6, 100))
    min(rowsum(modelled$weights * gain, row) / rowsum(modelled$weights, row))
  })
  mean <- weighted.mean(gain, modelled$weights)
  expected <- lowest_by_chance(modelled, rep(1:6, 100), rep(TRUE, 6))
  expect_equal(mean - expected, mean - median(lowest), tolerance = 0.15)
})

test_that("a given rule is judged in each site as it stands", {
  set.seed(22)
  data <- plain_trial(1200, function(d) d$x1)[c("y", "x1", "x2", "arm")]
  site <- factor(rep(1:6, each = 200))
  given <- evaluate_rule(~ x1 > 0, y ~ x1 + x2, data, "arm", "higher", "old", repeats = 1)
  sites <- evaluate_sites(given, site)
  expect_equal(sites$sites$changed, as.vector(tapply(data$x1 > 0, site, mean)))
  expect_identical(sites$sites$gain, sites$sites$gain_gamma_1)
  expect_true(sites$new_site$conf_low < dnorm(0) && dnorm(0) < sites$new_site$conf_high)
  expect_no_match(printed(sites), "left out in turn")
})
