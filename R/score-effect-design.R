# The covariates as the effect models see them.

#' @param x Numeric matrix.
#' @param blueprint The list that made it.
#' @param trial List from new_trial().
#' @return A list like that of nuisance_design(), with each column's `covariate`, and the arms that
#'   `marks` of the baseline stand for.
#' @noRd
effect_design <- function(x, blueprint, trial) {
  # A baseline function may know what the covariates do not, and a rule must be held against that.
  marks <- unique(trial$baseline)
  if (length(marks) <= 2) marks <- marks[-1]
  x <- mark_baseline(x, trial$baseline, marks)
  list(
    x = x, weights = trial$weights, moments = cpp_moments(x, trial$weights),
    covariate = c(column_terms(blueprint), rep(baseline_mark, length(marks))), marks = marks
  )
}

baseline_mark <- "the baseline's arm"

#' @param baseline,marks Integer vectors: its arm by row, and the arms to add an indicator for.
#' @noRd
mark_baseline <- function(x, baseline, marks) {
  if (length(marks) == 0) {
    return(x)
  }
  cbind(x, `colnames<-`(outer(baseline, marks, `==`), paste0(".baseline", seq_along(marks))))
}

#' @param baseline Integer vector of arms.
#' @return Numeric matrix: each arm's difference from each arm that the baseline gives.
#' @noRd
baseline_contrasts <- function(scores, baseline) {
  do.call(cbind, lapply(unique(baseline), function(b) scores[, -b, drop = FALSE] - scores[, b]))
}

#' What a rule is learned from. This alone decides it; `hidden` is otherwise only a size.
#' @param settings List of learn_policy()'s arguments.
#' @return "scores", the paper's method; "average", the effects of the averaged model; or
#'   "regression", those of a model of the scores.
#' @noRd
learning_method <- function(settings) {
  if (is.null(settings$hidden)) {
    "scores"
  } else if (identical(settings$effect_model, "average")) {
    "average"
  } else {
    "regression"
  }
}
