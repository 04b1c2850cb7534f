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

describe_aim <- function(about) {
  paste0(describe_outcome(about$outcome), "; ", about$better, " is better")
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
  paste0(
    if (is.null(about$baseline)) "Mean outcome" else paste("Gain over", describe_baseline(about)),
    if (any(about$cost != 0)) ", after cost"
  )
}

say_measure <- function(about) {
  say(describe_measure(about), if (!is.null(about$baseline)) " (positive is good)", ":")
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
    ", crude mean ", number(arms$crude, shown_digits() + 1)
  )
  for (k in seq_along(lines)) say(lines[k], label = if (k == 1) label else gsub(".", " ", label))
}
