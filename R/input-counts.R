# A count with offset(log(time)) in the formula. Its value is the rate, count over time at risk,
# so effects and costs are per unit of time.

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
