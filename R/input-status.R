# Signs that the status of a Surv() outcome does not mean what it is taken to.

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
  reversed <- any(means_no_event(meant)) || suggests_censoring(name, time[known], status[known])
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

#' @param name String or NA: the column that marks the events.
#' @return A flag. Follow-up ends in censoring, so the longest times are seldom nearly all events.
#' @noRd
suggests_censoring <- function(name, time, status) {
  last <- status[time >= stats::quantile(time, 0.9)]
  at_end <- status[time == max(time)]
  named <- function(pattern) {
    grepl(pattern, tolower(name)) && !grepl("(un|not?|non)[._ ]?c", tolower(name))
  }
  # Some data sets, ACTG 175 among them, call the event "cens".
  named("cnsr|censor") || named("cens") && mean(last) > 0.9 ||
    length(at_end) >= max(10, length(time) / 20) && all(at_end == 1)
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
