#' Methods for a learned rule
#'
#' * `coef()`: the coefficients of the index in the covariates' own units, in favour of
#'   each arm against the reference: the `baseline` if that is one arm, and otherwise the
#'   first. A logistic rule leaves the reference where the index is above 0, and a linear
#'   rule where it is above 0.5. With more arms there is a column for each, and the
#'   largest index wins. Where everyone gets the same arm, the slopes are 0. A tree
#'   has none, and they are `NA` where a baseline function is kept. A points score also has one for
#'   each of its steps, hinges and pairs; they are its points, up to a common factor.
#' * `weights()`: each patient's share of the worst-case population.
#' * `nobs()`: the number of patients used.
#' * `update()`: learns again with some arguments changed, on the data kept in the
#'   fit unless `data` is given. It draws new folds; [policy_path()] does not. Constants
#'   and functions keep the values that they had, and anything given row by row must be given
#'   again for other rows.
#' * `summary()`: the printout, with the coefficients, the settings, and how the
#'   worst-case population differs from the trial.
#'
#' @param object,x A fit from [learn_policy()].
#' @param formula Formula of changes, as for [update.formula()], or `NULL`.
#' @param ... For `update()`, named arguments of the function that made the fit. `nobs()`
#'   ignores them, and the others take none.
#' @param digits Whole number of significant digits to print, or `NULL` for 3.
#' @return `coef()`: a named numeric vector, or a matrix with three or more arms.
#'   `weights()`: a numeric vector that sums to 1. `nobs()`: an integer.
#'   `update()`: a fit. `summary()`: a list with the `fit`, and the data frames
#'   `arms` (patients, events and crude means), `comparison`, `coefficients`,
#'   `leaves` and `population` where they apply, and
#'   those of [summary.genpolicy_evaluation()] if it has been evaluated.
#'   `print()`: `x`, invisibly.
#' @examples
#' set.seed(1)
#' trial <- subset(simulate_selection(3000), selected)
#' fit <- learn_policy(y ~ x1 + x2 + x3, trial, "treatment", "lower", gamma = 1.5)
#' summary(fit)
#' coef(update(fit, . ~ . + x4, baseline = "0"))
#' range(weights(fit)) * nobs(fit)
#' @name genpolicy-methods
NULL

#' @rdname genpolicy-methods
#' @export
coef.genpolicy <- function(object, ...) {
  check_dots(...)
  fit <- check_fit(object)
  beta <- policy_coefficients(fit$policy, fit)
  if (ncol(beta) > 2) beta else stats::setNames(beta[, -reference_arm(fit)], rownames(beta))
}

#' @rdname genpolicy-methods
#' @export
weights.genpolicy <- function(object, ...) {
  check_dots(...)
  fit <- check_fit(object, "The worst-case population")
  worst_shares(fit$bias, fit_problem(fit), fit$assigned, report_sign(fit$settings) * fit$worst)
}

#' @rdname genpolicy-methods
#' @export
nobs.genpolicy <- function(object, ...) {
  check_fit(object)$n
}

#' @rdname genpolicy-methods
#' @export
update.genpolicy <- function(object, formula = NULL, ...) {
  fit <- check_fit(object, "update()")
  refit(fit, learn_policy, fit$settings, formula, ...)
}

#' @param .fit A `genpolicy`.
#' @param .learn The function that made it.
#' @param .arguments Named list of that function's arguments, but for `data`.
#' @param .formula,... The changes.
#' @noRd
refit <- function(.fit, .learn, .arguments, .formula, ...) {
  changes <- list(...)
  if (length(changes) > 0 && !all(nzchar(names(changes) %||% ""))) {
    abort("Name each argument to change, as in update(fit, gamma = 2).")
  }
  check_unchanged(.fit)
  check_rows_kept(.fit, .arguments, changes)
  arguments <- c(.arguments, list(data = .fit$data))
  arguments[names(changes)] <- changes
  call <- as.list(.fit$call)
  call[names(changes)] <- as.list(substitute(list(...)))[-1]
  if (!is.null(.formula)) {
    arguments$formula <- call$formula <- update_formula(.fit, .formula)
  }
  updated <- do.call(.learn, arguments)
  updated$call <- as.call(call)
  updated
}
