for (package in c("DBI", "RSQLite")) skip_if_not_installed(package)

trial <- data.frame(x = seq(1, 100, length.out = 200), Smoker = c("Smoker", "Smoker", "No", "No"))
by_x <- planted_fit("x", trial, trial$x > 30)

test_that("`dialect` is checked", {
  expect_refusal(export_rule(by_x, "sql", dialect = "oracle"), "\"mysql\" or a DBI connection")
  expect_refusal(export_rule(by_x, dialect = "mysql"), "Add `format = \"sql\"`")
  twins <- planted_fit("x + X", transform(trial, X = sin(x)), trial$x > 30)
  expect_refusal(export_rule(twins, "sql"), "\"x\" and \"X\", which SQLite and MySQL take for one")
  expect_match(export_rule(twins, "sql", dialect = "postgres"), "\"X\"")
})

test_that("a connection that cannot run the SQL is an error", {
  database <- DBI::dbConnect(RSQLite::SQLite(), ":memory:")
  DBI::dbDisconnect(database)
  expect_refusal(export_rule(by_x, "sql", dialect = database), "could not run the rule's SQL")
})

test_that("the header states the columns", {
  fit <- planted_fit("x + Smoker + I(x > 3)", trial, trial$x > 30)
  for (format in c("r", "sql")) {
    expect_match(
      export_rule(fit, format), "\"x\": a number\n[-# ]+\"Smoker\": text: \"No\" or \"Smoker\"\n"
    )
  }
})

for (name in c("sqlite", "postgres", "mysql")) {
  test_that(paste(name, "takes a connection that may not write"), {
    database <- local_database(name)
    send(database, switch(name,
      sqlite = "PRAGMA query_only = ON",
      postgres = "SET default_transaction_read_only = on",
      mysql = "SET SESSION TRANSACTION READ ONLY"
    ))
    expect_error(send(database, "CREATE TABLE written (x INTEGER)"), "(?i)read.?only", perl = TRUE)
    expect_identical(
      export_rule(by_x, "sql", dialect = database), export_rule(by_x, "sql", dialect = name)
    )
  })

  test_that(paste(name, "stops at an absent column, even one named like a level"), {
    database <- local_database(name)
    for (fit in list(by_x, planted_fit("Smoker", trial, trial$Smoker == "No"))) {
      for (dialect in list(name, NULL)) {
        sql <- export_rule(fit, "sql", dialect = dialect)
        expect_error(query_table(database, sql, data.frame(age = 5)), "column|syntax")
      }
    }
  })

  test_that(paste(name, "reads numbers stored as text, and gives other text no arm"), {
    database <- local_database(name)
    for (dialect in c(list(name), if (name != "mysql") list(NULL))) {
      run <- function(x) {
        query_table(database, export_rule(by_x, "sql", dialect = dialect), data.frame(x))
      }
      expect_identical(run(c("5", " 20", "8e1", "100.0")), rep(c("control", "drug"), each = 2))
      for (junk in c("NA", "", "80 mg", "8,5")) {
        if (name == "postgres") {
          expect_error(run(junk), "invalid input syntax")
        } else {
          expect_identical(run(junk), NA_character_)
        }
      }
    }
  })

  test_that(paste(name, "keeps text as text, however it reads backslashes"), {
    database <- local_database(name)
    labels <- c("a\\", "b\\'); DROP TABLE patients; --", "*/ c\n-- /* \r", "d\\\\n ? $1 :x %s")
    data <- data.frame(trial$x, rep(labels, each = 50), arm = c("no\\", "it's \\' \u00e9"))
    names(data)[1:2] <- c("x */ `\"\\", "site\n, 1 -- '")
    helps <- data[[2]] %in% labels[2:3]
    data$y <- (data$arm != "no\\") * ifelse(helps, 5, -5) + sin(1:200)
    fit <- quiet_fit(data, y ~ .)
    right <- ifelse(helps, data$arm[2], data$arm[1])
    expect_arms(fit, data[1:2], right)
    if (name == "sqlite") {
      return()
    }
    send(database, switch(name,
      postgres = "SET standard_conforming_strings = off; SET escape_string_warning = off",
      mysql = "SET sql_mode = 'NO_BACKSLASH_ESCAPES,ANSI'"
    ))
    expect_no_error(export_rule(fit, "sql", dialect = database))
  })
}

test_that("MySQL refuses the default, and shows the way out", {
  database <- local_database("mysql")
  for (fit in list(by_x, fit_trial(make_trial(), y ~ 1))) {
    expect_error(query_table(database, export_rule(fit, "sql"), trial), "dialect = \"mysql\"")
  }
})

test_that("a column may have any type that can hold it", {
  high <- trial$x > 30
  data <- data.frame(smoker = high, male = high + 0, platelets = 1e5 + 15e4 * high)
  data$dose <- 0.1 + high
  data$site <- structure(1 + high, labels = c(North = 1, South = 2))
  data$grade <- c("1", "2")[1 + high]
  stored <- transform(data, smoker = as.integer(smoker), male = male == 1, grade = 1 + high)
  types <- c(platelets = "INTEGER", site = "SMALLINT", dose = "FLOAT(24)", grade = "DECIMAL(2, 1)")
  terms <- c(
    "site", "smoker", "male", "I(platelets^2)", "I(platelets / 3e5)", "I(dose > 0.1)", "grade",
    "I(smoker / (1 + male))"
  )
  right <- ifelse(high, "drug", "control")
  for (term in terms) expect_arms(planted_fit(term, data, high), stored, right, types)
})
