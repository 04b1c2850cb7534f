# The exact search for the tree of least total loss; see policy-tree.R.

#' @param binned List from bin_covariates().
#' @param problem List from new_problem().
#' @param policy List from tree_policy().
#' @return A function from a matrix of losses to a node.
#' @noRd
tree_search <- function(binned, problem, policy) {
  bins <- binned$bins
  depth <- policy$depth
  min_leaf <- policy$min_leaf %||% max(10, ceiling(nrow(bins) / 100))
  check_tree_work(binned, depth, !is.null(problem$cap))
  if (ncol(bins) == 0) bins <- matrix(1L, nrow(bins))
  enumerate <- function(losses) {
    from_enumeration(cpp_search_tree(
      bins, losses, problem$weights, depth, min_leaf, cap_weight(problem)
    ))
  }
  if (!is.null(problem$cap) || max(bins) == 1) {
    return(enumerate)
  }
  need_package("fastpolicytree", "A tree policy")
  leaves_fit <- TRUE
  function(losses) {
    if (leaves_fit) {
      # The best of all trees is also the best of those with large leaves, if it
      # is one of them.
      root <- from_package(fastpolicytree::fastpolicytree(
        bins + 0, as_rewards(losses), depth
      ))
      leaves_fit <<- smallest_leaf(root, bins) >= min(min_leaf, nrow(bins))
    }
    if (leaves_fit) {
      return(root)
    }
    if (depth <= 2) {
      return(enumerate(losses))
    }
    need_package("policytree", "A tree of depth 3 or 4 with `min_leaf` above 1")
    from_package(policytree::policy_tree(
      bins, as_rewards(losses), depth,
      min.node.size = min_leaf, verbose = FALSE
    ))
  }
}

as_rewards <- function(losses) losses[, 1] - losses

#' @param depth Count.
#' @param capped Flag.
#' @noRd
check_tree_work <- function(binned, depth, capped) {
  if (capped && depth > 2) {
    abort(
      "`max_treated` works with trees of depth 1 or 2, not ", depth,
      ": no exact search is feasible deeper. Lower `depth`."
    )
  }
  splits <- sum(binned$counts - 1)
  if (length(binned$bins) * splits^(depth - 1) > 1e12) {
    abort(
      "An exact tree of depth ", depth, " over ", whole(splits), " possible ",
      "splits and ", counted(nrow(binned$bins), "row"), " would take hours. ",
      "Lower `depth` or `bins` in tree_policy(), or use fewer covariates."
    )
  }
}

#' @param tree A `policy_tree` object, which both packages return.
#' @param at Count, the number of a node.
#' @return A node.
#' @noRd
from_package <- function(tree, at = 1) {
  node <- tree$nodes[[at]]
  if (node$is_leaf) {
    return(list(arm = as.integer(node$action)))
  }
  list(
    column = node$split_variable, cut = node$split_value,
    left = from_package(tree, node$left_child),
    right = from_package(tree, node$right_child)
  )
}

#' @param part What cpp_search_tree() returns, or any part of it.
#' @return A node.
#' @noRd
from_enumeration <- function(part) {
  if (!is.list(part)) {
    return(list(arm = as.integer(part)))
  }
  if (part$column == 0) {
    return(from_enumeration(part$left))
  }
  part[c("left", "right")] <- lapply(part[c("left", "right")], from_enumeration)
  part
}

smallest_leaf <- function(node, bins, rows = seq_len(nrow(bins))) {
  if (is.null(node$column)) {
    return(length(rows))
  }
  left <- bins[rows, node$column] <= node$cut
  min(
    smallest_leaf(node$left, bins, rows[left]),
    smallest_leaf(node$right, bins, rows[!left])
  )
}
