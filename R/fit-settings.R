#' Checks the arguments of learn_policy() that do not depend on the data
#' @param settings Named list of them all, but for `data`.
#' @return The list, with scores and policies as specifications.
#' @noRd
check_settings <- function(settings) {
  check_formula(settings$formula)
  checks <- list(
    better = function(x) check_choice(x, "better", c("higher", "lower")),
    gamma = function(x) {
      if (length(x) > 1) {
        abort("`gamma` must be one number. For several, see policy_path().")
      }
      check_gamma(x)
    },
    p_select = function(x) check_share(x, "p_select"),
    score = as_score,
    policy = as_policy,
    na_action = function(x) {
      check_choice(x, "na_action", c("impute", "omit", "fail"))
    },
    control = as_control
  )
  for (name in names(checks)) settings[[name]] <- checks[[name]](settings[[name]])
  if (!is.null(settings$horizon)) {
    settings$horizon <- check_number(settings$horizon, "horizon", 0, open = TRUE)
  }
  if (!is.null(settings$estimand)) {
    check_choice(settings$estimand, "estimand", c("rmst", "survival", "risk"))
  }
  if (!is.null(settings$cause) && !(is.atomic(settings$cause) && length(settings$cause) == 1)) {
    abort("`cause` must be one level of the status, not ", found(settings$cause), ".")
  }
  if (!is.null(settings$max_treated)) {
    settings$max_treated <- check_number(settings$max_treated, "max_treated", 0, 1)
  }
  check_score_source(settings)
  settings <- take_cluster_terms(settings)
  check_effect_settings(revise(settings, hidden = check_hidden(settings$hidden, settings$baseline)))
}

as_control <- function(control) {
  if (!is.list(control) || length(control) && is.null(names(control))) {
    abort("`control` must come from policy_control(), not ", found(control), ".")
  }
  do.call(policy_control, unclass(control))
}

check_score_source <- function(settings) {
  if (is.matrix(settings$score)) {
    if (length(settings$formula) == 3 || !is.null(settings$treatment)) {
      abort(
        "A `score` matrix already holds the outcome and the treatment. Use a ",
        "one-sided formula, such as ~ age + sex, and leave out `treatment`."
      )
    }
  } else if (!is_string(settings$treatment)) {
    abort(
      "`treatment` must be the name of the treatment column, in quotes, not ",
      found(settings$treatment), "."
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

check_effect_settings <- function(settings) {
  model <- settings$effect_model
  if (!is.function(model)) {
    check_choice(model, "effect_model", c("average", "lasso", "forest"), "a function(x, y)")
  }
  needs <- c(
    "`effect_model`" = !identical(model, "lasso"),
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
  settings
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
