#' Write a rule out for a clinic, a script or a database
#'
#' The R function and the SQL give the arms that [predict()][predict.genpolicy()] does, from the
#' trial's own columns. A comment at the top of each lists those columns and their types.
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
#' | `"mysql"` | MariaDB 10 and MySQL 8 | The text of the query must be UTF-8. |
#'
#' The package is tested in SQLite, PostgreSQL and MariaDB, not in MySQL itself. An absent column
#' is an error. Numbers may be stored as any numeric type or as text, flags as booleans or as 0 and
#' 1, and categories as labels or as the codes of the trial's value labels. Keep the line breaks,
#' which end the comments.
#'
#' # Odd values
#'
#' * Missing values follow the fit's `na_action`. With `"omit"` they give no arm, and with `"fail"`
#'   the R function stops and the SQL gives none. Codes that the trial's column declared as missing,
#'   as in SPSS, are missing too; the comment lists them. (For a category, SQL knows the whole
#'   numbers within 20 of either end of a range of codes, and gives other codes no arm.)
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
#' A cut on a monotone transform is written on the column itself. Code has it to the last digit.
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
