# A tree in the user's terms; policy-tree.R describes a node.

#' @param fit A `genpolicy` whose rule is a tree.
#' @param path Character vector, the answers that lead to `node`.
#' @param above Count of the leaves before it.
#' @return A data frame with a row for the node and each one below: its last answer as
#'   `label`, and all of them as the string `leaf` and in the list `path`; its `depth`; its
#'   position `y` among the leaves, and its `parent`'s; and for a leaf the `arm`, `patients` and
#'   `gain`.
#' @noRd
tree_nodes <- function(fit, node = fit$rule$root, path = character(), above = 0) {
  row <- data.frame(
    label = c("All patients", path)[length(path) + 1], leaf = paste(path, collapse = " & "),
    depth = length(path), y = above + 1, parent = NA, arm = fit$arms[node$arm %||% NA_integer_],
    patients = node$patients %||% NA, gain = node$gain %||% NA
  )
  row$path <- list(path)
  if (is.null(node$column)) {
    return(row)
  }
  labels <- split_labels(node, fit)
  left <- tree_nodes(fit, node$left, c(path, labels[1]), above)
  right <- tree_nodes(fit, node$right, c(path, labels[2]), max(left$y))
  row$y <- left$parent[1] <- right$parent[1] <- (left$y[1] + right$y[1]) / 2
  rbind(row, left, right)
}

#' @return Two strings: who goes left, and who goes right.
#' @noRd
split_labels <- function(node, fit) {
  blueprint <- fit$blueprint
  column <- blueprint$columns[[node$column]]
  if (isTRUE(column$indicator)) {
    return(c(column$no, column$yes))
  }
  pieces <- column_pieces(blueprint)[[node$column]]
  raw <- if (length(pieces) == 1) raw_split(pieces[[1]], node$cut, column, fit)
  labels <- raw$labels %||% c(column$no, column$yes) %||% if (is.null(node$values)) {
    paste(column$name, cut_words(node$cut))
  } else {
    paste(column$name, "=", number(node$values, 6))
  }
  flagged <- intersect(column$sources, flagged_sources(blueprint$fills))
  if (length(flagged) == 0) {
    return(labels)
  }
  fills <- lapply(by_name(blueprint$fills, flagged), `[[`, "value")
  bare <- length(pieces) == 1 && is.name(pieces[[1]]$variable$call) && is.null(column$yes)
  range <- if (bare) c(-Inf, node$cut) else raw$range
  if (is.null(range)) {
    return(paste(labels, describe_fills(flagged, column, blueprint)))
  }
  side <- 1 + (fills[[1]] < range[1] || fills[[1]] > range[2])
  replace(labels, side, paste(labels[side], "or missing"))
}

#' @param flagged Character vector of the data's columns that had missing values.
#' @param column List from describe_columns(), which reads them.
#' @return A string such as "(missing age counts as 62)".
#' @noRd
describe_fills <- function(flagged, column, blueprint) {
  titles <- (column$titles %||% column$sources)[match(flagged, column$sources)]
  fills <- lapply(by_name(blueprint$fills, flagged), `[[`, "value")
  values <- Map(source_text, fills, flagged, list(blueprint))
  paste0("(", paste("missing", titles, "counts as", values, collapse = "; "), ")")
}

#' "At least 60" is held as a cut at the number just before 60
#' @param cut Number.
#' @return Two strings, such as "<= 5" and "> 5", or "< 60" and ">= 60".
#' @noRd
cut_words <- function(cut) {
  shown <- cut_value(cut)
  is_before <- cut == just_before(shown)
  if (is_before) paste(c("<", ">="), as_label(shown)) else paste(c("<=", ">"), as_label(cut))
}

cut_value <- function(cut) ifelse(cut == just_before(0), 0, signif(cut, 14))

#' A split on a transform, in terms of the column that it transforms
#' @param piece List from column_pieces().
#' @param cut Number.
#' @param column List from describe_columns().
#' @return A list of the two `labels` and the `range` that goes left; or NULL if there is none.
#' @noRd
raw_split <- function(piece, cut, column, fit) {
  variable <- piece$variable
  kind <- by_name(fit$recipe$kinds, column$sources)[[1]]
  is_flag <- identical(variable$levels[piece$part], "TRUE")
  if (!all(is.call(variable$call), kind$type == "double", is.null(variable$levels) | is_flag)) {
    return(NULL)
  }
  raw <- raw_cut(variable$call, c(-Inf, cut), if (is_flag) 1 else piece$part)
  ends <- c(next_double(raw$range[1], -1), raw$range[2])
  # predict() warns of values beyond the limits, so a second cut out there need not be told.
  near <- abs(ends) < 1e100
  if (all(near) && length(kind$limits)) near <- ends >= kind$limits[1] & ends <= kind$limits[2]
  if (!is.name(raw$core) || !any(near)) {
    return(NULL)
  }
  title <- column$titles %||% column$sources
  sides <- lapply(ends[near], function(end) paste(title, cut_sides(end, column$sources, fit)))
  inside <- unlist(Map(`[`, sides, c(2, 1)[near]))
  outside <- paste(Map(`[`, sides, c(1, 2)[near]), collapse = " or ")
  if (all(near)) outside <- paste0("(", outside, ")")
  list(range = raw$range, labels = c(paste(inside, collapse = " and "), outside))
}

#' @param end Number, the last value of the lower side.
#' @param name String, a column of the data.
#' @return Two strings such as "<= 5" and "> 5", which are right for any value of six digits.
#' @noRd
cut_sides <- function(end, name, fit) {
  kind <- by_name(fit$recipe$kinds, name)[[1]]
  words <- function(signs, values) paste(signs, source_text(values, name, fit$blueprint, 15))
  if (any(kind$time %in% c("Date", "POSIXt"))) {
    return(words(c("<=", ">"), floor(end)))
  }
  scale <- if (is.null(kind$time)) 1 else 1 / as.double(as_trial_time(1, name, fit$blueprint))
  width <- diff(kind$limits %||% c(0, max(abs(end), 1))) / scale
  unit <- scale * 10^(floor(log10(min(max(abs(end) / scale, 1e-6 * width), width))) - 5)
  tidy <- signif(round(end / unit) * unit, 14)
  if (abs(tidy - end) < 1e-4 * unit) {
    return(words(if (tidy <= end) c("<=", ">") else c("<", ">="), tidy))
  }
  x <- by_name(fit$trial$columns, name)[[1]]
  if (is.null(kind$time) && kind$whole %||% (length(x) > 0 && all(x == round(x), na.rm = TRUE))) {
    return(words(c("<=", ">="), floor(end) + 0:1))
  }
  # More digits, if a patient of the trial would change sides.
  shown <- c(signif(floor(end / unit * 10^(0:7)) * unit / 10^(0:7), 15), end)
  words(c("<=", ">"), Find(function(cut) !any(x > cut & x <= end, na.rm = TRUE), shown))
}

#' Values of a column of the data, with dates as dates
#' @param value Vector, as the blueprint holds it.
#' @param name String.
#' @param blueprint List from learn_blueprint().
#' @param digits Count.
#' @return Character vector.
#' @noRd
source_text <- function(value, name, blueprint, digits = 6) {
  time <- by_name(blueprint$kinds, name)[[1]]$time
  if (is.null(time)) {
    return(as_label(if (is.double(value)) signif(value, digits) else value))
  }
  value <- as_trial_time(value, name, blueprint)
  switch(time,
    Date = format(value),
    POSIXt = format(value, "%Y-%m-%d %H:%M:%S", usetz = TRUE),
    difftime = paste(as_label(signif(as.double(value), min(digits, 12))), units(value))
  )
}

# The trial's units and time zone are in the calls that restore_time() wrote.
as_trial_time <- function(value, name, blueprint) {
  variable <- Find(function(variable) name %in% variable$columns, blueprint$variables)
  symbol <- paste0(".v", match(name, variable$columns))
  restorer <- function(e) {
    if (head_of(e) %in% c(time_heads, "units<-") && identical(all.vars(e), symbol)) {
      return(e)
    }
    if (is.call(e)) Find(Negate(is.null), lapply(as.list(e)[-1], restorer))
  }
  eval(restorer(variable$call), stats::setNames(list(as.vector(value)), symbol), baseenv())
}

#' @param name String, a column of the data.
#' @return A list of the `values` and the `range` that the trial declared to mean missing. A range
#'   of text depends on the locale's order, so its ends and the trial's codes in it are also
#'   `values`.
#' @noRd
missing_codes <- function(fit, name) {
  kind <- by_name(fit$recipe$kinds, name)[[1]]
  # Earlier releases did not record them.
  x <- if (!is.null(fit$trial)) get_column(fit$trial$data, name)
  values <- kind$na_values %||% attr(x, "na_values")
  range <- kind$na_range %||% attr(x, "na_range")
  if (is.character(range)) {
    coded <- if (!is.null(x)) as.vector(unclass(x))[is.na(without_missing_codes(x))]
    values <- unique(c(values, range, sort(as.character(coded), method = "radix")))
  }
  list(values = values, range = range)
}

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
