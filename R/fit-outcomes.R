# What a fit's effect model says of a patient, for predict(). `fit` is a `genpolicy`, and `newdata`
# any object, or NULL for the trial.

#' @param type "effect" or "outcome".
#' @param level Number for a credible interval, or NULL for none.
#' @return What ?predict.genpolicy describes.
#' @noRd
predict_modelled <- function(fit, newdata, type, level) {
  if (!is.null(level)) model_with_draws(fit, "An interval")
  if (is.null(fit$effects)) {
    abort("This fit has no model of the effects. Learn it with `hidden`, or recommend_policy().")
  }
  if (type == "outcome" && is.null(fit$effects$average)) {
    abort(
      "This fit models only the differences between arms. For outcomes, fit it again with ",
      "`effect_model = \"average\"`."
    )
  }
  if (type == "outcome" && !has_outcome(fit$recipe)) {
    abort("This fit was made from a score matrix, so it has only `type = \"effect\"`.")
  }
  patients <- modelled_patients(fit, newdata)
  values <- patients$values
  dimnames(values) <- list(NULL, fit$arms)
  reference <- if (type == "effect") reference_arm(fit)
  if (type == "effect") values <- values - values[, reference]
  if (!is.null(level)) {
    patient_intervals(fit, patients, values, reference, level)
  } else if (type == "effect" && ncol(values) == 2) {
    unname(values[, -reference])
  } else {
    values
  }
}

#' @return A list of the modelled `values`, patients by arms, which are NA where the fit cannot say;
#'   and for `newdata` the matrix `x` that the model read, and its `columns`.
#' @noRd
modelled_patients <- function(fit, newdata) {
  effects <- fit$effects
  if (is.null(newdata)) {
    return(list(values = replace(effects$fitted, unidentified(fit, NULL), NA)))
  }
  lasso <- effects$lasso
  if (is.null(lasso)) {
    if (is.null(effects$average)) check_fit(fit, "This effect model")
    fit$blueprint <- effects$blueprint
  }
  patients <- new_patients(fit, newdata)
  x <- patients$x
  if (nrow(x) == 0) {
    return(list(values = matrix(0, 0, length(fit$arms)), x = x))
  }
  if (length(effects$marks)) {
    if (is_removed(fit$settings$baseline)) check_fit(fit, "An effect that depends on the baseline")
    baseline <- apply_user_rule(fit$settings$baseline, patients$data, fit$recipe, "baseline")
    x <- mark_baseline(x, baseline, effects$marks)
  }
  values <- if (!is.null(effects$average)) {
    average_means(effects$average, x)
  } else if (is.null(lasso)) {
    refitted_effects(fit, x)
  } else {
    cpp_term_values(x, lasso$moments, seq_len(nrow(x)), lasso$terms) %*% lasso$beta
  }
  values[patients$omit, ] <- NA
  values[unidentified(fit, patients$x)] <- NA
  list(values = values, x = x, columns = patients$columns)
}

#' @param patients List from modelled_patients().
#' @param values Numeric matrix: their outcomes, or their effects against the arm `reference`.
#' @return A data frame with a row for each patient and arm.
#' @noRd
patient_intervals <- function(fit, patients, values, reference, level) {
  x <- patients$x %||% fit_design(fit)
  arms <- setdiff(seq_along(fit$arms), reference)
  low <- high <- better <- values
  # All the draws of many patients at once would fill the memory.
  for (rows in split(seq_len(nrow(x)), (seq_len(nrow(x)) - 1) %/% 500)) {
    means <- drawn_means(fit$effects$average, x[rows, , drop = FALSE], with_remainder = TRUE)
    for (arm in arms) {
      draws <- if (is.null(reference)) means[[arm]] else means[[arm]] - means[[reference]]
      interval <- credible_interval(draws, values[rows, arm], level)
      low[rows, arm] <- interval$conf_low
      high[rows, arm] <- interval$conf_high
      better[rows, arm] <- rowMeans(loss_sign(fit$better) * draws < 0)
    }
  }
  by_row <- function(x) as.vector(t(replace(x, is.na(values), NA)[, arms, drop = FALSE]))
  row <- if (is.null(patients$x)) fit$trial$row else seq_len(nrow(x))
  table <- data.frame(
    row = rep(row, each = length(arms)), arm = rep(fit$arms[arms], length(row)),
    estimate = by_row(values), conf_low = by_row(low), conf_high = by_row(high)
  )
  if (!is.null(reference)) table$chance_better <- by_row(better)
  structure(table, outside = if (!is.null(patients$x)) rows_outside(fit, patients) else integer())
}

#' Says who lies beyond every patient of the trial, in a covariate or in the model's index
#' @param patients List from modelled_patients(), for `newdata`.
#' @return Integer vector of their rows.
#' @noRd
rows_outside <- function(fit, patients) {
  if (nrow(patients$x) == 0) {
    return(integer())
  }
  ranges <- covariate_ranges(fit)
  ranges <- ranges[names(ranges) %in% names(patients$columns)]
  beyond <- function(x, ends) !is.na(x) & (x < ends[1] | x > ends[2])
  model <- fit$effects$average
  index <- sum_shapes(patients$x, model$terms, model$beta)
  slack <- c(-1, 1) * 1e-6 * max(abs(model$limits))
  is_outside <- Map(beyond, by_name(patients$columns, names(ranges)), ranges)
  names(is_outside) <- if (length(ranges)) quoted(names(ranges))
  is_outside[["the modelled outcome"]] <- rowSums(beyond(index, model$limits + slack)) > 0
  in_any <- Reduce(`|`, is_outside) & rowSums(!is.na(patients$values)) > 0
  if (any(in_any)) {
    inform(
      "In ", which_rows(in_any), ", `newdata` is outside what the trial saw of ",
      listing(names(Filter(function(x) any(x & in_any), is_outside))),
      ". The model is extrapolated there, so those intervals may be too narrow."
    )
  }
  which(in_any)
}

#' @param x Numeric matrix of new patients, made by the fit's blueprint; or NULL for the trial.
#' @return Logical matrix, patients by arms, or FALSE: is the arm excluded for the patient?
#' @noRd
unidentified <- function(fit, x) {
  exclusions <- fit$recipe$exclusions
  if (is.null(exclusions) || is.null(x)) {
    return(!open_arms(fit$trial, TRUE))
  }
  excluded_arms(exclusions_on(exclusions, fit$blueprint), x)
}

#' @param x Numeric matrix of new patients, with all the covariates.
#' @noRd
refitted_effects <- function(fit, x) {
  local_threads(fit$settings$control$threads)
  trial <- fit$trial
  reference <- which.max(tabulate(trial$baseline))
  scores <- scores_by_patient(fit$scores, trial, undo = TRUE)
  y <- scores[, -reference, drop = FALSE] - scores[, reference]
  trial_x <- design_matrix(fit$blueprint, trial$columns, fit$n)
  predicted <- with_random_state(fit$session$random_state, fit_effect_learner(
    fit$settings$effect_model, mark_baseline(trial_x, trial$baseline, fit$effects$marks), y,
    trial$weights
  )(x))
  mean <- rep(column_means(y, trial$weights), each = nrow(x))
  values <- matrix(0, nrow(x), length(fit$arms))
  values[, -reference] <- mean + fit$effects$slope * (predicted - mean)
  values
}
