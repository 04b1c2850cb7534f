# Running an export on made-up patients, and refusing it if it disagrees with predict().
#
# These `probes` are a data frame, with dates as numbers. They come from the levels, limits, fills
# and cuts that a fit keeps after drop_data(), and from no patient; and they use no random number.
# `sources` is a list from export_sources(), in which the translation has marked its cuts.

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
  id <- dialect %||% "default"
  if (!is.null(connection)) {
    need_package("DBI", "A connection as `dialect`")
    # Only the driver's or the product's name, as in odbc, can tell.
    product <- tryCatch(DBI::dbGetInfo(connection)$dbms.name, error = function(e) NULL)
    patterns <- c(sqlite = "sqlite", postgres = "postgres|^pq", mysql = "mysql|mariadb")
    name <- ascii_lower(paste(class(connection)[1], product))
    id <- c(names(patterns)[vapply(patterns, grepl, NA, name)], "default")[1]
  }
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

#' The probes are constants in a SELECT, so nothing is written, not even a temporary table
#' @param lines Character vector of SQL.
#' @return Character vector of arms.
#' @noRd
query_probes <- function(connection, lines, probes, dialect) {
  names <- c(names(probes), utils::tail(make.unique(c(ascii_lower(names(probes)), "probe")), 1))
  names <- dialect$name(names)
  cells <- c(lapply(unname(probes), function(x) {
    values <- unique(x[!is.na(x)])
    write <- switch(typeof(x), character = dialect$string, logical = as.character, dialect$number)
    c(write(values), "NULL")[match(x, values, nomatch = length(values) + 1)]
  }), list(seq_len(nrow(probes))))
  types <- c(character = "text", double = "double", logical = "boolean")[vapply(probes, typeof, "")]
  # An empty first row gives each column its name and type. SQLite joins at most 500 rows.
  typed <- vapply(types, function(type) {
    if (type == "boolean") "(1 = NULL)" else dialect$code(type, "NULL")
  }, "")
  first <- commas(paste(c(typed, "0"), "AS", names))
  rows <- do.call(paste, c(cells, sep = ", "))
  fetch <- function(some) {
    # Some drivers' dbGetQuery() makes an error a warning.
    result <- DBI::dbSendQuery(connection, paste0(
      "SELECT\n", paste(lines, collapse = "\n"), " AS arm FROM (",
      paste("SELECT", c(first, some), collapse = " UNION ALL "), ") AS probes ORDER BY ",
      "probes.", names[length(names)]
    ))
    on.exit(DBI::dbClearResult(result))
    as.character(DBI::dbFetch(result, n = -1)[[1]])[-1]
  }
  batches <- unname(split(rows, seq_along(rows) %/% 250))
  arms <- tryCatch(silently(unlist(lapply(batches, fetch))), error = function(e) {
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

#' One patient is found for each of the rule's cases. Each column in turn then takes all its
#' values, and where the arm changes between two of them, the change is closed in on.
#' @param case_of Function from probes to the case of the rule that each one meets.
#' @return A list of the `probes`; the column that is `varied` in each; and the fields of
#'   expected_arms().
#' @noRd
make_probes <- function(fit, sources, case_of) {
  values <- lapply(sources, probe_values)
  # The pool mixes those values that do not by themselves leave a patient without an arm.
  n <- max(lengths(values), 1)
  read <- read_probes(fit, sources, list2DF(lapply(values, rep_len, n), n))
  alone <- vapply(fit$blueprint$variables, function(variable) {
    if (length(variable$columns) == 1) variable$columns else NA_character_
  }, "")
  pool <- list2DF(nrow = 1000, Map(function(x, j) {
    usable <- Reduce(`&`, read$defined[alone %in% names(values)[j]], read$usable[[j]])[seq_along(x)]
    if (any(usable)) x <- x[usable]
    scattered <- (1e4 * sin(1:1000 * (1 + sqrt(j + 0.5)))) %% 1
    x[1 + floor(scattered * length(x)) %% length(x)]
  }, values, seq_along(values)))
  pool <- pool[!is.na(expected_arms(fit, sources, pool)$arm), , drop = FALSE]
  if (nrow(pool) == 0) {
    abort(
      "The code could not be checked, as the formula is undefined for every made-up patient. ",
      "Make its terms columns of the data and fit again, or use predict()."
    )
  }
  sweeps <- expand.grid(j = seq_along(values), base = which(!duplicated(case_of(pool))))
  # Only a rule with dozens of columns has more than this; the pool varies all of them at once.
  share <- 2e5 / (length(values) * sum(lengths(values)[sweeps$j]))
  sweeps <- sweeps[spread_out(nrow(sweeps), ceiling(share * nrow(sweeps))), ]
  sweep <- rep(seq_len(nrow(sweeps)), lengths(values)[sweeps$j])
  swept <- pool[sweeps$base[sweep], , drop = FALSE]
  for (j in unique(sweeps$j)) swept[[j]][sweeps$j[sweep] == j] <- values[[j]]
  edges <- close_in(fit, sources, swept, sweeps$j[sweep], sweep)
  probes <- rbind(swept, edges$probes, utils::head(pool, 100))
  if (length(sources) == 0) probes <- pool[1, ]
  varied <- names(sources)[c(sweeps$j[sweep], edges$j)][seq_len(nrow(probes))]
  c(list(probes = probes, varied = varied), expected_arms(fit, sources, probes))
}

spread_out <- function(n, most) unique(round(seq(1, n, length.out = min(n, most, na.rm = TRUE))))

#' @param source List from new_source().
#' @return Vector of values that its column might hold, right or wrong. Numbers are in order.
#' @noRd
probe_values <- function(source) {
  kind <- source$kind
  if (kind$type == "logical") {
    return(c(FALSE, TRUE, NA))
  }
  if (kind$type != "double") {
    spaced <- paste0(" ", gsub(" ", "  ", squish(source$known), fixed = TRUE), "\t")
    capitals <- chartr(paste(letters, collapse = ""), paste(LETTERS, collapse = ""), spaced)
    labels <- c(unlist(source$spellings), capitals, kind$levels, "(unseen)")
    # Which text lies in a range of codes depends on the locale, so SQL knows only those listed.
    range <- source$codes$range
    if (is.character(range)) labels <- labels[!in_range(labels, range)]
    return(unique(c(labels, missing_spellings(source), NA)))
  }
  spread <- if (is.null(kind$limits)) {
    source$fill + max(abs(source$fill), 1) * c(outer(c(-1, 1), 10^(-3:0)))
  } else {
    kind$limits[1] + diff(kind$limits) * c(0, 0.26, 0.31, 0.38, 0.46, 0.57, 0.66, 0.74, 1)
  }
  cuts <- c(source$marks$values, unlist(source$codes), 0)
  cuts <- as.double(cuts[is.finite(cuts)])
  x <- c(
    source$fill, spread, round(spread), -1:2, floor(cuts), ceiling(cuts),
    cuts, next_double(cuts, -1), next_double(cuts, 1)
  )
  # A server stops at a product that is too small for a double.
  c(sort(unique(ifelse(abs(x) < 1e-20, sign(x) * 1e-9, x))), NA)
}

#' @param swept Probes. Within each `sweep` they differ only in the column `j`; these two are
#'   integer vectors by row.
#' @return A list of `probes` on both sides of up to 12 changes of arm, and their `j`.
#' @noRd
close_in <- function(fit, sources, swept, j, sweep) {
  arm <- expected_arms(fit, sources, swept)$arm
  at <- which(diff(arm) != 0 & diff(sweep) == 0)
  ends <- lapply(at, function(i) swept[[j[i]]][i + 0:1])
  wide <- which(vapply(ends, function(x) {
    is.double(x) && !anyNA(x) && diff(x) > 1e-4 * max(abs(x))
  }, NA))
  wide <- wide[spread_out(length(wide), 12)]
  at <- at[wide]
  ends <- ends[wide]
  between <- function(shares) {
    rows <- rep(at, each = length(shares))
    probes <- swept[rows, , drop = FALSE]
    for (k in seq_along(at)) {
      probes[[j[at[k]]]][rows == at[k]] <- ends[[k]][1] + diff(ends[[k]]) * shares
    }
    probes
  }
  # Uneven, so that no probe falls on an exact tie, which rounding would decide.
  shares <- c(0, (1:40 - pi / 10) / 40, 1)
  for (round in seq_len(if (length(at)) 3 else 0)) {
    arms <- matrix(expected_arms(fit, sources, between(shares))$arm, length(shares))
    ends <- lapply(seq_along(at), function(k) {
      step <- match(FALSE, arms[-1, k] %in% arms[1, k], nomatch = 1)
      ends[[k]][1] + diff(ends[[k]]) * shares[step + 0:1]
    })
  }
  list(probes = between(0:1), j = rep(j[at], each = 2))
}

#' predict() stops at the first row that it cannot use, so those are found first
#' @return A list of vectors by probe: the `arm`, or NA; whether it is `excused`, as only a term
#'   that the rule does not use is undefined; whether a term is `extreme` on the way, so that code
#'   may give no arm; and whether it is `complete`.
#' @noRd
expected_arms <- function(fit, sources, probes) {
  n <- nrow(probes)
  read <- read_probes(fit, sources, probes)
  every <- function(flags) Reduce(`&`, flags, rep(TRUE, n))
  variables <- fit$blueprint$variables
  labels <- function(variables) vapply(variables, `[[`, "", "label")
  used <- labels(variables) %in% labels(lapply(used_pieces(fit), `[[`, "variable"))
  sound <- every(c(read$usable, read$defined[used]))
  rows <- sound & every(read$defined[!used])
  arm <- rep(NA_integer_, n)
  arm[rows] <- silently(as.integer(predict.genpolicy(fit, read$data[rows, , drop = FALSE])))
  list(
    arm = arm, excused = sound & !rows, complete = !incomplete_rows(read$data, n),
    extreme = !every(lapply(variables[used], is_moderate, read$filled))
  )
}

#' @return A list of the `data` for predict(), with codes put into words, and its columns once
#'   `filled`; and lists of flags by probe: is each column's value `usable`, and each variable
#'   `defined`?
#' @noRd
read_probes <- function(fit, sources, probes) {
  meant <- Map(function(x, source) {
    codes <- source$kind$codes
    if (is.character(x)) {
      x[x %in% missing_spellings(source)] <- NA
      coded <- x %in% setdiff(codes, source$known)
      return(replace(x, coded, names(codes)[match(x[coded], codes)]))
    }
    replace(x, x %in% source$codes$values | in_range(x, source$codes$range) %in% TRUE, NA)
  }, probes, sources)
  usable <- Map(function(x, source) {
    values <- unique(x[!is.na(x)])
    if (is.character(x)) values <- values[label_key(values) %in% c("", label_key(source$known))]
    blank <- if (is.character(x) && !"" %in% source$known) grepl("^\\s*$", x) else FALSE
    ifelse(is.na(x) | blank, fit$settings$na_action == "impute", x %in% values)
  }, meant, sources)
  data <- Map(function(x, keep) replace(x, !keep & !is.na(x), NA), meant, usable)
  data <- with_times(list2DF(data, nrow(probes)), sources)
  columns <- silently(reread_columns(lapply(sources, `[[`, "kind"), data, "newdata"))
  filled <- Map(fill_missing, columns, fit$blueprint$fills)
  list(
    data = data, filled = filled, usable = usable,
    defined = lapply(fit$blueprint$variables, is_defined, filled)
  )
}

with_times <- function(probes, sources) {
  for (j in which(lengths(lapply(sources, function(source) source$kind$time)) > 0)) {
    probes[[j]] <- switch(sources[[j]]$kind$time,
      Date = .Date(probes[[j]]),
      POSIXt = .POSIXct(probes[[j]], "UTC"),
      difftime = .difftime(probes[[j]], "secs")
    )
  }
  probes
}

#' @param variable List from learn_variable().
#' @param columns Named list of vectors without missing values.
#' @return Logical vector by row.
#' @noRd
is_defined <- function(variable, columns) {
  columns <- by_name(columns, variable$columns)
  value <- tryCatch(silently(evaluate_variable(variable, columns)), error = function(e) NULL)
  if (is.null(value)) {
    rows <- seq_along(columns[[1]])
    halves <- if (length(rows) > 1) split(rows, rows > length(rows) / 2)
    defined <- lapply(halves, function(half) is_defined(variable, lapply(columns, `[`, half)))
    return(unlist(defined, use.names = FALSE) %||% logical(length(rows)))
  }
  if (is.null(variable$levels)) {
    return(rowSums(!is.finite(as.matrix(value))) == 0)
  }
  as_label(if (is.factor(value)) value else as.vector(value)) %in% variable$levels
}

# SQL has no infinity, so pmin(a / b, 5) is undefined there when b is 0.
is_moderate <- function(variable, columns) {
  visit <- function(e) {
    if (!is.call(e) || length(columns_read(e)) == 0) {
      return(TRUE)
    }
    value <- tryCatch(
      silently(evaluate_variable(revise(variable, call = e), columns)), error = function(e) NULL
    )
    is_finite <- if (is.numeric(value)) rowSums(abs(as.matrix(value)) > 1e99, na.rm = TRUE) == 0
    Reduce(`&`, lapply(as.list(e)[-1], visit), is_finite %||% TRUE)
  }
  visit(variable$call)
}
