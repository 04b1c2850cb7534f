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
  if (ncol(bins) == 0) bins <- matrix(1L, nrow(bins))
  splits <- sum(binned$counts - 1)
  check_search(dim(bins), splits, depth, !is.null(problem$cap))
  if (depth <= 2 || splits == 0) {
    return(function(losses) {
      from_enumeration(cpp_search_tree(
        bins, losses, problem$weights, min(depth, 2), min_leaf, cap_weight(problem)
      ))
    })
  }
  function(losses) {
    from_policytree(blame("The tree search", policytree::policy_tree(
      bins, losses[, 1] - losses, depth,
      min.node.size = min_leaf, verbose = FALSE
    )))
  }
}

#' The core's search reaches depth 2. Deeper trees go to policytree, and not to the faster
#' fastpolicytree, which on small problems can crash R or ignore the leaf size.
#' @param size Integer vector: rows and columns.
#' @param splits,depth Counts.
#' @param capped Flag.
#' @return Nothing; an error if neither search can do it.
#' @noRd
check_search <- function(size, splits, depth, capped) {
  if (capped && depth > 2) {
    abort(
      "`max_treated` works with trees of depth 1 or 2, not ", depth,
      ", as the deeper search has no cap. Lower `depth`."
    )
  }
  # policytree moves each row between sorted lists, so it is quadratic in rows too; a step of
  # that costs about a hundredth as much.
  deep <- prod(size) * splits^(depth - 1) + prod(size)^2 * splits^(depth - 2) / 100
  if ((if (depth > 2) deep else (depth - 1) * 20 * splits^2) > 1e11) {
    abort(
      "An exact tree of depth ", depth, " over ", whole(splits), " possible ",
      "splits and ", counted(size[1], "row"), " would take too long. ",
      if (depth > 2) "Use tree_policy(depth = 2)." else "Lower `bins` in tree_policy()."
    )
  }
  if (depth > 2) need_package("policytree", "A tree of depth 3 or 4")
}

#' @param tree A `policy_tree` object.
#' @param at Count, the number of a node.
#' @return A node.
#' @noRd
from_policytree <- function(tree, at = 1) {
  node <- tree$nodes[[at]]
  if (node$is_leaf) {
    return(list(arm = as.integer(node$action)))
  }
  list(
    column = node$split_variable, cut = node$split_value,
    left = from_policytree(tree, node$left_child),
    right = from_policytree(tree, node$right_child)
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
