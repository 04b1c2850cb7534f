# The tree grows from left to right, so that long labels have room.

#' @export
plot_rule.genpolicy_tree_rule <- function(rule, fit) {
  nodes <- tree_nodes(fit)
  leaves <- max(nodes$y)
  depth <- max(nodes$depth)
  margins <- 0.5 + !c(is.null(display$ylab), is.null(display$xlab))
  with_style(left = margins[1], right = 0.5, bottom = margins[2], {
    graphics::plot.new()
    graphics::plot.window(c(0.3, depth + 1.5), c(leaves + 0.5, 0.5), xaxs = "i")
    is_leaf <- !is.na(nodes$arm)
    asked <- nodes[-1, ]
    text <- wrap_label(asked$label, 28)
    boxes <- paste0(
      wrap_label(paste("Give", quoted(nodes$arm)), 24), "\n", leaf_figures(nodes)
    )[is_leaf]
    size <- min(
      1, 0.85 / max(graphics::strwidth(c(text, boxes))),
      0.7 / max(abs(graphics::strheight(c(text, boxes))))
    )
    ends <- ifelse(is.na(asked$arm), asked$depth + 0.35, depth + 0.45)
    starts <- asked$depth - 0.65
    graphics::segments(starts, asked$parent, starts, asked$y, col = ink$grey)
    graphics::segments(starts, asked$y, ends, asked$y, col = ink$grey)
    graphics::text(starts + 0.04, asked$y - 0.05, text, adj = c(0, 0), cex = size, xpd = NA)
    colours <- series_colours(length(fit$arms))[match(nodes$arm[is_leaf], fit$arms)]
    y <- nodes$y[is_leaf]
    half <- min(0.45, 0.8 * size * max(abs(graphics::strheight(boxes))))
    graphics::rect(
      depth + 0.45, y - half, depth + 1.45, y + half,
      col = "white", border = colours,
      lwd = 3
    )
    graphics::text(depth + 0.95, y, boxes, cex = size)
    add_title(rule_title(fit), leaf_gain_text(fit))
    graphics::title(xlab = display$xlab, ylab = display$ylab, line = 0)
  })
  rule_tables(rule, fit)$leaves
}
