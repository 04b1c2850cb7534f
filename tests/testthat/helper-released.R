# Seeded analyses that use only released functions. tools/pin-results.R saves what a
# release gives for them, and test-released.R holds later code to that.

released_fits <- function() {
  trial <- make_trial(240)
  trial$w <- exp(trial$age / 40)
  trial$id <- rep(1:60, 4)
  trial$three <- ifelse(trial$arm == "drug" & trial$dose > 1, "high", trial$arm)
  trial$time <- exp(trial$y / 3)
  trial$status <- runif(240) < 0.8
  gaps <- trial
  gaps$age[1:9] <- gaps$site[5:14] <- gaps$y[20:30] <- NA
  scores <- cbind(control = trial$dose, drug = trial$y)
  women <- function(data) ifelse(data$sex == "F", "drug", "control")
  case <- function(formula = y ~ age + dose + sex + site, data = trial, treatment = "arm",
                   better = "higher", gamma = 1.3, ...) {
    list(formula = formula, data = data, treatment = treatment, better = better, gamma = gamma, ...)
  }
  list(
    logistic = case(),
    gain = case(baseline = "control", p_select = 0.1),
    unpenalised = case(policy = logistic_policy(0), baseline = "control"),
    raced = case(control = policy_control(race_rows = 100)),
    random_starts = case(control = policy_control(informed = FALSE)),
    linear = case(policy = "linear", cost = c(drug = 0.3)),
    # Nobody with a low dose has "high" here, which releases before 0.3.0 did not look for.
    softmax = case(
      treatment = "three", score = score_dr("constant"), baseline = "control",
      control = policy_control(positivity = FALSE)
    ),
    stump = case(policy = tree_policy(1), baseline = "control"),
    tree = case(policy = "tree", baseline = "control"),
    capped = case(max_treated = 0.2, baseline = "control"),
    capped_tree = case(policy = "tree", max_treated = 0.2),
    ipw = case(score = "ipw"),
    dm = case(score = "dm"),
    kernel = case(score = score_dr(0.5, "kernel", ~ age + log(dose))),
    supplied = case(~ age + sex, treatment = NULL, score = scores, baseline = "control"),
    binary = case(y < 0.5 ~ poly(age, 2) + sex, better = "lower", baseline = "control"),
    survival = case(Surv(time, status) ~ age + sex, horizon = 1.5, baseline = "control"),
    survival_ipw = case(Surv(time, status) ~ age, horizon = 1.5, score = "ipw"),
    weighted = case(weights = "w", baseline = women),
    clustered = case(cluster = "id", baseline = "control"),
    imputed = case(data = gaps, baseline = "control"),
    omitted = case(data = gaps, na_action = "omit"),
    constant = case(y ~ 1),
    baseline = case(y ~ dose, baseline = women, gamma = 9)
  )
}

released_figures <- function(arguments) {
  set.seed(11)
  fit <- do.call(learn_policy, arguments)
  fresh <- arguments$data[240:1, ]
  fresh$age <- fresh$age + 1
  fresh$y <- fresh$y + 0.1
  fresh$dose <- fresh$dose * 1.1
  folded <- evaluate_policy(fit, gamma = c(1, 2), repeats = 2)
  given <- evaluate_policy(fit, rule = "drug", baseline = "control")
  path <- policy_path(fit, c(1, 1.5, 3))
  list(
    fit = unclass(fit)[c("arms", "n", "estimate", "worst", "objective", "shares", "comparison")],
    scores = fit$scores[1:20, ], solver = fit$solver[c("converged", "status", "trace")],
    arms = predict(fit, fresh), prob = predict(fit, fresh[1:20, ], "prob"),
    weights = weights(fit)[1:20], population = summary(fit)$population,
    coef = tryCatch(coef(fit), genpolicy_error = function(e) NULL),
    tidy = generics::tidy(fit), glance = generics::glance(folded),
    folded = as.data.frame(folded), given = as.data.frame(given), tipping = tipping_point(given),
    fresh = if (!is.matrix(arguments$score)) as.data.frame(evaluate_policy(fit, fresh)),
    path = as.data.frame(path), updated = update(fit, gamma = 1)$worst, next_draw = runif(1)
  )
}

recommended_figures <- function(arguments, model) {
  set.seed(13)
  if (is.null(arguments$baseline)) arguments$baseline <- "control"
  fit <- do.call(recommend_policy, c(arguments, repeats = 1, effect_model = model))
  list(
    fit = unclass(fit)[c("hidden", "estimate", "worst", "shares")], arms = predict(fit),
    evaluation = as.data.frame(fit$evaluation), tipping = tipping_point(fit),
    interval = confint(fit), means = summary(fit$evaluation)$means, next_draw = runif(1)
  )
}

# What a recommendation gives once it has been saved and opened again.
later_figures <- function(fit, newdata) {
  set.seed(14)
  c(list(effect = predict(fit, newdata, "effect")), if (!is.null(fit$trial)) {
    list(
      evaluation = as.data.frame(evaluate_policy(fit, hidden = "benchmark")),
      updated = unclass(update(fit, gamma = 1.5))[c("hidden", "worst", "shares")],
      path = as.data.frame(policy_path(fit, c(1, 3)))
    )
  })
}

# What a saved object must still give, with no new random number.
evaluation_figures <- function(evaluation) {
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  list(
    glance = generics::glance(evaluation), interval = confint(evaluation), curve = plot(evaluation),
    tables = unclass(summary(evaluation))
  )
}

kept_figures <- function(fit) {
  list(
    glance = generics::glance(fit), tidy = generics::tidy(fit), gain = summary(fit)$gain,
    weights = if (!is.null(fit$trial)) weights(fit),
    evaluation = if (!is.null(fit$evaluation)) evaluation_figures(fit$evaluation),
    tipping = if (!is.null(fit$evaluation)) tipping_point(fit, of = "rule")
  )
}

recommended_results <- function(cases) {
  chosen <- cases[c("gain", "raced", "capped", "binary", "softmax", "weighted", "imputed")]
  chosen$targeted <- c(cases$gain, list(target = list(age = 54)))
  chosen$cox <- utils::modifyList(
    cases$survival, list(horizon = 1, estimand = "survival", score = score_dr(censoring = "cox"))
  )
  figures <- function(chosen, model, prefix) {
    stats::setNames(lapply(chosen, recommended_figures, model), paste(prefix, names(chosen)))
  }
  data <- cases$gain$data
  data$y <- data$y + (data$arm == "drug") * 2 * log(data$dose)
  data$rash <- data$arm == "drug" & data$sex == "F" | data$site == "a"
  later <- list(whole = replace(cases$gain, "data", list(data)))
  later$harmed <- c(later$whole, list(harms = c(rash = 1), cost = "dose"))
  c(figures(chosen, "lasso", "recommended"), figures(c(chosen[-2], later), "average", "averaged"))
}

released_results <- function() {
  cases <- released_fits()
  results <- suppressMessages(c(lapply(cases, released_figures), recommended_results(cases)))
  set.seed(12)
  people <- simulate_selection(3000)
  trial <- people[people$selected, ]
  fit <- learn_policy(y ~ x1 + x3, trial, "treatment", "lower", 2)
  w <- transport_weights(~ x2 + x5, trial, people)
  c(results, list(others = list(
    worst = worst_case(trial$y, 3, 0.2, "higher", w), weights = as.vector(w),
    balance = attr(w, "balance"), theorem = unclass(generalization_bound(fit, draws = 4)),
    calibration = unclass(calibrate_gamma(~ x2 + x5, target = people, selected = "selected"))
  )))
}

# The arguments of every exported function and registered method, with their defaults.
released_arguments <- function() {
  space <- asNamespace("genpolicy")
  methods <- getNamespaceInfo(space, "S3methods")
  methods <- methods[!vapply(methods[, 1], exists, NA, space, inherits = FALSE), 3]
  names <- sort(c(getNamespaceExports(space), unlist(methods)))
  lapply(mget(names, space), function(f) vapply(formals(f), deparse1, ""))
}
