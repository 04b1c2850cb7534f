# A tree in the user's terms; policy-tree.R describes a node.

#' Gives each leaf its `patients` and their mean `gain`
#' @param problem List from new_problem().
#' @param over_baseline Flag: are the losses relative to a baseline? If not, the
#'   gain is over the best of the other arms in that leaf.
#' @param rows Integer vector of the patients who reach the node.
#' @return A node.
#' @noRd
add_leaf_figures <- function(node, problem, over_baseline,
                             rows = seq_len(nrow(problem$x))) {
  if (is.null(node$column)) {
    weights <- problem$weights[rows]
    means <- colSums(weights * problem$losses[rows, , drop = FALSE]) /
      max(sum(weights), .Machine$double.xmin)
    reference <- if (over_baseline) 0 else min(means[-node$arm])
    return(c(node, patients = length(rows), gain = reference - means[node$arm]))
  }
  left <- problem$x[rows, node$column] <= node$cut
  node$left <- add_leaf_figures(node$left, problem, over_baseline, rows[left])
  node$right <- add_leaf_figures(node$right, problem, over_baseline, rows[!left])
  node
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
  flagged <- intersect(column$sources, flagged_sources(blueprint))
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

#' @param fit A `genpolicy` with a tree policy.
#' @return A data frame of each leaf's `leaf` (in words), `arm`, `patients` and
#'   `gain`.
#' @noRd
leaf_table <- function(fit) {
  rows <- function(node, path) {
    if (is.null(node$column)) {
      return(data.frame(
        leaf = paste(path, collapse = " & "), arm = fit$arms[node$arm],
        patients = node$patients, gain = node$gain
      ))
    }
    labels <- split_labels(node, fit$blueprint)
    rbind(
      rows(node$left, c(path, labels[1])), rows(node$right, c(path, labels[2]))
    )
  }
  if (fit$rule$kind == "tree") {
    return(rows(fit$rule$root, NULL))
  }
  data.frame(
    leaf = "everyone", arm = fit$arms[fit$rule$arm %||% NA_integer_],
    patients = fit$n,
    gain = if (is.null(fit$about$baseline)) NA_real_ else fit$estimate
  )
}

leaf_figures <- function(leaf) {
  paste0(counted(leaf$patients, "patient"), ", gain ", number(leaf$gain))
}

leaf_gain_text <- function(fit) {
  paste0(
    "Gains are in-sample, without bias, over ",
    fit$about$baseline %||% "the next best arm in that leaf", "."
  )
}

print_tree <- function(fit) {
  show <- function(node, indent) {
    labels <- split_labels(node, fit$blueprint)
    for (side in 1:2) {
      child <- node[[c("left", "right")[side]]]
      cat(indent, labels[side], sep = "")
      if (is.null(child$column)) {
        arm <- quoted(fit$arms[child$arm])
        cat(": give ", arm, " (", leaf_figures(child), ")\n", sep = "")
      } else {
        cat("\n")
        show(child, paste0(indent, "    "))
      }
    }
  }
  cat("\n")
  show(fit$rule$root, "  ")
  say(leaf_gain_text(fit), label = "  ")
}
