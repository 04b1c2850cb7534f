# How R and SQL write the pieces of a rule. Each function gives a string of code, and users'
# text enters only through `name` and `string`. Code for a condition has the attribute `test`.

as_test <- function(code) structure(code, test = TRUE)

is_test <- function(code) isTRUE(attr(code, "test"))

as_number <- function(code, dialect) {
  if (is_test(code)) dialect$choose(code, "1", "0") else as.vector(code)
}

#' @param x Numeric vector.
#' @return Character vector: the shortest of 15 to 17 digits that reads back as `x`.
#' @noRd
exact_number <- function(x) {
  text <- sprintf("%.15g", x + 0)
  for (digits in 16:17) {
    text <- ifelse(as.double(text) == x, text, sprintf(paste0("%.", digits, "g"), x))
  }
  ifelse(x < 0, paste0("(", text, ")"), text)
}

joined_by <- function(operator, empty) {
  function(x) if (length(x) == 0) empty else paste0("(", paste(x, collapse = operator), ")")
}

r_string <- function(x) {
  vapply(as_utf8(x), function(one) {
    points <- utf8ToInt(one)
    plain <- points >= 32 & points < 127 & !points %in% c(34, 92)
    escaped <- sprintf(c("\\u%04x", "\\U%08x")[1 + (points > 0xffff)], points)
    paste0("\"", paste(ifelse(plain, intToUtf8(points, TRUE), escaped), collapse = ""), "\"")
  }, "", USE.NAMES = FALSE)
}

r_helpers <- c(
  "  column <- function(name) data[[match(name, names(data))]]",
  "  number <- function(name, ...) {",
  "    x <- column(name)",
  "    if (!all(is.na(x)) && (is.character(x) || is.factor(x))) stop(name, \" must not be text.\")",
  "    ifelse(is.na(x), NA, as.numeric(x, ...))",
  "  }",
  "  label <- function(name) {",
  "    text <- trimws(as.character(column(name)))",
  "    chartr(\"ABCDEFGHIJKLMNOPQRSTUVWXYZ\", \"abcdefghijklmnopqrstuvwxyz\", text)",
  "  }"
)

r_dialect <- list(
  title = "R", true = "TRUE", equal = "==", string = r_string,
  all = joined_by(" & ", "TRUE"), any = joined_by(" | ", "FALSE"),
  not = function(x) paste0("!(", x, ")"),
  choose = function(test, yes, no) paste0("ifelse(", test, ", ", yes, ", ", no, ")"),
  is_missing = function(name) paste0("is.na(column(", r_string(name), "))"),
  number = function(name, time = NULL) {
    paste0("number(", r_string(name), if (identical(time, "difftime")) ", units = \"secs\"", ")")
  },
  fill = function(x, value) paste0("ifelse(is.na(", x, "), ", value, ", ", x, ")"),
  flag = function(name, value) paste0("number(", r_string(name), ") %in% ", value + 0),
  is_label = function(name, labels, codes = NULL) {
    labels <- r_string(ascii_lower(trimws(c(labels, codes))))
    paste0("label(", r_string(name), ") %in% c(", paste(labels, collapse = ", "), ")")
  },
  functions = c(
    abs = "abs(%s)", sqrt = "sqrt(%s)", exp = "exp(%s)", log = "log(%s)", `^` = "(%s ^ %s)",
    `/` = "(%s / %s)"
  )
)

sql_name <- function(name) paste0("\"", gsub("\"", "\"\"", name, fixed = TRUE), "\"")

sql_string <- function(x) paste0("'", gsub("'", "''", x, fixed = TRUE), "'")

sql_dialect <- list(
  title = "SQL", true = "1 = 1", equal = "=", string = sql_string,
  all = joined_by(" AND ", "1 = 1"), any = joined_by(" OR ", "1 = 0"),
  not = function(x) paste0("NOT (", x, ")"),
  choose = function(test, yes, no) {
    paste0("(CASE WHEN ", test, " THEN ", yes, " ELSE ", no, " END)")
  },
  is_missing = function(name) paste(sql_name(name), "IS NULL"),
  number = function(name, time = NULL) sql_name(name),
  fill = function(x, value) paste0("COALESCE(", x, ", ", value, ")"),
  flag = function(name, value) paste0("COALESCE(", sql_name(name), " = ", value, ", FALSE)"),
  is_label = function(name, labels, codes = NULL) {
    # A number may be stored as 1 or as 1.0. LOWER() differs between databases beyond ASCII.
    labels <- sql_string(trimws(c(labels, codes, sprintf("%s.0", codes))))
    plain <- !grepl("[^ -~]", labels, useBytes = TRUE)
    labels <- ifelse(plain, ascii_lower(labels), paste0("LOWER(", labels, ")"))
    text <- paste0("LOWER(TRIM(", sql_name(name), "))")
    paste0("COALESCE(", text, " IN (", paste(labels, collapse = ", "), "), FALSE)")
  },
  functions = c(
    abs = "ABS(%s)", exp = "EXP(%s)", `^` = "POWER(%s, %s)", `/` = "(1.0 * %s / NULLIF(%s, 0))",
    sqrt = "SQRT(CASE WHEN %1$s >= 0 THEN %1$s END)",
    # Databases disagree on the base of LOG(), and not all have LN().
    log = "(LOG10(CASE WHEN %1$s > 0 THEN %1$s END) * 2.302585092994046)"
  )
)
