# Outcome models. A learner is a function(design, rows, y): `design` is a list
# from nuisance_design(), `rows` an integer vector to learn from, and `y` a
# numeric vector over all rows. It returns a function of rows that predicts.

outcome_learners <- function() {
  list(glm = learn_glm, kernel = learn_kernel, forest = learn_forest)
}

#' @param model String or function, the `outcome_model`.
#' @param trial List from new_trial().
#' @param arms Character vector.
#' @param splits List from draw_splits().
#' @return Numeric matrix, patients by arms.
#' @noRd
predict_outcomes <- function(model, design, trial, y, arms, splits) {
  usable <- informative(trial)
  in_arm <- lapply(seq_along(arms), function(k) usable & trial$arm == k)
  pooled <- if (identical(model, "glm")) pooled_least_squares(design, in_arm, y, splits)
  if (!is.null(pooled)) {
    return(pooled)
  }
  learn <- if (is.function(model)) {
    user_learner(model)
  } else if (any(design$moments$scale > 0)) {
    outcome_learners()[[model]]
  } else {
    learn_glm
  }
  means <- matrix(NA_real_, length(y), length(arms))
  # In order of appearance, so that random learners ignore the arms' names.
  for (k in unique(trial$arm)) {
    for (split in splits) {
      predictor <- learn(design, training_rows(split$train, in_arm[[k]], arms[k]), y)
      means[split$test, k] <- predictor(split$test)
    }
  }
  means
}

#' @param model The user's function(x, y).
#' @return A learner.
#' @noRd
user_learner <- function(model) {
  function(design, rows, y) {
    predictor <- fit_user_means(model, "outcome_model", design$x[rows, , drop = FALSE], y[rows])
    function(new) predictor(design$x[new, , drop = FALSE])
  }
}

#' @param name String, the argument's name.
#' @param x Numeric matrix.
#' @param response Vector with a value for each of its rows.
#' @return A function of a matrix like `x`.
#' @noRd
fit_user_model <- function(model, name, x, response) {
  what <- paste0("The `", name, "` function")
  predictor <- blame(what, model(x, response))
  if (!is.function(predictor)) {
    abort(what, " must return a function(newx), not ", found(predictor), ".")
  }
  function(x) blame(what, predictor(x))
}

#' As fit_user_model(), for a model that must predict a number for each row
#' @noRd
fit_user_means <- function(model, name, x, response) {
  predictor <- fit_user_model(model, name, x, response)
  function(x) {
    means <- predictor(x)
    if (!is.numeric(means) || length(means) != nrow(x) || !all(is.finite(means))) {
      abort(
        "The `", name, "` must predict a finite number for each of the ",
        counted(nrow(x), "row"), " of `newx`. It gave ", found(means),
        if (is.numeric(means) && !all(is.finite(means))) ", not all finite", "."
      )
    }
    as.double(means)
  }
}
