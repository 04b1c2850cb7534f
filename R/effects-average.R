# The averaged effect model: see src/core/effects/average and vignette("effects").
# It takes no random number from R. `design` is a list from effect_design(), `trial` and `recipe`
# are from new_trial() and new_recipe(), and `settings` is the list of learn_policy()'s arguments.

# src/core/effects/average/prior.h describes these.
average_priors <- list(
  prognosis = list(
    sizes = c(0.05, 0.1, 0.2, 0.4, 0.8, 1.6), no_single = 0.5, no_dense = 0.7, singles = 8L,
    slope = 0,
    kinds = c(linear = 0.4, step = 0.12, hinge = 0.12, band = 0, product = 0.1, cell = 0.1),
    least_odds = 0.002, most = 24L, anchors = 8L, steps = 8L, tolerance = 1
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
#' @param chances Numeric matrix from inverse_weights(), or NULL.
#' @param tempered NULL, or a list of the `trial` from tempered_trial() and its own `inputs`.
#' @param harms List from for_harms(), of each one's `trial`, `recipe` and `inputs`; or NULL.
#' @noRd
new_inputs <- function(design, link, arm, weights, cluster, values = NULL, inverse = NULL,
                       nuisance = NULL, chances = NULL, tempered = NULL, harms = NULL) {
  fields()
}

#' The inputs for a trial, however its arms were assigned
#' @param x Numeric matrix of the rule's covariates.
#' @return A list from new_inputs().
#' @noRd
average_inputs <- function(design, x, trial, recipe, settings) {
  if (length(recipe$harms)) {
    main <- average_inputs(design, x, trial, without_harms(recipe), settings)
    return(revise(main, harms = for_harms(trial, recipe, settings$better, function(trial, recipe) {
      inputs <- average_inputs(design, x, trial, recipe, settings)
      list(trial = trial, recipe = recipe, inputs = inputs)
    })))
  }
  tempered <- tempered_trial(trial)
  if (!is.null(tempered)) {
    # The model is fitted with the tempered weights. Its scores are for the full ones.
    full <- average_inputs(design, x, revise(trial, base_weights = NULL), recipe, settings)
    design[c("weights", "moments")] <- list(
      tempered$weights, cpp_moments(design$x, tempered$weights)
    )
    own <- silently(with_leniency(average_inputs(design, x, tempered, recipe, settings)))
    return(revise(
      full, link = own$link, weights = own$weights, nuisance = own$nuisance,
      tempered = list(trial = tempered, inputs = own)
    ))
  }
  rows <- seq_along(trial$row)
  if (!is.null(trial$scores)) {
    link <- outcome_link(new_outcome("supplied"), trial)
    return(new_inputs(design, link, rep(1L, length(rows)), trial$weights, trial$cluster))
  }
  score <- replace(settings$score, "type", "dr")
  check_arm_sizes(trial, recipe$arms, 1L, "%d")
  is_same <- is.null(recipe$nuisance_model) && ncol(design$x) == ncol(x)
  nuisance <- if (is_same) design else nuisance_design(trial, recipe, x, rows)
  whole <- draw_splits(trial, 1)
  values <- outcome_values(recipe$outcome, trial, recipe$arms, rows, score, nuisance, whole)
  propensity <- choose_propensity(score$propensity, nuisance, trial, rows)
  # A learner of the user's may be flexible enough to recall each patient's own arm.
  is_learner <- is.function(propensity) && is.null(trial$propensity)
  splits <- if (is_learner) trial_splits(trial, recipe, score) else whole
  inverse <- inverse_weights(propensity, nuisance, trial, recipe$arms, splits)
  chances <- attr(inverse, "chances")
  attributes(inverse) <- NULL
  link <- outcome_link(recipe$outcome, trial, values, recipe, score)
  # Under these weights the arm, and having an outcome, are unrelated to the covariates. Each arm
  # keeps its total, so in a simple trial they are the case weights.
  weights <- trial$weights * inverse
  totals <- rowsum(cbind(trial$weights * (inverse > 0), weights), trial$arm)
  weights <- weights * (totals[, 1] / totals[, 2])[trial$arm]
  # The link has a count's time at risk already.
  if (is_rate(trial)) weights <- weights / trial$exposure
  new_inputs(
    design, link, trial$arm, weights, trial$cluster, values, inverse,
    if (!is.null(recipe$nuisance_model) && link$link == "identity") nuisance, chances
  )
}

#' @param inputs List from new_inputs().
#' @param draws String: "none"; "fold", for the errors of the effects alone; or "fit".
#' @return The model: a list of the `terms` and their coefficients `beta`, with a column for each
#'   arm; what average_means() needs; and for the `prognosis` and the `effects`, their own `terms`,
#'   and the `sizes` and `chances` of posterior.h, with the slope's row first. Also the degrees of
#'   `freedom` that they used, and any `draws` from pack_draws(). Each of any `harms` has such a
#'   model of its own, with its `factor`; means and draws are then of the net outcome.
#' @noRd
fit_average <- function(inputs, priors = average_priors, draws = "none") {
  finish_average(start_average(inputs, priors, draws))
}

#' Hands the rows that have weight to the core, as a job
#' @noRd
start_average <- function(inputs, priors = average_priors, draws = "none") {
  design <- inputs$design
  rows <- which(inputs$weights > 0)
  used <- function(x) if (NROW(x) == length(rows) || length(x) == 0) x else take_rows(x, rows)
  by_row <- c(inputs$link[c("y", "time", "scores")], list(
    x = design$x, arm = inputs$arm, weights = inputs$weights / mean(inputs$weights[rows])
  ))
  data <- c(lapply(by_row, used), inputs$link[c("link", "horizon", "is_area")], list(
    covariate = match(design$covariate, unique(design$covariate)),
    cluster = as.integer(number_clusters(used(inputs$cluster))),
    draws = c(none = 0L, fold = 50L, fit = 400L)[[draws]],
    # On the identity link the prognosis has no part in an effect's error.
    draws_prognosis = draws == "fit" || inputs$link$link != "identity"
  ))
  list(
    job = cpp_start_average(data, priors), inputs = inputs, priors = priors, draws = draws,
    harms = lapply(inputs$harms, function(harm) start_average(harm$inputs, priors, draws))
  )
}

finish_average <- function(started) {
  model <- finish_outcome(started)
  count <- length(started$harms)
  model$harms <- if (count > 0) {
    Map(function(job, harm, j) {
      own <- finish_outcome(job)
      # Every model is sampled with the same stream, so its draws are put out of step.
      if (!is.null(own$draws)) own$draws <- turn_draws(own$draws, j / (count + 1), ncol(own$beta))
      c(own, harm["factor"])
    }, started$harms, started$inputs$harms, seq_len(count))
  }
  model
}

finish_outcome <- function(started) {
  inputs <- without_harms(started$inputs)
  result <- job_result(started$job)
  model <- c(
    join_parts(result$mean), inputs$link[c("link", "origin", "span")],
    lapply(result$mean[c("prognosis", "effects")], `[`, c("terms", "sizes", "chances")),
    result["freedom"], holds_effects = TRUE,
    list(draws = if (started$draws != "none") pack_draws(result$draws, inputs$link))
  )
  if (is.null(inputs$nuisance)) {
    return(model)
  }
  # The fit is repeated without what the nuisance covariates explain of its residuals.
  indices <- sum_shapes(inputs$design$x, model$terms, model$beta)
  nuisance <- c(inputs$nuisance, list(covariate = seq_len(ncol(inputs$nuisance$x))))
  residuals <- new_link("identity", inputs$link$y - pick(indices, inputs$arm))
  inputs <- revise(inputs, nuisance = NULL)
  extra <- fit_average(revise(inputs, design = nuisance, link = residuals), prognosis_priors)
  explained <- average_means(extra, nuisance$x)[, 1]
  inputs$link$y <- inputs$link$y - (explained - stats::weighted.mean(explained, inputs$weights))
  fit_average(inputs, started$priors, started$draws)
}

#' @param parts List from the core, with the `prognosis` and the `effects`.
#' @return A list of the `terms` and `beta` of their sum, with its `limits` and `curves`.
#' @noRd
join_parts <- function(parts) {
  r <- parts$prognosis
  h <- parts$effects
  beta <- rbind(r$beta[1, ] + h$beta[1, ], r$beta[-1, , drop = FALSE], h$beta[-1, , drop = FALSE])
  c(list(terms = join_terms(r$terms, h$terms), beta = beta), parts[c("limits", "curves")])
}

#' @param parts List from the core, with the `prognosis` and `effects` of each draw.
#' @param link List from new_link().
#' @return A list of the `terms` that were drawn, and the `cells` and `values` of their coefficients
#'   that are not 0; the `count` of columns; the `limits`, `curves` and `span` of means_at(),
#'   with the curves between 0 and 1; and room for what finish_draws() adds.
#' @noRd
pack_draws <- function(parts, link) {
  all <- join_parts(parts)
  is_used <- rowSums(all$beta != 0) > 0
  beta <- all$beta[replace(is_used, 1, TRUE), , drop = FALSE]
  cells <- which(beta != 0)
  top <- if (link$is_area) link$horizon else 1
  list(
    terms = take_terms(all$terms, is_used[-1]), cells = cells, values = beta[cells],
    count = ncol(beta), limits = all$limits, curves = all$curves / top, span = link$span * top,
    levels = NULL, remainder = NULL
  )
}

#' @param draws Result of pack_draws().
#' @param share Number: how many of them go from the end to the start.
#' @param arms Count.
#' @noRd
turn_draws <- function(draws, share, arms) {
  size <- (1 + nrow(draws$terms)) * arms
  count <- draws$count / arms
  revise(draws, cells = (draws$cells - 1 + size * floor(share * count)) %% (size * count) + 1)
}

#' @param model Result of fit_average().
#' @param x Numeric matrix like the design's.
#' @return Numeric matrix: each patient's mean net outcome under each arm.
#' @noRd
average_means <- function(model, x) {
  index <- sum_shapes(x, model$terms, model$beta)
  # A model saved by release 0.3.0 must predict as it did.
  if (isTRUE(model$holds_effects)) index <- index - overshoot(index, model)
  add_harms(means_at(index, model), model$harms, function(harm) average_means(harm, x))
}

#' On a curved link, a patient beyond all of the trial's is moved back to their edge. The arms move
#' together: cut off one by one, they would meet, and the sickest patients would gain nothing.
#' @param index Numeric matrix of patients by arms, or a list by arm of matrices.
#' @return What to take from each arm's.
#' @noRd
overshoot <- function(index, model) {
  if (model$link == "identity") {
    return(0)
  }
  if (is.matrix(index)) index <- lapply(seq_len(ncol(index)), function(arm) index[, arm])
  ends <- model$limits
  pmax(do.call(pmax, index) - ends[2], 0) + pmin(do.call(pmin, index) - ends[1], 0)
}

#' @param index Numeric matrix, on the model's link.
#' @return Such a matrix of mean outcomes. On a curved link, none lies beyond the model's `limits`.
#' @noRd
means_at <- function(index, model) {
  ends <- model$limits
  if (model$link != "identity") index[] <- pmin(pmax(index, ends[1]), ends[2])
  between_curves <- function(curves) {
    at <- (index - ends[1]) / max(ends[2] - ends[1], 1e-300) * (nrow(curves) - 1)
    before <- pmin(floor(at), nrow(curves) - 2)
    cell <- as.vector(1 + before + (col(index) - 1) %% ncol(curves) * nrow(curves))
    curves[cell] + (at - before) * (curves[cell + 1] - curves[cell])
  }
  model$origin + model$span * switch(model$link,
    identity = index,
    logit = 1 / (1 + exp(-index)),
    log = exp(index),
    hazard = between_curves(model$curves)
  )
}

#' @param trial List from new_trial().
#' @param arms Character vector.
#' @return A list of the `model`, its `fitted` means, and the doubly robust `scores` that it gives.
#' @noRd
average_scores <- function(model, inputs, trial, arms) {
  outcomes <- each_outcome(model, inputs, trial, arms)
  main <- outcomes[[1]]
  list(
    model = model, fitted = add_harms(main$fitted, outcomes[-1], function(harm) harm$fitted),
    scores = net_scores(main, outcomes[-1])$scores
  )
}

#' @return A list for the main outcome and then each harm: a list like that of average_scores() for
#'   it alone, with its `inputs`, `trial` and `factor`.
#' @noRd
each_outcome <- function(model, inputs, trial, arms) {
  one <- function(model, inputs, trial) {
    fitted <- average_means(model, inputs$design$x)
    scores <- trial$scores %||% `dimnames<-`(
      add_residuals(fitted, inputs$values, inputs$inverse, trial$arm), list(NULL, arms)
    )
    list(
      model = model, fitted = fitted, scores = scores, inputs = inputs, trial = trial,
      factor = model$factor %||% 1
    )
  }
  harms <- Map(function(model, harm) one(model, harm$inputs, harm$trial), model$harms, inputs$harms)
  c(list(one(without_harms(model), inputs, trial)), harms)
}
