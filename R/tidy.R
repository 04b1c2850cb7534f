#' Tidy tables of a fit
#'
#' These work once the broom or generics package is loaded.
#'
#' @param x A fit from [learn_policy()]; for `tidy()` and `glance()` also a path or
#'   an evaluation, and for `tidy()` a calibration.
#' @param newdata Data frame, or `NULL` for the patients used in the fit.
#' @param ... Other arguments that broom's tidiers take are ignored. An unknown one is an error.
#' @param conf.int Flag: add `conf.low` and `conf.high`? For an evaluation they are the
#'   one-sided interval for the worst case. A rule's coefficients and leaves have no sampling
#'   distribution to report, so there they are `NA`, as `std.error` always is.
#' @param conf.level Number or `NULL`. For an evaluation it must be its `level`.
#' @param exponentiate Flag: report coefficients as their exponentials?
#' @param what String, for an evaluation or a recommendation: the name of a table of
#'   [summary.genpolicy_evaluation()], such as `"means"`; or a recommendation's `"gain"` or
#'   `"parts"`. `NULL` for the usual table.
#' @param data Data frame of the trial, perhaps with more columns, or `NULL` for the fit's.
#' @param type.predict Ignored: the arm and the probabilities are both given.
#' @return A data frame.
#'
#' * `tidy()` of a fit: `arm`, `term`, `estimate` (in original units, in favour of that arm
#'   against the reference; see [coef()][coef.genpolicy()]) and `standardised`. For a tree:
#'   `leaf`, `arm`, `patients` and `gain`, with the first and last again as `term` and
#'   `estimate`. Of a path: the same for each `gamma`. Of an evaluation or a calibration: its
#'   table.
#' * `glance()` of a fit: one row of in-sample figures. Of a path: a row for each fit. Of an
#'   evaluation: the estimate, the tipping points, and the rule's `advantage` over the
#'   `best_arm` for everyone, with its paired standard error. Each has `nobs`.
#' * `glance()` of a recommendation adds the figures to report: the `verdict`; the `basis` of its
#'   `gain`, that `gain` and `gain_conf_bound` without bias, and `worst_gain` and
#'   `worst_gain_conf_bound` at its Gamma; and the folds' `agreement` with a personalised rule.
#'   The verdict is `"supported"`, `"supported without bias"`, `"baseline"`, `"unconfirmed"` or
#'   `"not evaluated"`.
#' * `augment()`: the data with their row names, the rule's `.treatment` (also as `.fitted`)
#'   and a `.prob_` column for each arm; for the trial also `.weight`, the share of the
#'   worst-case population.
#' @examplesIf requireNamespace("generics", quietly = TRUE)
#' set.seed(1)
#' trial <- subset(simulate_selection(3000), selected)
#' fit <- learn_policy(y ~ x1 + x2 + x3, trial, "treatment", "lower", gamma = 1.5)
#' generics::tidy(fit)
#' generics::glance(fit)
#' head(generics::augment(fit))
#' @name tidiers
NULL

# The arguments have broom's names.
# nolint start: object_name_linter.

#' @rdname tidiers
#' @exportS3Method generics::tidy
tidy.genpolicy <- function(x, ..., conf.int = FALSE, conf.level = NULL, exponentiate = FALSE,
                           what = NULL) {
  check_broom_dots(...)
  if (!is.null(what)) {
    return(tidy_table(x, what, conf.level))
  }
  fit <- check_fit(x)
  table <- policy_table(fit$policy, fit)
  if (check_flag(exponentiate, "exponentiate")) {
    if (is.null(table$standardised)) abort("This rule has no coefficients to exponentiate.")
    table[c("estimate", "standardised")] <- exp(table[c("estimate", "standardised")])
  }
  if (!is.null(table$leaf)) table[c("term", "estimate")] <- table[c("leaf", "gain")]
  interval <- if (check_flag(conf.int, "conf.int")) c("conf.low", "conf.high")
  table[c("std.error", interval)] <- NA_real_
  table
}

#' @rdname tidiers
#' @exportS3Method generics::glance
glance.genpolicy <- function(x, ...) {
  check_broom_dots(...)
  fit <- check_fit(x)
  cbind(path_table(list(fit)), p_select = fit$p_select, nobs = fit$n)
}

#' @exportS3Method generics::glance
glance.genpolicy_recommendation <- function(x, ...) {
  verdict <- verdict_of(check_fit(x))
  gain <- gain_table(x, verdict)
  last <- nrow(gain)
  cbind(
    glance.genpolicy(x, ...),
    verdict = verdict$status, basis = verdict$basis, gain = gain$estimate[1],
    gain_conf_bound = gain$conf_bound[1], worst_gain = gain$estimate[last],
    worst_gain_conf_bound = gain$conf_bound[last], agreement = verdict$agreement %||% NA_real_
  )
}

#' @rdname tidiers
#' @exportS3Method generics::augment
augment.genpolicy <- function(x, newdata = NULL, ..., data = NULL, type.predict = NULL) {
  check_broom_dots(...)
  fit <- check_fit(x)
  treatment <- predict(fit, newdata)
  chance <- silently(predict(fit, newdata, "prob"))
  data <- if (is.null(newdata)) trial_part(fit, data) else plain_frame(newdata)
  data$.treatment <- data$.fitted <- treatment
  data[paste0(".prob_", fit$arms)] <- as.data.frame(chance)
  if (is.null(newdata)) data$.weight <- weights(fit)
  data
}

#' @exportS3Method generics::tidy
tidy.genpolicy_evaluation <- function(x, ..., conf.int = FALSE, conf.level = NULL, what = NULL) {
  check_broom_dots(...)
  if (!is.null(what)) {
    return(tidy_table(x, what, conf.level))
  }
  table <- as.data.frame(x)
  table$std.error <- table$std_error
  if (check_flag(conf.int, "conf.int")) {
    findings <- findings_at(x, conf.level)
    table$conf.low <- if (findings$sign < 0) table$conf_bound else -Inf
    table$conf.high <- if (findings$sign < 0) Inf else table$conf_bound
  }
  table
}

# nolint end

#' @param level Number or NULL.
#' @return findings_of(x), if it has that level.
#' @noRd
findings_at <- function(x, level) {
  findings <- findings_of(x)
  if (!isTRUE(all.equal(level %||% findings$level, findings$level))) {
    abort(
      "This evaluation has level ", number(findings$level), ". For another, use ",
      "evaluate_policy(fit, level = ", found(level), ")."
    )
  }
  findings
}

tidy_table <- function(x, what, level) {
  gain <- if (inherits(x, "genpolicy_recommendation")) gain_table(check_fit(x))
  findings <- if (!identical(what, "gain") || !is.null(level)) findings_at(x, level)
  own <- list(gain = gain, parts = if (!is.null(gain)) x[["parts"]], bounds = findings$table)
  tables <- Filter(Negate(is.null), c(own, findings$tables))
  broom_names(tables[[check_choice(what, "what", names(tables))]])
}

broom_names <- function(table) {
  stats::setNames(table, sub("^(std|conf)_(error|low|high)$", "\\1.\\2", names(table)))
}

#' @param data Any object; NULL for the fit's own.
#' @return A plain data frame of the patients that the fit used.
#' @noRd
trial_part <- function(fit, data) {
  if (is.null(data)) {
    return(fit$trial$data)
  }
  data <- plain_frame(data)
  if (same_rows(fit$trial$data, data)) {
    return(data)
  }
  if (!same_rows(fit$data, data)) {
    abort("`data` does not have the trial's rows in their order. Pass it as `newdata`.")
  }
  frame_rows(data, fit$trial$row)
}

# Packages such as mice and modelsummary pass these to every tidier.
check_broom_dots <- function(...) {
  usual <- c(
    "conf.int", "conf.level", "exponentiate", "effects", "parametric", "dfcom", "quick", "se_fit",
    "interval", "type.predict", "type.residuals", "vcov", "metrics"
  )
  labels <- names(substitute(list(...)))[-1] %||% rep("", ...length())
  unknown <- labels[!labels %in% usual]
  if (length(unknown)) {
    abort(
      "Unknown argument: ",
      listing(ifelse(nzchar(unknown), paste0("`", unknown, "`"), "one with no name")),
      ". See ?tidiers."
    )
  }
}

#' @exportS3Method generics::tidy
tidy.genpolicy_path <- function(x, ...) {
  tables <- lapply(x, function(fit) cbind(gamma = fit$gamma, tidy.genpolicy(fit, ...)))
  # With "auto", some fits may have leaves and others coefficients.
  shared <- Reduce(intersect, lapply(tables, names))
  do.call(rbind, lapply(tables, `[`, shared))
}

#' @exportS3Method generics::glance
glance.genpolicy_path <- function(x, ...) do.call(rbind, lapply(x, glance.genpolicy, ...))

#' @exportS3Method generics::glance
glance.genpolicy_evaluation <- function(x, ...) {
  check_broom_dots(...)
  findings <- findings_of(x)
  tipping <- unname(findings$tipping %||% c(NA_real_, NA_real_))
  data.frame(
    estimate = x$estimate[1], tipping_estimate = tipping[1],
    tipping_conf_bound = tipping[2], level = findings$level,
    hidden = findings$bias[["hidden"]] %||% Inf, best_arm = findings$rival$arm,
    advantage = findings$rival$advantage, advantage_std_error = findings$rival$std_error,
    nobs = findings$about$n
  )
}

#' @exportS3Method generics::tidy
tidy.genpolicy_calibration <- function(x, ...) {
  check_broom_dots(...)
  table <- x$by_covariate
  table[c("term", "estimate")] <- table[c("covariate", "gamma")]
  table
}
