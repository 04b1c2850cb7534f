# SQLite is always tested, and so is each server that tools/with-databases.sh has started.
database_names <- function() {
  sockets <- Sys.getenv(c("GENPOLICY_POSTGRES", "GENPOLICY_MYSQL"))
  c("sqlite", c("postgres", "mysql")[nzchar(sockets)])
}

# The connection closes when the calling function returns.
local_database <- function(name, frame = parent.frame()) {
  if (!name %in% database_names()) testthat::skip("No server; see tools/with-databases.sh")
  database <- switch(name,
    sqlite = DBI::dbConnect(RSQLite::SQLite(), ":memory:"),
    postgres = DBI::dbConnect(
      RPostgreSQL::PostgreSQL(),
      host = Sys.getenv("GENPOLICY_POSTGRES"), port = 5432, user = "genpolicy", dbname = "postgres"
    ),
    mysql = DBI::dbConnect(
      RMySQL::MySQL(),
      host = "localhost", unix.socket = Sys.getenv("GENPOLICY_MYSQL"), dbname = "genpolicy"
    )
  )
  do.call(on.exit, list(as.call(list(DBI::dbDisconnect, database)), TRUE), envir = frame)
  if (name == "sqlite") RSQLite::initExtension(database)
  if (name == "mysql") send(database, "SET NAMES utf8mb4")
  database
}

send <- function(database, query, fetch = FALSE) {
  result <- DBI::dbSendQuery(database, query)
  on.exit(DBI::dbClearResult(result))
  if (fetch) DBI::dbFetch(result, n = -1)[[1]]
}

# Runs SQL on a table of `data`. The drivers' own dbWriteTable() would round to 15 digits.
query_table <- function(database, sql, data, types = NULL) {
  force(sql)
  data <- c(list(row_id = seq_len(nrow(data))), lapply(data, function(x) {
    if (is.factor(x)) as.character(x) else as.vector(unclass(x))
  }))
  usual <- c(double = "DOUBLE PRECISION", integer = "INT", logical = "BOOLEAN", character = "TEXT")
  declared <- stats::setNames(usual[vapply(data, typeof, "")], names(data))
  declared[names(types)] <- types
  cells <- lapply(unname(data), function(x) {
    text <- if (is.character(x)) DBI::dbQuoteString(database, x) else x
    if (is.double(x)) text <- sprintf("%.17g", x)
    text <- replace(as.character(text), is.na(x), "NULL")
    if (inherits(database, "PostgreSQLConnection")) text[x %in% NaN & is.double(x)] <- "'NaN'"
    text
  })
  mark <- if (inherits(database, "MySQLConnection")) "`" else "\""
  columns <- paste0(mark, gsub(mark, strrep(mark, 2), names(data)), mark, " ", declared)
  send(database, paste0("CREATE TEMPORARY TABLE patients (", toString(columns), ")"))
  on.exit(send(database, "DROP TABLE patients"))
  if (inherits(database, "SQLiteConnection")) {
    # Without long doubles, SQLite would misread 17 digits.
    marks <- toString(rep("?", length(data)))
    insert <- paste0("INSERT INTO patients VALUES (", marks, ")")
    DBI::dbExecute(database, insert, params = unname(data))
  } else {
    rows <- paste0("(", do.call(paste, c(cells, sep = ", ")), ")")
    send(database, paste("INSERT INTO patients VALUES", toString(rows)))
  }
  query <- paste("SELECT", sql, "AS arm FROM patients ORDER BY row_id")
  as_utf8(as.character(send(database, query, TRUE)))
}

# R runs several times slower under valgrind, so tools/test.R asks for a part of each list there,
# and leaves out the slow tests that are not about numbers.
is_brief <- function() nzchar(Sys.getenv("GENPOLICY_EXPORT_BRIEF"))

skip_if_brief <- function() testthat::skip_if(is_brief(), "Not about numbers")

some_of <- function(cases) if (is_brief()) cases[seq(length(cases), 1, by = -3)] else cases

in_r <- function(fit, data) {
  suppressWarnings(eval(str2lang(export_rule(fit, "r")), baseenv())(data))
}

# The arms from each dialect in each database where it should run, as a named list. To save time
# only the default is taken through export_rule()'s own check, unless all are to be `proven`.
in_databases <- function(fit, data, types = NULL, proven = FALSE) {
  default <- export_rule(fit, "sql")
  run <- function(name) {
    database <- local_database(name)
    specific <- if (proven) {
      export_rule(fit, "sql", dialect = database)
    } else {
      dialect <- sql_dialect(name)
      parts <- program_parts(fit, export_sources(fit), dialect)
      paste(sql_program(parts, fit$arms, dialect), collapse = "\n")
    }
    sql <- c(specific = specific, default = if (name != "mysql") default)
    lapply(sql, query_table, database = database, data = data, types = types)
  }
  unlist(sapply(database_names(), run, simplify = FALSE), recursive = FALSE)
}

expect_arms <- function(fit, data, right, types = NULL) {
  arms <- c(in_databases(fit, data, types), list(r = as.character(in_r(fit, data))))
  testthat::expect_identical(arms, lapply(arms, function(x) as.character(right)))
}

expect_exported <- function(fit, data, ...) {
  right <- suppressWarnings(suppressMessages(predict(fit, data)))
  testthat::expect_gt(length(unique(na.omit(right))), 1)
  expect_arms(fit, data, right, ...)
}

# A fit to a trial in which the drug helps those for whom `helps` is true, and harms the others.
planted_fit <- function(term, data, helps, ...) {
  data$arm <- rep_len(c("control", "drug"), nrow(data))
  data$y <- (data$arm == "drug") * ifelse(helps %in% TRUE, 5, -5) + sin(seq_len(nrow(data)))
  quiet_fit(data, reformulate(term, "y"), gamma = 1, ...)
}
