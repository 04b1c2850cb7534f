# recommend_policy() on real trials; about five minutes.
#   Rscript tools/study-trials.R
source("tools/study.R")
install_genpolicy(c("AER", "predtools", "speff2trial", "survival"))

gusto <- gusto()
trials <- list(
  "ACTG 175" = list(actg_formula, actg(), "arms", "higher", "0"),
  "colon" = list(
    Surv(time, status) ~ sex + age + obstruct + perfor + adhere + nodes + differ + extent + surg,
    subset(survival::colon, etype == 2), "rx", "higher", "Obs",
    horizon = 1825
  ),
  "GUSTO-I" = list(gusto_formula, gusto, "tx", "lower", "SK")
)
proven <- c("ACTG 175" = "2", colon = "Lev+5FU", "GUSTO-I" = "tPA")

# Each seed has one cross-validation of the procedure, and one of the proven arm.
publish(for_cells(cells(trial = names(trials)), function(cell, i) {
  runs <- replicates(size(20, 2), function() {
    fit <- do.call(recommend_policy, c(trials[[i]], repeats = 1))
    arm <- evaluate_policy(fit, rule = proven[[i]], hidden = NULL)
    c(fit$evaluation$estimate[1], arm$estimate, predict(fit))
  })
  pairs <- utils::combn(nrow(runs), 2)
  agree <- apply(pairs, 2, function(pair) mean(runs[pair[1], -(1:2)] == runs[pair[2], -(1:2)]))
  by_seed <- tapply(rep(agree, each = 2), pairs, mean)
  data.frame(
    gain = mean(runs[, 1]), proven_gain = mean(runs[, 2]), kept = mean(runs[, 1]) / mean(runs[, 2]),
    kept_se = sd(runs[, 1] - runs[, 2]) / sqrt(nrow(runs)) / mean(runs[, 2]),
    agree = mean(agree), agree_se = 2 * sd(by_seed) / sqrt(nrow(runs)), least_agree = min(agree),
    seeds = nrow(runs)
  )
}), "trials-kept")

# tPA against streptokinase, if it must save one life in a hundred. Risk is by logistic regression.
pair <- droplevels(subset(gusto, tx != "SK+tPA"))
risk <- stats::fitted(stats::glm(gusto_formula, stats::binomial, pair))
publish(for_cells(cells(model = c("average", "lasso"), gamma = 1:2), function(cell, i) {
  set.seed(1)
  fit <- suppressMessages(recommend_policy(
    gusto_formula, pair, "tx", "lower", "SK", cell$gamma,
    cost = c(tPA = 0.01), effect_model = cell$model, repeats = 0
  ))
  treated <- predict(fit) == "tPA"
  data.frame(
    treated = mean(treated), risk_treated = mean(risk[treated]), risk_others = mean(risk[!treated])
  )
}), "trials-cost")

# Where the bound for arm 2 for all tips on ACTG 175.
publish(for_cells(cells(hidden = c(0, 10, 36, Inf)), function(cell, i) {
  gamma <- replicates(size(6, 2), function() {
    fit <- do.call(recommend_policy, c(trials[[1]], repeats = 0))
    tipping_point(evaluate_policy(fit, rule = "2", hidden = cell$hidden, repeats = 10))[[2]]
  })
  data.frame(gamma = mean(gamma), se = sd(gamma) / sqrt(length(gamma)))
}), "trials-tipping")

# Real selection: learn in one part of a trial, and judge in the rest.
star <- get(utils::data("STAR", package = "AER"))
star <- subset(star, stark %in% c("regular", "small") & !is.na(readk + mathk))
star$white <- star$ethnicity == "cauc"
star$born <- as.numeric(unclass(star$birth))
in_star <- function(types) {
  list(star$schoolk %in% types, star, list(
    readk + mathk ~ gender + white + born + lunchk + experiencek,
    treatment = "stark", better = "higher", baseline = "regular", cluster = "schoolidk"
  ))
}
in_gusto <- function(regions) {
  list(gusto$regl %in% regions, gusto, list(
    gusto_formula,
    treatment = "tx", better = "lower", baseline = "SK"
  ))
}
parts <- list(
  "GUSTO-I, regions 1 to 8" = in_gusto(1:8), "GUSTO-I, regions 9 to 16" = in_gusto(9:16),
  "STAR, rural" = in_star("rural"), "STAR, inner city" = in_star("inner-city"),
  "STAR, urban and suburban" = in_star(c("urban", "suburban"))
)
publish(for_cells(cells(learned_in = names(parts)), function(cell, i) {
  set.seed(i)
  inside <- parts[[i]][[1]]
  data <- parts[[i]][[2]]
  suppressMessages({
    fit <- do.call(
      recommend_policy, c(parts[[i]][[3]], list(data = data[inside, ], repeats = size(5, 1)))
    )
    others <- evaluate_policy(fit, data[!inside, ], gamma = 1, hidden = NULL)
  })
  own <- fit$evaluation
  data.frame(
    changed = 1 - fit$shares[[fit$settings$baseline]], hidden = fit$hidden, gain = own$estimate[1],
    bound_1 = own$conf_bound[1], bound_2 = own$conf_bound[2], paper_bound_2 = own$paper_bound[2],
    others_gain = others$estimate, others_se = others$std_error
  )
}), "trials-selection")
