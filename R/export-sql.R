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
  # No way to quote a name is safe in all three databases, so the default makes each misreading
  # an error.
  guarded <- enclosed(names[!grepl("/[*]|[*]/", names)], "`")
  guards <- c(
    "  -- MySQL would read the quoted names as text. This line stops it.",
    "  WHEN CAST(NULL AS TEXT) = 'For MySQL or MariaDB, export with dialect = \"mysql\"' THEN NULL",
    if (length(guarded)) {
      c(
        "  -- So would SQLite, if a column is absent. These lines make that an error.",
        "  /* PostgreSQL nests comments, and so skips them. /* */",
        sprintf("  WHEN %1$s <> %1$s THEN NULL", guarded),
        "  -- */"
      )
    }
  )
  lead <- sprintf("A rule from genpolicy for %s. It gives an arm, or NULL.", dialect$product)
  c(
    header_comment(parts$sources, c(lead, parts$verdict), "--"),
    "CASE",
    if (dialect$id == "default") guards,
    sprintf("  WHEN %s THEN NULL", c(parts$invalid, parts$missing, parts$undefined)),
    sprintf("  WHEN %s THEN %s", parts$cases$when, dialect$string(arms[parts$cases$arm])),
    "END"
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
    among = "(%s IN (%s))", when = "(CASE WHEN %s THEN %s END)",
    indicator = "CAST(%s AS INTEGER)", double = "CAST(%s AS DOUBLE PRECISION)",
    choose = "(CASE %s WHEN TRUE THEN %s WHEN FALSE THEN %s END)", lower = "LOWER(%s)",
    label = "CAST(CAST(CAST(%s AS NUMERIC) AS TEXT) AS DOUBLE PRECISION)",
    `/` = "(CAST(%s AS DOUBLE PRECISION) / NULLIF(%s, 0))", abs = "ABS(%s)",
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

#' Where the databases differ. The SQL knows neither the type nor the collation of a column, so
#' each template must serve them all:
#' * `number` reads the number that was put in, so that 0.1 in single precision is 0.1, or NULL for
#'   one that is missing. `junk` says that the column holds none, and `flag` reads a boolean too.
#' * `is_number` says that the column's type is a number, a bit or a boolean.
#' * `label` rounds a number to the 15 digits by which R matches it to a level.
#' * `text` reads the column as text that is compared byte by byte. In that, `spaces` makes each run
#'   of white space one blank, and `lower` makes at least the ASCII letters small.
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
  # COALESCE() turns a domain into its base type.
  typed <- function(type_of) {
    paste0(
      "CAST(", type_of, "(COALESCE(%s, NULL)) AS TEXT) IN ('boolean', 'bit', 'bit varying', ",
      "'smallint', 'integer', 'bigint', 'numeric', 'real', 'double precision')"
    )
  }
  # PostgreSQL nests comments and SQLite does not, so each sees only its own part.
  either <- function(sqlite, postgres) paste("/* /* */", sqlite, "-- */", postgres, "\n   ")
  list(
    # NAME is text to PostgreSQL, and a number to SQLite, whose text would lose digits.
    default = list(product = "SQLite or PostgreSQL", quote = "\"", templates = c(
      number = "NULLIF(CAST(CAST(%s AS NAME) AS DOUBLE PRECISION), 'NaN')", flag = flag, log = log,
      junk = "CAST(%1$s AS TEXT) <> CAST(CAST(%1$s AS TEXT) AS NAME)",
      is_number = typed(either("TYPEOF", "PG_TYPEOF")),
      text = paste("CAST(%s AS TEXT)", either("COLLATE BINARY", "COLLATE \"C\"")),
      spaces = blanked(c("'\t'", "'\u00a0'", runs))
    )),
    sqlite = list(product = "SQLite", quote = "`", templates = c(
      number = "CAST(%s AS REAL)", log = log, junk = "%1$s <> CAST(%1$s AS REAL)",
      is_number = "TYPEOF(%s) IN ('integer', 'real')", text = "CAST(%s AS TEXT)",
      spaces = blanked(c(sprintf("CHAR(%d)", c(9, 10, 13, 160)), runs))
    )),
    postgres = list(product = "PostgreSQL", quote = "\"", templates = c(
      number = "NULLIF(CAST(CAST(%s AS TEXT) AS DOUBLE PRECISION), 'NaN')", flag = flag,
      is_number = typed("PG_TYPEOF"), text = "CAST(%s AS TEXT) COLLATE \"C\"",
      spaces = paste0(
        "REGEXP_REPLACE(%s, E'[\\\\s\\\\u00a0\\\\u1680\\\\u180e\\\\u2000-\\\\u200a\\\\u202f",
        "\\\\u205f\\\\u3000]+', ' ', 'g')"
      )
    )),
    mysql = list(
      product = "MySQL or MariaDB", quote = "`", prefix = "_utf8mb4", templates = mysql_templates()
    )
  )
}

# MySQL tells a column's type only by COERCIBILITY(), in which a BIT is a number once it is beside
# one. No one way reads all types: an ENUM's number is its position, a BIT's text is its bytes, and
# a FLOAT's text has six digits. So a FLOAT is taken for the decimal of six digits that it stores,
# or else of seven, or else for itself.
mysql_templates <- function() {
  is_number <- "COERCIBILITY(COALESCE(%1$s, 0)) = COERCIBILITY(0)"
  written <- "CAST(CAST(%1$s AS CHAR) AS DOUBLE)"
  stored <- "CAST(%1$s AS DOUBLE)"
  seven <- paste0("ROUND(", stored, ", 6 - FLOOR(LOG10(ABS(%1$s))))")
  if_stored <- function(x) paste0("WHEN CAST(", x, " AS FLOAT) = CAST(%1$s AS FLOAT) THEN ", x)
  c(
    number = paste0(
      "(CASE WHEN NOT (", is_number, ") THEN ", written,
      " WHEN COERCIBILITY(%1$s) <> COERCIBILITY(0) THEN ", stored,
      " ", if_stored(written), " ", if_stored(seven), " ELSE ", stored, " END)"
    ),
    junk = paste0(
      "NOT (", is_number, ") AND CAST(%1$s AS CHAR) NOT REGEXP ",
      "'^ *[-+]?[0-9]*([0-9][.]?|[.][0-9]+)([eE][-+]?[0-9]+)? *$'"
    ),
    is_number = is_number, label = "%s",
    text = "CONVERT(%s USING utf8mb4) COLLATE utf8mb4_bin",
    spaces = "REGEXP_REPLACE(%s, '[[:space:]]+', ' ')",
    # A dotted capital I would become a plain i, which may be another level, so it keeps its dot.
    lower = "LOWER(REPLACE(%s, _utf8mb4 X'C4B0', _utf8mb4 X'69CC87'))",
    indicator = "%s", double = "(1e0 * %s)", `/` = "(1e0 * %s / NULLIF(%s, 0))"
  )
}

#' @param source List from new_source().
#' @return A list for new_dialect()'s `read`. A date has no `value`, as its storage is a guess.
#' @noRd
sql_number <- function(source, dialect) {
  name <- dialect$name(source$name)
  if (!is.null(source$kind$time)) {
    return(list(missing = paste0("(", name, " IS NULL)")))
  }
  x <- dialect$code("number", name)
  may_be_flag <- all(abs(source$kind$limits - 0.5) < 1.1)
  if (may_be_flag && dialect$has("flag")) x <- dialect$code("flag", name, x)
  codes <- source$codes
  coded <- c(
    if (length(codes$values)) dialect$code("among", x, commas(dialect$number(codes$values))),
    if (length(codes$range)) bounds_code(x, codes$range, dialect)
  )
  missing <- dialect$any(c(paste0("(", x, " IS NULL)"), coded))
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

#' A column of a numeric type is compared as a number, as 1 may be written 1.00 or 001. Any other is
#' compared as text, in which those are three labels. That text is in small letters, so that 'NULL'
#' can stand for NULL.
#' @param source List from new_source().
#' @return A list for new_dialect()'s `read`.
#' @noRd
sql_category <- function(source, dialect) {
  name <- dialect$name(source$name)
  text <- dialect$code("text", name)
  if (is.logical(source$known)) {
    spellings <- list(c("false", "0", "0.0"), c("true", "1", "1.0"))
  } else {
    spellings <- source$spellings
    text <- dialect$code("spaces", text)
  }
  text <- paste0("COALESCE(", dialect$code("lower", paste0("TRIM(", text, ")")), ", 'NULL')")
  absent <- missing_spellings(source)
  twins <- absent[plain_key(absent) %in% plain_key(unlist(spellings))]
  if (length(twins) && !is.logical(source$known)) {
    abort(
      "The rule cannot be written in SQL, because the code for missing ", quoted(twins[1]), " of ",
      quoted(source$name), " differs from a level only in case or spaces. Set it to NA, as by ",
      "haven::zap_missing(), and fit again."
    )
  }
  numerals <- numerals_of(c(spellings, list(absent)))
  is_number <- dialect$code("is_number", name)
  number <- if (dialect$has("flag")) {
    # PostgreSQL casts a constant even in a branch that is not taken.
    dialect$code("flag", name, dialect$code("number", dialect$code("when", is_number, name)))
  } else {
    dialect$code("number", name)
  }
  number <- dialect$code("label", number)
  is_in <- function(x, set) if (length(set)) dialect$code("among", x, commas(set)) else "(1 = 0)"
  among <- function(chosen, or_missing) {
    written <- as.character(c(unlist(spellings[chosen]), if (or_missing) absent))
    # What the default dialect leaves of other white space.
    spaced <- gsub(" {1,8}", " ", chartr("\t\u00a0", "  ", as_utf8(written)))
    keys <- unique(c(plain_key(written), ascii_lower(trimws(spaced, whitespace = " "))))
    # Beyond ASCII, LOWER() differs between databases.
    code <- dialect$string(keys)
    wide <- !is_ascii(keys)
    code[wide] <- dialect$code("lower", dialect$code("text", code[wide]))
    by_text <- is_in(text, c(code, if (or_missing) "'NULL'"))
    if (length(unlist(numerals)) == 0) {
      return(by_text)
    }
    set <- unlist(numerals[c(chosen, or_missing)])
    by_number <- if (length(set)) {
      paste0("COALESCE(", is_in(number, set), ", ", or_missing, ")")
    } else {
      dialect$any(if (or_missing) paste0("(", number, " IS NULL)"))
    }
    paste0("(CASE WHEN ", is_number, " THEN ", by_number, " ELSE ", by_text, " END)")
  }
  every <- rep(TRUE, length(spellings))
  list(
    missing = among(!every, TRUE), invalid = dialect$not(among(every, TRUE)),
    is = function(some) among(source$known %in% some, source$fill %in% some)
  )
}

#' @param spellings List with a character vector for each meaning that a column's value may have.
#' @return A like list: the numbers, in decimals, that a numeric column holds for those spellings. A
#'   number that two meanings share, as do "1.1" and "1.10", goes to the one that R would write.
#' @noRd
numerals_of <- function(spellings) {
  meaning <- rep(seq_along(spellings), lengths(spellings))
  keys <- plain_key(unlist(spellings))
  is_numeral <- grepl("^[-+]?([0-9]+[.]?[0-9]*|[.][0-9]+)(e[-+][0-9]{2})?$", keys)
  # A double would merge longer codes, and their text does not.
  if (any(is_numeral & grepl("[1-9]([.]?[0-9]){15}", keys))) {
    return(list())
  }
  values <- match(keys, c("false", "true")) - 1
  values[is_numeral] <- as.double(keys[is_numeral])
  numerals <- as_label(values)
  is_alone <- vapply(numerals, function(x) length(unique(meaning[numerals %in% x])) == 1, NA)
  kept <- !is.na(numerals) & (is_alone | numerals == keys)
  lapply(seq_along(spellings), function(k) unique(numerals[kept & meaning == k]))
}
