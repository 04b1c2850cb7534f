# Saved fits. A change to a fit's fields, or to the blueprint or the rules, needs a new
# format, a migration here, and new fixtures beside the old ones (tools/make-fixtures.R).

#' @param fit Any object.
#' @param needs_data String, what cannot be done without the patients, or NULL.
#' @return `fit`, in the current format.
#' @noRd
check_fit <- function(fit, needs_data = NULL) {
  if (!inherits(fit, "genpolicy") || !is.list(fit) ||
        !is.numeric(fit$format_version)) {
    abort("`fit` must come from learn_policy(), not be ", found(fit), ".")
  }
  if (fit$format_version > current_format) {
    abort(
      "This fit is in format ", fit$format_version, ", from a newer genpolicy; ",
      "the installed one reads formats up to ", current_format,
      ". Update the package."
    )
  }
  if (fit$format_version == 1) fit <- migrate_format_1(fit)
  if (fit$format_version == 2) fit <- migrate_format_2(fit)
  if (!is.null(needs_data) && is.null(fit$trial)) {
    abort(
      needs_data, " needs the trial's patients, which drop_data() removed. ",
      "Use the fit as it was before."
    )
  }
  fit
}

#' Format 3 only adds fields, which are NULL for the models and rules of format 2
#' @noRd
migrate_format_2 <- function(old) {
  old["gain"] <- list(old[["gain"]])
  revise(old, format_version = 3L)
}

#' Format 1 kept sentences in `about`, and covariates and their kinds by model
#' @param old A fit in format 1.
#' @noRd
migrate_format_1 <- function(old) {
  joined <- function(a, b) c(a, b)[!duplicated(names(c(a, b)))]
  model <- function(x) x[names(x) != "kinds"]
  settings <- c(old$settings, list(
    hidden = NULL, effect_model = "lasso", estimand = NULL, cause = NULL, utilities = NULL
  ))
  was <- old$recipe
  recipe <- new_recipe(
    outcome_of_format_1(was$outcome, settings$horizon), model(was$rule), model(was$nuisance),
    joined(was$rule$kinds, was$nuisance$kinds), was$arms, was$arm_codes, was$cost
  )
  rows <- old$trial
  trial <- if (!is.null(rows)) {
    new_trial(
      rows$data, rows$row, joined(rows$rule, rows$nuisance), rows$weights, rows[["arm"]], rows$y,
      rows$status, rows$cluster, rows$baseline, rows$propensity, rows$scores
    )
  }
  if (!is.null(trial)) recipe <- relearn_facts(recipe, trial)
  fit <- new_genpolicy(
    settings, recipe, old$blueprint, odds_bias(old$gamma, old$p_select),
    about_of_format_1(old, recipe, trial), trial, old$scores, old$data, was$lowest_chance,
    rows$assigned
  )
  same <- intersect(names(old), c(
    "rule", "solver", "estimate", "worst", "objective", "shares", "comparison", "notes", "call"
  ))
  fit[same] <- unclass(old)[same]
  fit
}

#' Format 1 did not keep the covariates' limits, or whether 2 was the event
#' @noRd
relearn_facts <- function(recipe, trial) {
  kinds <- Map(function(kind, x) c(kind, column_kind(x)["limits"]), recipe$kinds, trial$columns)
  outcome <- recipe$outcome
  if (outcome$censored) {
    has_two <- vapply(by_name(trial$data, outcome$variable$columns), function(x) {
      NCOL(x) == 1 && is.numeric(x) && identical(as.vector(x) == 2, trial$status == 1)
    }, NA)
    outcome <- revise(outcome, event = if (any(has_two)) "2" else "1")
  }
  revise(recipe, kinds = kinds, outcome = outcome)
}

outcome_of_format_1 <- function(old, horizon) {
  if (is.null(old)) {
    return(new_outcome("supplied"))
  }
  type <- if (!is.null(horizon)) "survival" else if (is.null(old$event)) "numeric" else "binary"
  new_outcome(
    type, old$label, is.name(old$call), old[c("label", "columns", "call")], old$kinds,
    if (is.null(horizon)) old$event else "unknown", horizon, !is.null(horizon)
  )
}

# After drop_data() the score and the baseline may be known from their sentences alone.
about_of_format_1 <- function(old, recipe, trial) {
  text <- old$about
  type <- c("dr", "ipw", "dm")[startsWith(text$score, c("doubly", "normalised", "direct"))]
  folds <- max(1L, as.integer(gsub("\\D", "", text$score)), na.rm = TRUE)
  arm <- old$arms[paste("giving everyone", quoted(old$arms)) %in% text$baseline]
  revise(
    new_about(NULL, recipe, list(better = old$better)),
    n = old$n, score = if (length(type)) list(type = type, folds = folds),
    baseline = if (!is.null(text$baseline)) list(arm = if (length(arm)) arm),
    effective_size = text$effective_size, clusters = text$clusters,
    # A survival fit must open without the survival package.
    arms = if (!is.null(trial$arm)) {
      tryCatch(arm_table(trial, recipe), genpolicy_error = function(e) NULL)
    }
  )
}
