# Subgroup effects that were filtered or stacked are a plain data frame.

#' @param x Any object.
#' @return Its `facts`, or NULL if it has lost or gained rows or columns.
#' @noRd
subgroup_facts <- function(x) {
  facts <- if (inherits(x, "genpolicy_subgroups")) attr(x, "facts")
  if (identical(facts$shape, dim(x)) && all(subgroup_columns %in% names(x))) facts
}

subgroup_columns <- c(
  "variable", "group", "n", "arm", "against", "estimate", "conf_low", "conf_high", "shrunken",
  "arm_outcome", "against_outcome"
)

#' @export
as.data.frame.genpolicy_subgroups <- function(x, ...) {
  structure(x, facts = NULL, p_value = NULL, variation = NULL, class = "data.frame")
}

#' @export
`[.genpolicy_subgroups` <- function(x, ...) as.data.frame(x)[...]
