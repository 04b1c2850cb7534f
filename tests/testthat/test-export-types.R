# The SQL on real columns. The right arm is the one that predict() gives the value that was put in.
for (package in c("DBI", "RSQLite")) skip_if_not_installed(package)

# Compares each dialect that runs in the database `name`, on a column `x` of each of the `types`.
expect_types <- function(name, fit, x, types, right = silently(predict(fit, data.frame(x)))) {
  database <- local_database(name)
  if (name == "postgres") {
    send(database, paste(
      "CREATE DOMAIN pg_temp.amount AS NUMERIC(9, 3);",
      "CREATE TYPE pg_temp.grade AS ENUM ('20', '10', 'II', 'I');",
      "CREATE COLLATION pg_temp.blind",
      "(provider = icu, locale = 'und-u-ks-level1', deterministic = false)"
    ))
  }
  testthat::expect_gt(length(unique(right)), 1)
  for (dialect in c(list(database), if (name != "mysql") list(NULL))) {
    sql <- export_rule(fit, "sql", dialect = dialect)
    arms <- sapply(types, simplify = FALSE, function(type) {
      query_table(database, sql, data.frame(x), c(x = type))
    })
    testthat::expect_identical(arms, lapply(arms, function(arm) as.character(right)))
  }
}

# The drug helps those with the second of the `values`.
fit_to <- function(values, term = "x", ...) {
  data <- list2DF(list(x = take_rows(values, rep(seq_along(values), each = 60))))
  planted_fit(term, data, rep(seq_along(values) == 2, each = 60), ...)
}

fraction_types <- list(
  sqlite = c("REAL", "DECIMAL(5, 2)"),
  postgres = c("REAL", "DOUBLE PRECISION", "NUMERIC", "NUMERIC(5, 2)", "pg_temp.amount"),
  mysql = c(
    "FLOAT", "DOUBLE", "FLOAT(7, 2)", "DOUBLE(7, 2)", "DECIMAL(5, 2)", "DECIMAL(6, 2) ZEROFILL",
    "FLOAT ZEROFILL"
  )
)
whole_types <- Map(c, fraction_types, "SMALLINT", "BIGINT", list(
  NULL, NULL, c("INT(4) ZEROFILL", "TINYINT UNSIGNED", "BIT(8)", "BIT(16)")
))
text_types <- list(
  sqlite = c("TEXT", "CHAR(20)", "TEXT COLLATE NOCASE", "TEXT COLLATE RTRIM"),
  postgres = c(
    "TEXT", "CHAR(20)", "VARCHAR(20) COLLATE \"tr-x-icu\"", "TEXT COLLATE pg_temp.blind",
    "TEXT COLLATE \"C\""
  ),
  mysql = c(
    "TEXT", "CHAR(20)", "VARBINARY(20)", "VARCHAR(20) COLLATE utf8mb4_turkish_ci",
    "TEXT COLLATE utf8mb4_unicode_ci", "TEXT CHARACTER SET utf16", "TEXT CHARACTER SET latin5"
  )
)
enumerations <- list(postgres = "pg_temp.grade", mysql = "ENUM('20', '10', 'II', 'I')")

for (name in c("sqlite", "postgres", "mysql")) {
  test_that(paste(name, "reads a flag of any type"), {
    flags <- list(
      c(FALSE, TRUE), c(0, 1), factor(c(FALSE, TRUE)), factor(0:1),
      structure(c(0, 1), labels = c(No = 0, Yes = 1))
    )
    for (flag in flags) {
      fit <- fit_to(flag, if (is.factor(flag)) "factor(x)" else "x", na_action = "omit")
      right <- c("control", "drug", NA)
      expect_types(name, fit, c(0, 1, NA), whole_types[[name]], right)
      bits <- c("BOOLEAN", if (name != "sqlite") "BIT(1)")
      expect_types(name, fit, if (name == "postgres") c("0", "1", NA) else c(0, 1, NA), bits, right)
    }
    expect_types(name, fit_to(flags[[1]]), c(1, 2), whole_types[[name]], c("drug", NA))
  })

  test_that(paste(name, "reads codes and numbers of any type"), {
    coded <- structure(c(1, 10, 49, 99), labels = c(a = 1, b = 10, c = 49), na_values = 99)
    whole <- c(1, 10, 49, 99, NA)
    expect_types(name, fit_to(coded), whole, whole_types[[name]])
    expect_types(name, fit_to(coded), c(10, 100, 0), whole_types[[name]], c("drug", NA, NA))
    expect_types(name, fit_to(c(1, 10, 49, 99), "factor(x)"), whole, whole_types[[name]])
    expect_types(name, fit_to(c(1, 49), "log(x)"), whole, whole_types[[name]])
    parts <- c(0.1, 1.14, 2.5, 30)
    for (fit in list(fit_to(parts, "factor(x)"), fit_to(factor(parts), "factor(x)"))) {
      expect_types(name, fit, c(parts, NA), fraction_types[[name]])
    }
    for (fit in list(fit_to(c(10, 20)), fit_to(factor(c(10, 20)), "factor(x)"))) {
      types <- c(text_types[[name]], enumerations[[name]])
      expect_types(name, fit, c("10", "20"), types, c("control", "drug"))
    }
  })

  test_that(paste(name, "tells labels that look like one number apart"), {
    fit <- fit_to(factor(c("1.1", "1.10", "02", "3")), "factor(x)")
    labels <- c("1.1", "1.10", "02", "1.100", "2", "3.0")
    expect_types(name, fit, labels, text_types[[name]], c("control", "drug", "control", NA, NA, NA))
    expect_types(name, fit, c(1.1, 2, 4), fraction_types[[name]], c("control", "control", NA))
    long <- c("900000000000207008", "900000000000207009")
    expect_types(name, fit_to(factor(long), "factor(x)"), long, "BIGINT")
  })

  test_that(paste(name, "keeps the seven digits of single precision"), {
    for (cut in c(1234567, 7012344 / 1e5, 1000004 / 1e9, -3654321 / 1e3, 1 / 10)) {
      unit <- 10^(floor(log10(abs(cut))) - 6)
      x <- as.double(sprintf("%.7g", cut + -20:20 * unit))
      for (sign in c(">", ">=")) {
        fit <- fit_to(cut + c(-1, 1), sprintf("I(x %s %a)", sign, x[21]))
        expect_types(name, fit, x, c("FLOAT(24)", "DOUBLE PRECISION"))
      }
    }
  })

  test_that(paste(name, "matches labels alike in every collation"), {
    stages <- c("I", "II", "i", " ii", NA)
    expect_types(name, fit_to(c("I", "II")), stages, text_types[[name]])
    expect_types(name, fit_to(c("I", "II")), c("I", "II", NA), c("TEXT", enumerations[[name]]))
    # Dotted and dotless I, and an accent, make other labels.
    places <- c("il", "\u0130l", "\u0131l", "\u00edl", "\u00c7ay \u00f6n\u00fc")
    others <- c("IL", "\u0130L", "\u00cdL", "\u00c7ay \u00d6n\u00fc", "\u00c7AY \u00d6N\u00dc")
    expect_types(name, fit_to(places), c(places, others), text_types[[name]])
    unseen <- c("\u0130I", "\u0131\u0131", "\u00cdI", "II")
    expect_types(name, fit_to(c("I", "II")), unseen, text_types[[name]], c(NA, NA, NA, "drug"))
  })
}

test_that("PostgreSQL's NaN is missing, but the label \"NaN\" is not", {
  types <- fraction_types$postgres
  for (na_action in c("impute", "omit")) {
    columns <- list(c(FALSE, TRUE), c(0, 1), structure(c(0, 1), labels = c(No = 0, Yes = 1)))
    for (column in columns) {
      fit <- fit_to(column, na_action = na_action)
      right <- silently(predict(fit, data.frame(x = c(0, 1, NA, NA))))
      expect_types("postgres", fit, c(0, 1, NaN, NA), types, right)
    }
  }
  data <- data.frame(x = rep(c(1, NA, 9), each = 60))
  fit <- planted_fit("x", data, is.na(data$x))
  expect_types("postgres", fit, c(1, 9, NaN, NA), types, rep(c("control", "drug"), each = 2))
  fit <- fit_to(factor(1:2), "factor(x)")
  expect_types("postgres", fit, c("2", "NaN"), "TEXT", c("drug", NA))
})

test_that("MySQL stores the arms without a warning, which its strict mode makes an error", {
  database <- local_database("mysql")
  send(database, "SET sql_mode = 'TRADITIONAL'")
  for (fit in list(fit_to(c(FALSE, TRUE)), fit_to(c(0, 1)))) {
    sql <- export_rule(fit, "sql", dialect = "mysql")
    for (type in c("BIT(1)", "FLOAT", "DECIMAL(5, 2)", "CHAR(3)")) {
      send(database, paste0("CREATE TEMPORARY TABLE kept (x ", type, ", arm TEXT)"))
      send(database, "INSERT INTO kept (x) VALUES (0), (1)")
      send(database, paste("UPDATE kept SET arm =", sql))
      expect_identical(send(database, "SELECT arm FROM kept ORDER BY x", TRUE), fit$arms)
      send(database, "DROP TABLE kept")
    }
  }
})

test_that("MySQL reads a type through a subquery, whatever the connection's collation", {
  database <- local_database("mysql")
  fits <- list(
    "FLOAT" = fit_to(c(1234566, 1234567)), "BIT(1)" = fit_to(c(FALSE, TRUE)),
    "DECIMAL(5, 2)" = fit_to(factor(1:2), "factor(x)"), "CHAR(3)" = fit_to(c("i", "II"))
  )
  values <- c("(1234566), (1234567)", "(0), (1)", "(1), (2)", "('I'), ('II')")
  for (setting in c("utf8mb4 COLLATE utf8mb4_turkish_ci", "latin1")) {
    send(database, paste("SET NAMES", setting))
    for (i in seq_along(fits)) {
      sql <- export_rule(fits[[i]], "sql", dialect = database)
      send(database, paste0("CREATE TEMPORARY TABLE kept (x ", names(fits)[i], ")"))
      send(database, paste("INSERT INTO kept VALUES", values[i]))
      query <- paste("SELECT", sql, "FROM (SELECT DISTINCT x FROM kept) AS copied ORDER BY x")
      expect_identical(send(database, query, TRUE), c("control", "drug"))
      send(database, "DROP TABLE kept")
    }
  }
})
