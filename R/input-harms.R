# What an arm's benefit is set against: costs, which are known before treatment, and harms, which
# are outcomes of their own. `settings` is the list of learn_policy()'s arguments, `data` a plain
# data frame, and `trial` and `recipe` are lists from new_trial() and new_recipe().

# Costs ----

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

#' @param trial A trial, or a list from new_people().
#' @param rows Integer vector.
#' @return Numeric matrix: what each arm costs each of those patients.
#' @noRd
patient_costs <- function(trial, recipe, rows = seq_along(trial$row)) {
  trial[["cost"]][rows, , drop = FALSE] %||%
    matrix(rep(recipe$cost, each = length(rows)), length(rows), length(recipe$arms))
}

# Harms ----
#
# Rules are chosen and judged on the net outcome: the main one, made worse by each harm times its
# weight. Scores and effects are of that net, and keep the harms' own beside it.

#' @param harms Any object.
#' @return NULL, or numbers named by column.
#' @noRd
check_harms <- function(harms) {
  if (length(harms) == 0) {
    return(NULL)
  }
  weights <- if (!is.character(harms)) check_named_numbers(harms, "harms")
  names <- names(weights)
  if (is.null(names) || anyNA(names) || !all(nzchar(names)) || anyDuplicated(names)) {
    abort(
      "`harms` must name each column once, with what one unit of it costs in the main outcome's ",
      "units, as in `harms = c(bleed = 0.5)`. It is ", found(harms), "."
    )
  }
  if (any(weights < 0)) {
    abort(
      "`harms` gives ", quoted_list(names[weights < 0]), " a negative weight. More of a harm is ",
      "worse, whatever `better` is, so give 0 or more. For a second benefit, name a column that ",
      "marks its absence."
    )
  }
  stats::setNames(weights, as_utf8(names))
}

#' @param outcome List from parse_outcome().
#' @param covariates Character vector of the columns that the models read.
#' @noRd
check_harms_apart <- function(settings, outcome, covariates) {
  costs <- unlist(as.list(settings$cost)[names_column(settings$cost)])
  for (name in intersect(costs, c(settings$treatment, setdiff(outcome$columns, covariates)))) {
    abort(
      "The `cost` column ", quoted(name), " is the treatment or part of the outcome. A cost must ",
      "be known before treatment. Give one that is run up afterwards among the `harms`."
    )
  }
  roles <- list(
    "the treatment" = settings$treatment, "the outcome itself" = outcome$label,
    "a covariate" = covariates, "a `cost`" = costs
  )
  for (role in names(roles)) {
    for (name in intersect(names(settings$harms), roles[[role]])) {
      abort(
        "The harm ", quoted(name), " is also ", role, ". A harm is another outcome, and is not ",
        "known before treatment. Leave the column out of one of the two."
      )
    }
  }
}

#' @param is_new Flag: have these rows not been read before?
#' @return A list by harm of numeric vectors, which are NA where it is missing; or NULL.
#' @noRd
read_harms <- function(settings, data, where, is_new) {
  if (is.null(settings$harms)) {
    return(NULL)
  }
  lapply(stats::setNames(nm = names(settings$harms)), function(name) {
    what <- paste("The harm", quoted(name))
    column <- get_column(data, name, where)
    x <- read_variable(column, what)
    if (is_text(x)) {
      values <- occurring(x)
      meaning <- replace(yes_or_no(values), values == "", "no")
      if (!anyNA(meaning)) {
        return(as.double(meaning == "yes")[match_levels(x, values)])
      }
      codes <- attr(x, "codes")
      if (!setequal(codes, 0:1)) {
        abort(
          what, " has the values ", quoted_list(values), ", which do not say what is worse. ",
          "Make it a number, or a flag such as ", as_code(name), " == ", quoted(values[1]), "."
        )
      }
      inform(what, " counts ", quoted(names(codes)[codes == 1]), " as 1.")
      x <- read_column(column, what, labels = FALSE)
    }
    if (is_new) check_outliers(new_response("numeric", as.double(x)), name, where)
    as.double(x)
  })
}

#' @return Nothing; an error if the arms cannot be compared on some harm.
#' @noRd
check_harms_seen <- function(trial, recipe) {
  for (name in names(trial$harms)) {
    y <- trial$harms[[name]]
    check_no_lone_value(trial$harms[name], "`harms`")
    unseen <- setdiff(trial$arm, trial$arm[!is.na(y) & trial$weights > 0])
    fault <- if (length(unseen)) {
      paste("missing for everyone on", quoted_list(recipe$arms[unseen]))
    } else if (diff(range(y, na.rm = TRUE)) == 0) {
      paste(number(min(y, na.rm = TRUE)), "for every patient")
    }
    if (!is.null(fault)) {
      abort(
        "The harm ", quoted(name), " is ", fault, ", so the arms cannot be compared on it. Fill ",
        "it in; or leave it out of `harms`, and give what you expect of it as a `cost`."
      )
    }
  }
}

#' Does some work for each harm, as if that were the trial's one outcome
#' @param better String.
#' @param work Function of a trial and a recipe that gives a list.
#' @return A list by harm of those lists, each with the `factor` by which the harm enters the net.
#' @noRd
for_harms <- function(trial, recipe, better, work) {
  lapply(stats::setNames(nm = names(recipe$harms)), function(name) {
    # Beside a rate, a harm is counted over the same person-time.
    y <- trial$harms[[name]] / (trial$exposure %||% 1)
    type <- if (!is.null(trial$exposure) && all(y >= 0, na.rm = TRUE)) "count" else "numeric"
    own <- revise(trial, y = y, status = NULL, harms = NULL)
    alone <- revise(recipe, outcome = new_outcome(type, name, TRUE), harms = NULL)
    # The main outcome has said what was done about the arms and covariates.
    result <- reworded(
      suppressMessages(work(own, alone), classes = "genpolicy_message"),
      function(text) paste0("For the harm ", quoted(name), ": ", text)
    )
    c(result, factor = loss_sign(better) * recipe$harms[[name]])
  })
}

#' @param main Numeric vector or matrix, of the main outcome.
#' @param harms List by harm of lists that have a `factor`.
#' @param get Function from such a list to something like `main`.
#' @return The same of the net outcome.
#' @noRd
add_harms <- function(main, harms, get) {
  for (harm in harms) main <- main + harm$factor * get(harm)
  main
}

#' @param x A recipe, or an averaged model or its inputs.
#' @return The same for the main outcome alone.
#' @noRd
without_harms <- function(x) replace(x, "harms", list(NULL))

#' @param main List of the main outcome's `scores` and any `residual`, and perhaps more.
#' @param harms List by harm of such lists, from for_harms().
#' @return `main` for the net outcome, with the scores of the `harms` side by side in one matrix,
#'   and the `main_residual` that it had.
#' @noRd
net_scores <- function(main, harms) {
  if (length(harms) == 0) {
    return(main)
  }
  scores_of <- function(harm) harm$scores
  own <- list(harms = do.call(cbind, lapply(harms, scores_of)), main_residual = main$residual)
  main$scores <- add_harms(main$scores, harms, scores_of)
  if (!is.null(main$residual)) {
    known <- function(harm) replace(harm$residual, is.na(harm$residual), 0)
    main$residual <- add_harms(main$residual, harms, known)
  }
  c(main, own)
}

#' @param has_cost Flag.
#' @return A data frame of the name of each `part` of a gain, its `kind`, and what a unit more of it
#'   is `worth`.
#' @noRd
part_table <- function(recipe, better, has_cost) {
  data.frame(
    part = c(recipe$outcome$label %||% "score", names(recipe$harms), if (has_cost) "cost"),
    kind = rep(c("outcome", "harm", "cost"), c(1, length(recipe$harms), has_cost)),
    worth = -unname(c(loss_sign(better), recipe$harms, if (has_cost) 1))
  )
}

#' @return Character vector of the columns that are not known before treatment.
#' @noRd
later_columns <- function(settings, recipe) {
  c(settings$treatment, recipe$outcome$variable$columns, names(recipe$harms))
}
