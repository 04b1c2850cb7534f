#' Methods for a learned rule
#'
#' * `coef()`: the coefficients of the index in the covariates' own units. A
#'   logistic rule gives the second arm where the index is above 0, and a linear
#'   rule where it is above 0.5. With more arms there is a column for each, and the
#'   largest index wins. Where everyone gets the same arm, the slopes are 0. A tree
#'   has none, and they are `NA` where a baseline function is kept.
#' * `weights()`: each patient's share of the worst-case population.
#' * `nobs()`: the number of patients used.
#' * `update()`: learns again with some arguments changed, on the data kept in the
#'   fit unless `data` is given. It draws new folds; [policy_path()] does not.
#' * `summary()`: the printout, with the coefficients, the settings, and how the
#'   worst-case population differs from the trial.
#'
#' @param object,x A fit from [learn_policy()].
#' @param formula Formula of changes, as for [update.formula()], or `NULL`.
#' @param ... For `update()`, named arguments of [learn_policy()]. Else empty.
#' @return `coef()`: a named numeric vector, or a matrix with three or more arms.
#'   `weights()`: a numeric vector that sums to 1. `nobs()`: an integer.
#'   `update()`: a fit. `summary()`: a list with the `fit`, and the data frames
#'   `comparison`, `coefficients`, `leaves` and `population` where they apply.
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
  if (ncol(beta) > 2) beta else stats::setNames(beta[, 2], rownames(beta))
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
  check_dots(...)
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

update_formula <- function(fit, change) {
  check_formula(change)
  old <- fit$settings$formula
  if ("." %in% all.vars(old[[length(old)]])) {
    unused <- setdiff(as_utf8(names(fit$data)), fit$recipe$rule_model$columns)
    old[[length(old)]] <- expand_dot(old[[length(old)]], fit$data, unused)
  }
  updated <- stats::update.formula(old, change)
  # update.formula() may keep a dot on the left of a one-sided formula.
  if (length(updated) == 3 && identical(updated[[2]], quote(.))) {
    updated[[2]] <- NULL
  }
  environment(updated) <- environment(change)
  updated
}
