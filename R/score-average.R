# The averaged effect model, whose mathematics is in src/core/average and vignette("effects").
# score-effect.R describes the arguments. It draws no random number.

# src/core/average/prior.h describes these.
average_priors <- list(
  prognosis = list(
    sizes = c(0.05, 0.1, 0.2, 0.4, 0.8, 1.6), no_single = 0.5, no_dense = 0.7, singles = 8L,
    slope = 0, kinds = c(linear = 0.4, step = 0.12, hinge = 0.12, band = 0, product = 0, cell = 0),
    least_odds = 0.002, most = 24L, anchors = 0L, steps = 8L, tolerance = 1
  ),
  effects = list(
    sizes = c(0.05, 0.1, 0.2, 0.4, 0.8), no_single = 0.5, no_dense = 0.7, singles = 4L,
    slope = 0.25,
    kinds = c(linear = 0.4, step = 0.12, hinge = 0.12, band = 0.06, product = 0.1, cell = 0.2),
    least_odds = 0.002, most = 24L, anchors = 8L, steps = 3L, tolerance = 1
  )
)

# Under these the model is the prognosis, with one effect for all on the link.
prognosis_priors <- within(average_priors, effects$steps <- 0L)

is_averaged <- function(settings) identical(settings$effect_model, "average")

#' @param link List from new_link().
#' @param arm Integer vector.
#' @param weights Numeric vector; rows without weight take no part.
#' @param cluster Integer vector or NULL.
#' @return The model: a list of the `terms` and their coefficients `beta`, with a column for each
#'   arm; what invert_link() needs; and for the `prognosis` and the `effects`, their own `terms`,
#'   and the `sizes` and `chances` of src/core/average/posterior.h, with the slope's row first.
#' @noRd
fit_average <- function(design, link, arm, weights, cluster, priors = average_priors) {
  rows <- which(weights > 0)
  used <- function(x) if (NROW(x) == length(rows) || length(x) == 0) x else take_rows(x, rows)
  by_row <- list(
    y = link$y, time = link$time, scores = link$scores, arm = arm,
    weights = weights / mean(weights[rows])
  )
  parts <- cpp_average(
    used(design$x), match(design$covariate, unique(design$covariate)),
    as.integer(number_clusters(used(cluster))),
    c(lapply(by_row, used), link[c("link", "horizon", "is_area")]), priors
  )
  both <- parts[c("prognosis", "effects")]
  slopes <- lapply(both, function(part) part$beta[-1, , drop = FALSE])
  c(
    list(
      terms = join_terms(both$prognosis$terms, both$effects$terms),
      beta = rbind(both$prognosis$beta[1, ] + both$effects$beta[1, ], slopes[[1]], slopes[[2]])
    ),
    link[c("link", "origin", "span")], parts[c("limits", "curves")],
    lapply(both, `[`, c("terms", "sizes", "chances"))
  )
}

#' @param model List from fit_average().
#' @param x Numeric matrix like the design's.
#' @return Numeric matrix: each patient's mean outcome under each arm.
#' @noRd
average_means <- function(model, x) invert_link(model, sum_shapes(x, model$terms, model$beta))

#' The model for a trial of any design
#' @param x Numeric matrix of the rule's covariates.
#' @return A list of the `model`, its `fitted` means, and the doubly robust `scores` that it gives.
#'   Unless the user gave those, also the outcome's `values` and their `inverse` chances.
#' @noRd
learn_average <- function(design, x, trial, recipe, settings, priors = average_priors) {
  rows <- seq_along(trial$row)
  if (!is.null(trial$scores)) {
    link <- outcome_link(new_outcome("supplied"), trial)
    model <- fit_average(design, link, rep(1L, length(rows)), trial$weights, trial$cluster, priors)
    return(list(model = model, fitted = average_means(model, design$x), scores = trial$scores))
  }
  score <- replace(settings$score, "type", "dr")
  check_arm_sizes(trial, recipe$arms, 1L, "%d")
  nuisance <- nuisance_design(trial, recipe, x, rows, settings)
  whole <- draw_splits(trial, 1)
  values <- outcome_values(recipe$outcome, trial, recipe$arms, rows, score, nuisance, whole)
  propensity <- choose_propensity(score$propensity, nuisance, trial, rows)
  # A learner of the user's may be flexible enough to recall each patient's own arm.
  is_learner <- is.function(propensity) && is.null(trial$propensity)
  splits <- if (is_learner) trial_splits(trial, recipe, score) else whole
  inverse <- inverse_weights(propensity, nuisance, trial, recipe$arms, splits)

  link <- outcome_link(recipe$outcome, trial, values, recipe, score)
  weights <- as_if_randomised(trial, inverse)
  model <- fit_average(design, link, trial$arm, weights, trial$cluster, priors)
  if (!is.null(recipe$nuisance_model) && link$link == "identity") {
    link$y <- link$y - explained_by(nuisance, model, design, link, trial, weights)
    model <- fit_average(design, link, trial$arm, weights, trial$cluster, priors)
  }
  fitted <- average_means(model, design$x)
  scores <- add_residuals(fitted, values, inverse, trial$arm)
  dimnames(scores) <- list(NULL, recipe$arms)
  list(model = model, fitted = fitted, scores = scores, values = values, inverse = c(inverse))
}

#' Weights under which the arm, and having an outcome, are unrelated to the covariates. Each arm
#' keeps its total, so in a simple trial they are the case weights.
#' @param inverse Result of inverse_weights().
#' @noRd
as_if_randomised <- function(trial, inverse) {
  weights <- trial$weights * as.vector(inverse)
  totals <- rowsum(cbind(trial$weights * (inverse > 0), weights), trial$arm)
  weights * (totals[, 1] / totals[, 2])[trial$arm]
}

#' @param nuisance List from nuisance_design().
#' @return Numeric vector with mean 0: what its covariates explain of the model's residuals.
#' @noRd
explained_by <- function(nuisance, model, design, link, trial, weights) {
  residuals <- link$y - pick(sum_shapes(design$x, model$terms, model$beta), trial$arm)
  nuisance$covariate <- seq_len(ncol(nuisance$x))
  extra <- fit_average(
    nuisance, new_link("identity", residuals), trial$arm, weights, trial$cluster, prognosis_priors
  )
  explained <- average_means(extra, nuisance$x)[, 1]
  explained - stats::weighted.mean(explained, weights)
}
