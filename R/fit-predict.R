#' The arm that a rule gives each patient
#'
#' Columns are found by name and prepared exactly as the trial's were. A missing
#' value follows the fit's `na_action`: it is imputed, with a message; or the
#' prediction is `NA` (`"omit"`); or it is an error (`"fail"`). A level that the
#' trial did not have is an error. A number gets a warning if it lies outside the
#' trial's range by more than half of that range's length (more, above a skewed one).
#'
#' @param object A fit from [learn_policy()].
#' @param newdata Data frame, or `NULL` for the patients used in the fit.
#' @param type String: `"treatment"` for the deployed rule, or `"prob"` for the
#'   randomised policy behind it. Those probabilities are not measures of
#'   confidence, and they are 0 and 1 for a tree or a simple rule. Or `"effect"`, for a fit
#'   with `hidden`: the modelled outcome under each arm less that under the reference (see
#'   [coef()][coef.genpolicy()]), before any cost. These are shrunk, and have no standard error.
#'   A forest or a function of yours is fitted again to the whole trial for `newdata`.
#'   An effect is `NA` for a kind of patient who could not have one of the two arms.
#' @param ... Must be empty.
#' @return A factor of arms, or a numeric matrix with a column for each arm. Effects are a
#'   vector if there are two arms. Each has a row for each row of `newdata`.
#' @examples
#' set.seed(1)
#' trial <- subset(simulate_selection(3000), selected)
#' fit <- learn_policy(y ~ x1 + x2 + x3, trial, "treatment", "lower", gamma = 1.5)
#' patients <- data.frame(x1 = c(-2, 1), x2 = 0, x3 = c(-2, 1))
#' predict(fit, patients)
#' predict(fit, patients, type = "prob")
#' @export
predict.genpolicy <- function(object, newdata = NULL, type = "treatment", ...) {
  check_dots(...)
  fit <- check_fit(object, if (is.null(newdata)) "predict() without `newdata`")
  type <- check_choice(type, "type", c("treatment", "prob", "effect"))
  check_unchanged(fit)
  if (type == "effect") {
    return(predict_effects(fit, newdata))
  }
  patients <- new_patients(fit, newdata)
  arm <- patient_arms(fit, patients)
  if (type == "treatment") {
    return(factor(fit$arms[arm], fit$arms))
  }
  probabilities <- (if (length(arm) > 0) rule_probabilities(fit$rule, patients$x)) %||%
    diag(length(fit$arms))[arm, , drop = FALSE]
  probabilities[is.na(arm), ] <- NA
  dimnames(probabilities) <- list(NULL, fit$arms)
  probabilities
}

#' @param fit A `genpolicy`.
#' @param newdata Any object; NULL for the trial.
#' @return A list of the plain `data`, the matrix `x`, and the logical vector of
#'   rows to `omit`.
#' @noRd
new_patients <- function(fit, newdata) {
  if (is.null(newdata)) {
    data <- fit$trial$data
    columns <- fit$trial$columns
    omit <- logical(fit$n)
  } else {
    data <- plain_frame(newdata, "newdata")
    kinds <- by_name(fit$recipe$kinds, names(fit$blueprint$kinds))
    columns <- reread_columns(kinds, data, "newdata")
    check_within_trial(kinds, columns)
    omit <- rows_to_omit(fit, columns, nrow(data))
  }
  x <- design_matrix(fit$blueprint, columns, nrow(data))
  list(data = data, x = x, omit = omit)
}

#' @param patients List from new_patients().
#' @return Integer vector, NA for the rows to omit.
#' @noRd
patient_arms <- function(fit, patients) {
  if (nrow(patients$x) == 0) {
    return(integer())
  }
  arm <- rule_arms(fit$rule, patients$x, data = patients$data, baseline = apply_user_rule(
    fit$settings$baseline, patients$data, fit$recipe, "baseline"
  ))
  replace(arm, patients$omit, NA)
}

#' Says what happens to the missing values of new patients
#' @param columns Named list of vectors.
#' @param n Count of rows.
#' @return Logical vector.
#' @noRd
rows_to_omit <- function(fit, columns, n) {
  counts <- count_missing(columns)
  if (length(counts) == 0) {
    return(logical(n))
  }
  lead <- paste0("`newdata` has missing values in ", missing_text(counts))
  if (fit$settings$na_action == "fail") {
    abort(lead, ", and the fit's `na_action` is \"fail\". Fill them in.")
  }
  if (fit$settings$na_action == "omit") {
    inform(lead, ". The fit's `na_action` is \"omit\", so those rows get NA.")
    return(incomplete_rows(columns, n))
  }
  fills <- fit$blueprint$fills[match(names(counts), names(columns))]
  learned <- vapply(fills, function(fill) {
    fill$indicator || identical(fill$value, missing_level)
  }, NA)
  if (all(learned)) {
    inform(lead, ". They are imputed as the trial's were.")
  } else {
    warn(
      lead, ". The trial had none in ", quoted_list(names(counts)[!learned]),
      ", so the rule takes those patients to have its median or commonest value."
    )
  }
  logical(n)
}

#' @param newdata Any object; NULL for the trial.
#' @return Numeric matrix, patients by arms; or with two arms a vector.
#' @noRd
predict_effects <- function(fit, newdata) {
  effects <- fit$effects %||%
    abort("This fit has no model of the effects. Learn it with `hidden`, or recommend_policy().")
  lasso <- effects$lasso
  values <- effects$fitted
  if (!is.null(newdata)) {
    if (is.null(lasso)) {
      if (is.null(effects$average)) check_fit(fit, "This effect model")
      fit$blueprint <- effects$blueprint
    }
    patients <- new_patients(fit, newdata)
    x <- patients$x
    if (nrow(x) > 0 && length(effects$marks)) {
      if (is_removed(fit$settings$baseline)) {
        check_fit(fit, "An effect that depends on the baseline")
      }
      baseline <- apply_user_rule(fit$settings$baseline, patients$data, fit$recipe, "baseline")
      x <- mark_baseline(x, baseline, effects$marks)
    }
    values <- if (nrow(x) == 0) {
      matrix(0, 0, length(fit$arms))
    } else if (!is.null(effects$average)) {
      average_means(effects$average, x)
    } else if (is.null(lasso)) {
      refitted_effects(fit, x)
    } else {
      cpp_term_values(x, lasso$moments, seq_len(nrow(x)), lasso$terms) %*% lasso$beta
    }
    values[patients$omit, ] <- NA
  }
  values[unidentified(fit, if (!is.null(newdata)) patients$x)] <- NA
  reference <- reference_arm(fit)
  values <- values - values[, reference]
  dimnames(values) <- list(NULL, fit$arms)
  if (ncol(values) == 2) unname(values[, -reference]) else values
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
