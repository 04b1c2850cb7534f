# What R and SQL have in common. A dialect is a list of functions that each give a string of
# code; print-export-r.R and print-export-sql.R make them.

#' @param title String, for messages.
#' @param true,null,equal Strings: a condition that holds, an undefined value, and the sign.
#' @param all,any Functions that join conditions.
#' @param templates Named character vector for sprintf(). Beside the functions of a formula it has
#'   `not`; `fails`, for false or undefined; `known`; `indicator`, from a condition to 0 or 1;
#'   `double`; `among`, for a list of numbers; and `choose`, which keeps an undefined test so.
#' @param read Function from a list of new_source() to a list of the code for its being `missing`
#'   or `invalid`, and either of its `value` once filled or a function `is`, from some of its
#'   levels to a condition.
#' @param native Function from a call, its part and its sources to such a list, or NULL.
#' @param ... Whatever else the dialect's own file needs.
#' @noRd
new_dialect <- function(title, true, null, equal, all, any, templates, read, native = NULL, ...) {
  code <- function(name, ...) sprintf(templates[[name]], ...)
  list(
    title = title, true = true, null = null, equal = equal, all = all, any = any, read = read,
    native = native, code = code, not = function(x) code("not", x),
    has = function(name) name %in% names(templates), ...
  )
}

# Code for a condition has the attribute `test`.
as_test <- function(code) structure(code, test = TRUE)

is_test <- function(code) isTRUE(attr(code, "test"))

as_number <- function(code, dialect) {
  if (is_test(code)) dialect$code("indicator", code) else as.vector(code)
}

#' @param x Numeric vector.
#' @return Character vector, in 15 digits if they read back as `x`, and else in 17.
#' @noRd
exact_number <- function(x) {
  text <- sprintf("%.15g", x + 0)
  text <- ifelse(as.double(text) == x, text, sprintf("%.17g", x))
  ifelse(x < 0, paste0("(", text, ")"), text)
}

#' @param operator,empty Strings: what goes between pieces of code, and stands for none.
#' @return A function of a character vector. Parsers nest once for each operator, and give up at
#'   some depth, so a long chain is put in groups.
#' @noRd
joined_by <- function(operator, empty = NULL) {
  join <- function(x) {
    if (length(x) > 40) {
      return(join(vapply(split(x, (seq_along(x) - 1) %/% 40), join, "")))
    }
    if (length(x) > 1) paste0("(", paste(x, collapse = operator), ")") else unname(c(x, empty)[1])
  }
  join
}

sum_code <- joined_by(" + ", "0")

product_code <- joined_by(" * ", "1")

commas <- function(x) paste(x, collapse = ", ")
