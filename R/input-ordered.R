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
