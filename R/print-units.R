# Amounts in a reader's units. A method that prints or plots sets them once, with
# local_display(unit = unit_of(about)); no number in an object is ever scaled.

#' @param about List from new_about().
#' @return A list of the `kind` of outcome: "event", "rate", "time" or "number"; the `scale` by
#'   which its numbers are shown; the `noun` for its events; and its unit, `short` to follow a
#'   number and `long` for a heading. Those two may be NULL.
#' @noRd
unit_of <- function(about) {
  outcome <- about$outcome
  unit <- about[["unit"]]
  has_events <- !is.null(about$arms) && !anyNA(about$arms$events)
  # Where there are both events and times, the word says which it is for.
  noun <- if (!is_time_unit(unit)) unit
  if (outcome$type == "count") {
    time <- if (is_time_unit(unit)) paste0("patient-", unit) else "units of time"
    event_unit(noun %||% "events", time)
  } else if (outcome$type != "survival" && (has_events || outcome$type == "binary")) {
    is_good <- about$better == "higher" && outcome$type != "risk"
    if (outcome$type == "event_free") {
      noun <- if (is.null(noun)) "event-free" else paste("free of", noun)
    }
    event_unit(noun %||% if (is_good) "good outcomes" else "events")
  } else {
    number_unit(unit, if (outcome$type == "survival") "time" else "number")
  }
}

#' @param noun String.
#' @param time For a rate, the string that it is per 1,000 of.
#' @noRd
event_unit <- function(noun, time = NULL) {
  list(
    kind = if (is.null(time)) "event" else "rate", scale = 1000, noun = noun, time = time,
    short = paste(c("per 1,000", time), collapse = " "),
    long = paste(noun, "per 1,000", time %||% "patients")
  )
}

number_unit <- function(unit, kind = "number") {
  list(kind = kind, scale = 1, short = unit, long = unit)
}

#' @param name String, one of the harms.
#' @return Its unit, as from unit_of().
#' @noRd
harm_unit <- function(name, about) {
  label <- quoted(label_of(name, about$labels))
  main <- unit_of(about)
  if (main$kind == "rate") {
    event_unit(label, main$time)
  } else if (about$harms$is_event[about$harms$name == name]) {
    event_unit(paste("with", label))
  } else {
    number_unit(unit_of_column(name, about))
  }
}

#' @param name String, a column of the data.
#' @return Its unit, or NULL.
#' @noRd
unit_of_column <- function(name, about) as.list(about[["column_units"]])[[name]]

#' @param text String: a heading, or the label of an axis.
#' @noRd
in_units <- function(text, unit = display$unit) {
  if (is.null(unit$long)) text else paste0(text, " (", unit$long, ")")
}

brief_unit <- function(unit = display$unit) list(long = unit$short)

#' Where lower is better, a gain is a fall: one in "deaths" would be read as more of them
#' @param about List from new_about().
#' @return A unit for in_units().
#' @noRd
gain_unit <- function(about, unit = display$unit) {
  if (about$better == "higher") {
    unit
  } else if (is.null(unit$noun)) {
    list(long = paste(c("fall in the outcome", unit$long), collapse = ", "))
  } else {
    list(long = paste("fewer", unit$long))
  }
}

#' @param change Number: how much higher the outcome is.
#' @return Such as "3.5 fewer events per 1,000 patients" or "12 mmHg lower on average".
#' @noRd
describe_change <- function(change, unit = display$unit) {
  side <- function(words) words[1 + (change >= 0)]
  size <- abs(change)
  switch(unit$kind,
    time = paste(amount(size, unit), side(c("less", "more")), "time before the event, on average,"),
    number = paste(amount(size, unit), side(c("lower", "higher")), "on average"),
    paste(bare(size, unit), side(c("fewer", "more")), unit$long)
  )
}

#' @param gain Number.
#' @return Such as "a loss of 1.5 per 1,000".
#' @noRd
gain_or_loss <- function(gain) paste(if (gain < 0) "a loss of" else "a gain of", amount(abs(gain)))

#' @param about List from new_about().
#' @return What the outcome is set against: "cost", "harms", both or neither.
#' @noRd
burdens <- function(about) {
  has_cost <- any(about$cost != 0) || !is.null(about[["cost_columns"]])
  c(if (!is.null(about[["harms"]])) "harms", if (has_cost) "cost")
}

#' @param word String, such as " after".
#' @return That word and the burdens, or "".
#' @noRd
with_burdens <- function(word, about) {
  if (length(burdens(about))) paste(word, listing(burdens(about))) else ""
}

#' @param fit A `genpolicy`.
#' @return Character vector, named by labels: its harms, costs and cap.
#' @noRd
describe_limits <- function(fit) {
  about <- fit$about
  unit <- unit_of(about)
  harms <- about[["harms"]]
  cap <- fit$settings$max_treated
  c(
    Harms = if (!is.null(harms)) {
      # To be free of an event less often is to have it more.
      is_free <- about$outcome$type == "event_free"
      noun <- if (is_free) sub("^event-free$", "events", sub("^free of ", "", unit$noun))
      by_patient <- replace(unit, c("scale", "short"), list(1, noun %||% unit$noun %||% unit$short))
      worth <- sub("^(1 \\w+)s$", "\\1", amount(harms$weight, by_patient, 6))
      paste("set so that", listing(most = 20, paste0(
        ifelse(harms$is_event, "each ", "each unit of "),
        quoted(label_of(harms$name, about$labels)), " counts as ", worth,
        if (about$better == "higher" && !is_free) " lost"
      )))
    },
    Cost = if ("cost" %in% burdens(about)) describe_cost(fit, unit),
    Cap = if (!is.null(cap)) {
      arms <- quoted(names(cap))
      if (is.null(names(cap))) arms <- paste("an arm other than", quoted(fit$arms[1]))
      weighted <- if (!is.null(about$effective_size)) " (weighted)"
      listing(paste0("at most ", percent(cap), weighted, " get ", arms), most = 20)
    }
  )
}

#' A cost is in the outcome's units, and must not be read as something that the arm does
#' @param unit List from unit_of().
#' @noRd
describe_cost <- function(fit, unit) {
  about <- fit$about
  columns <- rep_len(about[["cost_columns"]] %||% NA, length(fit$arms))
  at <- which(about$cost != 0 | !is.na(columns))
  by_column <- ifelse(is.na(columns), "", paste0(" on average (column ", quoted(columns), ")"))[at]
  arms <- quoted(fit$arms[at])
  if (length(at) > 1 || about$cost[at] < 0 || reference_arm(fit) == at) {
    costs <- paste0(amount(about$cost[at], unit, 3), by_column, " for ", arms)
    return(paste("set at", listing(costs, most = 20)))
  }
  prevents <- !is.null(unit$noun) && about$better == "lower"
  if (prevents) unit$short <- paste(unit$noun, unit$short)
  paste0(
    "set so that ", arms, if (prevents) " must prevent " else " must gain ",
    amount(about$cost[at], unit, 3), by_column, " to be worth it"
  )
}
