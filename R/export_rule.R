#' Write a rule out for a clinic, a script or a database
#'
#' The R function and the SQL give the arms that [predict()][predict.genpolicy()] does, from the
#' trial's own columns. A comment at the top of each has the verdict and the gain, and lists those
#' columns and their types.
#'
#' # The check
#'
#' Code is checked before it is returned, on made-up patients who have each level and its other
#' spellings, each side of each cut, missing values and their codes, and values that the rule
#' cannot use. They hold no patient's data. If the code gives one of them another arm than
#' `predict()`, that is an error which names the term.
#'
#' The R function is always run, also for `"sql"`, which comes from the same translation. The SQL
#' itself is run on `dialect` if that is a connection: by `SELECT` alone, writing nothing. Otherwise
#' SQL for SQLite, the default too, is run in memory if RSQLite is installed. Give a connection
#' when you can, as only that tests your server's version and settings.
#'
#' # Databases
#'
#' | `dialect` | Runs in | Notes |
#' |---|---|---|
#' | `NULL` | SQLite and PostgreSQL | It is a syntax error in MySQL and MariaDB. |
#' | `"sqlite"` | SQLite 3.23 or later | Logarithms and powers need `RSQLite::initExtension()`. |
#' | `"postgres"` | PostgreSQL 12 or later | Names must match in case. |
#' | `"mysql"` | MariaDB 10.5 or MySQL 8.0.17, or later | The query must be in UTF-8. |
#'
#' The package is tested in SQLite, PostgreSQL and MariaDB, not in MySQL itself. An absent column
#' is an error. Keep the line breaks, which end the comments, and in the default SQL keep the
#' comments too: they hide each database's code from the other.
#'
#' # Column types
#'
#' Numbers may be stored as any numeric type or as text; flags as booleans, bits or 0 and 1; and
#' categories as labels or as the codes of the trial's value labels, in text of any collation, an
#' enumeration or a numeric type. `NaN` is missing, as in R. The check does not see your table, and
#' these limits remain:
#'
#' * Single precision (`REAL`, or MySQL's `FLOAT`) keeps about seven digits, and the rule reads the
#'   decimal that they stand for. A longer number that is that close to a cut may change sides.
#'   MySQL prints only six of those digits, so the value that it shows may be across the cut.
#' * In a numeric column 1, 1.00 and 001 are one code. In text they are three labels. Codes of more
#'   than 15 digits are always compared as text.
#' * PostgreSQL's bit strings are read as the digits that it prints, so `B'10'` is ten.
#' * PostgreSQL allows no generated column or index on a rule that reads a flag or numeric codes, as
#'   the SQL asks for their column's type. Use a view.
#'
#' # Odd values
#'
#' * Missing values follow the fit's `na_action`. With `"omit"` they give no arm, and with `"fail"`
#'   the R function stops and the SQL gives none. Codes that the trial's column declared as missing,
#'   as in SPSS, are missing too; the comment lists them. (For a category, SQL knows the whole
#'   numbers within 20 of either end of a range of codes; of a range of text, it knows the ends and
#'   any that are in the fit's data. It gives other codes no arm.)
#' * Labels are matched whatever their spaces and the case of their ASCII letters; also in
#'   capitals, in small letters and as the trial spelled them. (The default SQL takes tabs and
#'   no-break spaces for spaces, but not line breaks.) Any other label gives no arm: `NA`, or
#'   `NULL`. So does a transform that is undefined for a patient or, in SQL, divides by zero.
#' * The R function stops at a column of the wrong type, as `predict()` does. In SQL, text that is
#'   not a number gives no arm or, in PostgreSQL, an error.
#' * Neither warns of values far outside the trial's range.
#'
#' # Terms
#'
#' Arithmetic, comparisons, `%in%`, `ifelse()`, `pmin()`, `pmax()`, `abs()`, `sqrt()`, `exp()`,
#' logarithms, `scale()`, `poly()`, `cut()`, `factor()` and any function of one category can be
#' written in both languages. Dates, and the other functions of base R and stats, can be written in
#' R. The rest, splines among them, is refused by name.
#'
#' Code has each number to the last bit, on whichever machine it is run. R and SQLite may misread
#' long decimals, so they get those in hexadecimal or as a fraction, with the decimal in a comment.
#'
#' A cut on a monotone transform is written on the column itself.
#' The card and the printout have six digits, and more if a patient of the trial needs them. If the
#' trial had only whole numbers they have the two on either side: `er <= 5` and `er >= 6` for
#' `log1p(er) <= 1.9`.
#'
#' @param fit A fit from [recommend_policy()] or [learn_policy()]. It need not have its data.
#' @param format String: `"text"` for a card to follow by hand, `"r"` for a function of a data frame
#'   that needs only base R, or `"sql"` for one `CASE` expression.
#' @param ... Must be empty.
#' @param dialect For `"sql"`: `NULL`; the string `"sqlite"`, `"postgres"` or `"mysql"`; or a DBI
#'   connection, for which the SQL is written and on which it is checked.
#' @return A string. Show it with `cat()`, or save it with `writeLines()`.
#' @examples
#' set.seed(1)
#' trial <- subset(simulate_selection(), selected)
#' fit <- recommend_policy(y ~ x1 + x2 + x3, trial, "treatment", "lower", "0", repeats = 0)
#' cat(export_rule(fit, "text"))
#' cat(export_rule(fit, "sql", dialect = "postgres"))
#' rule <- eval(str2lang(export_rule(fit, "r")))
#' identical(rule(trial), predict(fit))
#' @export
export_rule <- function(fit, format = "text", ..., dialect = NULL) {
  check_dots(...)
  check_required(fit = "a fit from recommend_policy() or learn_policy().")
  fit <- check_fit(fit)
  format <- check_choice(format, "format", c("text", "r", "sql"))
  if (!is.null(dialect) && format != "sql") {
    abort("`dialect` is for SQL, and `format` is ", quoted(format), ". Add `format = \"sql\"`.")
  }
  if (!is.null(dialect) && !inherits(dialect, "DBIConnection")) {
    names <- c("sqlite", "postgres", "mysql")
    dialect <- check_choice(dialect, "dialect", names, "a DBI connection")
  }
  check_unchanged(fit)
  lines <- switch(format,
    text = rule_card(fit),
    r = proven_r(fit, export_sources(fit))$lines,
    sql = proven_sql(fit, export_sources(fit), dialect)
  )
  paste0(lines, "\n", collapse = "")
}
