# Reading a Surv() outcome. The rest of that outcome type is in score-survival.R.

#' @export
read_outcome_column.Surv <- function(x, name, variable, wanted) x

#' @export
read_response.Surv <- function(value, what, known, wanted, variable, columns) {
  check_unwanted(wanted, c("estimand", "cause"))
  if (!attr(value, "type") %in% c("right", "mright")) {
    abort(
      what, " is of Surv() type ", quoted(attr(value, "type")), ". Only right-censored times ",
      "can be used: write Surv(time, event), with a logical, 0/1 or factor event."
    )
  }
  time <- check_not_infinite(as.vector(unclass(value)[, 1]), what)
  if (any(time < 0, na.rm = TRUE)) {
    abort(
      what, " has a negative time in ", which_rows(!is.na(time) & time < 0),
      ". Correct the times or set them to NA."
    )
  }
  status <- as.vector(unclass(value)[, 2])
  time[is.na(status)] <- NA
  read <- if (attr(value, "type") == "mright" || !is.null(known$coding)) {
    read_causes(value, what, known, wanted)
  } else {
    if (!is.null(wanted$cause)) {
      abort(
        "`cause` is for competing risks. Write the status as a factor: Surv(time, factor(status))."
      )
    }
    read_status(status, variable, columns, what, known$event)
  }
  if (is.null(known) && !seems_reversed(merge_near_times(time), status, columns)) {
    check_events_named(value, read, what, variable, columns)
  }
  types <- c(rmst = "survival", survival = "event_free", risk = "risk")
  new_response(
    known$type %||% types[[wanted$estimand %||% "rmst"]], time, read$status, read$event,
    read$coding,
    hint = paste(
      " Name the event, as in Surv(time, status == 2); for competing risks, write",
      "Surv(time, factor(status))."
    )
  )
}

#' Times that differ by rounding alone are tied, as survfit() has them. The order of an event and
#' a censoring, and whether either comes by the horizon, must not hang on the last bits.
#' @param time Numeric vector.
#' @param horizon Number or NULL.
#' @return `time`, with each run of near ties set to its least value, or to the horizon.
#' @noRd
merge_near_times <- function(time, horizon = NULL) {
  distinct <- sort(unique(c(time, horizon)))
  # The tolerance is relative, so that the units do not matter.
  starts <- c(TRUE, diff(distinct) > sqrt(.Machine$double.eps) * stats::median(distinct))
  if (all(starts)) {
    return(time)
  }
  run <- cumsum(starts)
  merged <- replace(distinct[starts], run[match(horizon, distinct)], horizon)
  merged[run[match(time, distinct)]]
}

#' Surv() takes 1 for the event unless it sees a 2, which later data may not have
#' @param status Numeric vector, as Surv() read it.
#' @param variable List from parse_variable().
#' @param columns Named list of vectors.
#' @param event String, the trial's code for an event; or NULL.
#' @return A list of the `status` and the `event`.
#' @noRd
read_status <- function(status, variable, columns, what, event) {
  codes <- NULL
  if (is.call(variable$call) && identical(variable$call[[1]], quote(survival::Surv))) {
    call <- match.call(survival::Surv, variable$call)
    argument <- call$event %||% call$time2
    if (!is.null(argument)) {
      codes <- evaluate_variable(revise(variable, call = call("(", argument)), columns)
    }
  }
  # Only numbers are in doubt.
  if (!is.numeric(codes)) codes <- 0
  if (all(codes %in% c(1, NA))) {
    if (identical(event, "2")) status <- 0 * status
    if (identical(event, "unknown")) {
      abort(
        what, " has a status of 1 for everyone, and this fit does not record whether that is ",
        "the event. Fit it again."
      )
    }
  }
  list(status = status, event = event %||% if (2 %in% codes) "2" else "1")
}

#' Competing risks
#' @param value A Surv() object whose status was a factor.
#' @return A list of the `status` (0 if censored, 1 for the cause and 2 for the others), the
#'   cause as `event`, and the trial's levels as `coding`.
#' @noRd
read_causes <- function(value, what, known, wanted) {
  levels <- status_levels(value)
  labels <- levels[unclass(value)[, 2] + 1]
  coding <- known$coding %||% check_causes(levels, labels, what, wanted)
  labels <- decode(labels, coding, NULL, what)
  check_seen(labels, coding, what)
  cause <- known$event %||% if (length(wanted$cause)) decode(wanted$cause, coding, NULL, "`cause`")
  if (length(cause) && !cause %in% coding[-1]) {
    abort("`cause` is ", quoted(cause), ", but the causes are ", quoted_list(coding[-1]), ".")
  }
  other <- if (length(cause)) labels != cause else FALSE
  list(status = (labels != coding[1]) * (1 + other), event = cause, coding = coding)
}

#' @param levels,labels Character vectors: the status's levels, and its values.
#' @return `levels`.
#' @noRd
check_causes <- function(levels, labels, what, wanted) {
  estimand <- wanted$estimand %||% "none"
  no_event <- means_no_event(levels)
  is_plain <- identical(no_event, c(TRUE, FALSE)) && is.null(wanted$cause)
  if (!is_plain && (estimand == "none" || (estimand == "risk") != (length(wanted$cause) == 1))) {
    abort(
      what, " has the causes ", quoted_list(levels[-1]), ". For the risk of one, give ",
      "`estimand = \"risk\"` and one `cause`. To count any of them as the event, give ",
      "`estimand = \"survival\"` or \"rmst\" and no `cause`."
    )
  }
  if (!no_event[1] && any(no_event)) {
    abort(
      "Surv() takes the first level, ", quoted(levels[1]), ", for censoring, but ",
      quoted(levels[no_event][1]), " seems to mean that. Put it first, with ",
      "relevel(factor(status), ", quoted(levels[no_event][1]), ")."
    )
  }
  inform(
    what, " takes ", quoted(levels[1]), " for censoring (",
    counted(sum(labels %in% levels[1]), "patient"), "), and counts ",
    quoted_list(levels[-1], most = 20), if (length(levels) > 2) " as events." else " as the event."
  )
  levels
}

# Signs that the status does not mean what it is taken to ----

#' Warns if the events are those that a censoring flag, such as ADaM's CNSR, marks
#' @param time,status Numeric vectors.
#' @return A flag: did it warn?
#' @noRd
seems_reversed <- function(time, status, columns) {
  known <- !is.na(time)
  if (!any(status[known] == 0) || any(status[known] > 1)) {
    return(FALSE)
  }
  marks_events <- vapply(columns, function(x) {
    marked <- if (is_text(x)) {
      yes_or_no(as_label(x)) %in% "yes"
    } else if (NCOL(x) == 1) {
      x > min(x, na.rm = TRUE)
    }
    identical(marked[known], status[known] == 1)
  }, NA)
  name <- names(columns)[marks_events][1]
  flag <- if (!is.na(name)) columns[[match(name, names(columns))]]
  meanings <- attr(flag, "meanings")
  meant <- names(meanings)[meanings %in% as_label(flag[known & status == 1])]

  # Follow-up ends in censoring, so the longest times are seldom nearly all events. A name alone
  # may mislead: some data sets, ACTG 175 among them, call the event "cens".
  time <- time[known]
  status <- status[known]
  last <- status[time >= stats::quantile(time, 0.9)]
  at_end <- status[time == max(time)]
  named <- function(pattern) {
    grepl(pattern, tolower(name)) && !grepl("(un|not?|non)[._ ]?c", tolower(name))
  }
  reversed <- any(
    means_no_event(meant), named("cnsr|censor"), named("cens") & mean(last) > 0.9,
    length(at_end) >= max(10, length(time) / 20) & all(at_end == 1)
  )
  if (reversed) {
    warn(
      "Surv() takes its second argument for the event, but ",
      if (is.na(name)) "this one" else quoted(name), " looks like a flag for censoring. If it is, ",
      "reverse it", if (is.double(flag)) {
        paste0(": Surv(time, ", as_code(name), " == ", as_label(min(flag, na.rm = TRUE)), ")")
      }, ". Check the events by arm in the printout."
    )
  }
  reversed
}

means_no_event <- function(labels) {
  grepl(
    "^(0|no|none|no event|event.?free|alive|censor.*|.* censor.*|cens)$",
    label_key(as.character(labels))
  )
}

#' Warns if the labels of a status say that an event is a censoring, or the reverse
#' @param value A Surv() object.
#' @param read List from read_causes() or read_status().
#' @noRd
check_events_named <- function(value, read, what, variable, columns) {
  has_causes <- attr(value, "type") == "mright"
  labelled <- lapply(columns, function(x) {
    meanings <- attr(x, "meanings")
    if (length(meanings)) names(meanings)[match_levels(x, meanings)] else if (is_text(x)) paste(x)
  })
  if (has_causes) labelled <- c(labelled, list(status_levels(value)[unclass(value)[, 2] + 1]))
  only_among <- function(rows) {
    unique(unlist(lapply(labelled, function(x) setdiff(x[which(rows)], c(x[which(!rows)], NA)))))
  }
  # What the user names as the event is meant.
  meant <- if (has_causes) read$event else written_in(variable$call)
  events <- setdiff(only_among(read$status > 0), meant)
  lost <- events[means_lost(events)]
  if (length(lost)) {
    warn(
      what, " counts ", quoted_list(lost), " as an event. If follow-up merely ended there, recode ",
      "it as ", if (has_causes) paste("the first level,", quoted(read$coding[1])) else "censored",
      ". If it is an event, rename it."
    )
  }
  sounds_like_event <- "^(dead|death|died|relapsed?|progress(ed|ion)|recurrence|event|yes)$"
  if (has_causes && grepl(sounds_like_event, label_key(read$coding[1]))) {
    warn(
      what, " takes its first level, ", quoted(read$coding[1]), ", for censoring, though it ",
      "sounds like an event. Put the level that means censoring first, with relevel()."
    )
  }
}

means_lost <- function(labels) {
  key <- gsub("[^a-z]+", " ", label_key(as.character(labels)))
  ended <- grepl(paste0(
    "\\b(censor|cens\\b|lost|loss to|lt?fu|withdr[ae]w|drop(ped)? ?out|(still )?alive$|living|",
    "ongoing|administrative|(end|close) of (study|trial|follow)|study (end|clos)|complet.* (study|",
    "follow)|moved|emigrat|transferred|no event|event free)"
  ), key, perl = TRUE)
  ended & !grepl("\\b(not|non|dea[dt]h?|died)\\b", key, perl = TRUE)
}

status_levels <- function(value) {
  as_utf8(attr(value, "inputAttributes")$event$levels %||% c("(censored)", attr(value, "states")))
}
