# What keeps a fit the same after it is made; functions.R does the copying.

#' @param settings List of learn_policy()'s arguments.
#' @param trial,recipe Lists from learn_recipe().
#' @return The settings, with copies of all that their functions and formulas use.
#' @noRd
lasting_settings <- function(settings, trial, recipe) {
  columns <- names(trial$data)
  settings$formula <- freeze_formula(settings$formula, columns)
  if (is.list(settings$score)) {
    settings$score["covariates"] <- list(freeze_formula(settings$score$covariates, columns))
  }
  parts <- c("baseline", "effect_model", if (is.list(settings$score)) "score")
  settings[parts] <- freeze(settings[parts])
  if (is.function(settings$baseline) && !gives_trial_arms(settings$baseline, trial, recipe)) {
    abort(
      "The `baseline` function gives other arms when it is run again from the fit, ",
      "so it is random or finds objects by get() or eval(). Make it depend on its ",
      "argument and on constants alone."
    )
  }
  if (is.function(settings$baseline)) check_baseline_row_wise(settings$baseline, trial, recipe)
  settings
}

#' Those whom it gives one arm must still get that arm when the others are not there
#' @noRd
check_baseline_row_wise <- function(baseline, trial, recipe) {
  rows <- which(trial$baseline == trial$baseline[1])
  alone <- tryCatch(
    suppressMessages(apply_user_rule(baseline, frame_rows(trial$data, rows), recipe, "baseline")),
    genpolicy_error = function(e) NULL
  )
  if (any(alone != trial$baseline[1])) {
    warn(
      "The `baseline` function gives a patient an arm that depends on the other rows, so it will ",
      "mean something else for new patients. Write out its constants, such as a median."
    )
  }
}

gives_trial_arms <- function(baseline, trial, recipe) {
  arms <- suppressMessages(apply_user_rule(baseline, trial$data, recipe, "baseline"))
  identical(arms, trial$baseline)
}

#' Stops if the user's functions no longer give the trial's patients what they did
#' @param fit A `genpolicy`. Without its patients there is nothing to compare.
#' @noRd
check_unchanged <- function(fit) {
  trial <- fit$trial
  if (is.null(trial)) {
    return(invisible())
  }
  baseline <- fit$settings$baseline
  changed <- c(
    "The `baseline` function" = is.function(baseline) &&
      !gives_trial_arms(baseline, trial, fit$recipe),
    "A function in the formula" = has_user_function(fit$blueprint$variables) && !identical(
      as.integer(fit$assigned), as.integer(rule_arms(
        fit$rule, design_matrix(fit$blueprint, trial$columns, fit$n),
        baseline = trial$baseline
      ))
    )
  )
  if (any(changed)) {
    abort(
      names(which(changed))[1], " no longer gives what it did when the rule was learned. It ",
      "uses something that could not be copied into the fit, such as an option, a file or an ",
      "object found by name. Restore that, or make the function self-contained and fit again."
    )
  }
}

#' Refuses to carry values that were given by row over to other rows
#' @param arguments Named list of the fit's arguments.
#' @param changes Named list of new ones.
#' @noRd
check_rows_kept <- function(fit, arguments, changes) {
  stale <- setdiff(given_by_row(arguments, length(fit$arms)), names(changes))
  if (length(stale) && is.data.frame(changes$data) && !same_rows(fit$data, changes$data)) {
    abort(
      "The fit's ", listing(paste0("`", stale, "`")), " was given row by row, and `data` does ",
      "not have the same rows in the same order. Pass it to update() too."
    )
  }
}

#' @param arms Count.
#' @return Character vector of the arguments that have a value for each row.
#' @noRd
given_by_row <- function(settings, arms) {
  score <- settings$score
  names(which(c(
    weights = length(settings$weights) > 1, cluster = length(settings$cluster) > 1,
    score = is.matrix(score) || length(score$propensity) > arms
  )))
}

#' The formula for update(): terms that stay keep the constants that they were fitted with
#' @param change Formula.
#' @noRd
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
  pieces <- function(formula) as.list(attr(stats::terms(formula), "variables"))[-1]
  # A side that is written out in full is meant afresh.
  inherited <- c(
    if (length(old) == 3 && (length(change) == 2 || "." %in% all.vars(change[[2]]))) old[[2]],
    if ("." %in% all.vars(change[[length(change)]])) {
      intersect(pieces(old[c(1, length(old))]), pieces(updated))
    }
  )
  names_in <- function(pieces) unique(unlist(lapply(pieces, all.names)))
  then <- environment(old)
  kept <- intersect(names_in(inherited), names(then))
  now <- environment(change) %||% globalenv()
  for (name in intersect(kept, setdiff(names_in(setdiff(pieces(updated), pieces(old))), "."))) {
    if (!isTRUE(all.equal(then[[name]], freeze(get0(name, now, ifnotfound = then[[name]]))))) {
      abort(
        "The fit's formula and the new terms both use ", name, ", which has changed since. ",
        "Write the whole formula out."
      )
    }
  }
  environment(updated) <- list2env(mget(as.character(kept), then), parent = now)
  updated
}
