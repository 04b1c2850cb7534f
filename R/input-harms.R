# Harms: other outcomes, against which an arm's benefit is set. `settings` is the list of
# learn_policy()'s arguments, `data` a plain data frame, and `trial` and `recipe` are lists from
# new_trial() and new_recipe().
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
    if (setequal(x[!is.na(x)], 1:2)) {
      abort(
        what, " has the values 1 and 2, and either could mean yes. Make it a flag, such as ",
        as_code(name), " == 1."
      )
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

#' Beside a rate, a harm is one too. That suits events, but makes the zero of a measurement matter.
#' @noRd
announce_summed_harms <- function(trial) {
  for (name in if (!is.null(trial$exposure)) names(trial$harms)) {
    if (!any(trial$harms[[name]] <= 0, na.rm = TRUE)) {
      inform(
        "The harm ", quoted(name), " is never 0, and beside a count it is summed over ",
        "person-time. If it is a measurement, give its change since the start."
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
