# The facts of new_about(), in words. Each function gives a string.

describe_patients <- function(about) {
  paste0(
    counted(about$n, "patient"),
    if (!is.null(about$clusters)) paste(" in", counted(about$clusters, "cluster")),
    if (!is.null(about$effective_size)) {
      paste0(" (weighted; effective size ", whole(about$effective_size), ")")
    }
  )
}

#' @param side For a plot of describe_measure(), where its axis grows: "up" or "right". A gain is
#'   better on that side, whichever way the outcome is.
#' @noRd
describe_aim <- function(about, side = NULL) {
  outcome <- describe_outcome(about$outcome)
  if (about$outcome$censored && is_time_unit(about[["unit"]])) {
    horizon <- paste0("(up to|by) ", gsub("([.+])", "[\\1]", number(about$outcome$horizon, 6)))
    outcome <- sub(paste0("(", horizon, ")"), paste("\\1", about$unit), outcome)
  }
  if (is.null(side) || is.null(about$baseline)) {
    paste0(outcome, "; ", about$better, " is better")
  } else {
    paste0(outcome, ". A larger gain is further ", side)
  }
}

describe_trial <- function(about) {
  paste0("Treatment rule from ", describe_patients(about), ". Outcome: ", describe_aim(about), ".")
}

describe_score <- function(about) {
  if (is.null(about$score)) {
    return("supplied by the user")
  }
  paste0(
    switch(about$score$type,
      dr = "doubly robust",
      ipw = "normalised inverse propensity weights",
      dm = "direct method (covers selection on measured covariates only)"
    ),
    if (about$score$folds > 1) paste0(", cross-fitted in ", about$score$folds, " folds"),
    if (identical(about$score$censoring, "cox")) ", with a Cox model of censoring"
  )
}

#' @param facts List from user_rule_facts(), or NULL for NULL.
#' @param otherwise String for a function.
#' @noRd
describe_user_rule <- function(facts, otherwise, about) {
  if (!is.null(facts$arm)) {
    describe_everyone(facts$arm, about)
  } else if (!is.null(facts)) {
    otherwise
  }
}

describe_everyone <- function(arm, about) {
  if (arm %in% about[["limited"]]) {
    paste("giving", quoted(arm), "to all who could have it")
  } else {
    paste("giving everyone", quoted(arm))
  }
}

describe_baseline <- function(about) describe_user_rule(about$baseline, "the baseline rule", about)

describe_measure <- function(about) {
  after <- with_burdens(", after", about)
  if (is.null(about$baseline)) {
    return(in_units(paste0("Mean outcome", after)))
  }
  in_units(paste0("Gain over ", describe_baseline(about), after), gain_unit(about))
}

say_measure <- function(about) {
  say(describe_measure(about), if (!is.null(about$baseline)) "; positive is good", ":")
}

#' Prints a line for each arm
#' @param label String to hang at the left.
#' @noRd
print_arms <- function(about, label = "Arms:    ") {
  arms <- about$arms
  if (is.null(arms)) {
    return(invisible())
  }
  lines <- paste0(
    quoted(arms$arm), ": ", counted(arms$patients, "patient"),
    ifelse(arms$missing > 0, paste0(", ", whole(arms$missing), " without an outcome"), ""),
    ifelse(is.na(arms$events), "", paste0(", ", counted(arms$events, "event"))),
    ", crude mean ", amount(arms$crude, digits = shown_digits() + 1)
  )
  for (k in seq_along(lines)) say(lines[k], label = if (k == 1) label else gsub(".", " ", label))
}

#' @return The arms' crude means on one line, by which a reversed coding shows; or NULL.
#' @noRd
describe_crude <- function(about) {
  if (!is.null(about$arms)) {
    means <- paste(quoted(about$arms$arm), number(about$arms$crude * display$unit$scale))
    events <- paste("; with", listing(whole(about$arms$events), most = 20), "events")
    harms <- vapply(colnames(about$arms[["harms"]]), function(name) {
      unit <- harm_unit(name, about)
      means <- listing(number(about$arms$harms[, name] * unit$scale), most = 20)
      name <- quoted(label_of(name, about$labels))
      paste(c("; for", name, "the arms have", means, unit$short), collapse = " ")
    }, "")
    paste0(
      paste(c(listing(means, most = 20), display$unit$long), collapse = " "), ", unadjusted",
      if (about$outcome$censored) events, paste(harms, collapse = "")
    )
  }
}

# Variable labels in place of column names, for plots and reports.

#' @param about List from new_about().
#' @noRd
labelled_about <- function(about) {
  if (about$outcome$is_column) about$outcome$label <- label_of(about$outcome$label, about$labels)
  about
}

#' @param fit A `genpolicy`.
#' @return A copy to show, in which terms go by their labels.
#' @noRd
with_labels <- function(fit) {
  labels <- fit$about$labels
  relabelled <- function(blueprint) {
    variables <- lapply(blueprint$variables, function(variable) {
      call <- variable$call
      plain <- is.name(call) || is_factor_call(call) && is.name(call[[2]])
      if (plain && variable$columns[1] %in% names(labels)) {
        variable$label <- label_of(variable$columns[1], labels)
      }
      variable
    })
    columns <- describe_columns(variables, blueprint$terms, blueprint$fills)
    columns <- lapply(columns, function(column) {
      if (any(column$sources %in% names(labels))) column$name <- column$yes %||% column$name
      column$titles <- label_of(column$sources, labels)
      column
    })
    revise(blueprint, columns = columns)
  }
  if (length(labels)) {
    fit$blueprint <- relabelled(fit$blueprint)
    if (!is.null(fit$effects)) fit$effects$blueprint <- relabelled(fit$effects$blueprint)
  }
  revise(fit, about = labelled_about(fit$about))
}

#' @param findings List from new_findings().
#' @noRd
describe_method <- function(findings) {
  patients <- describe_patients(findings$about)
  if (is.null(findings$folds)) {
    return(paste("on", patients, "of `newdata`"))
  }
  if (!is.null(findings$user_rule$text)) {
    return(paste0(
      "on ", patients, ", with cross-fitting in ", findings$folds, " folds",
      if (findings$repeats > 1) paste(", repeated", findings$repeats, "times")
    ))
  }
  paste0(
    "by ", findings$folds, "-fold cross-validation",
    if (findings$repeats > 1) paste0(", repeated ", findings$repeats, " times,"), " on ", patients
  )
}
