#' Methods for a learned rule
#'
#' * `coef()`: the coefficients of the index in the covariates' own units, in favour of
#'   each arm against the reference: the `baseline` if that is one arm, and otherwise the
#'   first. A logistic rule leaves the reference where the index is above 0, and a linear
#'   rule where it is above 0.5. With more arms there is a column for each, and the
#'   largest index wins. Where everyone gets the same arm, the slopes are 0. A tree
#'   has none, and they are `NA` where a baseline function is kept. A points score also has one for
#'   each of its steps, hinges and pairs; they are its points, up to a common factor. In whole
#'   points, every step of a covariate is a term.
#' * `weights()`: each trial patient's share of the worst-case population. If the rule was chosen
#'   on the rows of a `target`, that is the worst case of the weighted trial; `summary()` describes
#'   the target's own.
#' * `nobs()`: the number of patients used.
#' * `update()`: learns again with some arguments changed, on the data kept in the
#'   fit unless `data` is given. It draws new folds; [policy_path()] does not. Constants
#'   and functions keep the values that they had, and anything given row by row must be given
#'   again for other rows.
#' * `summary()`: the printout, with its definitions and method, the coefficients, and how the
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
  problem <- revise(fit_problem(fit), errors = fit$effects$errors)
  worst <- if (is.null(fit$people)) {
    report_sign(fit$settings) * fit$worst
  } else {
    worst_loss(fit$bias, problem, fit$assigned)
  }
  shares <- worst_shares(fit$bias, problem, fit$assigned, worst)
  if (is_rate(fit$trial)) proportions(shares / fit$trial$exposure) else shares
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
  if (!is.null(fit$overlap)) {
    inform(
      "This fit keeps only the weights of its `target`, and is learned again with those alone. To ",
      "learn for the target as before, update the result of recommend_policy()."
    )
  }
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
  # Values that were given by row must not be carried over to other rows.
  stale <- setdiff(arguments_by_row(.arguments, length(.fit$arms)), names(changes))
  if (length(stale) && is.data.frame(changes$data) && !same_rows(.fit$data, changes$data)) {
    abort(
      "The fit's ", listing(paste0("`", stale, "`")), " was given row by row, and `data` does ",
      "not have the same rows in the same order. Pass it to update() too."
    )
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

# The tables of a fit. Printers and plots only format them. `fit` is a `genpolicy`.

#' @param standardised Flag: per standard deviation, at the covariates' means?
#' @return Numeric matrix, terms by arms, relative to reference_arm().
#' @noRd
policy_coefficients <- function(policy, fit, standardised = FALSE) UseMethod("policy_coefficients")

#' @export
policy_coefficients.default <- function(policy, fit, standardised = FALSE) {
  abort("A ", policy$type, " policy has no coefficients. Print it, or use tidy().")
}

#' @export
policy_coefficients.genpolicy_index_policy <- function(policy, fit, standardised = FALSE) {
  terms <- c("(Intercept)", term_names(fit$rule$terms, fit$blueprint))
  zero <- matrix(0, length(terms), length(fit$arms), dimnames = list(terms, fit$arms))
  beta <- rule_coefficients(fit$rule, zero, fit$settings$control$box, standardised)
  reference <- reference_arm(fit)
  beta <- beta - beta[, reference]
  if (policy$type == "linear") beta[1, -reference] <- beta[1, -reference] + 0.5
  # Covariates that an effect model left out have no say.
  offered <- union(c(terms[1], column_names(offered_blueprint(fit))), terms)
  all <- matrix(0 * beta[1], length(offered), ncol(beta), dimnames = list(offered, fit$arms))
  all[match(terms, offered), ] <- beta
  all
}

#' @return The baseline's arm if it has just one, and otherwise the first.
#' @noRd
reference_arm <- function(fit) match(c(fit$about$baseline$arm, fit$arms)[1], fit$arms)

offered_blueprint <- function(fit) {
  fit$effects$blueprint %||% fit$blueprint
}

#' @param terms Data frame as in effects-design.R, or NULL for the blueprint's own columns.
#' @return Character vector.
#' @noRd
term_names <- function(terms, blueprint) {
  names <- column_names(blueprint)
  if (is.null(terms)) {
    return(names)
  }
  factor_name <- function(column, shape, knot) {
    x <- names[column]
    less <- paste(x, if (knot < 0) "+" else "-", as_label(abs(knot)))
    switch(shape,
      line = if (knot == 0) x else paste0("(", less, ")"),
      above = paste0("(", x, " ", cut_words(knot)[2], ")"),
      below = paste0("(", x, " ", cut_words(knot)[1], ")"),
      rise = paste0("max(", less, ", 0)"),
      fall = paste0("max(", as_label(knot), " - ", x, ", 0)"),
      vee = paste0("abs(", less, ")")
    )
  }
  vapply(seq_len(nrow(terms)), function(t) {
    paste(vapply(term_factors(terms, t), do.call, "", what = factor_name), collapse = ":")
  }, "")
}

#' A rule written as an index
#' @param zero Matrix of zeros, terms by arms.
#' @param box Number, the largest coefficient.
#' @noRd
rule_coefficients <- function(rule, zero, box, standardised) UseMethod("rule_coefficients")

#' @export
rule_coefficients.default <- function(rule, zero, box, standardised) zero * NA

#' @export
rule_coefficients.genpolicy_constant_rule <- function(rule, zero, box, standardised) {
  zero[1, rule$arm] <- box
  zero
}

#' @export
rule_coefficients.genpolicy_index_rule <- function(rule, zero, box, standardised) {
  beta <- zero + rule$theta - rule$theta[, 1]
  if (standardised) beta else raw_theta(rule, beta)
}

#' @param fit A `genpolicy` with a logistic or linear policy.
#' @return A data frame of `arm`, `term`, `estimate` and `standardised`.
#' @noRd
coefficient_table <- function(fit) {
  beta <- policy_coefficients(fit$policy, fit)[, -reference_arm(fit), drop = FALSE]
  data.frame(
    arm = colnames(beta)[col(beta)],
    term = rownames(beta)[row(beta)],
    estimate = as.vector(beta),
    standardised = as.vector(policy_coefficients(fit$policy, fit, TRUE)[, -reference_arm(fit)])
  )
}

#' @param fit A `genpolicy` that has its data.
#' @return A data frame of each `term`'s mean in the `trial`, or the target's rows, and in the
#'   `worst_case` population, and the `shift` in standard deviations.
#' @noRd
population_table <- function(fit) {
  fit <- on_target(fit)
  x <- design_matrix(offered_blueprint(fit), fit$trial$columns, fit$n)
  trial <- cpp_moments(x, patient_weights(fit$trial))
  worst <- cpp_moments(x, weights(fit))$center
  data.frame(
    term = column_names(offered_blueprint(fit)), trial = trial$center, worst_case = worst,
    shift = (worst - trial$center) / ifelse(trial$scale > 0, trial$scale, Inf)
  )
}

#' @return The data frame that tidy() gives.
#' @noRd
policy_table <- function(policy, fit) UseMethod("policy_table")

#' @export
policy_table.default <- function(policy, fit) {
  data.frame(arm = fit$arms, share = unname(fit$shares))
}

#' @export
policy_table.genpolicy_index_policy <- function(policy, fit) coefficient_table(fit)

#' @export
policy_table.genpolicy_tree_policy <- function(policy, fit) {
  rule_tables(fit$rule, fit)$leaves %||% data.frame(
    leaf = "everyone", arm = fit$arms[fit$rule$arm %||% NA_integer_],
    patients = if (isTRUE(fit$overlap$rows > 0)) fit$overlap$rows else fit$n,
    gain = if (is.null(fit$about$baseline)) NA_real_ else fit$estimate
  )
}

#' @return A named list of the data frames that describe the rule in a summary.
#' @noRd
rule_tables <- function(rule, fit) UseMethod("rule_tables")

#' @export
rule_tables.default <- function(rule, fit) list()

#' @export
rule_tables.genpolicy_index_rule <- function(rule, fit) list(coefficients = coefficient_table(fit))

#' @export
rule_tables.genpolicy_tree_rule <- function(rule, fit) {
  nodes <- tree_nodes(fit)
  list(leaves = list2DF(nodes[!is.na(nodes$arm), c("leaf", "arm", "patients", "gain")]))
}

#' @return A string of a word or two.
#' @noRd
rule_label <- function(rule, fit) UseMethod("rule_label")

#' @export
rule_label.default <- function(rule, fit) fit$policy$type

#' @export
rule_label.genpolicy_constant_rule <- function(rule, fit) paste("all", fit$arms[rule$arm])

#' @export
rule_label.genpolicy_baseline_rule <- function(rule, fit) "baseline"

#' @rdname genpolicy-methods
#' @export
summary.genpolicy <- function(object, ...) {
  check_dots(...)
  fit <- check_fit(object)
  tables <- rule_tables(fit$rule, fit)
  structure(
    c(list(
      fit = fit, coefficients = tables$coefficients,
      population = if (!is.null(fit$trial)) population_table(fit),
      comparison = fit$comparison, leaves = tables$leaves, arms = fit$about$arms
    ), attr(fit$evaluation, "findings")$tables),
    class = "summary.genpolicy"
  )
}
