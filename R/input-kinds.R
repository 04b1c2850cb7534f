# Kinds of patient, as input-positivity.R describes them: who is of one, and how it is worded.

#' @param between Two numbers, the nearest values on each side of the cut.
#' @noRd
new_cut <- function(column, between, side) {
  # The middle of two neighbouring doubles may round up.
  cut <- if (mean(between) < between[2]) mean(between) else between[1]
  list(column = column, cut = cut, side = side, between = between)
}

is_of_kind <- function(x, kind) {
  Reduce(`&`, lapply(kind, function(part) (x[, part$column] > part$cut) == (part$side == "above")))
}

#' @param found List of findings, as from lacking_levels().
#' @param two_valued Logical vector by column.
#' @return The data frame of find_exclusions(), the largest kind first.
#' @noRd
exclusion_table <- function(found, blueprint, arms, two_valued) {
  names <- column_names(blueprint)
  kinds <- lapply(found, function(one) {
    columns <- vapply(one$kind, `[[`, 0L, "column")
    Map(shortest_cut, one$kind, two_valued[columns])[order(names[columns], method = "radix")]
  })
  table <- list2DF(list(
    arm = vapply(found, `[[`, 0L, "arm"), parts = kinds,
    patients = vapply(found, `[[`, 0L, "patients"), chance = vapply(found, `[[`, 0, "chance"),
    level = vapply(found, `[[`, 0, "level"),
    kind = vapply(kinds, function(kind) {
      paste(vapply(kind, describe_cut, "", blueprint), collapse = " and ")
    }, "")
  ))
  table$sentence <- sprintf(
    "None of the %s for whom %s had %s, which chance does not explain.",
    counted(table$patients, "patient"), table$kind, quoted(arms)[table$arm]
  )
  table <- table[order(-table$patients, table$kind, table$chance, method = "radix"), ]
  # Two levels are found once within each.
  table <- table[!duplicated(table[c("arm", "kind")]), ]
  rownames(table) <- NULL
  table
}

#' @param part List from new_cut().
#' @param is_two_valued Flag.
#' @return A condition with the shortest cut that parts the same patients, and the `values` of a
#'   column that has only two.
#' @noRd
shortest_cut <- function(part, is_two_valued) {
  cuts <- signif(part$cut, 1:15)
  cuts <- cuts[cuts >= part$between[1] & cuts < part$between[2] & !is_two_valued]
  list(
    column = part$column, cut = c(cuts, part$cut)[1], side = part$side,
    values = if (is_two_valued) part$between
  )
}

describe_cut <- function(part, blueprint) {
  column <- blueprint$columns[[part$column]]
  above <- part$side == "above"
  if (!is.null(column$yes)) {
    return(if (above) column$yes else column$no)
  }
  kind <- by_name(blueprint$kinds, column$sources)[[1]]
  if (identical(kind$time, "Date") && grepl("^as\\.(numeric|double)\\([^()]+\\)$", column$name)) {
    words <- if (above) "is after" else "is on or before"
    return(paste(column$sources[1], words, format(.Date(floor(part$cut)))))
  }
  if (!is.null(part$values)) {
    return(paste(column$name, "=", as_label_number(part$values[1 + above])))
  }
  paste(column$name, if (above) "is above" else "is at most", as_label_number(part$cut))
}
