# The tree grows from left to right, so that long labels have room.

plot_tree <- function(fit) {
  nodes <- tree_layout(fit$rule$root, "All patients", 0, 0, fit)
  leaves <- max(nodes$y)
  depth <- max(nodes$depth)
  with_style(left = 0.5, right = 0.5, bottom = 0.5, {
    graphics::plot.new()
    graphics::plot.window(c(0.3, depth + 1.5), c(leaves + 0.5, 0.5), xaxs = "i")
    is_leaf <- !is.na(nodes$arm)
    asked <- nodes[-1, ]
    text <- fold(asked$label, 22)
    boxes <- paste0(
      fold(paste("Give", quoted(fit$arms[nodes$arm])), 24), "\n", nodes$figures
    )[is_leaf]
    size <- min(
      1, 0.85 / max(graphics::strwidth(c(text, boxes))),
      0.7 / max(abs(graphics::strheight(c(text, boxes))))
    )
    ends <- ifelse(is.na(asked$arm), asked$depth + 0.35, depth + 0.45)
    starts <- asked$depth - 0.65
    graphics::segments(starts, asked$parent, starts, asked$y, col = ink$grey)
    graphics::segments(starts, asked$y, ends, asked$y, col = ink$grey)
    graphics::text(starts + 0.04, asked$y - 0.05, text, adj = c(0, 0), cex = size)
    colours <- series_colours(length(fit$arms))[nodes$arm[is_leaf]]
    y <- nodes$y[is_leaf]
    half <- min(0.45, 0.8 * size * max(abs(graphics::strheight(boxes))))
    graphics::rect(
      depth + 0.45, y - half, depth + 1.45, y + half,
      col = "white", border = colours,
      lwd = 3
    )
    graphics::text(depth + 0.95, y, boxes, cex = size)
    add_title(
      paste0("Who gets which arm, at Gamma = ", number(fit$gamma)),
      leaf_gain_text(fit)
    )
  })
}

#' @param node A node; see policy-tree.R.
#' @param label String, the answer that leads to it.
#' @param depth,above Counts: its depth, and the leaves drawn above it.
#' @return A data frame with a row for it and each node below: `label`, `depth`, `y`,
#'   the `parent`'s y and, for a leaf, `arm` and `figures`.
#' @noRd
tree_layout <- function(node, label, depth, above, fit) {
  own <- data.frame(
    label = label, depth = depth, y = above + 1, parent = NA, arm = NA, figures = NA
  )
  if (is.null(node$column)) {
    own$arm <- node$arm
    own$figures <- leaf_figures(node)
    return(own)
  }
  labels <- split_labels(node, fit$blueprint)
  left <- tree_layout(node$left, labels[1], depth + 1, above, fit)
  right <- tree_layout(node$right, labels[2], depth + 1, max(left$y), fit)
  own$y <- left$parent[1] <- right$parent[1] <- (left$y[1] + right$y[1]) / 2
  rbind(own, left, right)
}
