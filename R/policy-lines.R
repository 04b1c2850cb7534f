# The lines that a bedside score may have. A line gives points for a condition, or for each of some
# even steps of a covariate; and may do so only under another condition. Either way it is a sum of
# the "above" and "below" terms of effects-design.R, so a rule needs nothing new to hold it.
# `x` is a numeric matrix of patients, and a `factor` is one of term_factors().

line_tuning <- list(
  # Steps span so many evenly spread patients, and there are at most so many.
  span = 40, most_steps = 20,
  # A cut may move to a multiple of any round unit between these shares of the covariate's SD.
  units = c(0.015, 1.2)
)

#' Lines that together can do about what some terms do
#' @param terms Data frame, as in effects-design.R.
#' @param kept Logical vector: patients whom the steps must span, as much is at stake for them.
#' @return A list of lists: a `main` factor, and any that says `when` it counts. A main factor may
#'   have the shape "slope", and then two knots, between which it rises. A factor of a column
#'   with two `values` has those.
#' @noRd
offered_lines <- function(terms, x, weights, kept) {
  gaps <- cpp_moments(x, weights)$gap
  as_step <- function(factor) {
    if (gaps[factor$column] == 0) {
      return(factor)
    }
    ends <- range(x[, factor$column])
    shape <- if (factor$shape == "below") "below" else "above"
    c(new_factor(factor$column, shape, round_cut(ends[1], ends[2])), list(values = ends))
  }
  slopes <- function(column, knots = NULL) slope_factors(column, knots, x[, column], weights, kept)
  lines <- list()
  add <- function(main, when = NULL) lines <<- c(lines, list(list(main = main, when = when)))
  bends <- list()
  for (at in seq_len(nrow(terms))) {
    factors <- lapply(term_factors(terms, at), as_step)
    smooth <- Filter(function(factor) !is_step(factor$shape), factors)
    steps <- Filter(function(factor) is_step(factor$shape), factors)
    if (length(smooth) == 0) {
      add(steps[[1]], steps[2][[1]])
    } else if (length(smooth) == 2) {
      # A product of two numbers becomes its four quadrants.
      sides <- lapply(smooth, function(f) Map(new_factor, f$column, c("above", "below"), f$knot))
      for (first in sides[[1]]) for (second in sides[[2]]) add(first, second)
    } else {
      if (length(steps)) add(slopes(smooth[[1]]$column)[1][[1]], steps[[1]])
      bends <- c(bends, smooth)
    }
    # A line in a two-valued column is centred, so its product has the lower terms in it.
    is_centred <- "line" %in% c(terms$first_shape[at], terms$second_shape[at])
    if (length(factors) == 2 && is_centred) for (factor in steps) add(factor)
  }
  columns <- vapply(bends, `[[`, 0, "column")
  for (column in unique(columns)) {
    knots <- unlist(lapply(bends[columns == column], function(one) one$knot[one$shape != "line"]))
    for (slope in slopes(column, knots)) add(slope)
  }
  unique(Filter(function(line) !is.null(line$main), lines))
}

new_factor <- function(column, shape, knot) fields()

#' @param column Count.
#' @param knots Numeric vector: where the score bends in it.
#' @param values Numeric vector: that column.
#' @return A list of "slope" factors, one for each stretch between the bends.
#' @noRd
slope_factors <- function(column, knots, values, weights, kept) {
  ends <- range(values[spread_evenly(values, weights, line_tuning$span)], values[kept])
  if (ends[1] == ends[2]) ends <- range(values)
  # A bend out in the tail has the whole tail to itself.
  ends <- sort(unique(c(
    if (any(knots <= ends[1])) min(values) else ends[1], knots,
    if (any(knots >= ends[2])) max(values) else ends[2]
  )))
  # The outer steps count away from a bend.
  lapply(seq_along(ends)[-1], function(k) {
    is_up <- if (length(ends) > 2 && k %in% c(2, length(ends))) k > 2
    c(new_factor(column, "slope", ends[k - 1:0]), is_up = is_up)
  })
}

#' @return Numeric vector by patient.
#' @noRd
factor_values <- function(factor, x) {
  if (is.null(factor)) {
    return(1)
  }
  values <- x[, factor$column]
  knots <- factor$knot
  switch(factor$shape,
    slope = pmin(pmax(values, knots[1]), knots[2]) - knots[1],
    above = findInterval(values, knots, left.open = TRUE),
    below = length(knots) - findInterval(values, knots, left.open = TRUE)
  )
}

line_values <- function(line, x) factor_values(line$main, x) * factor_values(line$when, x) + 0

#' @param ends Two numbers above 0.
#' @return The numbers between them that are 1, 2 or 5 times a power of ten, largest first.
#' @noRd
round_units <- function(ends) {
  units <- signif(outer(c(5, 2, 1), 10^(ceiling(log10(ends[2])):floor(log10(ends[1])))), 1)
  units[units >= ends[1] & units <= ends[2]]
}

# "At least c" is "above" the number just before c.
just_before <- function(cuts) next_double(cuts, -1)

#' The ways to write a factor in round numbers
#' @param is_up Flag: should it rise with its column?
#' @return A list of factors whose shape is "above" or "below", perhaps with several knots. Each has
#'   its `roughness`, which is 0 for the roundest.
#' @noRd
round_factors <- function(factor, x, is_up = factor$shape == "above") {
  if (is.null(factor) || !is.null(factor$values)) {
    return(list(factor))
  }
  values <- x[, factor$column]
  forms <- if (factor$shape == "slope") {
    round_slopes(factor$knot, values, is_up)
  } else {
    round_cuts(factor$knot, values)
  }
  lapply(forms, c, list(column = factor$column, shape = if (is_up) "above" else "below"))
}

#' @param ends Two numbers, between which the steps lie.
#' @param values Numeric vector by patient.
#' @return A list of lists of `knot` and `roughness`.
#' @noRd
round_slopes <- function(ends, values, is_up) {
  is_whole <- all(values == round(values))
  widths <- round_units(diff(ends) * c(1 / line_tuning$most_steps, 2))
  widths <- widths[widths >= 1 | !is_whole]
  # Steps of 10 may also start at a 5.
  is_ten <- abs(log10(widths) - round(log10(widths))) < 1e-9 & (widths > 1 | !is_whole)
  forms <- Map(function(width, offset) {
    cuts <- signif((floor(ends[1] / width - 1):ceiling(ends[2] / width) + offset) * width, 14)
    cuts <- cuts[cuts >= ends[1] & cuts <= ends[2] & cuts != ends[2 - is_up]]
    list(knot = if (is_up) just_before(cuts) else cuts, roughness = 2 * offset + length(cuts) / 10)
  }, c(widths, widths[is_ten]), rep(c(0, 0.5), c(length(widths), sum(is_ten))))
  Filter(function(form) length(form$knot) > 0, forms)
}

#' @param knot Number, the cut as it was fitted.
#' @return As for round_slopes(); the last has that cut's patients on each side.
#' @noRd
round_cuts <- function(knot, values) {
  below <- values <= knot
  if (all(below) || !any(below)) {
    return(list())
  }
  beside <- c(max(values[below]), min(values[!below]))
  units <- round_units(stats::sd(values) * line_tuning$units)
  if (all(values == round(values))) units <- unique(pmax(units, 1))
  cuts <- signif(round(outer(beside, units, `/`)) * rep(units, each = 2), 14)
  knots <- c(rbind(c(cuts), just_before(c(cuts))), round_cut(beside[1], beside[2]))
  roughness <- c(rep(seq_along(units) - 1, each = 4), 2 * length(units))
  # Any cut between the same two patients is the same cut.
  is_new <- !duplicated(findInterval(knots, sort(values)))
  Map(list, knot = knots[is_new], roughness = roughness[is_new])
}

#' @param line One of offered_lines().
#' @param is_up Flag: should a line in one covariate rise with it, if it is free to?
#' @return A list of the lines that write it in round numbers.
#' @noRd
round_lines <- function(line, x, is_up) {
  is_pair <- !is.null(line$when) && line$main$shape != "slope"
  if (is_pair) is_up <- line$main$shape == "above"
  mains <- round_factors(line$main, x, line$main$is_up %||% is_up)
  unlist(recursive = FALSE, lapply(round_factors(line$when, x), function(when) {
    lapply(mains, function(main) list(main = main, when = when))
  }))
}

#' @param line One of round_lines().
#' @return The terms whose sum it is.
#' @noRd
line_as_terms <- function(line) {
  main <- line$main
  when <- line$when %||% list(column = 0L, shape = "line", knot = 0)
  list2DF(lapply(list(
    first = as.integer(main$column), first_shape = main$shape, first_knot = main$knot,
    second = as.integer(when$column), second_shape = when$shape, second_knot = when$knot
  ), rep_len, length(main$knot)))
}
