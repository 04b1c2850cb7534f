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
  own <- data.frame(
    label = c("All patients", path)[length(path) + 1], leaf = paste(path, collapse = " & "),
    depth = length(path), y = above + 1, parent = NA, arm = fit$arms[node$arm %||% NA_integer_],
    patients = node$patients %||% NA, gain = node$gain %||% NA
  )
  own$path <- list(path)
  if (is.null(node$column)) {
    return(own)
  }
  labels <- split_labels(node, fit$blueprint)
  left <- tree_nodes(fit, node$left, c(path, labels[1]), above)
  right <- tree_nodes(fit, node$right, c(path, labels[2]), max(left$y))
  own$y <- left$parent[1] <- right$parent[1] <- (left$y[1] + right$y[1]) / 2
  rbind(own, left, right)
}

#' @param blueprint List from learn_blueprint().
#' @return Two strings: who goes left, and who goes right.
#' @noRd
split_labels <- function(node, blueprint) {
  column <- blueprint$columns[[node$column]]
  labels <- c(column$no, column$yes) %||% if (is.null(node$values)) {
    paste(column$name, c("<=", ">"), as_label(node$cut))
  } else {
    paste(column$name, "=", number(node$values, 6))
  }
  flagged <- intersect(column$sources, flagged_sources(blueprint$fills))
  if (length(flagged) == 0 || isTRUE(column$indicator)) {
    return(labels)
  }
  fill <- blueprint$fills[[match(flagged[1], names(blueprint$fills))]]$value
  if (!identical(column$name, flagged)) {
    return(paste0(labels, " (missing ", flagged[1], " counts as ", fill, ")"))
  }
  side <- 1 + (fill > node$cut)
  replace(labels, side, paste(labels[side], "or missing"))
}
