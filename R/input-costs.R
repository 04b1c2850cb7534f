# What each arm costs, which is known before treatment. `settings` is the list of learn_policy()'s
# arguments, `data` a plain data frame, and `trial` and `recipe` are lists from new_trial() and
# new_recipe().

#' @param cost The argument of learn_policy().
#' @return Logical vector like it: does the element name a column?
#' @noRd
names_column <- function(cost) {
  if (is.data.frame(cost)) FALSE else vapply(as.list(cost), is_string, NA)
}

#' @param cost Numeric vector or NULL.
#' @param arms Character vector.
#' @return Double vector with a cost for each arm.
#' @noRd
read_cost <- function(cost, arms) {
  if (is.null(cost)) {
    return(numeric(length(arms)))
  }
  is_column <- names_column(cost)
  if (any(is_column)) cost <- replace(as.list(cost), is_column, 0)
  cost <- check_named_numbers(cost, "cost")
  if (is.null(names(cost)) && length(cost) != length(arms)) {
    abort(
      "`cost` has ", counted(length(cost), "value"), " for ", length(arms),
      " arms. Give one for each arm, or name the arms that have a cost, as in ",
      "c(", quoted(arms[2]), " = ", if (any(is_column)) "\"column\"" else number(cost[1]), ")."
    )
  }
  values <- unname(cost[arm_order(names(cost), arms, "cost")])
  replace(values, is.na(values), 0)
}

#' With two arms, a column alone is the cost of leaving the baseline
#' @return The argument `cost`, with that arm's name.
#' @noRd
name_costed_arm <- function(settings, data, recipe) {
  cost <- settings$cost
  baseline <- settings$baseline
  has_one_other <- length(recipe$arms) == 2 && !is.null(baseline) && !is.function(baseline)
  if (!is_string(cost) || !is.null(names(cost)) || !has_one_other) {
    return(cost)
  }
  arm <- recipe$arms[-apply_user_rule(baseline, data, recipe, "baseline")[1]]
  inform("Column ", quoted(cost), " is taken as each patient's cost of ", quoted(arm), ".")
  stats::setNames(cost, arm)
}

#' @param cost The argument of learn_policy(), which read_cost() has accepted.
#' @param arms Character vector.
#' @return Character vector by arm: the column that holds its cost, or NA. NULL if none does.
#' @noRd
cost_columns <- function(cost, arms) {
  is_column <- names_column(cost)
  if (any(is_column)) {
    columns <- as_utf8(as.character(unlist(replace(as.list(cost), !is_column, NA))))
    columns[arm_order(names(cost), arms, "cost")]
  }
}

#' @param cost The argument of learn_policy().
#' @param where String, the data frame's argument name.
#' @return A named list of the numeric columns that it names, or NULL.
#' @noRd
read_cost_columns <- function(cost, data, where) {
  names <- unique(as_utf8(as.character(unlist(as.list(cost)[names_column(cost)]))))
  if (length(names) == 0) {
    return(NULL)
  }
  lapply(stats::setNames(nm = names), function(name) {
    if (!is.na(suppressWarnings(as.double(name))) && !name %in% names(data)) {
      abort(
        "`cost` has ", quoted(name), " as text. Give numbers without quotes, and mix them with ",
        "columns by list(), as in `list(a = \"price\", b = 0.1)`."
      )
    }
    what <- paste("The `cost` column", quoted(name))
    x <- read_column(get_column(data, name, where), what, labels = FALSE)
    if (!is.double(x) && !all(is.na(x))) {
      abort(what, " must hold numbers, in the outcome's units. Work them out in a new column.")
    }
    as.double(x)
  })
}

#' @param columns Result of read_cost_columns().
#' @return Numeric matrix, patients by arms; or NULL if the costs are the same for all.
#' @noRd
cost_matrix <- function(columns, recipe) {
  if (!is.null(columns)) {
    cost <- matrix(recipe$cost, length(columns[[1]]), length(recipe$arms), byrow = TRUE)
    at <- which(!is.na(recipe$cost_columns))
    cost[, at] <- unlist(by_name(columns, recipe$cost_columns[at]))
    cost
  }
}

#' Refuses a cost that was recorded for the arm received
#' @param columns Result of read_cost_columns().
#' @noRd
check_costs_prior <- function(columns, trial, recipe) {
  arms <- split(seq_along(trial$arm), recipe$arms[trial$arm])
  for (name in if (length(arms) > 1) names(columns)) {
    x <- columns[[name]]
    varies <- vapply(arms, function(rows) any(x[rows] != x[rows[1]]), NA)
    is_apart <- if (any(varies)) differs_by_arm(x, trial) else any(x != x[1])
    # The allocation may depend on a covariate.
    if (is_apart && !(all(varies) && name %in% names(trial$columns))) {
      means <- vapply(arms, function(rows) mean(x[rows]), 0)
      abort(
        "The `cost` column ", quoted(name), " differs by the arm received: it averages ",
        listing(paste(number(means), "on", quoted(names(arms)))), ". It must be what each patient ",
        "would cost on that arm, whichever they got. Fill that in, or give one number. What was ",
        "spent belongs among the `harms`.",
        if (all(varies)) " If the allocation depended on it, add it to `formula`."
      )
    }
  }
}

#' Kruskal and Wallis's test at 1 in 10,000: within clusters, or between them if each has one arm
#' @param x Numeric vector by patient.
#' @return A flag.
#' @noRd
differs_by_arm <- function(x, trial) {
  cluster <- trial$cluster %||% rep(1L, length(x))
  is_whole <- all(trial$arm == trial$arm[match(cluster, cluster)])
  rows <- !is_whole | !duplicated(cluster)
  ranks <- rank(x[rows])
  ranks <- ranks - if (is_whole) mean(ranks) else stats::ave(ranks, cluster)
  sums <- rowsum(cbind(ranks, 1), trial$arm[rows])
  sum(sums[, 1]^2 / sums[, 2]) > stats::qchisq(1 - 1e-4, nrow(sums) - 1) * mean(ranks^2) + 1e-9
}

#' @param trial A trial, or a list from new_people().
#' @param rows Integer vector.
#' @return Numeric matrix: what each arm costs each of those patients.
#' @noRd
patient_costs <- function(trial, recipe, rows = seq_along(trial$row)) {
  trial[["cost"]][rows, , drop = FALSE] %||%
    matrix(rep(recipe$cost, each = length(rows)), length(rows), length(recipe$arms))
}
