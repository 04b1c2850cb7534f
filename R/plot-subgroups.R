# The forest plot. `table` is a plain data frame of subgroup effects.

most_forest_lines <- 36

#' @rdname subgroup-methods
#' @export
plot.genpolicy_subgroups <- function(x, ..., main = NULL, xlab = NULL) {
  check_dots(...)
  local_display(main = main, xlab = xlab)
  facts <- subgroup_facts(x)
  if (is.null(facts)) {
    abort("These subgroup effects were changed. Plot the result of subgroup_effects() as it came.")
  }
  table <- as.data.frame(x)
  if (all(is.na(table$estimate))) {
    reasons <- paste(utils::head(unique(reason_text(table)), 5), collapse = "; ")
    abort("No group has an effect to plot: ", reasons, ". Choose other groups with `by`.")
  }
  variables <- unique(table$variable)
  lines <- cumsum(tabulate(match(table$variable, variables)))
  table <- table[table$variable %in% variables[lines <= max(most_forest_lines, lines[1])], ]
  about <- labelled_about(facts$about)
  local_display(unit = unit_of(about))
  before <- switch(facts$kind,
    risk = "",
    rule = "Gives ",
    paste0(shorten(label_of(table$variable, facts$about$labels), 22), ": ")
  )
  labels <- paste0(before, shorten(table$group, 26))
  has_ratio <- facts$kind == "risk" && any(is.finite(table$ratio_low))
  if (has_ratio) {
    old <- graphics::par(c("mfrow", "cex"))
    on.exit(graphics::par(old))
    graphics::par(mfrow = c(1, 2))
  }
  is_one <- length(unique(table$arm)) == 1
  forest(
    table[c("estimate", "conf_low", "conf_high", intersect(shrunken_columns, names(table)))],
    table, labels,
    paste(if (is_one) quoted(table$arm[1]) else "Arm", "minus", quoted(table$against[1])) |>
      in_units(brief_unit()),
    if (has_ratio) "Absolute effect, by risk" else subgroups_title(facts),
    if (has_ratio) {
      "Dots are raw, and open diamonds shrunken."
    } else {
      paste0(
        "Outcome: ", describe_aim(about), ". Dots are raw, and open diamonds shrunken.",
        if (nrow(table) < nrow(x)) " Not all variables are shown."
      )
    }
  )
  if (has_ratio) {
    local_display(main = "Relative effect", xlab = paste("Ratio to", quoted(table$against[1])))
    forest(table[ratio_columns], table, labels, "", "", describe_outcome(about$outcome), TRUE)
  }
  invisible(table)
}

#' @param values Columns of the estimate, the ends of its interval, and perhaps the same shrunken.
#' @param labels Character vector by row.
#' @param xlab,main,sub Strings.
#' @param is_ratio Flag.
#' @noRd
forest <- function(values, table, labels, xlab, main, sub, is_ratio = FALSE) {
  values <- as.matrix(values)
  if (is_ratio) values[which(values <= 0)] <- NA
  key <- paste(match(table$variable, table$variable), table$group)
  line <- match(key, unique(key)) + 0.5 * match(table$variable, unique(table$variable))
  arms <- unique(table$arm)
  series <- match(table$arm, arms)
  y <- -line - (series - (length(arms) + 1) / 2) * 0.7 / length(arms)
  colours <- if (length(arms) == 1) ink$main else series_colours(length(arms))
  shapes <- rep_len(c(16, 17, 15), length(arms))
  first <- !duplicated(key)
  left <- 1.2 + label_width(labels, 0.85)
  with_style(left = left, right = if (length(arms) > 1) legend_margin(arms) else 1, {
    origin <- 0 + is_ratio
    new_frame(
      c(values, origin), c(-line - 0.5, -line + 0.5), xlab, "",
      yaxt = "n", log = if (is_ratio) "x" else "", amounts = if (!is_ratio) 1
    )
    graphics::abline(h = -line[first], col = ink$faint, lty = 3)
    graphics::abline(v = origin, col = ink$grey)
    room <- graphics::par("pin")[2] / ((diff(range(line)) + 1) * line_height())
    size <- min(0.85 * graphics::par("mar")[2] / left, 1.1 * room)
    graphics::mtext(labels[first], 2, 0.5, at = -line[first], cex = size * graphics::par("cex"))
    graphics::segments(values[, 2], y, values[, 3], y, col = colours[series], lwd = 1.5)
    graphics::points(values[, 1], y, pch = shapes[series], col = colours[series])
    below <- y - 0.3 / length(arms)
    if (ncol(values) > 4) graphics::segments(values[, 5], below, values[, 6], below, col = ink$grey)
    if (!is_ratio) graphics::points(values[, 4], below, pch = 23, bg = "white", cex = 0.8)
    # A reason goes on the side of the frame that is further from the row's own points.
    reasons <- reason_text(table)
    is_left <- is.na(values[, 1]) | graphics::grconvertX(values[, 1], to = "npc") > 0.5
    for (i in which(nzchar(reasons))) {
      graphics::text(
        graphics::grconvertX(if (is_left[i]) 0.01 else 0.99, "npc"), y[i], reasons[i],
        adj = c(!is_left[i], 0.5), cex = min(0.75, size), font = 3,
        col = if (length(arms) == 1) ink$grey else colours[series[i]]
      )
    }
    if (length(arms) > 1) side_legend(arms, col = colours, pch = shapes)
    add_title(main, sub)
  })
}
