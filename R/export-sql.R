# A rule as one CASE expression. Users' text enters it only through a dialect's `name` and
# `string`, and header_comment().

#' @param parts List from program_parts().
#' @param arms Character vector.
#' @param dialect List from sql_dialect().
#' @return Character vector of lines.
#' @noRd
sql_program <- function(parts, arms, dialect) {
  names <- as.character(names(parts$sources))
  twins <- duplicated(ascii_lower(names)) | duplicated(ascii_lower(names), fromLast = TRUE)
  if (any(twins) && dialect$id != "postgres") {
    abort(
      "The rule reads ", quoted_list(names[twins]), ", which SQLite and MySQL take for one ",
      "column. Rename one and fit again, or use `dialect = \"postgres\"`."
    )
  }
  lead <- sprintf("A rule from genpolicy for %s. It gives an arm, or NULL.", dialect$product)
  c(
    header_comment(parts$sources, lead, "--"),
    "CASE",
    if (dialect$id == "default") misreading_guards(names),
    sprintf("  WHEN %s THEN NULL", c(parts$invalid, parts$missing, parts$undefined)),
    sprintf("  WHEN %s THEN %s", parts$cases$when, dialect$string(arms[parts$cases$arm])),
    "END"
  )
}

# No way to quote a name is safe in all three databases, so the default makes each misreading
# an error.
misreading_guards <- function(names) {
  names <- enclosed(names[!grepl("/[*]|[*]/", names)], "`")
  c(
    "  -- MySQL would read the quoted names as text. This line stops it.",
    "  WHEN CAST(NULL AS TEXT) = 'For MySQL or MariaDB, export with dialect = \"mysql\"' THEN NULL",
    if (length(names)) {
      c(
        "  -- So would SQLite, if a column is absent. These lines make that an error.",
        "  /* PostgreSQL nests comments, and so skips them. /* */",
        sprintf("  WHEN %1$s <> %1$s THEN NULL", names),
        "  -- */"
      )
    }
  )
}

enclosed <- function(text, mark) {
  sprintf("%s%s%s", mark, gsub(mark, strrep(mark, 2), text, fixed = TRUE), mark)
}

#' @param text Character vector.
#' @param prefix String to put before text that is not ASCII.
#' @return Code for it that is the same text whether or not the server reads a backslash as an
#'   escape, as MySQL does unless told otherwise, and PostgreSQL if told to.
#' @noRd
sql_string <- function(text, prefix = "") {
  code <- enclosed(gsub("\\", "\\\\", text, fixed = TRUE), "'")
  code <- paste0(ifelse(is_ascii(text), "", prefix), code, recycle0 = TRUE)
  undoubled <- paste0("REPLACE(", code, ", '\\\\', SUBSTR('\\\\', 1, 1))")
  ifelse(grepl("\\", text, fixed = TRUE), undoubled, code)
}

#' PostgreSQL and MySQL read 17 digits exactly. SQLite may not, but it does read whole numbers, and
#' scaling by a power of two rounds nothing.
#' @param x Vector of positive numbers.
#' @return Code for each, with its decimal in a comment.
#' @noRd
binary_fraction <- function(x) {
  power <- pmax(floor(log2(x)) - 53, -1074)
  for (step in 2^(5:0)) {
    whole <- x / 2^(power + step)
    power <- power + step * (whole >= 1 & whole == floor(whole))
  }
  sign <- ifelse(power < 0, " / ", " * ")
  # A whole number has at most 63 bits.
  scaling <- paste0(
    strrep(sprintf("%s%.0f", sign, 2^62), abs(power) %/% 62),
    sprintf("%s%.0f", sign, 2^(abs(power) %% 62))
  )
  sprintf("(/* %.15g */ CAST(%.0f AS DOUBLE PRECISION)%s)", x, x / 2^power, scaling)
}

#' @param id String: "sqlite", "postgres", "mysql" or "default".
#' @return A list from new_dialect().
#' @noRd
sql_dialect <- function(id) {
  product <- sql_products()[[id]]
  templates <- c(product$templates, c(
    not = "(NOT %s)", fails = "(%s IS NOT TRUE)", known = "(%s IS NOT NULL)",
    among = "(%s IN (%s))",
    indicator = "CAST(%s AS INTEGER)", double = "CAST(%s AS DOUBLE PRECISION)",
    choose = "(CASE %s WHEN TRUE THEN %s WHEN FALSE THEN %s END)", text = "CAST(%s AS TEXT)",
    `/` = "(CAST(%s AS DOUBLE PRECISION) / NULLIF(%s, 0))", abs = "ABS(%s)", collate = "%s",
    # Where R gives NaN or overflows, a server would stop the whole query.
    sqrt = "SQRT(CASE WHEN %1$s >= 0 THEN %1$s END)",
    log = "LN(CASE WHEN %1$s > 0 THEN %1$s END)",
    exp = "EXP(CASE WHEN %1$s < -600 THEN -600 WHEN %1$s <= 600 THEN %1$s END)",
    `^` = paste(
      "POWER(CASE WHEN %1$s > 0 OR %1$s = 0 AND %2$s >= 0 OR %1$s < 0 AND %2$s = ROUND(%2$s)",
      "THEN %1$s END, %2$s)"
    )
  ))
  dialect <- new_dialect(
    "SQL", "(1 = 1)", "NULL", "=", joined_by(" AND ", "(1 = 1)"), joined_by(" OR ", "(1 = 0)"),
    number = function(x) {
      if (id %in% c("postgres", "mysql")) exact_number(x) else exact_number(x, binary_fraction)
    },
    templates = templates,
    read = function(source) {
      (if (is.null(source$known)) sql_number else sql_category)(source, dialect)
    },
    id = id, product = product$product, name = function(name) enclosed(name, product$quote),
    string = function(text) sql_string(text, product$prefix %||% "")
  )
  dialect
}

#' Where the databases differ. `number` reads a column of any type, and `junk` says that it holds
#' none; `spaces` makes each run of white space one blank. Servers read numbers through their text,
#' so that 0.1 in a column of single precision is 0.1.
#' @noRd
sql_products <- function() {
  blanked <- function(spaces) {
    Reduce(function(x, space) paste0("REPLACE(", x, ", ", space, ", ' ')"), spaces, "%s")
  }
  runs <- rep("'  '", 3)
  # RSQLite has no LN(), and databases disagree on the base of LOG().
  log <- "(LOG10(CASE WHEN %1$s > 0 THEN %1$s END) * 2.302585092994046)"
  # PostgreSQL casts no boolean to a double.
  flag <- "(CASE CAST(%s AS TEXT) WHEN 'true' THEN 1 WHEN 'false' THEN 0 ELSE %s END)"
  list(
    # NAME is text to PostgreSQL, and a number to SQLite, whose text would lose digits.
    default = list(product = "SQLite or PostgreSQL", quote = "\"", templates = c(
      number = "CAST(CAST(%s AS NAME) AS DOUBLE PRECISION)", flag = flag, log = log,
      junk = "CAST(%1$s AS TEXT) <> CAST(CAST(%1$s AS TEXT) AS NAME)",
      spaces = blanked(c("'\t'", "'\u00a0'", runs))
    )),
    sqlite = list(product = "SQLite", quote = "`", templates = c(
      number = "CAST(%s AS REAL)", log = log,
      junk = "%1$s <> CAST(%1$s AS REAL)",
      spaces = blanked(c(sprintf("CHAR(%d)", c(9, 10, 13, 160)), runs))
    )),
    postgres = list(product = "PostgreSQL", quote = "\"", templates = c(
      number = "CAST(CAST(%s AS TEXT) AS DOUBLE PRECISION)", flag = flag,
      spaces = "REGEXP_REPLACE(%s, '[[:space:]' || CHR(160) || ']+', ' ', 'g')"
    )),
    mysql = list(product = "MySQL or MariaDB", quote = "`", prefix = "_utf8mb4", templates = c(
      number = "(CAST(%s AS CHAR) + 0e0)",
      junk = "CAST(%s AS CHAR) NOT REGEXP '^ *[-+]?[0-9]*([0-9][.]?|[.][0-9]+)(e[-+]?[0-9]+)? *$'",
      spaces = "REGEXP_REPLACE(%s, '[[:space:]]+', ' ')", text = "CONVERT(%s USING utf8mb4)",
      # The usual collations ignore accents.
      collate = "%s COLLATE utf8mb4_bin",
      indicator = "%s", double = "(1e0 * %s)", `/` = "(1e0 * %s / NULLIF(%s, 0))"
    ))
  )
}

#' @param source List from new_source().
#' @return A list for new_dialect()'s `read`. A date has no `value`, as its storage is a guess.
#' @noRd
sql_number <- function(source, dialect) {
  name <- dialect$name(source$name)
  null <- paste0("(", name, " IS NULL)")
  if (!is.null(source$kind$time)) {
    return(list(missing = null))
  }
  x <- dialect$code("number", name)
  may_be_flag <- all(abs(source$kind$limits - 0.5) < 1.1)
  if (may_be_flag && dialect$has("flag")) x <- dialect$code("flag", name, x)
  codes <- source$codes
  coded <- c(
    if (length(codes$values)) dialect$code("among", x, commas(dialect$number(codes$values))),
    if (length(codes$range)) bounds_code(x, codes$range, dialect)
  )
  missing <- dialect$any(c(null, coded))
  fill <- dialect$number(source$fill)
  list(
    missing = missing,
    invalid = dialect$any(c(
      if (dialect$has("junk")) dialect$code("junk", name), paste0("ABS(", x, ") > 1e100")
    )),
    value = if (length(coded)) {
      dialect$code("choose", missing, fill, x)
    } else {
      paste0("COALESCE(", x, ", ", fill, ")")
    }
  )
}

# A category is compared as text in small letters, so that 'NULL' can stand for NULL.
sql_category <- function(source, dialect) {
  text <- dialect$code("text", dialect$name(source$name))
  if (is.logical(source$known)) {
    spellings <- list(c("false", "0"), c("true", "1"))
  } else {
    spellings <- source$spellings
    text <- dialect$code("spaces", text)
  }
  text <- dialect$code("collate", paste0("COALESCE(LOWER(TRIM(", text, ")), 'NULL')"))
  absent <- missing_spellings(source)
  taken <- plain_key(c(unlist(spellings), absent))
  among <- function(written, or_missing) {
    written <- c(written, if (or_missing) absent)
    # What the default dialect leaves of other white space.
    spaced <- gsub(" {1,8}", " ", chartr("\t\u00a0", "  ", as_utf8(written)))
    spaced <- trimws(spaced, whitespace = " ")
    keys <- unique(c(plain_key(written), ascii_lower(spaced)))
    # A whole number may be stored as 1 or as 1.0.
    whole <- grep("^-?(0|[1-9][0-9]*)$", keys, value = TRUE)
    keys <- c(keys, setdiff(sprintf("%s.0", whole), taken))
    # Beyond ASCII, LOWER() differs between databases.
    code <- sprintf(c("LOWER(%s)", "%s")[1 + is_ascii(keys)], dialect$string(keys))
    code <- c(code, if (or_missing) "'NULL'")
    if (length(code)) dialect$code("among", text, commas(code)) else dialect$any(NULL)
  }
  list(
    missing = among(character(), TRUE), invalid = dialect$not(among(unlist(spellings), TRUE)),
    is = function(some) {
      among(as.character(unlist(spellings[source$known %in% some])), source$fill %in% some)
    }
  )
}
