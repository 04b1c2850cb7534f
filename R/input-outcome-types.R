# The interface of an outcome type, with the methods for numbers, events and supplied
# scores. `trial` is a list from new_trial(). Censored times are in score-survival.R.

#' @param type,label Strings.
#' @param is_column Flag: is the outcome a column as it stands?
#' @param variable List from parse_variable().
#' @param kinds Named list of results of column_kind().
#' @param event String, the value that counts as 1.
#' @param horizon Number.
#' @param censored Flag: does the trial have a `status` beside `y`? Such types share the
#'   methods of score-survival.R.
#' @param coding What else is needed to read it again: a status's levels, or the utilities.
#' @noRd
new_outcome <- function(type, label = NULL, is_column = FALSE, variable = NULL, kinds = NULL,
                        event = NULL, horizon = NULL, censored = FALSE, coding = NULL) {
  structure(fields(), class = paste0("genpolicy_", c(type, if (censored) "censored"), "_outcome"))
}

#' @param y,status Numeric vectors; `y` is NA where the outcome is missing.
#' @param hint String, advice for when `y` cannot be computed.
#' @param exposure Numeric vector: the time at risk, if `y` is a rate.
#' @noRd
new_response <- function(type, y, status = NULL, event = NULL, coding = NULL, hint = NULL,
                         exposure = NULL) {
  fields()
}

#' @return Logical vector: can the patient teach an outcome model anything?
#' @noRd
informative <- function(trial) !is.na(trial$y) & trial$weights > 0

#' @return Nothing; an error if the arms cannot be compared on this outcome.
#' @noRd
check_outcome <- function(outcome, trial) UseMethod("check_outcome")

#' @export
check_outcome.default <- function(outcome, trial) {
  y <- trial$y[!is.na(trial$y)]
  if (!is.null(trial$y) && (length(y) == 0 || min(y) == max(y))) {
    abort(
      "The outcome ", quoted(outcome$label), " is ",
      if (length(y)) number(y[1]) else "missing", " for every patient, so no ",
      "arm can be better than another. Check the left side of the formula."
    )
  }
  if (!is.null(outcome$horizon)) abort("`horizon` applies to Surv() outcomes only. Leave it out.")
}

#' @param arms Character vector.
#' @param basis Integer vector of the rows to learn from.
#' @param score A `genpolicy_score`.
#' @param ... The `design` and `splits` of the nuisance models.
#' @return Numeric vector over all rows, whose mean is the estimand.
#' @noRd
outcome_values <- function(outcome, trial, arms, basis, score, ...) UseMethod("outcome_values")

#' @export
outcome_values.default <- function(outcome, trial, arms, basis, score, ...) trial$y

#' @return The outcome's range if an arm might show no spread by chance, or else NULL.
#' @noRd
rare_range <- function(outcome, trial) UseMethod("rare_range")

#' @export
rare_range.default <- function(outcome, trial) {
  y <- trial$y[informative(trial)]
  if (is_mostly_one_value(y)) diff(range(y))
}

is_mostly_one_value <- function(y) max(tabulate(match(y, y))) >= length(y) / 2

#' @return Logical vector by patient: was there an event? NULL if the outcome has none.
#' @noRd
had_event <- function(outcome, trial) UseMethod("had_event")

#' @export
had_event.default <- function(outcome, trial) if (all(trial$y %in% c(0, 1, NA))) trial$y == 1

#' @export
had_event.genpolicy_count_outcome <- function(outcome, trial) NULL

#' @return A string.
#' @noRd
describe_outcome <- function(outcome) UseMethod("describe_outcome")

#' @export
describe_outcome.default <- function(outcome) outcome$label %||% "the supplied scores"

#' @export
describe_outcome.genpolicy_binary_outcome <- function(outcome) {
  value <- if (outcome$event != "TRUE") quoted(outcome$event) else if (outcome$is_column) "TRUE"
  paste(c("chance that", outcome$label, if (!is.null(value)) c("is", value)), collapse = " ")
}

#' @param wanted Named list of the arguments that define an outcome.
#' @param allowed Character vector of those that apply to this one.
#' @noRd
check_unwanted <- function(wanted, allowed = NULL) {
  for (name in setdiff(names(wanted), allowed)) {
    abort(
      "`", name, "` applies to ",
      if (name == "utilities") "an outcome of ordered levels" else "Surv() outcomes",
      " only. Leave it out."
    )
  }
}

# An ordered outcome, such as the modified Rankin scale, counts as the utility of its level.

#' @param x Vector from read_column().
#' @param what String that names it.
#' @param utilities Any object: numbers named by level, or in the order of the levels.
#' @return A list from new_response().
#' @noRd
read_utilities <- function(x, what, utilities) {
  values <- check_named_numbers(utilities, "utilities")
  levels <- if (is.factor(x)) as_utf8(levels(x)) else occurring(x)
  has_order <- states_order(x, levels)
  if (is.null(names(values)) && (!has_order || length(values) != length(levels))) {
    abort(
      what, " has ", counted(length(levels), "level"), " (", quoted_list(levels, most = 10), ")",
      if (!has_order) " in no stated order", ", and `utilities` has ",
      counted(length(values), "value"), ". Name each by its level."
    )
  }
  names(values) <- decode(names(values) %||% levels, levels, attr(x, "codes"), "`utilities`")
  lacking <- setdiff(occurring(x), names(values))
  if (length(lacking) || anyDuplicated(names(values))) {
    abort(
      "`utilities` must name each level once. It has ", quoted_list(names(values), most = 10),
      if (length(lacking)) paste(", and lacks", quoted_list(lacking)), "."
    )
  }
  if (!all(names(values) %in% levels)) {
    inform(
      "`utilities` names ", quoted_list(setdiff(names(values), levels)), ", which no patient has."
    )
  }
  new_response("ordered", unname(values[match_levels(x, names(values))]), coding = values)
}

states_order <- function(x, levels) {
  numbers <- suppressWarnings(as.double(levels))
  rising <- !anyNA(numbers) && !is.unsorted(numbers)
  is.ordered(x) || !is_text(x) || !is.null(attr(x, "codes")) || rising
}

#' @export
describe_outcome.genpolicy_ordered_outcome <- function(outcome) {
  paste0(
    "utility of ", outcome$label, " (",
    paste(names(outcome$coding), "=", number(outcome$coding), collapse = ", "), ")"
  )
}

# Counts ----
#
# With offset(log(time)) in the formula, the estimand is the rate of Poisson regression: events over
# person-time. A patient's value is the count over the time, and the trial's `weights` are the case
# weights times the time. So every weighted mean is such a rate, and a short time counts for little.

#' @param formula Formula.
#' @return The argument of its offset() term, or NULL.
#' @noRd
find_offset <- function(formula) {
  if (!"offset" %in% all.names(formula)) {
    return(NULL)
  }
  terms <- blame("Reading the formula", stats::terms(formula, allowDotAsName = TRUE))
  offsets <- as.list(attr(terms, "variables"))[1 + attr(terms, "offset")]
  if (length(offsets) > 1 || length(offsets) == 1 && length(offsets[[1]]) != 2) {
    abort("The formula may have one offset, the log of the time at risk: offset(log(time)).")
  }
  if (length(offsets)) offsets[[1]][[2]]
}

#' The count and its time at risk, as one variable
#' @param formula Two-sided formula.
#' @param offset Result of find_offset().
#' @param data Plain data frame.
#' @return A list from parse_variable().
#' @noRd
parse_counts <- function(formula, offset, data) {
  is_log <- is.call(offset) && identical(offset[[1]], quote(log)) && length(offset) == 2
  time <- if (is_log) offset[[2]] else call("exp", offset)
  if (!is_log) {
    inform(
      "offset(", deparse1(offset), ") is taken to be the log of the time at risk, as in glm(). ",
      "If it is the time itself, write offset(log(", deparse1(offset), "))."
    )
  }
  variable <- parse_variable(call("list", formula[[2]], time), data, environment(formula))
  pair <- as.call(c(quote(data.frame), lapply(variable$call[-1], function(x) call("I", x))))
  revise(
    variable,
    label = as_utf8(paste(deparse1(formula[[2]]), "per unit of", deparse1(time))),
    call = call("structure", pair, class = c("genpolicy_counts", "data.frame"))
  )
}

#' @export
read_response.genpolicy_counts <- function(value, what, known, wanted, variable, columns) {
  check_unwanted(wanted)
  count <- value[[1]]
  time <- value[[2]]
  if (NCOL(count) != 1 || is_text(count) || any(count < 0 | is.infinite(count), na.rm = TRUE)) {
    abort(
      what, " has an offset, so it must be a count of 0 or more. For another kind of outcome, ",
      "take offset() out of the formula."
    )
  }
  if (any(abs(count - round(count)) > 1e-8, na.rm = TRUE)) {
    abort(
      what, " has an offset, so it must be a count, but it has fractions. Take offset() out, and ",
      "write what you mean: `y / time ~ ...` for a rate, or `y - y0 ~ ...` for a change."
    )
  }
  if (!is.numeric(time)) {
    abort(what, " needs a number for the time at risk. Use as.numeric(), and state the units.")
  }
  unusable <- !is.na(time) & !(time > 0 & is.finite(time))
  if (any(unusable)) {
    abort(
      what, " needs a finite time at risk above 0, which is lacking in ", which_rows(unusable),
      ". Correct those times, or set them to NA if the patients were never followed."
    )
  }
  if (!all(is.na(time)) && diff(range(log(time), na.rm = TRUE)) > 20) {
    abort(
      what, " has times at risk that differ over 400-million-fold, so its offset is no logarithm. ",
      "Write offset(log(time)) for a count, or `y - y0 ~ ...` for a change."
    )
  }
  new_response("count", as.double(count) / as.double(time), exposure = as.double(time))
}

#' @param trial List from new_trial().
#' @return A flag: is its outcome a count over unequal times?
#' @noRd
is_rate <- function(trial) !is.null(trial$exposure) && min(trial$exposure) < max(trial$exposure)

#' @param weights Numeric vector of case weights.
#' @return The trial with those weights, times any time at risk, scaled to mean 1.
#' @noRd
with_weights <- function(trial, weights) {
  if (is_rate(trial)) weights <- weights * trial$exposure
  revise(trial, weights = weights / mean(weights))
}

#' @return The case weights alone, with mean 1: what a patient counts for in a share or a cap.
#' @noRd
patient_weights <- function(trial) {
  if (!is_rate(trial)) {
    return(trial$weights)
  }
  weights <- trial$weights / trial$exposure
  weights / mean(weights)
}

#' A fit shows a rate's scores as influence values, whose mean over patients is the rate and whose
#' spread is that of its sandwich variance
#' @param scores Numeric matrix, patients by arms.
#' @param undo Flag: go back to the scores that are averaged over person-time?
#' @noRd
scores_by_patient <- function(scores, trial, undo = FALSE) {
  if (!is_rate(trial)) {
    return(scores)
  }
  time <- trial$exposure / stats::weighted.mean(trial$exposure, patient_weights(trial))
  rates <- column_means(scores, if (undo) patient_weights(trial) else trial$weights)
  rates <- rep(rates, each = nrow(scores))
  rates + (scores - rates) * if (undo) 1 / time else time
}

#' @export
rare_range.genpolicy_count_outcome <- function(outcome, trial) {
  counts <- round(trial$y * trial$exposure)[informative(trial)]
  if (is_mostly_one_value(counts)) diff(range(counts)) / mean(trial$exposure)
}

#' Events over person-time take the time as given. That is in doubt if arms or events change it.
#' @export
#' @noRd
check_outcome.genpolicy_count_outcome <- function(outcome, trial) {
  NextMethod()
  if (!is_rate(trial)) {
    return(invisible())
  }
  seen <- informative(trial)
  time <- trial$exposure[seen]
  arm <- trial$arm[seen]
  in_arm <- function(x) stats::ave(x, arm)
  is_clear <- function(terms) {
    terms <- rowsum(terms, trial$cluster[seen] %||% seq_along(time))
    any(abs(colSums(terms)) > stats::qnorm(1 - 0.0005 / ncol(terms)) * sqrt(colSums(terms^2)))
  }
  counts <- trial$y[seen] * time
  excess <- counts - time * in_arm(counts) / in_arm(time)
  means <- tapply(time, arm, mean)
  is_in <- outer(arm, sort(unique(arm))[-1], `==`)
  # Spells of one length in each arm have no spread within it, so the test is of a covariance.
  differs <- max(means) > 1.02 * min(means) &&
    is_clear(sweep(is_in, 2, colMeans(is_in)) * (time - mean(time)))
  follows <- is_clear(cbind((time - in_arm(time)) * excess))
  if (differs || follows) {
    warn(
      "The time at risk ", listing(c(
        if (differs) paste0("differs by arm (means of ", listing(number(means), most = 20), ")"),
        if (follows) "is related to the rate of events"
      )), ". The result is for events over person-time, as in Poisson regression. That can ",
      "mislead if patients leave because of their events or their arm. If so, count events over a ",
      "fixed time, or analyse the time to the first with Surv()."
    )
  }
}
