# Columns that are probably not what they seem. `what` is the string that names
# the column, and `values` is a character vector of its distinct values.

is_missing_code <- function(values) {
  grepl(
    "^(\\.+|-+|\\?+|#?n/?a|n\\.a\\.?|nan|null|#[a-z/0]+[!?])$", squish(values),
    ignore.case = TRUE
  )
}

# "12", "1,5", "1 200.5", "<50", "3e-4", "(12)", "$5", "70 kg", "12%".
is_number_like <- function(values) {
  grepl(
    paste0(
      "^[<>=~\u2264\u2265 ]*[-+\u2212('$\u20ac\u00a3 ]*",
      "[.,]?[0-9][0-9.,'\u2019 ]*([eE][-+]?[0-9]+)?",
      "[-)*]? ?([%$\u20ac\u00a3]|[a-zA-Z\u00b5][a-zA-Z/23]{0,8})?$"
    ),
    squish(values),
    perl = TRUE
  )
}

is_date_like <- function(values) {
  grepl(
    paste0(
      "^([0-9]{1,4}([-/.])[0-9]{1,2}\\2[0-9]{1,4}|",
      "[0-9]{1,2}[- ]?[A-Za-z]{3,9}[- ]?[0-9]{2,4}|",
      "[A-Za-z]{3,9} [0-9]{1,2},? [0-9]{4})([ T].*)?$"
    ),
    squish(values),
    perl = TRUE
  )
}

check_no_missing_code <- function(values, what) {
  if (any(is_missing_code(values))) {
    abort(
      what, " has the value ", quoted_list(values[is_missing_code(values)]),
      ". If that means missing, set it to NA; if not, rename it."
    )
  }
}

#' Numbers or dates that arrived as text
#'
#' Two values give the same rule under either reading.
#' @param is_factor Flag.
#' @param way_out String, a last sentence for the error.
#' @noRd
check_not_numbers <- function(values, what, is_factor, way_out = "") {
  if (length(values) <= 2) {
    return(invisible())
  }
  if (mean(is_date_like(values)) > 0.5) {
    abort(
      what, " holds dates as text, such as ", quoted(values[1]), ". Convert the column in ",
      "the data with as.Date(). The formula can then make it a number, such as days since a start."
    )
  }
  odd <- is.na(suppressWarnings(as.numeric(values)))
  if (mean(is_number_like(values)) <= 0.5 || are_categories(values, odd, is_factor)) {
    return(invisible())
  }
  abort(
    what, " looks like numbers stored as text, such as ",
    quoted_list(utils::head(values[order(!odd)], 4)), ". ",
    if (any(odd)) {
      paste0(
        "Correct or set to NA the values that R cannot read (see `dec` and ",
        "`na.strings` in read.csv()), then convert it"
      )
    } else {
      "Convert it"
    },
    " with as.numeric(as.character(x)).", way_out
  )
}

#' Were these labels made on purpose? A file's numbers become text only through a few stray
#' entries among many values, a code for missing, or a decimal comma.
#' @param odd Logical vector: which are not plain numbers?
#' @noRd
are_categories <- function(values, odd, is_factor) {
  if (any(is_missing_code(values)) || any(grepl("^[^<>]*[0-9],[0-9]+$", values))) {
    return(FALSE)
  }
  few <- length(values) <= if (is_factor) 20 else 10
  codes <- all(grepl("^[0-9]+$", values)) && (is_factor || any(grepl("^0[0-9]", values)))
  codes || few && (is_factor || any(odd)) || mean(grepl("[0-9] ?(-|\u2013|to) ?", values)) > 0.5
}

#' @param x Character or factor vector from read_column().
#' @param name String, the column's name.
#' @param declared Flag: does the formula wrap it in factor()?
#' @noRd
check_category <- function(x, name, declared) {
  what <- paste("Covariate", quoted(name))
  values <- occurring(x)
  if (!declared) {
    check_not_numbers(
      values, what, is.factor(x),
      paste0(" If it is a category, write factor(", as_code(name), ") in the formula.")
    )
  }
  check_level_count(values, what, length(x))
  if (!declared && length(values) > 20 && all(grepl("^[0-9]+$", values))) {
    inform(
      what, " is used as ", length(values), " categories. If it is a quantity, convert it ",
      "with as.numeric(as.character(x))."
    )
  }
  once <- values[tabulate(match_levels(x, values), length(values)) == 1]
  if (length(once)) {
    inform(
      what, " has ", quoted_list(once), " in one row only. Each is used as a ",
      "category of its own; check the spelling."
    )
  }
  codes <- values[is_missing_code(values)]
  if (length(codes)) {
    warn(
      what, " has the value ", quoted_list(codes), ", which is used as a ",
      "category of its own. If it means missing, set it to NA."
    )
  }
}

#' @param n Count of rows.
#' @noRd
check_level_count <- function(values, what, n) {
  if (length(values) > min(limits$levels, max(10, n / 2))) {
    abort(
      what, " has ", whole(length(values)), " different labels in ",
      counted(n, "row"), ", such as ", quoted_list(values[1:3]),
      ". The limit is ", limits$levels, ", and half the rows. Leave out an ",
      "identifier, or merge rare categories."
    )
  }
}

#' A numeric identifier that `.` swept into the formula
#' @param x Double vector.
#' @param name String.
#' @noRd
check_not_identifier <- function(x, name) {
  first <- first_values(x, 1000)
  first <- first[!is.na(first)]
  if (length(first) < 10 || any(first != round(first))) {
    return(invisible())
  }
  named <- grepl("(^|[._ ])id($|[._ ])|^(p|pat|u?subj)id", tolower(name))
  if (named || !anyDuplicated(first)) {
    abort(
      "Column ", quoted(name), ", which `.` brings into the formula, looks ",
      "like an identifier (", listing(as_label(first[1:3])), " come first). ",
      "Leave it out with '. - ", as_code(name), "', or keep it with '. + ", as_code(name), "'."
    )
  }
}
