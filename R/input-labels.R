# Labels that mean the same: those that differ only in case, in spaces, or in how an accent
# is encoded. `what` is the string that names the column in a message.

#' @param text Character vector in UTF-8.
#' @return Character vector, equal where the labels mean the same, in every locale.
#' @noRd
label_key <- function(text) {
  key <- ascii_lower(squish(text))
  wide <- which(grepl("[^ -~]", key, useBytes = TRUE))
  key[wide] <- vapply(key[wide], function(one) {
    points <- utf8ToInt(one)
    at <- match(points, unicode_forms$from)
    points <- unlist(replace(as.list(points), !is.na(at), unicode_forms$to[at[!is.na(at)]]))
    # The accents on one letter may come in any order.
    accent <- points >= 0x300 & points <= 0x36f
    squish(intToUtf8(as.integer(points[order(cumsum(!accent), accent, points)])))
  }, "")
  key
}

#' A covariate or an outcome of the trial
#' @param x A column of a data frame.
#' @param written Character vector: the strings that the formula compares it with.
#' @param ... For read_column().
#' @return A vector from read_column(), with one spelling of each label.
#' @noRd
read_variable <- function(x, what, written = NULL, ...) {
  # Blanks beside one other value are a flag's "no": as missing they would leave no contrast.
  is_value <- function(text) "" %in% written || length(unique(label_key(text))) == 1
  x <- read_column(x, what, ..., blanks = is_value)
  if (is_text(x) && "" %in% occurring(x)) {
    inform(what, " has blanks, which are read as a value of their own and not as missing.")
  }
  merge_spellings(x, what, written)
}

#' @param x Vector from read_column().
#' @param wanted Character vector of spellings to prefer. Otherwise an unpadded one is
#'   taken, and then the commonest.
#' @return A vector like `x`.
#' @noRd
merge_spellings <- function(x, what, wanted = NULL) {
  if (!is_text(x)) {
    return(x)
  }
  values <- occurring(x)
  keys <- label_key(values)
  if (!anyDuplicated(keys) && all(values %in% wanted | !keys %in% label_key(wanted %||% ""))) {
    return(x)
  }
  counts <- tabulate(match_levels(x, values), length(values))
  choices <- c(intersect(wanted, values), wanted, values[order(values != squish(values), -counts)])
  merged <- choices[match(keys, label_key(choices))]
  # As with the genotypes AA, Aa and aa, the case may be all that there is to the column.
  all_one <- length(unique(keys)) == 1 && length(unique(squish(values))) > 1
  if (all_one || sum(values %in% wanted) > length(unique(keys[values %in% wanted]))) {
    abort(
      what, " has the labels ", quoted_list(values), ", some of which differ only in case or ",
      "spaces. Give each one spelling or, if they do differ, distinct names."
    )
  }
  announce_spellings(what, values, merged)
  if (is.character(x)) {
    return(merged[match(x, values)])
  }
  text <- as_utf8(levels(x))
  text[match(values, text)] <- merged
  structure(relabel(x, text), codes = attr(x, "codes"))
}

#' @param from,to Character vectors.
#' @noRd
announce_spellings <- function(what, from, to) {
  changed <- from != to
  if (any(changed)) {
    inform(
      what, " has ", listing(paste(quoted(from), "read as", quoted(to))[changed]),
      ", which differs only in case, spaces or encoding. If they do differ, rename one."
    )
  }
}

#' Labels for values that may be given as labels, in another spelling, or as their codes
#' @param x Atomic vector or factor.
#' @param levels Character vector.
#' @param codes Character vector of the trial's codes, named by label, or NULL.
#' @return Character vector; what cannot be matched stays as it is.
#' @noRd
decode <- function(x, levels, codes, what) {
  labels <- as_label(x)
  odd <- setdiff(labels, c(levels, NA))
  if (length(odd) == 0) {
    return(labels)
  }
  carried <- attr(x, "codes")
  if (!is.null(carried) && all(carried %in% levels)) {
    return(unname(carried[match(labels, names(carried))]))
  }
  if (all(labels %in% c(codes, NA))) {
    return(names(codes)[match(labels, codes)])
  }
  meant <- levels[match(label_key(odd), label_key(levels))]
  # R writes 100000 as "1e+05" or 0.5 as "0,5" in a level or a name, as its options say.
  plain <- function(text) {
    numbers <- suppressWarnings(as.double(sub("^(-?[0-9]+),([0-9]{1,2})$", "\\1.\\2", text)))
    ifelse(grepl("[e,]", text) & !is.na(numbers), as_label(numbers), text)
  }
  meant[is.na(meant)] <- levels[match(plain(odd), plain(levels))][is.na(meant)]
  meant[is.na(meant)] <- odd[is.na(meant)]
  announce_spellings(what, odd, meant)
  c(levels, meant)[match(labels, c(levels, odd))]
}

#' @param labels,levels Character vectors.
#' @param what String that names the column.
#' @noRd
check_seen <- function(labels, levels, what) {
  new_levels <- setdiff(labels, c(levels, NA))
  if (length(new_levels)) {
    abort(
      what, " has ", quoted_list(new_levels), ", which the trial does not have. ",
      "The trial's values are ", quoted_list(levels, most = 10),
      ". Recode these rows or leave them out."
    )
  }
}
