# The chance of each arm, and of an observed outcome. `propensity` is the
# argument of score_dr(), `arms` is a character vector, and the rest is as in
# score-outcome.R.

#' One over the chance of the arm received and of an observed outcome
#' @return Numeric vector: 0 for a missing outcome, NA outside the test rows.
#' @noRd
inverse_weights <- function(propensity, design, trial, arms, splits) {
  chance <- rep(NA_real_, length(trial$arm))
  low <- rep(NA, length(chance))
  lowest <- 1
  for (split in splits) {
    test <- split$test
    if (is.null(trial$propensity)) {
      p <- fit_propensity(propensity, design, trial$arm, arms, split)
      shares <- tabulate(trial$arm[split$train], length(arms)) / length(split$train)
      floor <- rep(pmin(smallest_chance, shares / 10), each = nrow(p))
      low[test] <- rowSums(p < floor) > 0
      p[] <- pmax(p, floor)
    } else {
      p <- trial$propensity[test, , drop = FALSE]
    }
    chance[test] <- pick(p, trial$arm[test])
    lowest <- min(lowest, p)
  }
  check_overlap(low, "chance of some arm", "`propensity = \"constant\"`")
  if (anyNA(trial$y)) chance <- chance * response_chance(design, trial, splits)
  structure(
    (!is.na(trial$y)) / chance,
    lowest = min(lowest, chance, na.rm = TRUE)
  )
}

#' @return Numeric matrix, test rows by arms.
#' @noRd
fit_propensity <- function(propensity, design, arm, arms, split) {
  rows <- split$train[design$weights[split$train] > 0]
  if (is.function(propensity)) {
    given <- factor(arms[arm[rows]], arms)
    predictor <- fit_user_model(propensity, "propensity", design, rows, given)
    p <- spread_over_rows(predictor(split$test), length(split$test))
    return(propensity_matrix(p, arms, known = FALSE))
  }
  if (propensity == "constant") {
    shares <- arm_shares(arm[rows], design$weights[rows], length(arms))
    return(matrix(shares, length(split$test), length(arms), byrow = TRUE))
  }
  predictor <- learn_classes(design, rows, arm, length(arms))
  p <- predictor(split$test)
  # In a small trial, a held-out patient with an outlying covariate would get a huge
  # weight from a slope that is only noise. So the model is not extrapolated.
  if (min(p) < 0.1) {
    seen <- pmin(apply(predictor(rows), 2, min), 0.1)
    p[] <- pmax(p, rep(seen, each = nrow(p)))
  }
  p
}

#' @return Numeric vector: the chance of an outcome, given arm and covariates.
#' @noRd
response_chance <- function(design, trial, splits) {
  observed <- as.double(!is.na(trial$y))
  chance <- rep(NA_real_, length(observed))
  for (k in unique(trial$arm)) {
    in_arm <- trial$arm == k
    for (split in splits) {
      test <- split$test[in_arm[split$test]]
      if (length(test) == 0) next
      train <- training_rows(split$train, in_arm & trial$weights > 0, k)
      chance[test] <- learn_glm(design, train, observed)(test)
    }
  }
  check_overlap(chance < smallest_chance, "chance of an observed outcome", "fewer `covariates`")
  pmax(chance, smallest_chance)
}

#' @param low Logical vector: was the chance raised? NA outside the test rows.
#' @param what,way_out Strings.
#' @noRd
check_overlap <- function(low, what, way_out) {
  low <- low[!is.na(low)]
  if (!any(low)) {
    return(invisible())
  }
  text <- paste0(
    "The fitted ", what, " is below ", smallest_chance, " for ", whole(sum(low)),
    " of ", counted(length(low), "patient"), ". "
  )
  hint <- paste0(
    "Leave out covariates measured after randomisation, or use ", way_out,
    " in the score."
  )
  if (mean(low) > 1 / 3) {
    abort(text, "The data cannot compare the arms for them. ", hint)
  }
  warn(text, "It was raised, which may bias the result. ", hint)
}
