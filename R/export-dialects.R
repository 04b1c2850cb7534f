# What the R and the SQL of an export share: the dialect, a list of functions that each give a
# string of code; the writing of numbers; and the sources, which are the columns that it reads.

#' @param title String, for messages.
#' @param true,null,equal Strings: a condition that holds, an undefined value, and the sign.
#' @param all,any Functions that join conditions.
#' @param number Function from finite numbers to their code, by exact_number().
#' @param templates Named character vector for sprintf(). Beside the functions of a formula it has
#'   `not`; `fails`, for false or undefined; `known`; `indicator`, from a condition to 0 or 1;
#'   `double`; `among`, for a list of numbers; and `choose`, which keeps an undefined test so.
#' @param read Function from a list of new_source() to a list of the code for its being `missing`
#'   or `invalid`, and either of its `value` once filled or a function `is`, from some of its
#'   levels to a condition.
#' @param verbatim Function from a call, its part and its sources to such a list, or NULL.
#' @param ... Whatever else the dialect's own file needs.
#' @noRd
new_dialect <- function(title, true, null, equal, all, any, number, templates, read,
                        verbatim = NULL, ...) {
  code <- function(name, ...) sprintf(templates[[name]], ...)
  list(
    title = title, true = true, null = null, equal = equal, all = all, any = any, number = number,
    read = read, verbatim = verbatim, code = code, not = function(x) code("not", x),
    has = function(name) name %in% names(templates), ...
  )
}

# Code for a condition has the attribute `test`.
as_test <- function(code) structure(code, test = TRUE)

is_test <- function(code) isTRUE(attr(code, "test"))

as_number <- function(code, dialect) {
  if (is_test(code)) dialect$code("indicator", code) else as.vector(code)
}

#' Numbers that are the same doubles on whichever machine reads the code
#'
#' R and SQLite read a decimal as its digits times a power of ten. That is right to the last bit
#' only if both are exact in a double and, as a long double rounds twice, the decimal is not near
#' the midpoint of two doubles. This machine's reading is no guide to another's, so the distance is
#' taken from the further digits that sprintf() gives.
#' @param x Vector of finite numbers.
#' @param long Function from positive numbers to code, for those that have no such decimal.
#' @return Character vector.
#' @noRd
exact_number <- function(x, long = function(x) sprintf("%.17g", x)) {
  size <- abs(as.double(x))
  digits <- sprintf("%.24e", size)
  exponent <- as.integer(substring(digits, 28))
  beyond <- as.double(substr(digits, 17, 26)) / 1e10
  distance <- pmin(beyond, 1 - beyond) * 10^(exponent - 14)
  places <- nchar(sub("0*e.*", "", sprintf("%.14e", size))) - 2 - exponent
  is_short <- size == 0 |
    size < 1e15 & places <= 22 & distance < 0.49 * (size - next_double(size, -1))
  text <- sprintf("%.15g", size)
  text[!is_short] <- long(size[!is_short])
  text[x < 0] <- sprintf("(-%s)", text[x < 0])
  text
}

#' @param operator,empty Strings: what goes between pieces of code, and stands for none.
#' @return A function of a character vector. Parsers nest once for each operator, and give up at
#'   some depth, so a long chain is put in groups.
#' @noRd
joined_by <- function(operator, empty = NULL) {
  join <- function(x) {
    if (length(x) > 40) {
      return(join(vapply(split(x, (seq_along(x) - 1) %/% 40), join, "")))
    }
    if (length(x) > 1) paste0("(", paste(x, collapse = operator), ")") else unname(c(x, empty)[1])
  }
  join
}

product_code <- joined_by(" * ", "1")

commas <- function(x) paste(x, collapse = ", ")

#' A column of the data that an export reads
#' @param name String.
#' @param kind List from column_kind().
#' @param fill The value that stands in for a missing one.
#' @param codes List from missing_codes().
#' @param known For a category, the vector of the levels that give an arm.
#' @param levels Those and the fill, of the type that the formula sees.
#' @param spellings List with a character vector for each `known` level of text.
#' @param marks Environment, in whose `values` the translation notes the cuts that it makes.
#' @noRd
new_source <- function(name, kind, fill, codes, known = NULL, levels = NULL, spellings = NULL,
                       marks = new.env()) {
  fields()
}

#' @param fit A `genpolicy`.
#' @return A named list of results of new_source().
#' @noRd
export_sources <- function(fit) {
  blueprint <- fit$blueprint
  names <- names(blueprint$kinds)
  Map(function(name, kind, read, fill) {
    source <- new_source(name, kind, fill$value, missing_codes(fit, name))
    if (kind$type == "double") {
      return(source)
    }
    if (kind$type == "logical") {
      return(revise(source, known = c(FALSE, TRUE), levels = c(FALSE, TRUE)))
    }
    # A level that no patient had is as unknown as any other.
    bare <- Filter(function(v) is.name(v$call) && identical(v$columns, name), blueprint$variables)
    known <- Reduce(intersect, lapply(bare, `[[`, "levels"), read$levels)
    levels <- union(known, fill$value)
    if (kind$type != "character") {
      levels <- factor(levels, union(read$levels, levels), ordered = kind$type == "ordered")
    }
    # The bare values, as haven's methods take a code for missing for NA.
    x <- if (!is.null(fit$trial)) get_column(fit$trial$data, name)
    if (is.character(x)) x <- without_missing_codes(x)
    written <- if (is_text(x)) setdiff(occurring(x), NA)
    # The code itself evens out spaces and the case of ASCII letters. Beyond that, languages and
    # locales disagree, so the other ways to write a level are listed.
    spellings <- lapply(known, function(level) {
      key <- label_key(level)
      unique(c(
        level, written[label_key(written %||% character()) == key], unicode_spellings(key),
        unname(kind$codes[names(kind$codes) == level]),
        if (grepl("^[0-9.]+e[-+][0-9]+$", level)) as_label(as.double(level))
      ))
    })
    # predict() can tell labels from codes by the whole column; code that sees one row cannot.
    keys <- unlist(lapply(spellings, function(text) unique(plain_key(text))))
    if (anyDuplicated(keys)) {
      abort(
        "The rule cannot be written as code, because ", quoted(keys[anyDuplicated(keys)]),
        " could mean either of two levels of ", quoted(name), ". Make the column a factor with ",
        "distinct labels, as by haven::as_factor(), and fit again."
      )
    }
    revise(source, known = known, levels = levels, spellings = spellings)
  }, names, by_name(fit$recipe$kinds, names), blueprint$kinds, blueprint$fills)
}

#' @param key String from label_key().
#' @return It in capitals, in small letters and with a capital for its first word or for each, and
#'   with accents apart.
#' @noRd
unicode_spellings <- function(key) {
  if (is_ascii(key)) {
    return(NULL)
  }
  folded <- vapply(unicode_forms$to, intToUtf8, "")
  letters <- regmatches(key, gregexpr("\\X", key, perl = TRUE))[[1]]
  forms <- vapply(letters, function(letter) {
    composed <- if (!is_ascii(letter)) intToUtf8(unicode_forms$from[folded == letter], TRUE)
    c(composed, rep(letter, 3))[1:3]
  }, character(3))
  at <- seq_along(letters)
  spell <- function(form) paste(forms[cbind(form, at)], collapse = "")
  starts <- list(at == 1, c(" ", letters)[at] %in% c(" ", "-"))
  c(key, spell(1), spell(2), unlist(lapply(starts, function(is_first) {
    c(spell(ifelse(is_first, 1, 2)), spell(ifelse(is_first, 1, 3)))
  })))
}

is_ascii <- function(text) !grepl("[^\001-\177]", text, useBytes = TRUE)

plain_key <- function(text) ascii_lower(squish(text))

#' @param source List from new_source(), of a category.
#' @return Character vector: the texts that mean missing. Of a range of numbers, these are the
#'   whole ones, up to 20 from either end.
#' @noRd
missing_spellings <- function(source) {
  range <- if (is.numeric(source$codes$range)) source$codes$range
  near <- as.double(c(outer(-20:20, round(range[is.finite(range)] %||% 0), `+`)))
  codes <- c(as_label(source$codes$values %||% character()), as_label(near[in_range(near, range)]))
  setdiff(c("", codes), unlist(source$spellings))
}

in_range <- function(x, range) !is.null(range) & x >= c(range, 0)[1] & x <= c(range, 0, 0)[2]

#' @param sources List from export_sources().
#' @param lead String, the first line.
#' @param mark String that starts a comment.
#' @return Lines of comment that say what each column must hold. Users' text cannot end one.
#' @noRd
header_comment <- function(sources, lead, mark) {
  columns <- vapply(sources, function(source) {
    kind <- source$kind
    codes <- kind$codes[match(source$known, names(kind$codes))]
    holds <- switch(kind$time %||% kind$type,
      double = "a number", logical = "true or false, or 1 or 0",
      Date = "a date", POSIXt = "a date-time", difftime = "a duration",
      paste0("text: ", quoted_list(source$known, "or", most = Inf), if (length(codes)) {
        paste("; or in that order the codes", listing(codes, "or", most = Inf))
      })
    )
    range <- source$codes$range
    missing <- c(
      as_label(source$codes$values %||% character()),
      if (length(range)) paste(as_label(range), collapse = " to ")
    )
    paste0(
      "  ", quoted(source$name), ": ", holds,
      if (length(missing)) paste0("; ", listing(missing, "or", most = Inf), " means missing")
    )
  }, "")
  expects <- "It expects these columns, in the trial's units and with no other code for missing:"
  lines <- c(lead, if (length(sources)) expects, columns)
  # The second group breaks a line, or turns its direction, in some editors.
  unsafe <- c(1:31, 127:159, 0x2028:0x202e, 0x2066:0x2069)
  paste(mark, vapply(lines, escape_points, "", function(points) points %in% unsafe))
}

#' @param text String.
#' @param is_unsafe Function from code points to flags.
#' @return `text`, with those characters written as R's escapes.
#' @noRd
escape_points <- function(text, is_unsafe) {
  points <- utf8ToInt(as_utf8(text))
  escaped <- sprintf(c("\\u%04x", "\\U%08x")[1 + (points > 0xffff)], points)
  paste(ifelse(is_unsafe(points), escaped, intToUtf8(points, TRUE)), collapse = "")
}
