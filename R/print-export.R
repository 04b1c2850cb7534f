#' Write a rule out for a clinic, a script or a database
#'
#' The R function and the SQL give the arms that [predict()][predict.genpolicy()] does, from the
#' trial's own columns.
#'
#' * Missing values follow the fit's `na_action`. With `"omit"` they give no arm, and with `"fail"`
#'   the R function stops and the SQL gives none.
#' * Labels are matched whatever their padding and the case of their ASCII letters. Any other
#'   value that the trial did not have gives no arm: `NA`, or `NULL`. So does a transform that is
#'   undefined for a patient.
#' * Neither warns of values far outside the trial's range.
#'
#' Arithmetic, comparisons, `ifelse()`, `pmin()`, `pmax()`, `abs()`, `sqrt()`, `exp()`, logarithms,
#' `scale()`, `poly()`, `cut()`, `factor()` and any function of one category can be written in both.
#' Other functions of base R can be written in R. The rest, splines among them, is refused by name.
#' The SQL is standard, and is tested in SQLite; logarithms and powers need its maths functions,
#' which `RSQLite::initExtension()` adds.
#'
#' @param fit A fit from [recommend_policy()] or [learn_policy()]. It need not have its data.
#' @param format String: `"text"` for a card to follow by hand, `"r"` for a function of a data frame
#'   that needs only base R, or `"sql"` for one `CASE` expression.
#' @param ... Must be empty.
#' @return A string. Show it with `cat()`, or save it with `writeLines()`.
#' @examples
#' set.seed(1)
#' trial <- subset(simulate_selection(), selected)
#' fit <- recommend_policy(y ~ x1 + x2 + x3, trial, "treatment", "lower", "0", repeats = 0)
#' cat(export_rule(fit, "text"))
#' cat(export_rule(fit, "sql"))
#' rule <- eval(str2lang(export_rule(fit, "r")))
#' identical(rule(trial), predict(fit))
#' @export
export_rule <- function(fit, format = "text", ...) {
  check_dots(...)
  check_given(fit = "a fit from recommend_policy() or learn_policy().")
  fit <- check_fit(fit)
  format <- check_choice(format, "format", c("text", "r", "sql"))
  check_unchanged(fit)
  lines <- switch(format,
    text = rule_card(fit),
    r = r_program(fit),
    sql = sql_program(fit)
  )
  paste0(lines, "\n", collapse = "")
}

#' A rule as conditions, of which the first that holds gives the arm
#' @param column Function from a column's position to its code, as from column_code().
#' @param dialect List from print-dialects.R.
#' @return A list of the character vector `when` and the integer vector `arm`.
#' @noRd
rule_cases <- function(rule, fit, column, dialect) UseMethod("rule_cases")

#' @export
rule_cases.default <- function(rule, fit, column, dialect) refuse_export(rule, fit)

#' @export
rule_cases.genpolicy_constant_rule <- function(rule, fit, column, dialect) {
  list(when = dialect$true, arm = rule$arm)
}

#' @export
rule_cases.genpolicy_tree_rule <- function(rule, fit, column, dialect) {
  visit <- function(node, path) {
    if (is.null(node$column)) {
      return(list(when = dialect$all(path), arm = node$arm))
    }
    code <- column(node$column)
    sides <- if (is_test(code) && node$cut >= 0 && node$cut < 1) {
      c(dialect$not(code), code)
    } else {
      paste(as_number(code, dialect), c("<=", ">"), exact_number(node$cut))
    }
    Map(c, visit(node$left, c(path, sides[1])), visit(node$right, c(path, sides[2])))
  }
  visit(rule$root, character())
}

#' @export
rule_cases.genpolicy_index_rule <- function(rule, fit, column, dialect) {
  used <- rule_columns(rule)
  values <- vapply(used, function(j) as_number(column(j), dialect), "")
  beta <- rule_coefficients(rule, 0 * rule$theta, NULL, FALSE)[c(1, 1 + used), , drop = FALSE]
  lead <- function(a, b) {
    slopes <- beta[, a] - beta[, b]
    terms <- paste(ifelse(slopes < 0, "-", "+"), exact_number(abs(slopes)), "*", c("", values))[-1]
    paste(c(exact_number(slopes[1]), terms), collapse = " ")
  }
  arms <- seq_len(ncol(beta))
  # Ties go to the earlier arm. The last has a condition too, which an undefined value fails.
  when <- vapply(arms, function(a) {
    against <- if (a < length(arms)) arms[arms > a] else 1
    dialect$all(paste(vapply(against, lead, "", a = a), if (a < length(arms)) ">= 0" else "> 0"))
  }, "")
  list(when = when, arm = arms)
}

#' @return A list of the rule's `cases`; the conditions under which a value is `unknown` or is
#'   `missing` and may not be; and the code of the `numbers` that must be finite.
#' @noRd
program_parts <- function(fit, dialect) {
  blueprint <- fit$blueprint
  sources <- source_code(blueprint, fit$recipe$kinds, dialect)
  columns <- column_code(blueprint, sources, dialect)
  used <- rule_columns(fit$rule, length(blueprint$columns))
  list(
    cases = rule_cases(fit$rule, fit, columns$code, dialect),
    unknown = c(unlist(lapply(sources, `[[`, "unknown"), use.names = FALSE), columns$unknown(used)),
    missing = if (fit$settings$na_action != "impute") vapply(sources, `[[`, "", "missing"),
    numbers = columns$computed(used)
  )
}

sql_program <- function(fit) {
  parts <- program_parts(fit, sql_dialect)
  none <- c(parts$missing, parts$unknown, sprintf("%s IS NULL", parts$numbers))
  c(
    "CASE", sprintf("  WHEN %s THEN NULL", none),
    sprintf("  WHEN %s THEN %s", parts$cases$when, sql_dialect$string(fit$arms[parts$cases$arm])),
    "END"
  )
}

r_program <- function(fit) {
  parts <- program_parts(fit, r_dialect)
  strings <- function(x) paste0("c(", paste(r_dialect$string(x), collapse = ", "), ")")
  fails <- fit$settings$na_action == "fail" && length(parts$missing) > 0
  none <- c(if (!fails) parts$missing, parts$unknown, sprintf("!is.finite(%s)", parts$numbers))
  c(
    "function(data) {",
    paste0("  absent <- setdiff(", strings(names(fit$blueprint$kinds)), ", names(data))"),
    "  if (length(absent)) stop(\"These columns are needed: \", toString(absent))",
    r_helpers,
    if (fails) sprintf("  if (any(%s)) stop(\"A value is missing.\")", parts$missing),
    "  arm <- rep(NA_integer_, nrow(data))",
    sprintf(
      "  arm[which(is.na(arm) & (%s))] <- %dL", parts$cases$when, as.integer(parts$cases$arm)
    ),
    sprintf("  arm[which(%s)] <- NA", none),
    paste0("  arms <- ", strings(fit$arms)),
    "  factor(arms[arm], arms)",
    "}"
  )
}
