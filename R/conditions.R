# Errors, warnings and messages. Each takes pieces of text to paste together.

#' @param type String: "error", "warning" or "message".
#' @return A condition.
#' @noRd
new_condition <- function(type, ...) {
  structure(
    list(message = paste0(...), call = NULL),
    class = c(paste0("genpolicy_", type), type, "condition")
  )
}

abort <- function(...) stop(new_condition("error", ...))

warn <- function(...) warning(new_condition("warning", ...))

inform <- function(...) message(new_condition("message", ..., "\n"))

#' Evaluates `code`, and turns a foreign error into one that says where it arose
#' @param what String, the subject of "failed".
#' @param code Any expression.
#' @return The value of `code`.
#' @noRd
blame <- function(what, code) {
  withCallingHandlers(code, error = function(e) {
    if (!inherits(e, "genpolicy_error")) {
      abort(what, " failed: ", conditionMessage(e))
    }
  })
}

#' Evaluates `code`, and passes on the package's errors, warnings and messages in other words
#' @param reword Function from a string to a string.
#' @noRd
reworded <- function(code, reword) {
  text <- function(condition) reword(trimws(conditionMessage(condition)))
  withCallingHandlers(
    code,
    genpolicy_error = function(e) abort(text(e)),
    genpolicy_warning = function(w) {
      warn(text(w))
      invokeRestart("muffleWarning")
    },
    genpolicy_message = function(m) {
      inform(text(m))
      invokeRestart("muffleMessage")
    }
  )
}

#' Records the package's messages and warnings
#' @param code Any expression.
#' @param quiet Flag: keep them from the user too?
#' @return A list of `value`, and the character vectors `messages`, `warnings`.
#' @noRd
with_notes <- function(code, quiet = FALSE) {
  messages <- warnings <- character()
  value <- withCallingHandlers(
    code,
    genpolicy_message = function(m) {
      messages <<- c(messages, trimws(conditionMessage(m)))
      if (quiet) invokeRestart("muffleMessage")
    },
    genpolicy_warning = function(w) {
      warnings <<- c(warnings, conditionMessage(w))
      if (quiet) invokeRestart("muffleWarning")
    }
  )
  list(value = value, messages = messages, warnings = warnings)
}

#' Evaluates `code`, and keeps back any warning that has been given already
#' @param notes Character vector of those.
#' @noRd
without_repeating <- function(code, notes) {
  withCallingHandlers(code, genpolicy_warning = function(w) {
    if (conditionMessage(w) %in% notes) invokeRestart("muffleWarning")
  })
}

#' @param package,purpose Strings.
#' @return Nothing; an error if the package is not installed.
#' @noRd
need_package <- function(package, purpose) {
  if (!requireNamespace(package, quietly = TRUE)) {
    abort(
      purpose, " needs the package ", package, ". Install it with ",
      "install.packages(\"", package, "\")."
    )
  }
}

#' An error for the whole trial, which part of a trial may go on from
#' @return Nothing, and only inside with_leniency().
#' @noRd
abort_unless_lenient <- function(...) {
  withRestarts(abort(...), genpolicy_carry_on = function() invisible())
}

#' @param code An expression that learns from or scores part of a trial.
#' @noRd
with_leniency <- function(code) {
  withCallingHandlers(code, genpolicy_error = function(e) tryInvokeRestart("genpolicy_carry_on"))
}

silently <- function(code) suppressWarnings(suppressMessages(code))
