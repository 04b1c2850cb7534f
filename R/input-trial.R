# Learning how to read a trial, and reading later data in the same way. `settings` is the
# list of learn_policy()'s arguments, and `data` is a plain data frame.

#' @param outcome List from new_outcome().
#' @param rule_model,nuisance_model Lists from parse_covariates(); the second may be NULL.
#' @param kinds Named list: trial_kinds() of the columns that they read.
#' @param arms,arm_codes Character vectors: the arms, and their codes if they had labels.
#' @param cost,cost_columns Results of read_cost() and cost_columns().
#' @param harms Result of check_harms().
#' @param exclusions List from new_exclusions(), or NULL.
#' @noRd
new_recipe <- function(outcome, rule_model, nuisance_model, kinds, arms, arm_codes, cost,
                       exclusions = NULL, cost_columns = NULL, harms = NULL) {
  fields()
}

#' A trial: all that is by row
#' @param data Plain data frame.
#' @param row Integer vector, each patient's position in the user's data.
#' @param columns Named list of the covariates, from read_column().
#' @param weights Numeric vector with mean 1, from with_weights().
#' @param y,status,exposure Numeric vectors.
#' @param arm,cluster,baseline Integer vectors.
#' @param propensity,scores Numeric matrices, if the user gave them.
#' @param feasible Integer matrix: the arm that each patient gets when offered each arm. NULL if
#'   all could have every arm.
#' @param strata Integer vector: groups within which the arms are weighted to balance. Or NULL.
#' @param base_weights Numeric vector: the case weights before matching to a target, if the effects
#'   are to be learned with tempered_trial(). Or NULL.
#' @param harms,cost Results of read_harms() and cost_matrix().
#' @noRd
new_trial <- function(data, row, columns, weights, arm, y, status, cluster, baseline,
                      propensity, scores, exposure = NULL, feasible = NULL, strata = NULL,
                      base_weights = NULL, harms = NULL, cost = NULL) {
  fields()
}

#' All that a rule is learned from
#' @param settings List of learn_policy()'s arguments.
#' @param recipe,trial Lists from new_recipe() and new_trial().
#' @param coding List from trial_coding().
#' @param data Plain data frame, with any rows that were left out.
#' @param match List from match_target(), if the trial is weighted to a target.
#' @param started List from start_average(), if the core is already fitting the effects; or of
#'   the `inputs` and the `model`, if it has fitted them.
#' @param people List from new_people(), if the rule is chosen on a target's own rows.
#' @param overlap List from aim_at_target(), or NULL.
#' @noRd
new_study <- function(settings, recipe, trial, coding, data = NULL, match = NULL, started = NULL,
                      people = NULL, overlap = NULL) {
  fields()
}

#' From a data frame to the outcome, arms and coded covariates, and a recipe for reading others
#' @param data Any object.
#' @return A list from new_study().
#' @noRd
read_study <- function(settings, data) {
  data <- plain_frame(data)
  # Only data.table changes columns in place, so large data are not copied without it.
  if (isNamespaceLoaded("data.table") || prod(dim(data)) <= 1e7) data <- deep_copy(data)
  check_no_strata(settings$formula[[length(settings$formula)]], environment(settings$formula))
  variable <- if (!is.matrix(settings$score)) parse_outcome(settings$formula, data)
  rule_model <- parse_model(settings$formula, settings, data, variable)
  nuisance_model <- parse_model(nuisance_formula(settings), settings, data, variable)
  check_outcome_unused(variable, c(rule_model$columns, nuisance_model$columns))
  check_harms_apart(settings, variable, c(rule_model$columns, nuisance_model$columns))

  assignment <- read_assignment(settings, data, "data", NULL)
  read <- learn_outcome(variable, data, settings)
  columns <- read_covariates(both_models(rule_model, nuisance_model), data)
  trial <- collect_rows(settings, data, "data", assignment, read$response, columns)
  arms <- colnames(trial$scores) %||% find_arms(trial$arm, settings$treatment)
  recipe <- new_recipe(
    read$outcome, settle_model(rule_model, columns), settle_model(nuisance_model, columns),
    trial_kinds(columns, data), arms, attr(trial$arm, "codes"), NULL, harms = settings$harms
  )
  settings["cost"] <- list(name_costed_arm(settings, data, recipe))
  recipe <- revise(
    recipe, cost = read_cost(settings$cost, arms), cost_columns = cost_columns(settings$cost, arms)
  )
  settings["max_treated"] <- list(read_cap(settings$max_treated, recipe))

  # Some arguments do less than they may seem to.
  for (name in c("treatment", "baseline", "cause")) check_unnamed(settings[[name]], name)
  is_modelled <- is.null(trial$propensity) || anyNA(trial$y) || settings$score$type != "ipw"
  if (!is_modelled && !is.null(nuisance_formula(settings))) {
    inform("With a known `propensity`, score_ipw() fits no model, so `covariates` has no effect.")
  }
  announce_counts(trial$weights)
  announce_summed_harms(trial)
  trial <- check_trial(trial, recipe, settings, "data")
  check_unit_fits(settings$unit, recipe$outcome, trial)
  new_study(settings, recipe, trial, trial_coding(trial, recipe), data)
}

#' Reads later data so that each value means what it did in the trial
#' @param where String, the data frame's argument name, for messages.
#' @param rows Integer vector of the trial's own rows, or NULL for new patients.
#' @return A list from new_trial().
#' @noRd
replay_recipe <- function(recipe, settings, data, where, rows = NULL) {
  assignment <- read_assignment(settings, data, where, recipe$arms)
  response <- if (is.null(assignment$scores)) {
    replay_outcome(recipe$outcome, data, where, is_new = is.null(rows))
  }
  columns <- reread_columns(recipe$kinds, data, where)
  trial <- collect_rows(settings, data, where, assignment, response, columns, rows)
  check_trial(trial, recipe, settings, where)
}

#' @param arms Character vector from an earlier trial, or NULL.
#' @return A list of the user's `scores`, or of the `arm` and any known `propensity`.
#' @noRd
read_assignment <- function(settings, data, where, arms) {
  if (nrow(data) == 0) abort("`", where, "` has no rows.")
  if (is.matrix(settings$score)) {
    check_row_names(settings$score, "score", data)
    return(list(scores = read_score_matrix(settings$score, nrow(data), arms)))
  }
  list(
    arm = read_treatment(data, settings$treatment, where),
    propensity = read_propensity(settings$score$propensity, data, where)
  )
}

#' @param max_treated Any object.
#' @param recipe List from new_recipe().
#' @return NULL, one number without a name, or numbers named by the arms as the trial spells them.
#' @noRd
read_cap <- function(max_treated, recipe) {
  if (is.null(max_treated)) {
    return(NULL)
  }
  shares <- check_named_numbers(max_treated, "max_treated")
  labels <- names(shares)
  shares <- check_number(shares, "max_treated", 0, 1, several = TRUE)
  arms <- recipe$arms
  if (length(shares) == 1 && !any(labels %in% arms) && all(is_idle_name(labels))) {
    return(shares)
  }
  labels <- if (!is.null(labels)) decode(labels, arms, recipe$arm_codes, "`max_treated`")
  if (is.null(labels) || anyDuplicated(labels) || !all(labels %in% arms)) {
    abort(
      "`max_treated` has ", counted(length(shares), "value"),
      if (is.null(labels)) " and no names" else paste(", named", quoted_list(labels)),
      ". Name each by another of the arms, ", quoted_list(arms, "or", most = 20),
      ". One number without a name caps all but the first together."
    )
  }
  if (sum(shares < 1) == length(arms)) {
    abort("`max_treated` caps every arm. Leave out one, for the patients who get no other.")
  }
  stats::setNames(shares, labels)
}

#' @param assignment,response Lists from read_assignment() and new_response().
#' @return A trial of the rows to use, with its columns as they were read.
#' @noRd
collect_rows <- function(settings, data, where, assignment, response, columns, rows = NULL) {
  trial <- new_trial(
    data, seq_len(nrow(data)), columns,
    weights = read_by_row(settings$weights, "weights", data, where),
    arm = assignment$arm, y = response$y, status = response$status,
    cluster = read_by_row(settings$cluster, "cluster", data, where),
    baseline = NULL, propensity = assignment$propensity, scores = assignment$scores,
    exposure = response$exposure, harms = read_harms(settings, data, where, is.null(rows)),
    cost = read_cost_columns(settings$cost, data, where)
  )
  if (length(rows) && length(rows) < nrow(data)) trial <- trial_rows(trial, rows)
  handle_missing(trial, settings)
}

#' Numbers the arms and clusters, checks what depends on the rows used, and applies the baseline
#' @noRd
check_trial <- function(trial, recipe, settings, where) {
  arm <- if (!is.null(trial$arm)) match_levels(trial$arm, recipe$arms)
  if (anyNA(arm)) {
    what <- paste0("Column ", quoted(settings$treatment), " of `", where, "`")
    labels <- decode(trial$arm, recipe$arms, recipe$arm_codes, what)
    check_seen(labels, recipe$arms, what)
    arm <- match(labels, recipe$arms)
  }
  costs <- trial$cost
  trial <- revise(
    trial,
    y = if (is.null(trial$status)) trial$y else merge_near_times(trial$y, settings$horizon),
    weights = check_weights(trial$weights, length(trial$row)),
    cluster = number_clusters(trial$cluster), arm = arm,
    propensity = propensity_matrix(trial$propensity, recipe$arms),
    cost = cost_matrix(costs, recipe)
  )
  check_not_swamped(trial$weights)
  if (!is.null(trial$exposure)) {
    # Without a time there is no outcome either, and the patient counts for the usual time.
    known <- trial$exposure[!is.na(trial$exposure)]
    trial$exposure[is.na(trial$exposure)] <- if (length(known)) mean(known) else 1
    trial <- with_weights(trial, trial$weights)
  }
  if (!is.null(trial$y) || !has_outcome(recipe)) check_outcome(recipe$outcome, trial)
  check_harms_seen(trial, recipe)
  if (!is.null(costs)) check_costs_prior(costs, trial, recipe)
  if (!is.null(trial$arm)) check_not_treatment(trial$columns, trial$arm)
  check_independent(trial, recipe$outcome$variable$columns)
  if (!recipe$outcome$censored && is.list(settings$score) && "cox" %in% settings$score$censoring) {
    abort("`censoring` applies to Surv() outcomes only. Leave it out.")
  }
  revise(trial, baseline = if (!is.null(settings$baseline)) {
    apply_user_rule(settings$baseline, trial$data, recipe, "baseline")
  })
}

#' @return The recipe, with the nuisance covariates of `settings` in place of its own.
#' @noRd
with_nuisance <- function(recipe, settings, data) {
  variable <- recipe$outcome$variable
  model <- parse_model(nuisance_formula(settings), settings, data, variable)
  check_outcome_unused(variable, model$columns)
  check_harms_apart(settings, variable, model$columns)
  columns <- read_covariates(both_models(recipe$rule_model, model), data)
  kinds <- c(by_name(recipe$kinds, recipe$rule_model$columns), trial_kinds(columns, data))
  revise(
    recipe,
    nuisance_model = settle_model(model, columns), kinds = kinds[!duplicated(names(kinds))]
  )
}

# What two models say about their columns, so that each column is read once.
both_models <- function(a, b) {
  lapply(stats::setNames(nm = names(a)), function(part) unique(c(a[[part]], b[[part]])))
}

nuisance_formula <- function(settings) if (is.list(settings$score)) settings$score$covariates

#' @param formula Formula or NULL. Its `.` leaves out the columns that have other roles.
#' @param outcome List from parse_outcome(), or NULL.
#' @return A list from parse_covariates(), or NULL.
#' @noRd
parse_model <- function(formula, settings, data, outcome) {
  if (is.null(formula)) {
    return(NULL)
  }
  roles <- c(
    settings[c("treatment", "weights", "cluster")],
    if (is.list(settings$score) && !is_fitted(settings$score$propensity, data)) {
      settings$score["propensity"]
    }
  )
  others <- c(outcome$columns, names(settings$harms), unlist(Filter(is_string, roles)))
  model <- parse_covariates(formula, data, others)
  check_size(nrow(data), length(model$columns))
  model
}

#' A change from baseline may share a column with the covariates. But none of a time, a status
#' or a count may be wholly known from them.
#' @param outcome List from parse_outcome(), or NULL.
#' @param used Character vector of columns.
#' @noRd
check_outcome_unused <- function(outcome, used) {
  parts <- function(e) {
    joins <- is.call(e) && deparse1(e[[1]]) %in% c("survival::Surv", "structure", "data.frame")
    if (!joins) {
      return(list(outcome$columns[paste0(".v", seq_along(outcome$columns)) %in% all.vars(e)]))
    }
    arguments <- as.list(e)[-1]
    arguments$origin <- NULL
    unlist(lapply(arguments, parts), recursive = FALSE)
  }
  for (part in Filter(length, parts(outcome$call))) {
    if (all(part %in% used)) {
      abort(
        "The outcome ", quoted(outcome$label), " is among the covariates",
        if (!identical(part, outcome$label)) paste(", through", quoted_list(part)),
        ". A rule can only use what is known before treatment: leave it out."
      )
    }
  }
}

has_outcome <- function(recipe) !is.null(recipe$outcome$variable)

#' Applies `na_action` to the rows. Missing covariates are filled by the blueprint, and missing
#' outcomes are weighted for in the scores.
#' @param trial List, from new_trial().
#' @param settings List of learn_policy()'s arguments.
#' @return The trial, perhaps with fewer rows.
#' @noRd
handle_missing <- function(trial, settings) {
  covariates <- trial$columns
  essential <- Filter(Negate(is.null), list(
    treatment = trial$arm, weights = trial$weights, cluster = trial$cluster,
    cost = Reduce(`+`, trial$cost)
  ))
  everything <- c(essential, outcome = if (!is.null(trial$y)) {
    list(trial$y)
  }, trial$harms, covariates)
  counts <- count_missing(everything)
  if (length(counts) == 0) {
    return(trial)
  }
  n <- length(trial$row)
  if (settings$na_action == "fail") {
    abort(
      "Values are missing in ", missing_text(counts), ", and `na_action` is ",
      "\"fail\". Fill them in, or use \"impute\" or \"omit\"."
    )
  }
  if (settings$na_action == "omit") {
    drop <- incomplete_rows(everything, n)
    inform(
      "Left out ", whole(sum(drop)), " of ", counted(n, "row"), " for missing ",
      "values in ", missing_text(counts), ". That is itself a selection."
    )
    if (all(drop)) abort("No row is complete. Use `na_action = \"impute\"` or fewer columns.")
    return(trial_rows(trial, which(!drop)))
  }
  # The blank lines of a spreadsheet are not patients.
  empty <- !is.null(trial$arm) &
    Reduce(`&`, lapply(Filter(length, c(list(trial$arm, trial$y), covariates)), is.na), !logical(n))
  if (all(empty)) abort("No row has any values. Check how the data were read.")
  for (name in names(essential)) {
    lacking <- is.na(essential[[name]]) & !empty
    if (any(lacking)) {
      abort(
        "`", name, "` is missing in ", which_rows(lacking), ", and cannot be ",
        "imputed. Fill it in, remove those rows, or use `na_action = \"omit\"`."
      )
    }
  }
  if (any(empty)) {
    inform("Left out ", which_rows(empty), " with no values at all.")
    trial <- trial_rows(trial, which(!empty))
  }
  counts <- count_missing(trial$columns)
  if (length(counts)) {
    inform(
      "Missing or blank covariate values in ", missing_text(counts),
      " were given the median and an indicator, or a level of their own."
    )
  }
  outcomes <- c(list(trial$y), trial$harms)
  names(outcomes) <- c("The outcome", sprintf("The harm \"%s\"", names(trial$harms)))
  counts <- count_missing(outcomes)
  for (what in names(counts)) {
    inform(
      what, " is missing for ", whole(counts[[what]]), " of ",
      counted(length(trial$row), "patient"), ". The others stand in for them, which ",
      "assumes that it is missing at random given arm and covariates."
    )
  }
  trial
}

#' @param trial List from new_trial().
#' @param rows Integer vector.
#' @return A trial.
#' @noRd
trial_rows <- function(trial, rows) {
  take <- function(x) if (!is.null(x)) structure(take_rows(x, rows), codes = attr(x, "codes"))
  lapply(trial, function(x) {
    if (is.data.frame(x)) frame_rows(x, rows) else if (is.list(x)) lapply(x, take) else take(x)
  })
}
