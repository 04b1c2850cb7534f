# A rule as a function that needs only base R. Users' text enters it only through r_string().

#' @param parts List from program_parts().
#' @param arms Character vector.
#' @param strict Flag: is a missing value an error?
#' @return Character vector of lines.
#' @noRd
r_program <- function(parts, arms, strict = FALSE) {
  lead <- "A rule from genpolicy. It gives each row an arm, or NA."
  header <- header_comment(parts$sources, c(lead, parts$verdict), "  #")
  needed <- as.character(names(parts$sources))
  # Each column is checked and read by number() or category() of inst/export-helpers.R.
  readings <- vapply(unname(parts$sources), function(source) {
    arguments <- if (is.null(source$spellings)) {
      list(type = source$kind$time %||% if (source$kind$type == "logical") "logical")
    } else {
      keys <- lapply(c(source$spellings, list(missing_spellings(source))), plain_key)
      keys <- lapply(keys, unique)
      list(
        keys = unlist(keys), levels = rep(c(source$known, NA), lengths(keys)),
        coded = if (length(source$kind$codes)) TRUE
      )
    }
    arguments <- vapply(Filter(length, c(arguments, source$codes)), r_constant, "")
    sprintf(
      "  %s <- %s(%s)", r_column(source), if (is.null(source$spellings)) "number" else "category",
      commas(c(r_string(source$name), sprintf("%s = %s", names(arguments), arguments)))
    )
  }, "")
  none <- c(parts$invalid, if (!strict) parts$missing, parts$undefined)
  when <- parts$cases$when
  hexadecimal <- unique(unlist(regmatches(when, gregexpr("0x1[.0-9a-f]*p[-+][0-9]+", when))))
  c(
    "function(data) {",
    vapply(header, escape_points, "", function(points) points > 126, USE.NAMES = FALSE),
    paste0("  absent <- setdiff(", r_constant(needed), ", names(data))"),
    "  if (length(absent)) stop(\"These columns are needed: \", toString(absent))",
    paste0("  ", readLines(system.file("export-helpers.R", package = "genpolicy"))[-(1:2)]),
    "  x <- list()",
    readings,
    if (strict) sprintf("  if (any(%s)) stop(\"A value is missing.\")", parts$missing),
    if (length(hexadecimal)) "  # R reads long numbers exactly on every machine only in this form.",
    sprintf("  # %s is %.15g", hexadecimal, silently(as.double(hexadecimal))),
    "  arm <- rep(NA_integer_, nrow(data))",
    sprintf("  arm[which(is.na(arm) & %s)] <- %dL", when, as.integer(parts$cases$arm)),
    sprintf("  arm[which(%s)] <- NA", none),
    paste0("  arms <- ", r_constant(arms)),
    "  factor(arms[arm], arms)",
    "}"
  )
}

r_column <- function(source) paste0("x[[", r_string(source$name), "]]")

r_string <- function(x) {
  is_unsafe <- function(points) points < 32 | points > 126 | points %in% c(34, 92)
  vapply(x, function(one) {
    if (is.na(one)) "NA" else quoted(escape_points(one, is_unsafe))
  }, "", USE.NAMES = FALSE)
}

r_number <- function(x) exact_number(x, function(x) sprintf("%a", x))

#' @param x Any value in a formula or a source.
#' @return A string. deparse() would write doubles in decimals that some machines misread.
#' @noRd
r_constant <- function(x) {
  items <- if (is.list(x)) {
    vapply(unclass(x), r_constant, "")
  } else if (is.double(x)) {
    values <- as.vector(unclass(x))
    finite <- is.finite(values)
    replace(sub("NA", "NA_real_", sprintf("%f", values)), finite, r_number(values[finite]))
  } else if (is.character(x) && is.null(attributes(x))) {
    r_string(x)
  }
  if (length(items) == 0) {
    return(deparse1(x, control = c("keepNA", "niceNames", "showAttributes")))
  }
  code <- commas(items)
  if (is.list(x) || length(x) > 1) code <- paste0(if (is.list(x)) "list(" else "c(", code, ")")
  if (is.null(attributes(x))) {
    return(code)
  }
  settings <- paste(r_string(names(attributes(x))), "=", vapply(attributes(x), r_constant, ""))
  paste0("structure(", commas(c(code, settings)), ")")
}

r_dialect <- function() {
  new_dialect(
    "R", "TRUE", "NA", "==", joined_by(" & ", "TRUE"), joined_by(" | ", "FALSE"),
    number = r_number,
    templates = c(
      not = "(!%s)", fails = "(!%s %%in%% TRUE)", known = "(!is.na(%s))", double = "(%s)",
      indicator = "as.numeric(%s)", among = "(%s %%in%% c(%s))", choose = "ifelse(%s, %s, %s)",
      abs = "abs(%s)", sqrt = "sqrt(%s)", exp = "exp(%s)", log = "log(%s)", `^` = "(%s ^ %s)",
      `/` = "(%s / %s)"
    ),
    read = function(source) {
      x <- r_column(source)
      value <- paste0("fill(", x, ", ", r_constant(source$fill), ")")
      if (is.factor(source$levels)) {
        value <- sprintf("%s(%s, %s)", source$kind$type, value, r_constant(levels(source$levels)))
      }
      list(
        missing = paste0("is.na(", x, ")"), value = value,
        invalid = if (!is.null(source$spellings)) paste0("attr(", x, ", \"unknown\")"),
        is = function(some) {
          some <- c(intersect(source$known, some), if (source$fill %in% some) NA)
          paste0("(", x, " %in% ", r_constant(some), ")")
        }
      )
    },
    verbatim = r_verbatim
  )
}

#' What cannot be translated, R can call as the formula did, if the function comes with R
#' @param variable List from learn_variable().
#' @param part Count.
#' @param sources As for translate().
#' @return A source that stands for the variable.
#' @noRd
r_verbatim <- function(variable, part, sources) {
  write <- function(e) {
    if (is.name(e)) {
      return(sources[[as.character(e)]]$value %||% deparse1(e, backtick = TRUE))
    }
    if (has_user_function(if (is.call(e)) e[[1]] else e)) {
      untranslatable(what = "a function of yours")
    }
    if (!is.call(e)) {
      return(r_constant(e))
    }
    head <- deparse1(e[[1]], backtick = TRUE)
    if (grepl("::", head) && !grepl("^(base|stats)::", head)) untranslatable(e)
    arguments <- vapply(as.list(e)[-1], write, "")
    if (length(arguments) == 2 && grepl("^`([-+*/^:&|]|[<>=!]=?|%.*%)`$", head)) {
      return(paste0("(", arguments[1], " ", head_of(e), " ", arguments[2], ")"))
    }
    names <- names(arguments) %||% character(length(arguments))
    names[nzchar(names)] <- paste(r_string(names[nzchar(names)]), "= ")
    paste0(head, "(", commas(paste0(names, arguments)), ")")
  }
  code <- write(variable$call)
  list(
    value = paste0("as.matrix(", code, ")[, ", part, "]"), levels = variable$levels,
    is = function(some) paste0("(as.character(", code, ") %in% ", r_constant(some), ")")
  )
}
