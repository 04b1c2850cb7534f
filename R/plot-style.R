# What all plots share. The colours are Okabe and Ito's, which colour-blind readers
# can tell apart, and line types or labels repeat whatever colour says.

ink <- list(
  main = "#0072B2", accent = "#D55E00", band = "#CFE5F3", grey = "#666666",
  faint = "#DDDDDD"
)

#' @param n Count.
#' @return Character vector.
#' @noRd
series_colours <- function(n) {
  rep_len(c(
    "#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"
  ), n)
}

#' Draws with the package's margins, and then puts the user's back
#' @param code Expression that draws.
#' @param left,right,bottom Numbers: margins in lines.
#' @return Nothing.
#' @noRd
with_style <- function(code, left = 5.2, right = 1, bottom = 4) {
  # Long labels must leave room for the plot itself.
  across <- graphics::par("fin")[1] / line_height()
  squeeze <- min(1, 0.62 * across / (left + right))
  old <- graphics::par(
    mar = c(bottom, left * squeeze, 3.5, right * squeeze), mgp = c(2.5, 0.6, 0),
    las = 1, tcl = -0.3, bty = "l"
  )
  on.exit(graphics::par(old))
  blame("Drawing the plot", code)
  invisible()
}

#' @param main,sub Strings: the title, and a line beneath it. A long one takes two.
#' @noRd
add_title <- function(main, sub) {
  left <- graphics::grconvertX(0.02, "nfc")
  room <- 0.94 * graphics::par("fin")[1]
  shrink <- function(text, size, font = 1) {
    min(1, room / graphics::strwidth(text, "inches", cex = size, font = font))
  }
  write <- function(text, line, size, font = 1, ...) {
    size <- graphics::par("cex") * size * shrink(text, size, font)
    graphics::mtext(text, 3, line, at = left, adj = 0, cex = size, font = font, ...)
  }
  write(display$main %||% main, 2, 1.1, font = 2)
  if (shrink(sub, 0.85) > 0.8) {
    return(write(sub, 0.9, 0.85, col = ink$grey))
  }
  lines <- strwrap(sub, 0.6 * nchar(sub))
  write(c(lines[1], paste(lines[-1], collapse = " ")), c(1.1, 0.35), 0.72, col = ink$grey)
}

#' An empty frame
#' @param x,y Numeric vectors that it must hold.
#' @param xlab,ylab Strings.
#' @param ... For plot.default().
#' @param amounts 1 or 2: the axis that has amounts of the outcome. Or NULL.
#' @noRd
new_frame <- function(x, y, xlab, ylab, ..., amounts = NULL) {
  xlab <- display$xlab %||% xlab
  ylab <- display$ylab %||% ylab
  own_axis <- stats::setNames(rep(list("n"), length(amounts)), c("xaxt", "yaxt")[amounts])
  do.call(graphics::plot.default, c(
    list(range(x, finite = TRUE), range(y, finite = TRUE), type = "n", xlab = "", ylab = "", ...),
    own_axis
  ))
  if (!is.null(amounts)) {
    ticks <- graphics::axTicks(amounts)
    graphics::axis(amounts, ticks, tick_labels(ticks))
  }
  inches <- graphics::par("pin") + 2 * c(min(graphics::par("mai")[c(2, 4)]), 0.1)
  if (is.character(ylab) && graphics::strwidth(ylab, "inches") > inches[2]) {
    ylab <- wrap_label(ylab, nchar(ylab) * 0.6 + 2)
  }
  size <- pmin(1, 0.95 * inches / graphics::strwidth(c(xlab, ylab), "inches"))
  graphics::title(xlab = xlab, cex.lab = size[1])
  graphics::title(ylab = ylab, line = graphics::par("mar")[2] - 2.3, cex.lab = size[2])
}

tick_labels <- function(at) format(zapsmall(at * (display$unit$scale %||% 1)), trim = TRUE)

gamma_axis <- function(p_select) {
  paste0("Selection bias allowed (Gamma, at P(S = 1) = ", number(p_select), ")")
}

#' @param labels Character vector, perhaps of several lines each.
#' @param size Number, the relative size of the text.
#' @return Their greatest width, in lines of margin.
#' @noRd
label_width <- function(labels, size) {
  max(graphics::strwidth(labels, "inches", cex = size)) / line_height()
}

# In inches. par("csi") lags behind a change of cex until something is drawn.
line_height <- function() graphics::par("cin")[2] * graphics::par("cex") * graphics::par("mex")

most_lines <- function(labels) max(lengths(strsplit(labels, "\n", fixed = TRUE)))

# Long names tend to differ at their ends, so the middle goes.
shorten <- function(labels, most = 26) {
  half <- (most - 2) %/% 2
  short <- paste0(substr(labels, 1, half), "..", substring(labels, nchar(labels) - half + 1))
  ifelse(nchar(labels) > most, short, labels)
}

#' @param labels Character vector.
#' @param width Number of characters.
#' @return Character vector, with line breaks.
#' @noRd
wrap_label <- function(labels, width) {
  vapply(strwrap(labels, width, simplify = FALSE), function(lines) {
    paste(shorten(lines, max(width, 20)), collapse = "\n")
  }, "")
}

#' A legend in the right margin, where it covers nothing
#' @param labels Character vector.
#' @param ... For legend().
#' @noRd
side_legend <- function(labels, ...) {
  usr <- graphics::par("usr")
  room <- graphics::par("mar")[4] / legend_margin(labels)
  labels <- wrap_label(labels, 24)
  lines <- most_lines(labels)
  tall <- length(labels) * (lines + 0.7) * 0.8 * line_height()
  graphics::legend(
    usr[2], usr[4], labels,
    bty = "n", xpd = NA, y.intersp = 1 + 0.7 * (lines > 1),
    cex = 0.8 * min(1, room, graphics::par("pin")[2] / tall), ...
  )
}

legend_margin <- function(labels) 3 + label_width(wrap_label(labels, 24), 0.8)

#' Labelled values, one a line from the top
#' @param values Numeric matrix or vector; a column for each series.
#' @param labels Character vector.
#' @param xlab,main,sub Strings.
#' @param origin Number from which stems are drawn, or NULL for none.
#' @param series Character vector for a legend, or NULL.
#' @param is_range Flag: join a row's two values to each other, and not to the origin?
#' @param ... For new_frame().
#' @return A data frame of what was drawn.
#' @noRd
dot_plot <- function(values, labels, xlab, main, sub, origin = 0, series = NULL, is_range = FALSE,
                     ...) {
  values <- as.matrix(values)
  drawn <- data.frame(label = labels, value = as.vector(values), row.names = NULL)
  drawn$series <- series[col(values)]
  labels <- wrap_label(labels, 26)
  colours <- if (ncol(values) == 1) ink$main else series_colours(ncol(values))
  shapes <- rep_len(c(16, 17, 15, 18), ncol(values))
  offset <- (seq_len(ncol(values)) - (ncol(values) + 1) / 2) * 0.5 / ncol(values) * !is_range
  y <- nrow(values) + 1 - row(values) - offset[col(values)]
  right <- if (is.null(series)) 1 else legend_margin(series)
  left <- 1.2 + label_width(labels, 0.9) + 2.5 * !is.null(display$ylab)
  with_style(left = left, right = right, {
    new_frame(c(values, origin), c(0.5, nrow(values) + 0.5), xlab, "", yaxt = "n", ...)
    lines <- rev(seq_along(labels))
    graphics::abline(h = lines, col = ink$faint, lty = 3)
    size <- min(
      0.9 * graphics::par("mar")[2] / left,
      1.1 * graphics::par("pin")[2] / (length(labels) * most_lines(labels) * line_height())
    )
    graphics::mtext(labels, 2, 0.5, at = lines, cex = size * graphics::par("cex"))
    if (!is.null(origin)) {
      graphics::abline(v = origin, col = ink$grey)
      from <- if (is_range) values[, 2] else origin
      graphics::segments(from, y, values, y, col = colours[col(values)], lwd = 2)
    }
    graphics::points(
      as.vector(values), as.vector(y),
      pch = shapes[col(values)], col = colours[col(values)], cex = 1.2
    )
    if (!is.null(series)) side_legend(series, col = colours, pch = shapes)
    add_title(main, sub)
  })
  drawn
}

#' @param x List of `gamma` and `p_select`.
#' @param y Numeric matrix with a named column for each line.
#' @param ylab,main,sub Strings.
#' @param include Numeric vector that the vertical axis must reach.
#' @param ... For new_frame().
#' @return A data frame of what was drawn.
#' @noRd
line_plot <- function(x, y, ylab, main, sub, include = NULL, ...) {
  labels <- colnames(y)
  style <- list(
    col = series_colours(ncol(y)), lty = rep_len(1:4, ncol(y)),
    pch = rep_len(c(16, 17, 15, 18, 1), ncol(y)), lwd = 2
  )
  with_style(right = legend_margin(labels), {
    new_frame(x$gamma, c(y, include), gamma_axis(x$p_select), ylab, ...)
    if (0 %in% include) graphics::abline(h = 0, col = ink$faint)
    do.call(graphics::matlines, c(list(x$gamma, y, type = "o", cex = 0.8), style))
    do.call(side_legend, c(list(labels), style))
    add_title(main, sub)
  })
  data.frame(gamma = x$gamma, series = labels[col(y)], value = as.vector(y))
}

# Labels take turns on three lines. One beyond the axis sits at its end.
draw_benchmarks <- function(marks, reach) {
  if (length(marks) == 0) {
    return(invisible())
  }
  labels <- shorten(names(marks), 18)
  beyond <- marks > reach
  labels[beyond] <- paste0(labels, " (", number(marks), ", off scale)")[beyond]
  at <- pmin(marks, reach)
  line <- 1.5 * graphics::strheight("M", cex = 0.8)
  y <- graphics::par("usr")[3] + line * (1 + (seq_along(at) - 1) %% 3)
  graphics::segments(at, graphics::par("usr")[3], at, y, col = ink$grey)
  label_beside(at, y, labels, is_left = at > (1 + 2 * reach) / 3)
  graphics::points(at, y, pch = ifelse(beyond, 2, 17))
}

#' Labels on white, so that no line already drawn runs through them
#' @param x,y Numeric vectors: the points that they name.
#' @param labels Character vector.
#' @param is_left Logical vector: does a label go to the left of its point?
#' @param font Whole number.
#' @noRd
label_beside <- function(x, y, labels, is_left, font = 1) {
  letter <- graphics::strheight("M", cex = 0.8)
  gap <- graphics::strwidth("n", cex = 0.8)
  width <- graphics::strwidth(labels, cex = 0.8, font = font)
  start <- x + gap - is_left * (width + 2 * gap)
  graphics::rect(
    start - gap / 4, y - 0.75 * letter, start + width + gap / 4, y + 0.7 * letter,
    col = "white", border = NA
  )
  graphics::text(start, y, labels, adj = c(0, 0.5), cex = 0.8, font = font)
}
