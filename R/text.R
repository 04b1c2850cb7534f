# Pieces of sentences, for messages and printing.

`%||%` <- function(x, y) if (is.null(x)) y else x

quoted <- function(x) paste0("\"", x, "\"")

#' "a, b and c", cut short after `most` items
#' @param x Atomic vector.
#' @param last String before the last item.
#' @param most Count.
#' @return A string.
#' @noRd
listing <- function(x, last = "and", most = 6) {
  if (length(x) > most) {
    x <- c(x[seq_len(most - 1)], paste(length(x) - most + 1, "more"))
  }
  if (length(x) < 2) {
    return(paste(x, collapse = ""))
  }
  paste(paste(x[-length(x)], collapse = ", "), last, x[length(x)])
}

quoted_list <- function(x, ...) listing(quoted(x), ...)

#' @param n Number.
#' @param noun String, in the singular.
#' @return A string such as "1 row" or "1,200 rows".
#' @noRd
counted <- function(n, noun) {
  paste0(whole(n), " ", noun, ifelse(n == 1, "", "s"))
}

whole <- function(n) {
  formatC(n, format = "f", digits = 0, big.mark = ",", decimal.mark = ".")
}

#' @param flags Logical vector.
#' @return A string such as "2 rows (3 and 9)".
#' @noRd
which_rows <- function(flags) {
  paste0(counted(sum(flags), "row"), " (", listing(which(flags)), ")")
}

#' @param x Numeric vector.
#' @param digits Count of significant digits.
#' @return Character vector.
#' @noRd
number <- function(x, digits = shown_digits()) {
  vapply(x, format, "", digits = digits, USE.NAMES = FALSE)
}

# What the print or plot method that is running was asked for.
display <- new.env()

shown_digits <- function() display$digits %||% 3

#' An amount of the outcome, in the `unit` of unit_of(). Events per 1,000 need only two digits.
#' @param x Numeric vector.
#' @noRd
amount <- function(x, unit = display$unit, digits = display$digits) {
  digits <- digits %||% if (identical(unit$kind, "event")) 2 else 3
  text <- number(x * (unit$scale %||% 1), digits)
  if (is.null(unit$short)) text else paste(text, unit$short)
}

# The same, where the sentence has given the unit.
bare <- function(x, unit = display$unit) amount(x, unit[names(unit) != "short"])

# A few are not none, and nearly all are not all.
percent <- function(x) {
  text <- paste0(number(round(100 * x, 1)), "%")
  text[which(x > 1e-12 & text == "0%")] <- "under 0.1%"
  replace(text, which(x < 1 - 1e-12 & text == "100%"), "over 99.9%")
}

#' What a bad argument was
#' @param x Any object.
#' @return A string.
#' @noRd
found <- function(x) {
  if (is.null(x)) {
    "NULL"
  } else if (is.atomic(x) && length(x) == 1) {
    if (is.character(x)) quoted(x) else format(x)
  } else {
    paste0("a ", class(x)[1], " of length ", length(x))
  }
}

#' Prints a wrapped paragraph
#' @param ... Pieces of text.
#' @param label String to hang at the left.
#' @return Nothing.
#' @noRd
say <- function(..., label = "") {
  writeLines(strwrap(
    paste0(...),
    width = min(getOption("width"), 80),
    initial = label, prefix = strrep(" ", nchar(label))
  ))
}

#' @param notes Character vector, printed as a list after a blank line.
#' @return Nothing.
#' @noRd
say_notes <- function(notes) {
  if (length(notes)) cat("\n")
  for (note in notes) say(note, label = "* ")
}

#' Amounts of the outcome with the same decimals, three or four digits in the largest
#' @param x Numeric vector or matrix.
#' @return Character, of the same shape.
#' @noRd
format_figures <- function(x, unit = display$unit) {
  x <- x * (unit$scale %||% 1)
  size <- max(abs(x[is.finite(x)]), 0)
  decimals <- if (size > 0) max(0, shown_digits() - floor(log10(size * 2))) else 0
  if (decimals > shown_digits() + 3 || size > 1e9) {
    return(formatC(x, digits = shown_digits() - 1, format = "e"))
  }
  formatC(round(x, decimals) + 0, digits = decimals, format = "f")
}

#' @param name String, a column's name.
#' @return The name as R code.
#' @noRd
as_code <- function(name) deparse(as.name(name), backtick = TRUE)

as_label_number <- function(x) sprintf("%.15g", x + 0)

ascii_lower <- function(x) chartr(paste(LETTERS, collapse = ""), paste(letters, collapse = ""), x)

#' Text that compares equal in every locale
#' @param x Character vector.
#' @return Character vector in UTF-8, where its encoding can be told.
#' @noRd
as_utf8 <- function(x) {
  unmarked <- Encoding(x) == "unknown" & validUTF8(x)
  if (any(unmarked)) Encoding(x)[unmarked] <- "UTF-8"
  enc2utf8(x)
}

#' @param names Character vector.
#' @param labels Named character vector, or NULL.
#' @noRd
label_of <- function(names, labels) {
  at <- match(names, names(labels))
  replace(as.character(names), !is.na(at), labels[at[!is.na(at)]])
}
