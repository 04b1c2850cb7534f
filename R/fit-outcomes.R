# What a fit's effect model says of a patient, for predict(). `fit` is a `genpolicy`, and `newdata`
# any object, or NULL for the trial.

#' @param type "effect", "outcome" or "parts".
#' @param level Number for a credible interval, or NULL for none.
#' @return What ?predict.genpolicy describes.
#' @noRd
predict_modelled <- function(fit, newdata, type, level) {
  if (!is.null(level)) model_with_draws(fit, "An interval")
  if (is.null(fit$effects)) {
    abort("This fit has no model of the effects. Learn it with `hidden`, or recommend_policy().")
  }
  if (is.null(fit$effects$average) && (type != "effect" || length(fit$recipe$harms))) {
    abort(
      "This fit models only the differences between arms",
      if (length(fit$recipe$harms)) ", net of the harms",
      ". For outcomes and their parts, fit it again with `effect_model = \"average\"`."
    )
  }
  if (type != "effect" && !has_outcome(fit$recipe)) {
    abort("This fit was made from a score matrix, so it has only `type = \"effect\"`.")
  }
  if (type == "parts") {
    return(patient_parts(fit, newdata, level))
  }
  fit <- main_outcome(fit)
  patients <- modelled_patients(fit, newdata)
  values <- patients$values
  dimnames(values) <- list(NULL, fit$arms)
  reference <- if (type == "effect") reference_arm(fit)
  if (type == "effect") values <- values - values[, reference]
  if (!is.null(level)) {
    x <- patients$x %||% fit_design(fit)
    intervals <- patient_intervals(fit$effects$average, fit$better, x, values, reference, level)
    patient_table(fit, patients, c(list(estimate = values), intervals), reference) |>
      structure(outside = rows_outside(fit, patients))
  } else if (type == "effect" && ncol(values) == 2) {
    unname(values[, -reference])
  } else {
    values
  }
}

#' @return A view of the fit in which the effects are those of the main outcome alone.
#' @noRd
main_outcome <- function(fit) {
  if (length(fit$effects$average$harms)) {
    model <- without_harms(fit$effects$average)
    fitted <- if (!is.null(fit$trial)) average_means(model, fit_design(fit))
    fit$effects <- revise(fit$effects, average = model, fitted = fitted)
  }
  fit
}

#' @return The data frame that ?predict.genpolicy describes, for `type = "parts"`.
#' @noRd
patient_parts <- function(fit, newdata, level) {
  patients <- modelled_patients(fit, newdata)
  x <- patients$x %||% fit_design(fit)
  recipe <- fit$recipe
  reference <- reference_arm(fit)
  cost <- if (is.null(newdata)) {
    patient_costs(fit$trial, recipe)
  } else {
    own <- cost_matrix(read_cost_columns(fit$settings$cost, patients$data, "newdata"), recipe)
    patient_costs(list(cost = own), recipe, seq_len(nrow(x)))
  }
  has_cost <- any(recipe$cost != 0) || !is.null(recipe$cost_columns)
  sign <- loss_sign(fit$better)
  parts <- rbind(part_table(recipe, fit$better, has_cost), list("net", "net", -sign))
  net <- fit$effects$average
  models <- c(list(without_harms(net)), net$harms, if (has_cost) list(NULL), list(net))
  tables <- Map(function(model, kind, worth) {
    known <- switch(kind, cost = cost, net = sign * cost, array(0, dim(cost)))
    values <- known + 0 * patients$values
    if (kind != "cost" && nrow(x) > 0) values <- values + average_means(model, x)
    change <- values - values[, reference]
    figures <- list(reference = values - change, estimate = change, gain = worth * change + 0)
    if (!is.null(level)) {
      figures <- c(figures, if (kind == "cost") {
        list(conf_low = change, conf_high = change, chance_better = (change < 0) + 0)
      } else {
        better <- if (kind == "harm") "lower" else fit$better
        patient_intervals(model, better, x, change, reference, level, known - known[, reference])
      })
    }
    patient_table(fit, patients, figures, reference)
  }, unname(models), parts$kind, parts$worth)
  size <- nrow(tables[[1]])
  table <- do.call(rbind, tables)
  table <- cbind(table[1:2], parts[rep(seq_along(tables), each = size), 1:2], table[-(1:2)])
  `rownames<-`(table[order(rep(seq_len(size), length(tables))), ], NULL) |>
    structure(outside = if (!is.null(level)) rows_outside(fit, patients))
}

#' @return A list of the modelled `values`, patients by arms, which are NA where the fit cannot say;
#'   and for `newdata` the matrix `x` that the model read, its `columns` and the plain `data`.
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
    return(list(values = matrix(0, 0, length(fit$arms)), x = x, data = patients$data))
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
  c(list(values = values, x = x), patients[c("columns", "data")])
}

#' @param model Result of finish_draws().
#' @param better String.
#' @param x Numeric matrix of the patients, as the model reads them.
#' @param values Numeric matrix: their outcomes, or their effects against the arm `reference`.
#' @param known Numeric matrix: the part of those that is a cost.
#' @return A list of such matrices: `conf_low`, `conf_high`, and for effects `chance_better`.
#' @noRd
patient_intervals <- function(model, better, x, values, reference, level, known = 0 * values) {
  low <- high <- chance <- values
  # All the draws of many patients at once would fill the memory.
  for (rows in split(seq_len(nrow(x)), (seq_len(nrow(x)) - 1) %/% 500)) {
    means <- drawn_means(model, x[rows, , drop = FALSE], with_remainder = TRUE)
    for (arm in setdiff(seq_along(means), reference)) {
      draws <- means[[arm]] + known[rows, arm] - if (is.null(reference)) 0 else means[[reference]]
      interval <- credible_interval(draws, values[rows, arm], level)
      low[rows, arm] <- interval$conf_low
      high[rows, arm] <- interval$conf_high
      chance[rows, arm] <- rowMeans(loss_sign(better) * draws < 0)
    }
  }
  list(conf_low = low, conf_high = high, chance_better = chance)[c(TRUE, TRUE, !is.null(reference))]
}

#' @param patients List from modelled_patients().
#' @param figures Named list of matrices, patients by arms, among them the `estimate`.
#' @return A data frame of them, with a row for each patient and each arm but the `reference`.
#' @noRd
patient_table <- function(fit, patients, figures, reference) {
  arms <- setdiff(seq_along(fit$arms), reference)
  by_row <- function(x) as.vector(t(replace(x, is.na(figures$estimate), NA)[, arms, drop = FALSE]))
  row <- if (is.null(patients$x)) fit$trial$row else seq_len(nrow(patients$x))
  data.frame(
    row = rep(row, each = length(arms)), arm = rep(fit$arms[arms], length(row)),
    lapply(figures, by_row)
  )
}

#' Says who lies beyond every patient of the trial, in a covariate or in the model's index
#' @param patients List from modelled_patients().
#' @return Integer vector of their rows.
#' @noRd
rows_outside <- function(fit, patients) {
  if (NROW(patients$x) == 0) {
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
