#' Reads the arguments of learn_policy(), and checks all that does not depend on the data
#' @param frame Environment of a call with those arguments.
#' @return A named list of them all but `data`, with scores and policies as specifications.
#' @noRd
read_settings <- function(frame) {
  check_required(
    formula = "outcome ~ covariates.",
    data = "a data frame with a row for each patient.",
    better = "\"higher\" or \"lower\": the direction of a good outcome.",
    gamma = "the amount of selection bias to allow: 1 for none, or more.", .frame = frame
  )
  optional <- function(x, check, ...) if (!is.null(x)) check(x, ...)
  by_row <- function(name) deep_copy(column_argument(frame[[name]], name))
  has_treatment <- !eval(quote(missing(treatment)), frame)
  check_formula(frame$formula)
  if (length(frame$gamma) > 1) abort("`gamma` must be one number. For several, see policy_path().")
  control <- frame$control
  if (!is.list(control) || length(control) && is.null(names(control))) {
    abort("`control` must come from policy_control(), not ", found(control), ".")
  }
  if (!is.null(frame$cause) && !(is.atomic(frame$cause) && length(frame$cause) == 1)) {
    abort("`cause` must be one level of the status, not ", found(frame$cause), ".")
  }
  if (!is.function(frame$effect_model)) {
    models <- c("average", "lasso", "forest")
    check_choice(frame$effect_model, "effect_model", models, "a function(x, y)")
  }
  settings <- list(
    formula = frame$formula,
    treatment = if (has_treatment) column_argument(frame$treatment, "treatment"),
    better = check_choice(frame$better, "better", c("higher", "lower")),
    gamma = check_gamma(frame$gamma), p_select = check_share(frame$p_select, "p_select"),
    baseline = frame$baseline, score = as_score(frame$score), policy = as_policy(frame$policy),
    weights = by_row("weights"), cluster = by_row("cluster"),
    horizon = optional(frame$horizon, check_number, "horizon", 0, open = TRUE), cost = frame$cost,
    max_treated = frame$max_treated,
    na_action = check_choice(frame$na_action, "na_action", c("impute", "omit", "fail")),
    control = do.call(policy_control, unclass(control)),
    hidden = check_hidden(frame$hidden, frame$baseline), effect_model = frame$effect_model,
    estimand = optional(frame$estimand, check_choice, "estimand", c("rmst", "survival", "risk")),
    cause = frame$cause, utilities = frame$utilities, harms = check_harms(frame$harms),
    unit = optional(frame$unit, check_unit)
  )
  check_compatible(settings)
  take_cluster_terms(settings)
}

#' Refuses arguments that cannot go together
#' @param settings List from read_settings().
#' @noRd
check_compatible <- function(settings) {
  if (is.matrix(settings$score)) {
    if (length(settings$formula) == 3 || !is.null(settings$treatment)) {
      abort(
        "A `score` matrix already holds the outcome and the treatment. Use a ",
        "one-sided formula, such as ~ age + sex, and leave out `treatment`."
      )
    }
    if (!is.null(settings$harms)) {
      abort(
        "`harms` need the arm that each patient had, which a `score` matrix does not give. Take ",
        "the harms' own scores, times their weights, into the matrix."
      )
    }
  } else if (!is_string(settings$treatment)) {
    abort(
      "`treatment` must be the name of the treatment column, in quotes, not ",
      found(settings$treatment), "."
    )
  }
  needs <- c(
    "`effect_model`" = !identical(settings$effect_model, "lasso"),
    "`policy = \"auto\"`" = identical(settings$policy, auto_policy())
  )
  on_scores <- learning_method(settings) == "scores"
  if (on_scores && any(needs)) {
    abort(
      names(which(needs))[1], " is for rules learned from an effect model. Give `hidden`, ",
      "such as \"benchmark\", or use `",
      c("effect_model = \"lasso", "policy = \"logistic")[needs][1],
      "\"`."
    )
  }
  if (!on_scores && is.list(settings$score) && settings$score$type == "dm") {
    abort(
      "Direct-method scores hide the noise by which an effect model is tuned. With ",
      "`hidden`, use `score = \"dr\"`."
    )
  }
}

#' @param hidden Any object.
#' @param baseline An arm, a function or NULL.
#' @return NULL, "benchmark" or a number.
#' @noRd
check_hidden <- function(hidden, baseline) {
  if (is.null(hidden)) {
    return(NULL)
  }
  is_size <- is.numeric(hidden) && length(hidden) == 1 && isTRUE(hidden >= 0)
  if (!is_size && !identical(hidden, "benchmark")) {
    abort(
      "`hidden` must be one number of at least 0 in the outcome's units, \"benchmark\" or ",
      "Inf, not ", found(hidden), "."
    )
  }
  check_unnamed(hidden, "hidden")
  if (is.null(baseline)) {
    abort(
      "`hidden` limits how much the gain over current practice can vary, so it needs a ",
      "`baseline`. Give one, or set `hidden = NULL`."
    )
  }
  if (!is_size) hidden else if (hidden > 1e100) Inf else as.double(hidden)
}

#' Moves cluster(site), as the survival package writes it, from the formulas to `cluster`
#' @noRd
take_cluster_terms <- function(settings) {
  rule <- split_cluster(settings$formula)
  nuisance <- split_cluster(nuisance_formula(settings))
  columns <- union(rule$columns, nuisance$columns)
  if (length(columns) == 0) {
    return(settings)
  }
  if (length(columns) > 1 || !identical(settings$cluster %||% columns, columns)) {
    abort(
      "The formula has ", listing(paste0("cluster(", columns, ")")),
      if (length(columns) == 1) ", and `cluster` is something else",
      ". Give one grouping, the coarsest."
    )
  }
  if (length(nuisance$columns)) settings$score$covariates <- nuisance$formula
  revise(settings, formula = rule$formula, cluster = columns)
}

# What keeps a fit the same after it is made; freeze.R does the copying.

#' @param settings List of learn_policy()'s arguments.
#' @param trial,recipe Lists from new_trial() and new_recipe().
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
  if (!is.function(settings$baseline)) {
    return(settings)
  }
  if (!gives_trial_arms(settings$baseline, trial, recipe)) {
    abort(
      "The `baseline` function gives other arms when it is run again from the fit, ",
      "so it is random or finds objects by get() or eval(). Make it depend on its ",
      "argument and on constants alone."
    )
  }
  # Those whom it gives one arm must still get that arm when the others are not there.
  some <- frame_rows(trial$data, which(trial$baseline == trial$baseline[1]))
  alone <- tryCatch(
    suppressMessages(apply_user_rule(settings$baseline, some, recipe, "baseline")),
    genpolicy_error = function(e) NULL
  )
  if (any(alone != trial$baseline[1])) {
    warn(
      "The `baseline` function gives a patient an arm that depends on the other rows, so it will ",
      "mean something else for new patients. Write out its constants, such as a median."
    )
  }
  settings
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

#' @param arms Count.
#' @return Character vector of the arguments that have a value for each row.
#' @noRd
arguments_by_row <- function(settings, arms) {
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
