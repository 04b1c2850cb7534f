# The drug lowers the odds of a stroke, whose risk rises with age, and raises those of a bleed,
# whose risk is high in the frail. `stroke_0` and the like are the true risks under each arm.
make_harm_trial <- function(n = 3000, seed = 1) {
  set.seed(seed)
  trial <- data.frame(
    age = round(runif(n, 40, 90)), frail = rbinom(n, 1, 0.3), site = sample(letters[1:6], n, TRUE),
    arm = sample(rep_len(c("control", "drug"), n))
  )
  trial$stroke_0 <- plogis(-4 + trial$age / 20)
  trial$stroke_1 <- plogis(-5 + trial$age / 20)
  trial$bleed_0 <- plogis(-4 + 3 * trial$frail)
  trial$bleed_1 <- plogis(-2.5 + 3 * trial$frail)
  is_given <- trial$arm == "drug"
  trial$stroke <- rbinom(n, 1, ifelse(is_given, trial$stroke_1, trial$stroke_0))
  trial$bleed <- rbinom(n, 1, ifelse(is_given, trial$bleed_1, trial$bleed_0))
  trial
}

harm_fit <- function(trial = make_harm_trial(), formula = stroke ~ age + frail, better = "lower",
                     harms = c(bleed = 1), repeats = 0, ...) {
  force(trial)
  set.seed(2)
  suppressMessages(recommend_policy(
    formula, trial, "arm", better, "control", harms = harms, repeats = repeats, ...
  ))
}
