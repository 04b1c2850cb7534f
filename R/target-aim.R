# What the averaged model does with a target, beyond the weights that judge its rule. Effects given
# the covariates carry over, so they are learned from the whole trial; only the rule is for the
# target alone. `study` is a list from new_study(), and `trial` one from new_trial().

target_tuning <- list(
  # The effects are learned with this share of the effective sample; see vignette("evidence"). A
  # patient whom the target lacks counts as if the density ratio were `least_ratio`.
  kept = 0.95, least_ratio = 1e-3,
  # Fewer `rows` may be a table of groups' means, and are too few to place a rule's cuts. A fold
  # chooses its rule on at most `fold_rows`.
  rows = 100, fold_rows = 2000
)

#' Has the effects learned from the whole trial, and the rule chosen for the target
#' @param study A study from weight_to_target(), with its exclusions found.
#' @param offer For a given rule, a function from a data frame to an integer vector of its arms.
#' @return The study, with `base_weights` in its trial, any `people`, and the `overlap`.
#' @noRd
aim_at_target <- function(study, offer = NULL) {
  match <- study$match
  study$trial$base_weights <- match$base[study$trial$row]
  people <- if (!is.null(match$sample)) {
    tryCatch(read_people(match$sample, study, offer), genpolicy_error = function(e) {
      inform("The weighted trial stands in for the rows of `target`. ", conditionMessage(e))
      NULL
    })
  }
  overlap <- list(
    outside = share_outside(match, as.vector(study$settings$weights)), rows = length(people$row),
    learning_size = effective_size(patient_weights(tempered_trial(study$trial) %||% study$trial))
  )
  inform(
    "The effects are learned from an effective ", counted(round(overlap$learning_size), "patient"),
    ". ", if (!is.null(people)) {
      paste0(
        if (is.null(offer)) "The rule is chosen for" else "The rule is applied to", " the ",
        counted(overlap$rows, "row"), " of `target`, and its shares are theirs. "
      )
    },
    if (is.na(overlap$outside)) {
      "Published figures cannot show how much of the target lies where the trial has nobody."
    } else if (overlap$outside == 0) {
      "None of the target lies outside the trial's range."
    } else {
      paste0(
        "The trial has nobody like ", percent(overlap$outside), " of the target. There the ",
        "effects are extrapolated, and the bound cannot check them."
      )
    }
  )
  revise(study, people = people, overlap = overlap)
}

#' Raises the density ratio to the largest power that keeps enough of the effective sample
#' @return The trial with those weights; or NULL if it has no target, or the power is 1.
#' @noRd
tempered_trial <- function(trial) {
  base <- trial$base_weights
  if (is.null(base)) {
    return(NULL)
  }
  weights <- patient_weights(trial)
  ratio <- ifelse(base > 0, weights / base * sum(base) / sum(weights), 0)
  ratio <- pmax(ratio, target_tuning$least_ratio)
  spare <- function(power) {
    effective_size(base * ratio^power) / effective_size(base) - target_tuning$kept
  }
  if (spare(1) >= 0) {
    return(NULL)
  }
  power <- stats::uniroot(spare, 0:1, tol = 1e-12)$root
  with_weights(revise(trial, base_weights = NULL), base * ratio^power)
}

#' The rows of a target, with those fields of a trial that choosing a rule reads
#' @param row Integer vector that numbers them.
#' @param columns,weights,baseline,feasible,cost As in new_trial().
#' @param offered,assigned Integer vectors: the arms of a given rule, and of the fit's.
#' @param fitted,errors As in new_effects().
#' @noRd
new_people <- function(row, columns, weights, baseline, feasible, offered = NULL, fitted = NULL,
                       errors = NULL, assigned = NULL, cost = NULL) {
  fields()
}

#' Reads a target's rows as predict() would
#' @param sample The `sample` of a match.
#' @return A list from new_people(); or an error that says why they cannot serve.
#' @noRd
read_people <- function(sample, study, offer) {
  data <- sample$people
  recipe <- study$recipe
  settings <- study$settings
  blueprint <- study$coding$blueprint
  shared <- as_utf8(names(data))
  lacking <- setdiff(c(names(blueprint$kinds), recipe$cost_columns), c(shared, NA))
  if (length(lacking)) abort("They lack ", quoted_list(lacking), ".")
  if (nrow(data) < target_tuning$rows) abort("There are fewer than ", target_tuning$rows, ".")
  # Matching has said how the columns were read.
  columns <- silently(reread_columns(by_name(recipe$kinds, names(blueprint$kinds)), data, "target"))
  gaps <- count_missing(columns)
  if (length(gaps) && settings$na_action != "impute") {
    abort("They have missing values, and `na_action` is not \"impute\".")
  }
  x <- design_matrix(blueprint, columns, nrow(data))
  cost <- cost_matrix(read_cost_columns(settings$cost, data, "target"), recipe)
  if (anyNA(cost)) abort("Their `cost` has missing values.")

  # A function may pass over a column that is not there, so try it on the trial without those.
  known <- study$trial$data[as_utf8(names(study$trial$data)) %in% shared]
  arms_by <- function(rule, name) {
    again <- tryCatch(silently(rule(known)), genpolicy_error = function(e) NULL)
    if (!identical(again, silently(rule(study$trial$data)))) {
      abort("They lack a column that `", name, "` reads.")
    }
    silently(rule(data))
  }
  usual <- function(data) apply_user_rule(settings$baseline, data, recipe, "baseline")
  people <- new_people(
    seq_len(nrow(data)), columns, sample$weights / mean(sample$weights), arms_by(usual, "baseline"),
    if (!is.null(recipe$exclusions)) stand_ins(exclusions_on(recipe$exclusions, blueprint), x),
    if (!is.null(offer)) arms_by(offer, "rule"), cost = cost
  )
  if (length(gaps)) {
    inform("To give the rows of `target` an arm, missing values are imputed as by predict().")
  }
  people
}

#' @param people List from new_people(), or NULL.
#' @param blueprint The whole trial's.
#' @return Few enough of them for every fold to choose a rule on, and nothing that was modelled.
#' @noRd
fold_people <- function(people, blueprint) {
  if (is.null(people)) {
    return(NULL)
  }
  people <- revise(people, fitted = NULL, errors = NULL, assigned = NULL)
  if (length(people$row) <= target_tuning$fold_rows) {
    return(people)
  }
  x <- design_matrix(blueprint, people$columns, length(people$row))
  scale <- cpp_moments(x, people$weights)$scale
  key <- drop(x %*% ifelse(scale > 0, 1 / scale, 0))
  rows <- spread_evenly(key, people$weights, target_tuning$fold_rows)
  revise(trial_rows(people, rows), weights = rep(1, length(rows)))
}

#' How much of a target sample lies where the trial has nobody
#'
#' That is beyond the trial's range, in a column or in the direction in which the two differ; or in
#' a pair of groups that no patient is in together.
#' @param match List from match_target().
#' @param weights Numeric vector from balance_weights().
#' @return A number from 0 to 1, or NA for published figures.
#' @noRd
share_outside <- function(match, weights) {
  if (is.null(match$sample)) {
    return(NA_real_)
  }
  used <- match$base > 0
  trial <- match$x[used, , drop = FALSE]
  target <- match$sample$x
  beyond <- function(theirs, ours) {
    ends <- range(ours, na.rm = TRUE)
    slack <- 1e-9 * diff(ends)
    !is.na(theirs) & (theirs < ends[1] - slack | theirs > ends[2] + slack)
  }
  outside <- logical(nrow(target))
  for (j in seq_len(ncol(trial))) outside <- outside | beyond(target[, j], trial[, j])

  # The logarithm of the density ratio is linear in these.
  centred <- function(x) cbind(1, replace(sweep(x, 2, match$target), is.na(x), 0))
  ratio <- (weights / match$base)[used]
  if (diff(range(ratio[ratio > 0])) > 1e-6) {
    slopes <- qr.coef(qr(centred(trial)[ratio > 0, , drop = FALSE]), log(ratio[ratio > 0]))
    slopes[is.na(slopes)] <- 0
    outside <- outside | beyond(drop(centred(target) %*% slopes), centred(trial) %*% slopes)
  }

  is_flag <- apply(trial, 2, function(x) all(x %in% c(0, 1, NA)))
  groups <- function(x) {
    x <- x[, is_flag, drop = FALSE]
    cbind(!is.na(x) & x == 1, !is.na(x) & x == 0)
  }
  theirs <- groups(target)
  empty <- which(crossprod(groups(trial)) == 0 & crossprod(theirs) > 0, arr.ind = TRUE)
  for (k in seq_len(nrow(empty))) outside <- outside | theirs[, empty[k, 1]] & theirs[, empty[k, 2]]
  stats::weighted.mean(outside, match$sample$weights)
}
