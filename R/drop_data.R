#' Remove the patients from a fit
#'
#' Makes a fit that can leave the hospital. It still predicts, prints and plots
#' its rule, and [evaluate_policy()] takes it with `newdata`, though it can no longer
#' warn if those are the patients that the rule was learned from.
#'
#' The data, scores, call and formula environments go, as do weights, clusters and
#' propensities given by row, and your own nuisance and effect functions. A
#' recommendation loses the rows of its `target`, and keeps the means and shares that were matched,
#' to which `newdata` is weighted. Its evaluation keeps its tables and sensitivity
#' plot but not the contour plot. What stays is what
#' the rule needs or prints: column names and levels, means, spreads and medians,
#' rounded ranges and limits beyond which `predict()` warns, the patients and events in each arm,
#' cut points, and the knots of a spline, whose outer two are by default the
#' smallest and largest value in the trial. The effect model keeps its coefficients and the
#' quantiles at which its terms bend.
#'
#' A baseline function stays with the objects that it uses, unless one is a data
#' frame or has 20 or more elements. Then it is removed too or, if the rule cannot
#' predict without it, that is an error. Functions and constants in the formula
#' are held to the same test.
#'
#' @param fit A fit from [learn_policy()].
#' @param ... Must be empty.
#' @return A fit without patient rows.
#' @examples
#' set.seed(1)
#' trial <- subset(simulate_selection(3000), selected)
#' fit <- learn_policy(y ~ x1 + x2 + x3, trial, "treatment", "lower", gamma = 1.5)
#' rule <- drop_data(fit)
#' identical(predict(rule, trial), predict(fit, trial))
#' length(serialize(rule, NULL)) / length(serialize(fit, NULL))
#' @export
drop_data <- function(fit, ...) {
  check_dots(...)
  check_required(fit = "a fit from learn_policy().")
  fit <- check_fit(fit)
  check_self_contained(fit)
  fit <- before_dropping(fit)
  fit$about$ranges <- covariate_ranges(fit)
  request <- fit$request
  if (!is.null(request) && !is.null(fit$trial)) {
    fit$request <- revise(
      request,
      target = if (!is.null(request$target)) target_figures(request, fit$recipe, fit$trial$data),
      target_weights = NULL, match = NULL,
      weights = if (length(request$weights) > 1) removed else request$weights
    )
  }
  fit <- revise(
    fit, trial = NULL, scores = NULL, data = NULL, assigned = NULL, call = NULL, people = NULL
  )
  if (!is.null(fit$effects)) {
    fit$effects <- revise(fit$effects, fitted = NULL, errors = NULL, whole = NULL)
  }
  if (!is.null(attr(fit$evaluation, "findings"))) {
    findings <- without_losses(attr(fit$evaluation, "findings"))
    findings$tables$patients <- NULL
    attr(fit$evaluation, "findings") <- findings
  }
  long <- min(fit$n, 20)
  settings <- fit$settings
  recipe <- fit$recipe
  covariates <- c(recipe$rule_model$variables, recipe$nuisance_model$variables)
  for (variable in c(list(recipe$outcome$variable), covariates)) {
    if (holds_rows(variable$call, long)) {
      abort(
        variable$label, " in the formula uses a data frame or a long vector ",
        "that may hold patients. Make it a column of the data and fit again."
      )
    }
  }
  if (holds_rows(settings$baseline, long)) {
    if (needs_baseline(fit$rule)) {
      abort(
        "The rule is the `baseline` function, which uses a data frame or a long ",
        "vector that may hold patients. Rewrite it with constants and fit again."
      )
    }
    inform("The `baseline` function may hold patients, so it is removed too.")
    settings$baseline <- removed
  }
  settings["formula"] <- list(NULL)
  for (name in c("weights", "cluster")) {
    if (length(settings[[name]]) > 1) settings[[name]] <- removed
  }
  if (is.function(settings$effect_model)) settings$effect_model <- removed
  settings$score <- score_without_rows(settings$score, length(fit$arms))
  fit$settings <- settings
  fit
}

#' @param fit A `genpolicy`.
#' @return It, with whatever it would later have needed its patients to work out.
#' @noRd
before_dropping <- function(fit) UseMethod("before_dropping")

#' @export
before_dropping.default <- function(fit) fit

#' @param fit A `genpolicy`.
#' @return A list by numeric covariate of its two ends, rounded outwards; NULL if not known.
#' @noRd
covariate_ranges <- function(fit) {
  if (is.null(fit$trial)) {
    return(fit$about[["ranges"]])
  }
  model <- fit$recipe$rule_model
  columns <- by_name(fit$trial$columns, setdiff(model$columns, model$declared))
  Filter(length, lapply(Filter(is.numeric, columns), function(x) {
    x <- as.vector(x[!is.na(x)])
    if (length(unique(x)) > 2) {
      unit <- 10^floor(log10(diff(range(x))) - 1)
      c(floor(min(x) / unit), ceiling(max(x) / unit)) * unit
    }
  }))
}

# Stands in for an argument that drop_data() took out.
removed <- structure(list(), class = "genpolicy_removed")

is_removed <- function(x) inherits(x, "genpolicy_removed")

score_without_rows <- function(score, arms) {
  if (is.matrix(score) || is_removed(score)) {
    return(removed)
  }
  if (is.function(score$outcome_model) || is.function(score$propensity) ||
        length(score$propensity) > arms) {
    return(removed)
  }
  if (!is.null(score$covariates)) environment(score$covariates) <- baseenv()
  score
}

#' Once the patients are gone, nothing can show that a function has changed. So the rule must
#' work without the session's objects.
#' @noRd
check_self_contained <- function(fit) {
  check_unchanged(fit)
  cut_off <- function(x) {
    if (is_user_function(x)) {
      home <- as.list.environment(environment(x), all.names = TRUE)
      parent <- topenv(environment(x))
      environment(x) <- list2env(home, parent = if (isNamespace(parent)) parent else baseenv())
    } else if (is.list(x) || is.call(x)) {
      for (i in which(vapply(as.list(x), has_user_function, NA))) x[[i]] <- cut_off(x[[i]])
    }
    x
  }
  fit$blueprint$variables <- cut_off(fit$blueprint$variables)
  if (needs_baseline(fit$rule)) fit$settings$baseline <- cut_off(fit$settings$baseline)
  tryCatch(check_unchanged(fit), genpolicy_error = function(e) {
    abort(
      "The rule calls a function of yours that finds an object by name in this session, so it ",
      "could change unseen. Make the function use the object directly, and fit again."
    )
  })
}
