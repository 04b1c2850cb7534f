# From a cut on a transform to the same cut on what it transforms. Solving log2(x) <= 2 by
# algebra is right only up to rounding, so the ends are searched for among the doubles, with the
# formula's own functions. Expressions read the columns .v1, .v2 and so on. A range is two
# numbers and holds its ends; it is empty if the first is the larger.

#' @param blueprint List from learn_blueprint().
#' @return A list by column of the matrix, without the indicators of missing values. Each is a
#'   list of the pieces that it multiplies: a `variable`, and which `part` of it.
#' @noRd
column_pieces <- function(blueprint) {
  unlist(recursive = FALSE, lapply(blueprint$terms, function(term) {
    parts <- term_parts(term, blueprint$variables)
    lapply(seq_len(nrow(parts)), function(i) {
      Map(list, variable = blueprint$variables[term$variables], part = parts[i, ])
    })
  }))
}

columns_read <- function(e) grep("^[.]v[0-9]+$", all.vars(e), value = TRUE)

varying_arguments <- function(e) 1 + which(lengths(lapply(as.list(e)[-1], columns_read)) > 0)

head_of <- function(e) {
  if (is.call(e) && !is.function(e[[1]])) sub("^base::", "", deparse1(e[[1]])) else ""
}

#' @param e Expression.
#' @param range The values of `e` that are wanted.
#' @param part Count: which column, if `e` gives several.
#' @return A list of the innermost expression `core` of which `e` is a monotone function, and
#'   the `range` of it in which `e` has those values.
#' @noRd
raw_range <- function(e, range, part = 1) {
  step <- if (part == 1) outer_step(e)
  inner <- if (!is.null(step)) preimage(step$f, range)
  if (is.null(inner)) list(core = e, range = range) else raw_range(step$argument, inner)
}

# With constants for its other arguments, each of these is monotone between powers of two.
smooth_heads <- c(
  "(", "I", "+", "-", "*", "/", "^", "<", "<=", ">", ">=", "pmin", "pmax", "abs", "sqrt", "exp",
  "expm1", "log", "log2", "log10", "log1p", "asinh", "atan", "tanh", "stats::plogis", "scale",
  "stats::poly", "round", "floor", "ceiling", "trunc", "as.numeric", "as.double", "difftime",
  ".Date", ".POSIXct", ".difftime", "units<-"
)

time_heads <- c(".Date", ".POSIXct", ".difftime")

#' @return A list of the one `argument` of `e` that varies, and the function `f` from its numbers
#'   to those of `e`; or NULL.
#' @noRd
outer_step <- function(e) {
  if (!head_of(e) %in% smooth_heads) {
    return(NULL)
  }
  at <- varying_arguments(e)
  if (length(at) != 1) {
    return(NULL)
  }
  argument <- e[[at]]
  example <- if (any(time_heads %in% all.names(argument))) {
    columns <- columns_read(argument)
    eval(argument, as.list(stats::setNames(rep(1, length(columns)), columns)), baseenv())
  }
  # Beside a number, text would make a comparison alphabetical.
  if (any(vapply(as.list(e), is.character, NA)) && !any(time_heads %in% all.names(e))) {
    return(NULL)
  }
  e[[at]] <- quote(.x)
  list(argument = argument, f = function(x) {
    if (is_time(example)) attributes(x) <- attributes(example)
    as.double(suppressWarnings(eval(e, list(.x = x), baseenv())))[seq_along(x)]
  })
}

#' @param f Function of a numeric vector.
#' @return The range in which it gives values in `range`, or NULL if that is no single range.
#' @noRd
preimage <- function(f, range) {
  grid <- c(-Inf, -2^(1023:-1074), 0, 2^(-1074:1023), Inf)
  values <- tryCatch(f(grid), error = function(e) NA)
  even <- identical(values, rev(values))
  kept <- which(!is.na(values) & (!even | grid >= 0))
  if (length(kept) < 2 || any(diff(kept) > 1)) {
    return(NULL)
  }
  sign <- if (is.unsorted(values[kept])) -1 else 1
  if (is.unsorted(sign * values[kept])) {
    return(NULL)
  }
  if (sign < 0) range <- -rev(range)
  ends <- c(
    first_true(function(x) sign * f(x) >= range[1], grid[kept]),
    -first_true(function(x) sign * f(-x) <= range[2], -rev(grid[kept]))
  )
  if (anyNA(ends)) c(Inf, -Inf) else if (!even) ends else if (ends[1] == 0) c(-1, 1) * ends[2]
}

#' @param test Function from numbers to flags, false up to some number and true from there.
#' @param grid Increasing numeric vector.
#' @return That number, or NA.
#' @noRd
first_true <- function(test, grid) {
  repeat {
    at <- match(TRUE, test(grid))
    if (is.na(at) || at == 1 || any(is.infinite(grid[at - 0:1]))) {
      return(grid[at])
    }
    grid <- unique(c(grid[at - 1] + (grid[at] - grid[at - 1]) * (0:63 / 64), grid[at]))
    if (length(grid) == 2) {
      return(grid[2])
    }
  }
}

#' @param x Numeric vector.
#' @param direction 1 or -1.
#' @return The neighbouring doubles.
#' @noRd
next_double <- function(x, direction) {
  ifelse(is.finite(x), x + direction * pmax(abs(x) * 2^-53 * (1 + 2^-52), 2^-1074), x)
}

#' Like raw_range(), for a condition that need only be right where `e` is defined
#' @return Its list, in which an end that is just the end of that domain is infinite; and the
#'   `domain`, a list of the same form.
#' @noRd
raw_cut <- function(e, range, part = 1) {
  cut <- raw_range(e, range, part)
  domain <- raw_range(e, c(-Inf, Inf), part)
  if (identical(cut$core, domain$core)) {
    open <- cut$range == domain$range
    cut$range[open] <- c(-Inf, Inf)[open]
  }
  c(cut, list(domain = domain))
}
