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
  if (fit$format_version < 4) fit <- migrate_format_3(fit)
  if (fit$format_version < 5) fit <- migrate_format_4(fit)
  if (fit$format_version < 6) fit <- migrate_format_5(fit)
  if (!is.null(needs_data) && is.null(fit$trial)) {
    abort(
      needs_data, " needs the trial's patients, which drop_data() removed. ",
      "Use the fit as it was before."
    )
  }
  fit
}

#' Format 6 adds harms, costs by patient and whole points. An earlier fit keeps its exact ones, in
#' its folds and its updates too.
#' @noRd
migrate_format_5 <- function(old) {
  fit <- unclass(old)
  fit[c("parts", "rounding")] <- list(fit[["parts"]], NULL)
  fit$settings[c("harms", "unit")] <- list(NULL)
  fit$settings$control$whole_points <- FALSE
  fit$recipe[c("cost_columns", "harms")] <- list(NULL)
  if (!is.null(fit$trial)) fit$trial[c("harms", "cost")] <- list(NULL)
  if (!is.null(fit$people)) fit$people["cost"] <- list(NULL)
  structure(revise(fit, format_version = 6L), class = class(old))
}

#' Format 5 adds what comes from the posterior's draws, which earlier fits lack
#' @noRd
migrate_format_4 <- function(old) {
  fit <- unclass(old)
  fit[c("chances", "given_up")] <- list(NULL)
  fit[c("people", "overlap")] <- list(NULL)
  if (!is.null(fit$trial)) fit$trial["base_weights"] <- list(NULL)
  if (!is.null(fit$effects)) fit$effects[c("errors", "model_error", "whole")] <- list(NULL)
  structure(revise(fit, format_version = 5L), class = class(old))
}

#' Format 4 renames fields. Format 3 only added some, which are NULL for the fits of format 2.
#' @noRd
migrate_format_3 <- function(old) {
  fit <- unclass(old)
  fit["gain"] <- list(fit[["gain"]])
  fit["trial"] <- list(rename_fields(fit$trial, given = "feasible"))
  fit["effects"] <- list(rename_fields(fit$effects, material = "dictionary"))
  if (!is.null(fit$trial$exposure)) {
    # Counts were averaged over patients, and are now over person-time.
    time <- fit$trial$exposure
    fit$trial$exposure <- replace(time, is.na(time), mean(time, na.rm = TRUE))
    fit$trial <- with_weights(fit$trial, fit$trial$weights)
    fit$scores <- scores_by_patient(fit$scores, fit$trial)
  }
  findings <- attr(fit$evaluation, "findings")
  if (!is.null(findings)) attr(fit$evaluation, "findings") <- current_findings(findings, fit)
  structure(revise(fit, format_version = 4L), class = class(old))
}

#' @param x List or NULL.
#' @param ... Strings: the new names, named by the old.
#' @noRd
rename_fields <- function(x, ...) {
  names <- c(...)
  at <- which(names(x) %in% names(names))
  if (length(at)) names(x)[at] <- names[names(x)[at]]
  x
}

#' An evaluation may have been saved without its fit, and has no format of its own
#' @param findings List from new_findings() of any release, or NULL.
#' @param fit The fit that holds it, if that is known.
#' @return It, with the fields of format 4.
#' @noRd
current_findings <- function(findings, fit = NULL) {
  if (!"given" %in% names(findings)) {
    return(findings)
  }
  with_heldout <- function(x) {
    x <- rename_fields(x, draws = "heldout")
    if (!is.null(x$heldout)) x$heldout <- rename_fields(x$heldout, unseen = "rule_of_three")
    x
  }
  findings <- rename_fields(with_heldout(findings), given = "user_rule", own = "gain")
  gain <- findings$gain
  if (!is.null(gain)) {
    gain[c("rule", "other")] <- lapply(gain[c("rule", "other")], with_heldout)
    gain$other_allowed <- if (is.null(fit)) {
      !is.null(gain$other) && findings$rival$share == 1
    } else {
      is_allowed(fit, gain$other$arm)
    }
  } else if (!is.null(findings$user_rule)) {
    # The table itself was the only claim made for a rule of the user's.
    table <- unique(rbind(findings$unbiased, findings$table[which.max(findings$table$gamma), ]))
    is_procedure <- findings$learned && !is.null(findings$folds)
    gain <- list(
      basis = if (is_procedure) "procedure" else "new data", other = NULL, other_allowed = FALSE,
      rule = c(
        list(arm = as.character(findings$user_rule$arm), choices = 1, table = table),
        findings[c("bias", "level", "sign", "tipping", "paper_tipping")]
      )
    )
  }
  replace(findings, "gain", list(gain))
}

#' @param arm String or NULL.
#' @return A flag: does the cap let everyone have it?
#' @noRd
is_allowed <- function(fit, arm) isTRUE(fit$comparison$allowed[1 + match(arm, fit$arms)])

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
  about <- new_about(NULL, recipe, list(better = old$better))
  # Its balance was never checked.
  about$imbalance <- NULL
  revise(
    about,
    n = old$n, score = if (length(type)) list(type = type, folds = folds),
    baseline = if (!is.null(text$baseline)) list(arm = if (length(arm)) arm),
    effective_size = text$effective_size, clusters = text$clusters,
    # A survival fit must open without the survival package.
    arms = if (!is.null(trial$arm)) {
      tryCatch(arm_table(trial, recipe), genpolicy_error = function(e) NULL)
    }
  )
}
