#' Tidy tables of a fit
#'
#' These work once the broom or generics package is loaded.
#'
#' @param x A fit from [learn_policy()]; for `tidy()` and `glance()` also a path or
#'   an evaluation, and for `tidy()` a calibration.
#' @param newdata Data frame, or `NULL` for the patients used in the fit.
#' @param ... Must be empty.
#' @return A data frame.
#'
#' * `tidy()` of a fit: `arm`, `term`, `estimate` (in original units, in favour of
#'   that arm against the first) and `standardised`; for a tree, `leaf`, `arm`,
#'   `patients` and `gain`. Of a path: the same for each `gamma`. Of an evaluation or
#'   a calibration: its table.
#' * `glance()` of a fit: one row of in-sample figures. Of a path: a row for each
#'   fit. Of an evaluation: the estimate, the tipping points, and the rule's
#'   `advantage` over the `best_arm` for everyone, with its paired standard error.
#' * `augment()`: the data, with the rule's `.treatment` and a `.prob_` column for
#'   each arm; for the trial also `.weight`, the share of the worst-case population.
#' @examplesIf requireNamespace("generics", quietly = TRUE)
#' set.seed(1)
#' trial <- subset(simulate_selection(3000), selected)
#' fit <- learn_policy(y ~ x1 + x2 + x3, trial, "treatment", "lower", gamma = 1.5)
#' generics::tidy(fit)
#' generics::glance(fit)
#' head(generics::augment(fit))
#' @name tidiers
NULL

#' @rdname tidiers
#' @exportS3Method generics::tidy
tidy.genpolicy <- function(x, ...) {
  check_dots(...)
  fit <- check_fit(x)
  policy_table(fit$policy, fit)
}

#' @rdname tidiers
#' @exportS3Method generics::glance
glance.genpolicy <- function(x, ...) {
  check_dots(...)
  fit <- check_fit(x)
  cbind(path_table(list(fit)), p_select = fit$p_select, nobs = fit$n)
}

#' @rdname tidiers
#' @exportS3Method generics::augment
augment.genpolicy <- function(x, newdata = NULL, ...) {
  check_dots(...)
  treatment <- predict(x, newdata)
  chance <- with_notes(predict(x, newdata, "prob"), quiet = TRUE)$value
  data <- if (is.null(newdata)) x$trial$data else plain_frame(newdata)
  data$.treatment <- treatment
  data[paste0(".prob_", x$arms)] <- as.data.frame(chance)
  if (is.null(newdata)) data$.weight <- weights(x)
  data
}

#' @exportS3Method generics::tidy
tidy.genpolicy_path <- function(x, ...) {
  check_dots(...)
  do.call(rbind, lapply(x, function(fit) {
    cbind(gamma = fit$gamma, tidy.genpolicy(fit))
  }))
}

#' @exportS3Method generics::glance
glance.genpolicy_path <- function(x, ...) {
  check_dots(...)
  do.call(rbind, lapply(x, glance.genpolicy))
}

#' @exportS3Method generics::tidy
tidy.genpolicy_evaluation <- function(x, ...) {
  check_dots(...)
  as.data.frame(x)
}

#' @exportS3Method generics::glance
glance.genpolicy_evaluation <- function(x, ...) {
  check_dots(...)
  findings <- findings_of(x)
  tipping <- unname(findings$tipping %||% c(NA_real_, NA_real_))
  data.frame(
    estimate = x$estimate[1], tipping_estimate = tipping[1],
    tipping_conf_bound = tipping[2], level = findings$level,
    hidden = findings$bias[["hidden"]] %||% Inf, best_arm = findings$rival$arm,
    advantage = findings$rival$advantage, advantage_std_error = findings$rival$std_error
  )
}

#' @exportS3Method generics::tidy
tidy.genpolicy_calibration <- function(x, ...) {
  check_dots(...)
  x$by_covariate
}
