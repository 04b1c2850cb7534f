# What input-positivity.R finds, as plain data and in words. An arm that a kind of patient could
# not have is replaced for them by a stand-in: the first in an `order` of arms that they could have.

#' Positivity: finds kinds of patient who never had some arm, so that no rule gives it to them
#' @param study List from new_study().
#' @return The study, with any `exclusions` in its recipe and the `feasible` arms in its trial.
#' @noRd
restrict_arms <- function(study) {
  trial <- study$trial
  recipe <- study$recipe
  settings <- study$settings
  if (is.null(trial$arm) || isFALSE(settings$control$positivity)) {
    return(study)
  }
  blueprint <- study$coding$blueprint
  x <- study$coding$x
  found <- find_exclusions(x, blueprint, trial$arm, recipe$arms, trial$weights, trial$cluster)
  if (!is.null(trial$propensity)) {
    # Known propensities may explain why a kind lacks an arm.
    factors <- unlist(Map(function(kind, k) {
      p <- trial$propensity[, k]
      exp(sum(log1p(-p[is_of_kind(x, kind)]) - log1p(-mean(p))))
    }, found$parts, found$arm))
    found <- found[found$chance * factors <= found$level, ]
  }
  found <- beyond_groups(found, x, blueprint, trial, recipe$arms)
  if (nrow(found) == 0) {
    return(study)
  }
  # Current practice comes first, or under a cap an arm that is not scarce; then the larger arms.
  count <- function(arm) tabulate(arm %||% integer(), length(recipe$arms))
  capped <- names(settings$max_treated) %||% if (length(settings$max_treated)) recipe$arms[-1]
  preferred <- order(recipe$arms %in% capped, -count(trial$baseline), -count(trial$arm))
  exclusions <- new_exclusions(found$arm, found$parts, preferred)
  sentences <- paste(c(
    utils::head(found$sentence, 6),
    if (nrow(found) > 6) paste0("There are ", nrow(found), " such kinds in all.")
  ), collapse = " ")
  if (mean(rowSums(!excluded_arms(exclusions, x)) > 1) < 0.1) {
    abort(
      sentences, " So the data cannot compare the arms for nine patients in ten. Leave out ",
      "covariates measured after randomisation."
    )
  }
  inform(
    sentences, " The trial cannot say what an arm does for those who ",
    "could not have it. So the rule gives them ", describe_stand_in(exclusions, recipe$arms),
    " instead, and every figure for ", quoted_list(recipe$arms[unique(found$arm)], "or"),
    " counts them so. If all could have every arm, use `policy_control(positivity = FALSE)`."
  )
  study$recipe$exclusions <- move_exclusions(exclusions, function(j) blueprint$columns[[j]])
  study$trial$feasible <- stand_ins(exclusions, x)
  study
}

#' @param arm Integer vector: the arm of each exclusion.
#' @param kinds List of its kinds. In a recipe, each condition's `column` is a description from
#'   describe_columns(), as folds number the columns differently. In a rule it is a position.
#' @param order Integer vector of all the arms.
#' @noRd
new_exclusions <- function(arm, kinds, order) fields()

#' @param move Function from a condition's `column` to its new one.
#' @noRd
move_exclusions <- function(exclusions, move) {
  moved <- function(part) revise(part, column = move(part$column))
  revise(exclusions, kinds = lapply(exclusions$kinds, lapply, moved))
}

exclusions_on <- function(exclusions, blueprint) {
  move_exclusions(exclusions, function(column) match(list(column), blueprint$columns))
}

excluding_columns <- function(exclusions) {
  unique(lapply(unlist(exclusions$kinds, recursive = FALSE), `[[`, "column"))
}

#' @param blueprint List from learn_blueprint().
#' @return Integer vector: those of its columns that the recipe's exclusions read.
#' @noRd
excluding_positions <- function(recipe, blueprint) {
  columns <- excluding_columns(recipe$exclusions)
  if (length(columns)) which(blueprint$columns %in% columns) else integer()
}

#' @param x Numeric matrix, with the columns that `exclusions` refers to.
#' @return Logical matrix, patients by arms: is the arm excluded for the patient?
#' @noRd
excluded_arms <- function(exclusions, x) {
  excluded <- matrix(FALSE, nrow(x), length(exclusions$order))
  for (i in seq_along(exclusions$arm)) {
    excluded[is_of_kind(x, exclusions$kinds[[i]]), exclusions$arm[i]] <- TRUE
  }
  excluded
}

#' @return Integer matrix like `feasible`. A new patient may be of several kinds, which together
#'   exclude every arm, and then gets the first in the order.
#' @noRd
stand_ins <- function(exclusions, x) {
  excluded <- excluded_arms(exclusions, x)
  order <- exclusions$order
  instead <- order[max.col(!excluded[, order, drop = FALSE], "first")]
  ifelse(excluded, instead, col(excluded))
}

#' @param arms Character vector.
#' @return A string.
#' @noRd
describe_stand_in <- function(exclusions, arms) {
  order <- exclusions$order
  if (all(exclusions$arm == order[1])) order <- order[-1]
  order <- utils::head(order, match(FALSE, order %in% exclusions$arm, nomatch = length(order)))
  if (length(order) == 1) {
    return(quoted(arms[order]))
  }
  paste("the first of", quoted_list(arms[order], most = Inf), "that is not ruled out")
}
