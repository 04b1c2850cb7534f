# Checks of plain arguments. In each, `x` is any object and `name` is the string
# by which the user knows it. They return `x`, stripped of attributes.

#' @param min,max Numbers, the allowed range.
#' @param open Flag: are the ends of the range excluded?
#' @param whole,several Flags: whole numbers only? More than one allowed?
#' @return A double vector.
#' @noRd
check_number <- function(x, name, min = -Inf, max = Inf, open = FALSE,
                         whole = FALSE, several = FALSE) {
  if (inherits(x, "integer64")) abort("`", name, "` holds 64-bit integers. Use as.numeric().")
  bad <- x
  if (is.numeric(x) && (length(x) == 1 || several && length(x) > 1)) {
    fits <- is.finite(x) & x >= min & x <= max &
      !(open & (x == min | x == max)) & !(whole & x != round(x))
    if (all(fits)) {
      if (!several) check_unnamed(x, name)
      return(as.double(x))
    }
    bad <- x[!fits][1]
  }
  ends <- c(min, max)
  words <- if (open) c(" above", " below") else c(" at least", " at most")
  range <- paste(words, number(ends))[is.finite(ends)]
  abort(
    "`", name, "` must be ", if (!several) "a ",
    ifelse(whole, "whole", "finite"), " number", if (several) "s",
    if (!open && length(range)) " of", paste(range, collapse = " and"), ", not ", found(bad), "."
  )
}

#' @param min,max Numbers, the allowed range.
#' @return An integer.
#' @noRd
check_count <- function(x, name, min = 1, max = 1e9) {
  as.integer(check_number(x, name, min, max, whole = TRUE))
}

check_flag <- function(x, name) {
  if (!isTRUE(x) && !isFALSE(x)) {
    abort("`", name, "` must be TRUE or FALSE, not ", found(x), ".")
  }
  isTRUE(x)
}

is_string <- function(x) is.character(x) && length(x) == 1 && !is.na(x)

#' @param choices Character vector.
#' @param also String that describes any other accepted form, or NULL.
#' @return A string.
#' @noRd
check_choice <- function(x, name, choices, also = NULL) {
  if (!is_string(x) || !x %in% choices) {
    abort(
      "`", name, "` must be ", listing(c(quoted(choices), also), "or", most = 12),
      ", not ", found(x), "."
    )
  }
  check_unnamed(x, name)
  as.vector(x)
}

#' Says that a name has no effect, as in gamma = c(B = 2)
#' @noRd
check_unnamed <- function(x, name) {
  labels <- if (is.atomic(x)) c(names(x), unlist(dimnames(x)))
  labels <- unique(labels[!is_idle_name(labels)])
  if (length(labels)) {
    inform(
      "`", name, "` applies to all arms, patients and covariates alike, so naming it ",
      quoted_list(labels), " has no effect."
    )
  }
}

# The names from quantile() and tipping_point() only say where a value is from.
is_idle_name <- function(labels) grepl("^([0-9.]+%|estimate|conf_bound)?$", labels)

#' Numbers by arm, level or group, in the forms that a table of them takes
#' @param x A vector; a list of numbers; a matrix or data frame of one row or one column; or a
#'   data frame of labels and numbers.
#' @return A double vector, with the names that `x` gave its values.
#' @noRd
check_named_numbers <- function(x, name) {
  if (is.data.frame(x)) {
    is_label <- vapply(x, function(column) is.character(column) || is.factor(column), NA)
    labels <- if (sum(is_label) == 1) as.character(x[[which(is_label)]])
    x <- as.matrix(if (is.null(labels)) x else x[!is_label])
    if (!is.null(labels)) rownames(x) <- labels
  }
  if (is.list(x) && all(lengths(x) == 1) && all(vapply(x, is.numeric, NA))) {
    x <- vapply(x, as.double, 0)
  }
  if (sum(dim(x) > 1) > 1) {
    abort(
      "`", name, "` is a table of ", paste(dim(x), collapse = " by "), ". Give one set of values, ",
      "each with its name, as from setNames(values, labels)."
    )
  }
  along <- Filter(function(labels) length(labels) == length(x), dimnames(x))
  stats::setNames(check_number(x, name, several = TRUE), names(x) %||% unlist(along[1]))
}

#' An error for any argument that the calling function does not know
#' @noRd
check_dots <- function(...) {
  if (...length() == 0) {
    return(invisible())
  }
  labels <- names(substitute(list(...)))[-1] %||% ""
  abort(
    "Unknown argument: ",
    listing(ifelse(nzchar(labels), paste0("`", labels, "`"), "one with no name")),
    ". The arguments here are ",
    listing(
      setdiff(names(formals(sys.function(sys.parent()))), "..."),
      most = 20
    ), ".",
    if (any(labels %in% c("propensity", "outcome_model", "penalty", "depth", "starts"))) {
      " See ?scores, ?policies and ?policy_control for where that one goes."
    }
  )
}

#' An error for the first argument of the calling function that was left out
#' @param ... Strings, named by argument, that say what to give.
#' @param .frame Environment of the call.
#' @noRd
check_required <- function(..., .frame = parent.frame()) {
  hints <- c(...)
  for (name in names(hints)) {
    if (eval(call("missing", as.name(name)), .frame)) {
      abort("`", name, "` is missing and has no default. Give ", hints[[name]])
    }
  }
}

check_gamma <- function(x, several = FALSE) {
  gamma <- check_number(x, "gamma", min = 1, max = 1e6, several = several)
  if (several) check_unnamed(x, "gamma")
  gamma
}

check_share <- function(x, name) check_number(x, name, 0, 1, open = TRUE)

#' Sets values of `display` until the calling function returns
#' @param ... Named values; NULL leaves one as it is.
#' @noRd
local_display <- function(...) {
  values <- Filter(Negate(is.null), list(...))
  if (!is.null(values$digits)) check_count(values$digits, "digits", max = 15)
  old <- mget(as.character(names(values)), display, ifnotfound = list(NULL))
  list2env(values, display)
  do.call(on.exit, list(call("list2env", old, display), TRUE), envir = parent.frame())
}

#' Evaluates an argument that users may write without its quotes
#' @noRd
column_argument <- function(x, name) {
  tryCatch(x, error = function(e) {
    if (inherits(e, "genpolicy_error")) stop(e)
    abort(
      "`", name, "` could not be evaluated: ", conditionMessage(e),
      ". To name a column, put its name in quotes."
    )
  })
}

# The limits that ?genpolicy states.
limits <- list(cells = 5e8, coefficients = 2000, arms = 20, levels = 200)

#' @param rows,columns,arms Counts.
#' @return Nothing; an error if the problem is too large.
#' @noRd
check_size <- function(rows, columns, arms = 2) {
  if (columns * (arms - 1) > limits$coefficients) {
    abort(
      "The covariates make ", counted(columns, "column"), "; with ", arms,
      " arms the limit is ", whole(limits$coefficients %/% (arms - 1)),
      ". Use fewer covariates, levels or interactions."
    )
  }
  if (as.double(rows) * columns > limits$cells) {
    abort(
      counted(rows, "row"), " by ", counted(columns, "column"),
      " is beyond the limit of ", whole(limits$cells),
      " cells. Use a random sample of the rows, or fewer covariates."
    )
  }
}

# A fitted chance below this is raised, and a stated one gets a warning.
smallest_chance <- 0.01
