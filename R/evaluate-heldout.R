# The held-out losses and effects, from which every bound is computed.

#' @param losses List of numeric vectors: the rule's loss by patient, in each repeat.
#' @param weights,cluster As in new_trial().
#' @param instability Result of instabilities(), or NULL.
#' @param rule_of_three Result of rule_of_three().
#' @param effects NULL, or for each repeat a list by patient: the modelled `mean` loss, its
#'   standard `error`, and whether the rule `moved` the patient off the baseline's arm. A confidence
#'   bound multiplies the errors by any `caution`.
#' @param choices Count: the bounds hold though the data chose the rule from so many.
#' @param pooled_error Result of pooled_error().
#' @param is_rate Flag from is_rate().
#' @param is_confounded Flag: are the arms out of balance? Then there is no confidence bound.
#' @param is_whole Flag: are they from judge_whole(), so that no random split entered?
#' @noRd
new_heldout <- function(losses, weights, cluster = NULL, instability = NULL, rule_of_three = NULL,
                        effects = NULL, choices = 1, pooled_error = NULL, is_rate = FALSE,
                        is_confounded = FALSE, is_whole = FALSE) {
  fields()
}

#' @param judged List from new_judged().
#' @param arm One arm for everyone, or NULL for the rule that was judged.
#' @return A list from new_heldout().
#' @noRd
heldout_losses <- function(judged, arm = NULL) {
  is_whole <- !is.null(arm) && !is.null(judged$whole)
  if (is_whole) judged <- judged$whole
  each <- function(name) lapply(judged$pooled, `[[`, name)
  trial <- judged$trial
  arms <- if (is.null(arm)) each("arm") else list(rep(arm, length(trial$row)))
  effects <- if (!is.null(judged$effects)) {
    Map(function(effects, arm) {
      list(
        mean = pick(effects$mean, arm), error = pick(effects$error, arm), caution = effects$caution,
        moved = feasible_arm(arm, trial$feasible) != feasible_arm(trial$baseline, trial$feasible)
      )
    }, judged$effects, arms)
  }
  new_heldout(
    Map(pick, each("by_arm"), arms), trial$weights, trial$cluster,
    if (is.null(arm)) instabilities(each("by_arm"), judged),
    rule_of_three(trial, judged$recipe, unlist(arms)), effects,
    pooled_error = pooled_error(judged, arms, trial$baseline), is_rate = is_rate(trial),
    is_confounded = !is.null(judged$imbalance), is_whole = is_whole
  )
}

#' How far each patient's value moves with the fold whose rule gives the arm
#' @param values List by repeat of numeric matrices, patients by arms.
#' @return A list by repeat of the jackknife deviations, patients by folds; NULL for new data.
#' @noRd
instabilities <- function(values, judged) {
  Map(function(values, run) {
    if (!is.null(run$by_fold)) {
      by_rule <- apply(run$by_fold, 2, function(arm) pick(values, arm))
      deviations <- (by_rule - rowMeans(by_rule)) * sqrt(1 - 1 / ncol(by_rule))
      # Without clusters only each row's length matters.
      if (is.null(judged$trial$cluster)) sqrt(rowSums(deviations^2)) else deviations
    }
  }, values, judged$pooled)
}

#' @return Integer vector of the arms, from the best for everyone to the worst, without bias.
#' @noRd
ranked_arms <- function(judged) {
  by_arm <- Reduce(`+`, lapply((judged$whole %||% judged)$pooled, `[[`, "by_arm"))
  order(colSums(judged$trial$weights * by_arm))
}

#' With rare events an arm may show no spread at all, and a standard error of 0 would
#' prove nothing. The rule of three then needs these facts.
#' @param recipe List from new_recipe().
#' @param arm Integer vector: the arms given, in one repeat after another.
#' @return NULL for other outcomes. Else a list of the net `range` of those that are rare, the
#'   share `exposed` to a change of arm, and the `patients` in the smallest arm involved.
#' @noRd
rule_of_three <- function(trial, recipe, arm) {
  usable <- if (!is.null(trial$y)) informative(trial)
  harms <- for_harms(trial, recipe, "lower", function(trial, recipe) {
    list(range = rare_range(recipe$outcome, trial) %||% 0)
  })
  range <- if (!is.null(usable)) rare_range(recipe$outcome, trial)
  range <- add_harms(range %||% 0, harms, function(harm) harm$range)
  if (range == 0) {
    return(NULL)
  }
  list(
    range = range, exposed = mean(trial$weights * (arm != (trial$baseline %||% 0L))),
    patients = min(vapply(unique(c(arm, trial$baseline)), function(k) {
      effective_size(patient_weights(trial)[usable & trial$arm == k])
    }, 0))
  )
}

#' A small arm usually misses a long tail, and so understates both its mean and its error. The other
#' arm shows that tail.
#' @param arms List of integer vectors: the arms that the rule gives, in each repeat or in all.
#' @param versus Integer vector: the arms that it is compared with, or NULL.
#' @return The standard error of the gain if the arms compared had one distribution of residuals.
#'   NULL unless their tail is too long for the smaller side to estimate its own variance.
#' @noRd
pooled_error <- function(judged, arms, versus) {
  trial <- judged$trial
  if (is.null(versus) || is.null(judged$pooled[[1]]$residual)) {
    return(NULL)
  }
  patients <- patient_weights(trial)
  versus <- feasible_arm(versus, trial$feasible)
  errors <- unlist(Map(function(run, arm) {
    arm <- feasible_arm(arm, trial$feasible)
    sides <- arm != versus & informative(trial) & cbind(trial$arm == arm, trial$arm == versus)
    rows <- which(sides[, 1] | sides[, 2])
    if (min(colSums(sides)) == 0) {
      return(0)
    }
    weights <- patients[rows] / pick(run$chances, trial$arm)[rows]
    residual <- run$residual[rows] * trial$weights[rows] / patients[rows]
    squares <- (residual - mean(residual))^2
    smaller <- min(apply(weights * sides[rows, , drop = FALSE], 2, effective_size))
    # The relative variance of that side's estimate of its variance is (kurtosis - 1) / size.
    is_long <- isTRUE((mean((squares / mean(squares))^2) - 1) / smaller > 0.15)
    is_long * sqrt(sum(weights^2) * mean(squares)) / sum(patients)
  }, judged$pooled, arms))
  if (any(errors > 0)) mean(errors)
}

# Each patient's effects as the other folds see them, for the bound under `hidden`. The model is
# the average if the rule was learned from that, and otherwise the lasso: the bound needs to know
# the model's error, which is not known for a forest or a function of the user's.

#' @param judged List from new_judged().
#' @param folds Count, for new data, which has no splits yet.
#' @param fit A `genpolicy`.
#' @param settings List from judging_settings().
#' @return `judged` with the covariates' `benchmarks`, and as `effects` for each repeat the
#'   matrices `mean` and `error`, patients by arms, of losses against the baseline; and
#'   the `caution` of new_heldout().
#' @noRd
held_out_effects <- function(judged, folds, fit, settings) {
  trial <- judged$trial
  rows <- seq_along(trial$row)
  is_averaged <- learning_method(settings) == "average"
  coding <- trial_coding(trial, judged$recipe)
  design <- effect_design(coding$x, coding$blueprint, trial)
  losses <- lapply(judged$pooled, `[[`, "by_arm")
  splits <- lapply(seq_along(losses), function(i) {
    run <- judged$splits[[i]] %||% inner_splits(trial, rows, folds)
    lapply(seq_along(run), function(k) {
      c(run[[k]], list(run = i, predicted = judged$pooled[[i]]$predicted[[k]]))
    })
  })
  shared <- if (is_averaged) {
    list(design = design, trial = trial, recipe = judged$recipe, settings = settings)
  } else {
    list(
      design = with_lasso_terms(design),
      trial = trial[c("row", "arm", "y", "weights", "cluster", "baseline", "feasible")]
    )
  }
  shared$losses <- losses
  results <- resample(splits, fold_effect_errors, shared, "Modelling held-out effects")
  effects <- Map(function(results, splits) {
    mean <- error <- 0 * losses[[1]]
    for (k in seq_along(splits)) {
      mean[splits[[k]]$test, ] <- results[[k]]$mean
      error[splits[[k]]$test, ] <- results[[k]]$error
    }
    list(mean = mean, error = error, caution = if (is_averaged) bound_caution)
  }, results, splits)
  pooled <- function(matrices) Reduce(`+`, matrices) / length(matrices)
  along <- if (!is_averaged) {
    pooled(losses)
  } else if (is.null(judged$splits)) {
    pooled(lapply(effects, `[[`, "mean"))
  } else {
    fit$effects$fitted
  }
  revise(judged, effects = effects, benchmarks = effect_benchmarks(design, along, trial$baseline))
}

#' One arm for everyone was learned from nobody, so it needs no folds. The fit's own model and
#' scores judge it, and no random number enters.
#' @param judged List from new_judged().
#' @return A list like it, with one run. NULL for new data, for another model than the average, and
#'   for scores that the user has modelled otherwise.
#' @noRd
judge_whole <- function(judged, fit, settings) {
  effects <- fit$effects
  whole <- effects$whole
  score <- settings$score
  is_plain <- !is.list(score) || score$type == "dr" && identical(score$outcome_model, "glm")
  if (is.null(whole) || is.null(judged$splits) || !is_plain ||
        !identical(score, fit$settings$score) || !is.null(fit$recipe$nuisance_model)) {
    return(NULL)
  }
  trial <- judged$trial
  losses <- function(scores) judged_losses(scores, settings, judged$recipe, trial)
  modelled <- if (!is.null(judged$effects)) {
    errors <- model_errors(effects$average, effects$fitted, trial$baseline)
    list(list(mean = losses(effects$fitted)$losses, error = errors, caution = bound_caution))
  }
  run <- c(
    stats::setNames(losses(whole$scores), c("by_arm", "level")), whole[names(whole) != "scores"]
  )
  revise(judged, pooled = list(run), effects = modelled)
}

#' @param split List of `train`, `test`, the number of the `run`, and what judge_fold() `predicted`.
#' @param shared List of the `design`, the `trial` and each run's `losses`; and for the average,
#'   the `recipe` and `settings`.
#' @return A list of the matrices `mean` and `error` for the test rows. The baseline's own
#'   arm has mean 0, and the largest error of the others.
#' @noRd
fold_effect_errors <- function(split, shared) {
  design <- shared$design
  baseline <- shared$trial$baseline[split$test]
  if (is.null(shared$settings)) {
    losses <- shared$losses[[split$run]]
    lasso <- learn_lasso(design, shared$trial, losses, split$train)
    mean <- term_values(design, split$test, lasso$terms) %*% lasso$beta
    terms <- rbind(design$terms[design$terms$factor == 1, ], lasso$terms[lasso$terms$factor > 1, ])
    error <- 0 * mean
    for (b in unique(baseline)) {
      at <- baseline == b
      errors <- least_squares_errors(
        design, terms, losses[, -b, drop = FALSE] - losses[, b], shared$trial$cluster,
        split$train, split$test[at]
      )
      error[at, -b] <- errors
      error[at, b] <- pick(errors, max.col(errors, "first"))
    }
  } else {
    predicted <- split$predicted %||% {
      fold <- refit_average(split, shared, draws = "fold")
      x <- fold$design$x
      with_error_curves(fold$model, x, average_means(fold$model, x), fold$design$weights) |>
        predict_with_errors(fold$test, baseline)
    }
    better <- shared$settings$better
    mean <- as_losses(predicted$means, better, shared$trial, shared$recipe, split$test)
    error <- predicted$errors
  }
  mean <- as_feasible(mean, shared$trial$feasible[split$test, , drop = FALSE])
  list(mean = mean - pick(mean, baseline), error = error)
}

#' @param ... For fit_average().
#' @return A list of the training rows' averaged `model` and their `design`, and the `test` rows'
#'   covariates.
#' @noRd
refit_average <- function(split, shared, ...) {
  design <- shared$design
  test <- design$x[split$test, , drop = FALSE]
  design$x <- design$x[split$train, , drop = FALSE]
  x <- design$x[, design$covariate != baseline_mark, drop = FALSE]
  train <- trial_rows(shared$trial, split$train)
  design[c("weights", "moments")] <- list(train$weights, cpp_moments(design$x, train$weights))
  inputs <- with_leniency(average_inputs(design, x, train, shared$recipe, shared$settings))
  list(model = fit_average(inputs, ...), design = design, test = test)
}

#' Standard errors of unpenalised least squares
#'
#' They stand for variation in the effect, along measured covariates, that the trial is too
#' small to see and that the lasso therefore shrinks away.
#' @param terms List as src/core/effects/terms.h describes.
#' @param y Numeric matrix.
#' @param cluster Integer vector or NULL.
#' @param train,test Integer vectors.
#' @return Numeric matrix, `test` by the columns of `y`. None exceeds that column's spread.
#' @noRd
least_squares_errors <- function(design, terms, y, cluster, train, test) {
  w <- design$weights
  train <- train[w[train] > 0]
  spread <- cpp_moments(y[train, , drop = FALSE], w[train])$scale
  if (nrow(terms) > 2 * length(train)) {
    return(matrix(spread, length(test), ncol(y), byrow = TRUE))
  }
  inner <- seq_len(nrow(terms) + 1)
  gram <- term_grams(design, list(train), terms, y)[[1]]
  # The ridge settles collinear columns, and leaves a direction without patients uncertain.
  ridge <- diag(1e-8 * gram[1, 1], length(inner))
  inverse <- chol2inv(chol(gram[inner, inner] + ridge))
  free <- length(train) - sum(inverse * gram[inner, inner])
  beta <- inverse %*% gram[inner, -inner, drop = FALSE]
  along <- term_values(design, test, terms) %*% inverse
  variance <- function(meat) rowSums((along %*% meat) * along)
  if (any(w != 1)) gram <- term_grams(design, list(train), terms, y, w^2)[[1]]
  even <- variance(ridge + gram[inner, inner])
  # These combine (1, terms, y) into the residuals, enlarged for what was fitted.
  to_residuals <- rbind(-beta, diag(ncol(y))) * sqrt(length(train) / max(free, 1e-8))
  squares <- colSums(to_residuals * (gram %*% to_residuals))
  if (!is.null(cluster)) {
    x <- term_values(design, train, terms)
    influence <- w[train] * cbind(x, y[train, , drop = FALSE]) %*% to_residuals
  }
  errors <- vapply(seq_len(ncol(y)), function(k) {
    estimate <- even * squares[k] / gram[1, 1]
    if (!is.null(cluster)) {
      sums <- rowsum(influence[, k] * x, cluster[train])
      estimate <- pmax(estimate, variance(crossprod(sums)) * nrow(sums) / max(nrow(sums) - 1, 1))
    }
    if (free < 1) rep(spread[k], length(test)) else pmin(sqrt(pmax(estimate, 0)), spread[k])
  }, numeric(length(test)))
  matrix(errors, length(test))
}
