# The averaged effect model: see src/core/effects/average and vignette("effects").
# score-effect.R describes the arguments. It draws no random number.

# src/core/effects/average/prior.h describes these.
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

#' What the core needs to fit a model
#' @param link List from new_link().
#' @param arm Integer vector.
#' @param weights Numeric vector; rows without weight take no part.
#' @param cluster Integer vector or NULL.
#' @param values,inverse For the doubly robust scores: the outcome's values, and one over their
#'   chances of being seen.
#' @param nuisance List from nuisance_design() whose covariates may explain some noise, or NULL.
#' @noRd
new_inputs <- function(design, link, arm, weights, cluster, values = NULL, inverse = NULL,
                       nuisance = NULL) {
  fields()
}

#' The inputs for a trial, however its arms were assigned
#' @param x Numeric matrix of the rule's covariates.
#' @return A list from new_inputs().
#' @noRd
average_inputs <- function(design, x, trial, recipe, settings) {
  rows <- seq_along(trial$row)
  if (!is.null(trial$scores)) {
    link <- outcome_link(new_outcome("supplied"), trial)
    return(new_inputs(design, link, rep(1L, length(rows)), trial$weights, trial$cluster))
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
  inverse <- as.vector(inverse_weights(propensity, nuisance, trial, recipe$arms, splits))
  link <- outcome_link(recipe$outcome, trial, values, recipe, score)
  new_inputs(
    design, link, trial$arm, as_if_randomised(trial, inverse), trial$cluster, values, inverse,
    if (!is.null(recipe$nuisance_model) && link$link == "identity") nuisance
  )
}

#' @param inputs List from new_inputs().
#' @return The model: a list of the `terms` and their coefficients `beta`, with a column for each
#'   arm; what invert_link() needs; and for the `prognosis` and the `effects`, their own `terms`,
#'   and the `sizes` and `chances` of posterior.h, with the slope's row first.
#' @noRd
fit_average <- function(inputs, priors = average_priors) {
  finish_average(start_average(inputs, priors))
}

start_average <- function(inputs, priors = average_priors) {
  list(job = cpp_start_average(core_inputs(inputs), priors), inputs = inputs, priors = priors)
}

finish_average <- function(started) {
  inputs <- started$inputs
  model <- as_average(job_result(started$job), inputs)
  if (is.null(inputs$nuisance)) {
    return(model)
  }
  fit_average(without_nuisance(inputs, model), started$priors)
}

core_inputs <- function(inputs) {
  design <- inputs$design
  rows <- which(inputs$weights > 0)
  used <- function(x) if (NROW(x) == length(rows) || length(x) == 0) x else take_rows(x, rows)
  by_row <- c(inputs$link[c("y", "time", "scores")], list(
    x = design$x, arm = inputs$arm, weights = inputs$weights / mean(inputs$weights[rows])
  ))
  c(lapply(by_row, used), inputs$link[c("link", "horizon", "is_area")], list(
    covariate = match(design$covariate, unique(design$covariate)),
    cluster = as.integer(number_clusters(used(inputs$cluster)))
  ))
}

#' @param parts The result of the job.
#' @noRd
as_average <- function(parts, inputs) {
  both <- parts[c("prognosis", "effects")]
  slopes <- lapply(both, function(part) part$beta[-1, , drop = FALSE])
  c(
    list(
      terms = join_terms(both$prognosis$terms, both$effects$terms),
      beta = rbind(both$prognosis$beta[1, ] + both$effects$beta[1, ], slopes[[1]], slopes[[2]])
    ),
    inputs$link[c("link", "origin", "span")], parts[c("limits", "curves")],
    lapply(both, `[`, c("terms", "sizes", "chances"))
  )
}

#' @param model Result of fit_average().
#' @param x Numeric matrix like the design's.
#' @return Numeric matrix: each patient's mean outcome under each arm.
#' @noRd
average_means <- function(model, x) invert_link(model, sum_shapes(x, model$terms, model$beta))

#' Weights under which the arm, and having an outcome, are unrelated to the covariates. Each arm
#' keeps its total, so in a simple trial they are the case weights.
#' @param inverse Result of inverse_weights().
#' @noRd
as_if_randomised <- function(trial, inverse) {
  weights <- trial$weights * inverse
  totals <- rowsum(cbind(trial$weights * (inverse > 0), weights), trial$arm)
  weights * (totals[, 1] / totals[, 2])[trial$arm]
}

#' @return The inputs, less what their nuisance covariates explain of the model's residuals.
#' @noRd
without_nuisance <- function(inputs, model) {
  indices <- sum_shapes(inputs$design$x, model$terms, model$beta)
  nuisance <- c(inputs$nuisance, list(covariate = seq_len(ncol(inputs$nuisance$x))))
  residuals <- new_link("identity", inputs$link$y - pick(indices, inputs$arm))
  inputs <- revise(inputs, nuisance = NULL)
  extra <- fit_average(revise(inputs, design = nuisance, link = residuals), prognosis_priors)
  explained <- average_means(extra, nuisance$x)[, 1]
  inputs$link$y <- inputs$link$y - (explained - stats::weighted.mean(explained, inputs$weights))
  inputs
}

#' @param trial List from new_trial().
#' @param arms Character vector.
#' @return A list of the `model`, its `fitted` means, and the doubly robust `scores` that it gives.
#' @noRd
average_scores <- function(model, inputs, trial, arms) {
  fitted <- average_means(model, inputs$design$x)
  scores <- trial$scores %||% `dimnames<-`(
    add_residuals(fitted, inputs$values, inputs$inverse, trial$arm), list(NULL, arms)
  )
  list(model = model, fitted = fitted, scores = scores)
}
