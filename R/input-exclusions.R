# What input-positivity.R finds, as plain data and in words.

#' @param found List of findings, as from lacking_levels().
#' @param arms Character vector.
#' @param two_valued Logical vector by column.
#' @return The data frame of find_exclusions(), the largest kind first.
#' @noRd
exclusion_table <- function(found, blueprint, arms, two_valued) {
  names <- column_names(blueprint)
  kinds <- lapply(found, function(one) {
    one$kind[order(names[vapply(one$kind, `[[`, 0L, "column")], method = "radix")]
  })
  part <- function(i, field, none) {
    vapply(kinds, function(kind) if (length(kind) >= i) kind[[i]][[field]] else none, none)
  }
  table <- data.frame(
    arm = vapply(found, `[[`, 0L, "arm"),
    column = part(1, "column", NA_integer_), cut = part(1, "cut", NA_real_),
    side = part(1, "side", NA_character_),
    column2 = part(2, "column", NA_integer_), cut2 = part(2, "cut", NA_real_),
    side2 = part(2, "side", NA_character_),
    patients = vapply(found, `[[`, 0L, "patients"), chance = vapply(found, `[[`, 0, "chance"),
    kind = vapply(kinds, function(kind) {
      paste(vapply(kind, describe_cut, "", blueprint, two_valued), collapse = " and ")
    }, "")
  )
  table$sentence <- sprintf(
    "None of the %s for whom %s had %s, which chance does not explain.",
    counted(table$patients, "patient"), table$kind, quoted(arms)[table$arm]
  )
  table <- table[order(-table$patients, table$kind, table$chance, method = "radix"), ]
  # Two levels are found once within each.
  table <- table[!duplicated(table[1:7]), ]
  rownames(table) <- NULL
  table
}

#' @param part List from new_cut().
#' @return A string.
#' @noRd
describe_cut <- function(part, blueprint, two_valued) {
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
  if (two_valued[part$column]) {
    return(paste(column$name, "=", as_label_number(part$between[1 + above])))
  }
  # The shortest number that parts the same patients.
  cuts <- signif(part$cut, 1:15)
  cut <- c(cuts[cuts >= part$between[1] & cuts < part$between[2]], part$cut)[1]
  paste(column$name, if (above) "is above" else "is at most", as_label_number(cut))
}
