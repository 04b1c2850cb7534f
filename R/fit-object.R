# The layout of a fit. saveRDS() makes it a lasting format: see fit-format.R.

current_format <- 6L

#' ?learn_policy describes the fields that are for use
#' @param settings List of learn_policy()'s arguments.
#' @param recipe,blueprint,bias,about,trial,rule Lists from the constructors of those names.
#' @param data Plain data frame, with any rows that were left out.
#' @param assigned Integer vector: the arm that the rule gives each patient.
#' @param lowest_chance Number, the smallest propensity used.
#' @param effects List from new_effects(), for a fit with `hidden`.
#' @param request List of recommend_policy()'s own arguments, and of target_facts().
#' @param session List from session_facts().
#' @param gain,parts Data frames: what a recommendation may claim, and what that is made of.
#' @param chances Result of chance_table().
#' @param given_up If the rule was learned again: the `estimate`, `worst` and `shares` of the first.
#' @param rounding As whole_points() gives it, or NULL.
#' @param people,overlap As in new_study(); the people have their effects and arms.
#' @param policy The class that `rule` was chosen from.
#' @noRd
new_genpolicy <- function(settings, recipe, blueprint, bias, about, trial = NULL, scores = NULL,
                          data = NULL, lowest_chance = NULL, assigned = NULL, rule = NULL,
                          solver = NULL, estimate = NULL, worst = NULL, objective = NULL,
                          shares = NULL, comparison = NULL, notes = NULL, call = NULL,
                          effects = NULL, evaluation = NULL, request = NULL, session = NULL,
                          policy = settings$policy, hidden = bias[["hidden"]],
                          arms = recipe$arms, better = settings$better, gamma = settings$gamma,
                          p_select = settings$p_select, n = about$n,
                          format_version = current_format, gain = NULL, chances = NULL,
                          given_up = NULL, people = NULL, overlap = NULL, parts = NULL,
                          rounding = NULL) {
  structure(fields(), class = "genpolicy")
}

#' Puts together what was learned, and says what is worth saying of a fit but not of each fold
#' @param study,model,choice Lists from new_study(), model_effects() and choose_rule().
#' @param imbalance Result of check_balance().
#' @return A `genpolicy`.
#' @noRd
new_fit <- function(study, model, choice, imbalance) {
  trial <- study$trial
  settings <- study$settings
  effects <- model$effects
  if (!is.null(effects$average)) {
    # Which covariates clearly move the effect. This is for the printout, and changes no rule.
    outcomes <- each_outcome(effects$average, model$inputs, trial, study$recipe$arms)
    chances <- Reduce(function(a, b) Map(pmax, a, b), lapply(outcomes, function(one) {
      modifier_chances(one$model, one$scores, model$design, one$trial, model$spreads)
    }))
    ranked <- names(effects$benchmarks)
    kept <- ranked[chances$outcome[ranked] >= modifier_tuning$clear]
    forced <- is_capped(settings) && length(kept) == 0
    effects <- revise(effects, chances = chances, kept = kept, forced = forced)
    effects <- complete_draws(effects, outcomes)
  }
  x <- study$coding$x
  spreads <- model$design$moments$scale[seq_len(ncol(x))]
  if (any(spreads == 0)) {
    inform(
      "The rule cannot use ", quoted_list(colnames(x)[spreads == 0]),
      ", which is the same for every patient."
    )
  }
  unread <- setdiff(study$recipe$cost_columns, c(NA, study$recipe$rule_model$columns))
  if (length(unread)) {
    inform(
      "The rule cannot read the cost ", quoted_list(unread), ", and knows of it only through the ",
      "covariates. To let it weigh each patient's own cost, add that to `formula`."
    )
  }
  hidden <- choice$bias[["hidden"]]
  if (!is.null(effects) && is.finite(hidden) && hidden > effects$residual) {
    inform(
      "The scores vary about the effect model with an SD of ", number(effects$residual),
      ", and no effect can vary more. So the rule guards against that size, not ",
      number(hidden), "."
    )
  }
  if (isTRUE(effects$forced) && length(unique(choice$chosen$arm)) > 1) {
    inform(
      "To fill `max_treated`, the rule uses covariates that ",
      if (effects$model == "lasso") "cross-validation did not support" else "show no clear effect",
      if (effects$model != "lasso") " one by one",
      ". Another way of choosing among like patients may do as well."
    )
  }
  announce_idle_control(settings)
  fit <- new_genpolicy(
    lasting_settings(settings, trial, study$recipe), study$recipe, model$blueprint, choice$bias,
    new_about(trial, study$recipe, settings, imbalance),
    trial = trial, scores = scores_by_patient(model$scores, trial), data = study$data,
    lowest_chance = model$lowest_chance, effects = effects, people = model$target$people,
    overlap = study$overlap
  )
  deploy_choice(fit, choice, model$target$x %||% model$design$x)
}

#' Makes a fit on the core's threads, and records what is needed to read and repeat it
#' @param settings List from read_settings().
#' @param data The user's.
#' @param call Call.
#' @param code Expression that gives a `genpolicy`.
#' @return It, with its `call`, its `session`, and as `notes` all that was said on the way.
#' @noRd
with_record <- function(settings, data, call, code) {
  session <- session_facts()
  local_threads(settings$control$threads)
  progress <- new_progress("Learning the rule", NULL, patience = if (NROW(data) > 5e4) 0 else Inf)
  on.exit(progress$close(), add = TRUE)
  run <- with_notes(code)
  revise(run$value, notes = unique(c(run$messages, run$warnings)), call = call, session = session)
}

#' Fills in a fit's rule and figures
#' @param choice List from new_choice(), at the fit's Gamma.
#' @param x Result of fit_design() for on_target(fit), if the model has draws.
#' @noRd
deploy_choice <- function(fit, choice, x) {
  problem <- choice$problem
  chosen <- choice$chosen
  solution <- choice$solution
  offered <- fit$effects$dictionary$blueprint
  fit$rule <- guard_rule(
    annotate_rule(chosen$rule, problem), fit$recipe$exclusions, offered %||% fit$blueprint
  )
  if (!is.null(offered)) {
    # The averaged model keeps every covariate. New patients are asked only for what the rule reads.
    pruned <- prune_blueprint(offered, rule_columns(fit$rule, length(offered$columns)))
    fit <- revise(fit, blueprint = pruned$blueprint, rule = rule_on(fit$rule, pruned$columns))
  }
  sign <- report_sign(fit$settings)
  candidates <- c(list(chosen), choice$simple)
  comparison <- list2DF(list(
    rule = c("This rule", everyone_gets(fit$arms), "Baseline rule")[seq_along(candidates)],
    estimate = sign * vapply(candidates, `[[`, 0, "mean") + 0,
    worst = sign * vapply(candidates, `[[`, 0, "worst") + 0,
    allowed = vapply(candidates, `[[`, NA, "allowed")
  ))
  shares <- function(arm) {
    arm <- rep_len(arm, nrow(problem$losses))
    stats::setNames(arm_shares(arm, problem$patients, length(fit$arms)), fit$arms)
  }
  arm <- rep_len(chosen$arm, nrow(problem$losses))
  if (!is.null(fit$people)) {
    fit$people$assigned <- arm
    trial <- fit$trial
    columns <- design_matrix(fit$blueprint, trial$columns, fit$n)
    arm <- feasible_arm(rule_arms(fit$rule, columns, baseline = trial$baseline), trial$feasible)
  }
  first <- choice$given_up
  fit <- revise(
    fit,
    assigned = arm, policy = solution$policy %||% fit$settings$policy,
    solver = c(
      solution[setdiff(names(solution), c("objective", "state", "policy"))],
      list(trace = solution$traces[[solution$best]])
    ),
    estimate = comparison$estimate[1], worst = comparison$worst[1],
    objective = sign * solution$objective, comparison = comparison,
    rounding = chosen$rule[["rounding"]], shares = shares(chosen$arm),
    given_up = if (!is.null(first)) {
      list(estimate = sign * first$mean, worst = sign * first$worst, shares = shares(first$arm))
    }
  )
  revise(fit, chances = chance_table(on_target(fit), x))
}

#' The patients whom a rule was chosen for, and whom its modelled figures describe
#' @param fit A `genpolicy` that has its data.
#' @return The fit; if it has a target's rows, a view of it with those in the place of the trial's.
#' @noRd
on_target <- function(fit) {
  people <- fit$people
  if (is.null(people)) {
    return(fit)
  }
  revise(
    fit, trial = people, n = length(people$row), assigned = people$assigned, people = NULL,
    effects = revise(fit$effects, fitted = people$fitted, errors = people$errors)
  )
}

#' The facts about a trial that printing needs once the patients are gone
#' @param trial,recipe Lists from new_trial() and new_recipe().
#' @param imbalance Result of check_balance().
#' @noRd
new_about <- function(trial, recipe, settings, imbalance = NULL) {
  used <- unique(c(names(recipe$kinds), recipe$outcome$variable$columns, names(recipe$harms)))
  columns <- if (!is.null(trial)) lapply(stats::setNames(nm = used), get_column, data = trial$data)
  cost <- if (!is.null(trial[["cost"]])) column_means(trial$cost, trial$weights)
  list(
    n = length(trial$row), outcome = revise(recipe$outcome, variable = NULL, kinds = NULL),
    better = settings$better, cost = cost %||% recipe$cost, cost_columns = recipe$cost_columns,
    harms = if (length(recipe$harms)) {
      is_event <- vapply(trial$harms, function(y) all(y %in% c(0, 1, NA)), NA)
      missing <- vapply(trial$harms, anyNA, NA)
      data.frame(name = names(missing), weight = recipe$harms, is_event, missing, row.names = NULL)
    },
    score = if (is.list(settings$score)) {
      settings$score[intersect(c("type", "folds", "censoring"), names(settings$score))]
    },
    baseline = user_rule_facts(settings$baseline, trial$baseline, recipe$arms),
    limited = if (!is.null(trial$feasible)) {
      recipe$arms[colSums(trial$feasible != col(trial$feasible)) > 0]
    },
    effective_size = if (!is.null(settings$weights)) effective_size(patient_weights(trial)),
    imbalance = imbalance, clusters = if (!is.null(trial$cluster)) max(trial$cluster),
    arms = if (!is.null(trial$arm)) arm_table(trial, recipe),
    labels = if (!is.null(trial)) variable_labels(columns),
    unit = settings[["unit"]] %||% if (!is.null(trial)) outcome_unit(recipe$outcome, trial),
    column_units = unlist(lapply(columns, column_unit))
  )
}

#' The unadjusted, unweighted facts by which a reversed coding shows
#' @return A data frame of each `arm`'s `patients`, `missing` outcomes, `events` (NA if the
#'   outcome has none) and `crude` mean, which for survival is Kaplan-Meier's, and for a count
#'   events over person-time. Any `harms` are a matrix of such means.
#' @noRd
arm_table <- function(trial, recipe) {
  by_arm <- function(x) {
    vapply(seq_along(recipe$arms), function(k) sum(x[trial$arm == k], na.rm = TRUE), 0)
  }
  even <- revise(trial, weights = rep(1, length(trial$row)))
  values <- silently(with_leniency(
    outcome_values(recipe$outcome, even, recipe$arms, seq_along(trial$row), score_dr())
  ))
  time <- trial$exposure %||% 1
  events <- had_event(recipe$outcome, trial)
  crude <- function(values) by_arm(time * values) / by_arm(time * !is.na(values))
  table <- data.frame(
    arm = recipe$arms, patients = tabulate(trial$arm, length(recipe$arms)),
    missing = by_arm(is.na(trial$y)), events = if (is.null(events)) NA_real_ else by_arm(events),
    crude = crude(values)
  )
  table$harms <- do.call(cbind, lapply(trial$harms, function(y) crude(y / time)))
  table
}

#' @param rule An arm, a function or NULL.
#' @param arm Integer vector of the arms it gives.
#' @return NULL, or a list of the one `arm`, which is NULL for a function.
#' @noRd
user_rule_facts <- function(rule, arm, arms) {
  if (!is.null(rule)) list(arm = if (!is.function(rule)) arms[arm[1]])
}

#' @param fit A `genpolicy` that has its data.
#' @return The list from new_problem() for its trial. That of on_target(fit) is the one it solved.
#' @noRd
fit_problem <- function(fit) {
  x <- design_matrix(fit$effects$dictionary$blueprint %||% fit$blueprint, fit$trial$columns, fit$n)
  outcomes <- fit$effects$fitted %||% scores_by_patient(fit$scores, fit$trial, undo = TRUE)
  trial_problem(x, outcomes, fit$trial, fit$recipe, fit$settings)
}

#' @param fit A `genpolicy` that has its data.
#' @return Numeric matrix: the trial's covariates as its effect model reads them.
#' @noRd
fit_design <- function(fit) {
  x <- design_matrix(fit$effects$blueprint, fit$trial$columns, fit$n)
  mark_baseline(x, fit$trial$baseline, fit$effects$marks)
}

#' @return Numeric vector: a gain is reported without bias, and at the fit's own Gamma.
#' @noRd
reported_gammas <- function(fit) unique(c(1, fit$gamma))

everyone_gets <- function(arms) paste("Everyone gets", quoted(arms))

# What is needed to repeat a fit.

#' @return A list of the `random_state`, a value for .Random.seed, and the `versions`.
#' @noRd
session_facts <- function() {
  if (!exists(".Random.seed", globalenv())) set.seed(NULL)
  list(
    random_state = get(".Random.seed", globalenv()),
    versions = c(R = format(getRversion()), genpolicy = unname(getNamespaceVersion("genpolicy")))
  )
}

#' set.seed() fills the default generator's state by iterating x -> 69069 x + 1 modulo 2^32, and
#' its first word is the 52nd iterate. That can be undone until the first number is drawn.
#' @param state Integer vector like .Random.seed, or NULL.
#' @return The argument of the set.seed() that gave this state, or NULL.
#' @noRd
seed_of <- function(state) {
  if (length(state) != 626 || state[2] != 624 || anyNA(state[3:4])) {
    return(NULL)
  }
  # In halves, so that no product passes 2^53.
  times <- function(a, x) ((a * (x %/% 2^16)) %% 2^16 * 2^16 + a * (x %% 2^16)) %% 2^32
  words <- state[3:4] %% 2^32
  if ((times(69069, words[1]) + 1) %% 2^32 != words[2]) {
    return(NULL)
  }
  x <- words[1]
  for (step in 1:52) x <- times(2783094533, (x - 1) %% 2^32)
  x - 2^32 * (x >= 2^31)
}

#' Evaluates `code` from a fixed state of the generator, and leaves the user's as it was
#' @param state Integer vector like .Random.seed.
#' @noRd
with_random_state <- function(state, code) {
  old <- session_facts()$random_state
  on.exit(assign(".Random.seed", old, globalenv()))
  assign(".Random.seed", state, globalenv())
  code
}
