# Running an export on the probes of print-probes.R, and refusing it if it is wrong.

#' @param fit A `genpolicy`.
#' @param sources List from export_sources().
#' @return A list of the `lines` of the R function, and the `proof` from make_probes() that it
#'   has passed.
#' @noRd
proven_r <- function(fit, sources, title = "R") {
  parts <- program_parts(fit, sources, r_dialect())
  run <- function(lines, probes) {
    blame(paste("Checking the rule in", title), {
      rule <- eval(parse(text = lines, keep.source = FALSE)[[1]], baseenv())
      silently(rule(with_times(probes, sources)))
    })
  }
  numbered <- parts
  numbered$cases$arm <- seq_along(parts$cases$arm)
  by_case <- r_program(numbered, as.character(numbered$cases$arm))
  proof <- make_probes(fit, sources, function(probes) run(by_case, probes))
  strict <- fit$settings$na_action == "fail"
  lines <- r_program(parts, fit$arms, strict)
  rows <- proof$complete | !strict
  arms <- rep(NA_character_, length(rows))
  arms[rows] <- as.character(run(lines, proof$probes[rows, , drop = FALSE]))
  check_agreement(arms, proof, fit, title)
  list(lines = lines, proof = proof)
}

#' The R function comes from the same translation, so it is checked even without a database
#' @param dialect NULL, a string or a DBI connection.
#' @return Character vector of lines.
#' @noRd
proven_sql <- function(fit, sources, dialect) {
  connection <- if (inherits(dialect, "DBIConnection")) dialect
  id <- if (is.null(connection)) dialect %||% "default" else connection_dialect(connection)
  dialect <- sql_dialect(id)
  lines <- sql_program(program_parts(fit, sources, dialect), fit$arms, dialect)
  proof <- proven_r(fit, sources, "SQL")$proof
  in_sqlite <- is.null(connection) && id %in% c("default", "sqlite")
  if (in_sqlite && requireNamespace("RSQLite", quietly = TRUE)) {
    connection <- DBI::dbConnect(RSQLite::SQLite(), ":memory:")
    on.exit(DBI::dbDisconnect(connection))
    RSQLite::initExtension(connection)
  }
  if (!is.null(connection)) {
    check_agreement(query_probes(connection, lines, proof$probes, dialect), proof, fit, "SQL")
  }
  lines
}

connection_dialect <- function(connection) {
  need_package("DBI", "A connection as `dialect`")
  # Only the driver's or the product's name, as in odbc, can tell.
  product <- tryCatch(DBI::dbGetInfo(connection)$dbms.name, error = function(e) NULL)
  patterns <- c(sqlite = "sqlite", postgres = "postgres|^pq", mysql = "mysql|mariadb")
  name <- ascii_lower(paste(class(connection)[1], product))
  c(names(patterns)[vapply(patterns, grepl, NA, name)], "default")[1]
}

#' The probes are constants in a SELECT, so nothing is written, not even a temporary table
#' @param lines Character vector of SQL.
#' @return Character vector of arms.
#' @noRd
query_probes <- function(connection, lines, probes, dialect) {
  names <- c(names(probes), utils::tail(make.unique(c(ascii_lower(names(probes)), "probe")), 1))
  names <- dialect$name(names)
  cells <- c(lapply(unname(probes), function(x) {
    code <- if (is.character(x)) {
      dialect$string(x)
    } else if (is.logical(x)) {
      as.character(x)
    } else {
      exact_number(replace(x, is.na(x), 0))
    }
    replace(code, is.na(x), "NULL")
  }), list(seq_len(nrow(probes))))
  types <- c(character = "text", double = "double", logical = "boolean")[vapply(probes, typeof, "")]
  # An empty first row gives each column its name and type. SQLite joins at most 500 rows.
  typed <- vapply(types, function(type) {
    if (type == "boolean") "(1 = NULL)" else dialect$code(type, "NULL")
  }, "")
  first <- commas(paste(c(typed, "0"), "AS", names))
  rows <- do.call(paste, c(cells, sep = ", "))
  unlist(use.names = FALSE, lapply(split(rows, seq_along(rows) %/% 250), function(some) {
    run_query(connection, paste0(
      "SELECT\n", paste(lines, collapse = "\n"), " AS arm FROM (",
      paste("SELECT", c(first, some), collapse = " UNION ALL "), ") AS probes ORDER BY ",
      "probes.", names[length(names)]
    ))[-1]
  }))
}

run_query <- function(connection, query) {
  # Some drivers' dbGetQuery() makes an error a warning.
  fetch <- function() {
    result <- DBI::dbSendQuery(connection, query)
    on.exit(DBI::dbClearResult(result))
    DBI::dbFetch(result, n = -1)[[1]]
  }
  arms <- tryCatch(as.character(silently(fetch())), error = function(e) {
    reason <- substr(sub("\n.*", "", conditionMessage(e)), 1, 200)
    abort(
      "The database could not run the rule's SQL: ", reason, ". ",
      if (grepl("no such function", reason)) {
        "Call RSQLite::initExtension() on the connection first."
      } else {
        "Check the connection, or make the formula's terms columns of the data and fit again."
      }
    )
  })
  Encoding(arms)[!validUTF8(arms)] <- "latin1"
  as_utf8(arms)
}

#' @param arms Character vector: what the code gave each probe.
#' @param proof List from make_probes().
#' @param title String, the language.
#' @noRd
check_agreement <- function(arms, proof, fit, title) {
  right <- fit$arms[proof$arm]
  same <- (arms == right) %in% TRUE | is.na(arms) & (is.na(right) | proof$extreme)
  wrong <- which(!same & !proof$excused)
  if (length(wrong) == 0) {
    return(invisible())
  }
  # The suspects are the columns whose changes part the two.
  variables <- lapply(used_pieces(fit), `[[`, "variable")
  suspects <- Filter(function(variable) any(variable$columns %in% proof$varied[wrong]), variables)
  labels <- unique(vapply(suspects, `[[`, "", "label"))
  row <- wrong[1]
  values <- Map(function(x, name) {
    text <- if (is.character(x)) quoted(x) else source_text(x, name, fit$blueprint, 15)
    paste(name, if (is.na(x)) "missing" else paste("=", text))
  }, proof$probes[row, , drop = FALSE], names(proof$probes))
  values <- unlist(values[order(!names(values) %in% proof$varied[row])])
  arm <- function(x) if (is.na(x)) "no arm" else quoted(x)
  abort(
    if (length(labels)) listing(labels, "or") else "The rule", " cannot be written in ", title,
    " so as to agree with predict(). For a made-up patient",
    if (length(values)) paste(" with", listing(values)), ", the code gives ", arm(arms[row]),
    " and predict() ", arm(right[row]),
    ". Make the term a column of the data and fit again, or use predict()."
  )
}
