# Saves this version's fits, and what they give later, for tests/testthat/test-fit-saved.R.
# Run it once for each release; a fixture is never written again.
#   Rscript tools/make-fixtures.R [name]
source("tools/setup.R")
install_genpolicy(c("generics", "survival"))
source("tests/testthat/helper-trials.R")
source("tests/testthat/helper-released.R")

trial <- make_trial(120)
trial$age[1:6] <- NA
trial$site[4:9] <- NA
trial$stage <- cut(trial$dose, c(0, 0.7, 1.5, Inf), ordered_result = TRUE)
trial$three <- ifelse(trial$arm == "drug" & trial$dose > 1, "high", trial$arm)
trial$status <- trial$dose < 3
trial$end <- factor(trial$status * (1 + (trial$sex == "F")))
guideline <- function(data) ifelse(data$age %in% 51:120, "drug", "control")

learn <- function(formula, treatment = "arm", gamma = 1.2, ...) {
  environment(formula) <- globalenv()
  suppressMessages(learn_policy(formula, trial, treatment, "higher", gamma, ...))
}
fits <- list(
  logistic = learn(y ~ poly(age, 2) + sex * log(dose) + site + stage, weights = "dose"),
  linear = learn(y > 0.5 ~ splines::ns(age, 2), policy = "linear", cost = c(0, 0.05)),
  softmax = learn(y ~ age + sex, "three", score = score_dr("constant")),
  capped = learn(y ~ age + site, max_treated = 0.2, baseline = "control"),
  tree = learn(y ~ age + site + stage, policy = "tree"),
  survival = learn(Surv(exp(y), status) ~ age, horizon = 2),
  constant = learn(y ~ 1),
  baseline = learn(y ~ sex, gamma = 9, baseline = guideline)
)
recommend <- function(formula, baseline = "control", data = trial, ...) {
  environment(formula) <- globalenv()
  suppressMessages(recommend_policy(formula, data, "arm", "higher", baseline, repeats = 1, ...))
}
fits <- c(fits, list(
  recommended = recommend(y ~ age + dose + site, target = list(age = c(mean = 51, sd = 10))),
  scored = recommend(y ~ age + dose + sex, policy = "logistic", cost = c(drug = 0.2)),
  event = recommend(y > 0.5 ~ age + dose, max_treated = 0.3),
  timed = recommend(Surv(exp(y), status) ~ age + site, horizon = 2),
  guided = recommend(y ~ age + sex, guideline, policy = "logistic", gamma = 1),
  risk = learn(Surv(exp(y), end) ~ age, horizon = 2, estimand = "risk", cause = 1),
  ordered = learn(stage ~ age + relevel(factor(sex), "M"), utilities = c(0, 0.3, 1))
))
# Nobody at one site has the drug, so the rule has exceptions.
limited <- transform(make_trial(300), arm = ifelse(site == "c", "control", arm))
limited$age[1:6] <- limited$site[4:9] <- NA
fits$guarded <- recommend(y ~ age + site, data = limited)
fits$lasso <- recommend(y ~ age + dose, effect_model = "lasso")
fits$one_arm <- recommend(y + 3 * (arm == "drug") ~ sex)
trial$price <- trial$dose / 5
trial$rash <- replace(trial$dose > 1.2 & trial$arm == "drug" | trial$sex == "F", 1:5, NA)
fits$whole <- recommend(y + (arm == "drug") * 2 * log(dose) ~ age + log(dose), gamma = 1)
fits$harmed <- recommend(y ~ age + price, harms = c(rash = 0.5), cost = "price", unit = "mmHg")
fits$dropped_harmed <- drop_data(fits$harmed)
fits$on_path <- policy_path(fits$scored, c(1, 3))[[2]]
fits$evaluated <- fits$capped
fits$evaluated$evaluation <- suppressMessages(evaluate_policy(fits$capped))
fits$dropped_guarded <- drop_data(fits$guarded)
fits$dropped_recommended <- drop_data(fits$recommended)
fits$dropped <- drop_data(fits$logistic)

newdata <- trial[1:40, ]
cases <- suppressMessages(lapply(fits, function(fit) {
  list(
    fit = fit, treatment = predict(fit, newdata), prob = predict(fit, newdata, "prob"),
    later = if (inherits(fit, "genpolicy_recommendation")) later_figures(fit, newdata),
    kept = kept_figures(fit)
  )
}))
evaluations <- lapply(suppressMessages(list(
  evaluate_policy(fits$capped, gamma = 1:2), fits$recommended$evaluation,
  evaluate_policy(fits$scored, gamma = 1:3, rule = guideline), evaluate_policy(fits$logistic)
)), function(evaluation) list(evaluation = evaluation, kept = evaluation_figures(evaluation)))
name <- c(commandArgs(TRUE), format(utils::packageVersion("genpolicy")))[1]
file <- sprintf("tests/testthat/fixtures/fits-%s.rds", name)
if (file.exists(file)) stop(file, " exists, and must stay as it is.")
saveRDS(list(cases = cases, evaluations = evaluations, newdata = newdata), file, compress = "xz")
print(vapply(fits, function(fit) fit$rule$kind, ""))
