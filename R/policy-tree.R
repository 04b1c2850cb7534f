# The minimax tree: an exact search inside iterate_minimax().
#
# A node is list(arm) or list(column, cut, left, right); values up to `cut` go
# left. A split on a two-valued column also keeps those `values`, to print.
# The search works on bin numbers and on the arms of `problem$order`.

#' @export
solve_policy.genpolicy_tree_policy <- function(policy, problem, bias, control, warm = NULL) {
  binned <- warm$state$binned
  if (is.null(binned)) {
    binned <- cpp_tree_bins(problem$x, policy$bins)
    binned$counts <- vapply(seq_len(ncol(problem$x)), function(j) max(binned$bins[, j]), 0L)
    coarse <- binned$values > policy$bins
    if (any(coarse)) {
      inform(
        "The tree can split ", listing(colnames(problem$x)[coarse]), " only between ",
        policy$bins, " bins of about equal size. See `bins` in tree_policy()."
      )
    }
  }
  search <- tree_search(binned, problem, policy)
  run <- iterate_minimax(
    bias, standardised(problem), warm$state$root %||% list(arm = 1L),
    search = function(losses, last) search(problem$weights * losses),
    arms_of = function(node) rule_arms(new_rule("tree", root = node), binned$bins),
    tolerance = 1e-12
  )
  new_solution(
    new_rule("tree", root = label_tree(run$best, binned, problem, seq_len(nrow(problem$x)))),
    objective = problem$center + problem$spread * min(run$trace),
    traces = list(run$trace), status = if (length(problem$cap) > 1) "done" else "exact",
    state = list(root = run$best, binned = binned)
  )
}

#' @export
policy_title.genpolicy_tree_policy <- function(policy, arms) {
  paste("Treatment tree of depth up to", policy$depth)
}

#' @export
rule_arms.genpolicy_tree_rule <- function(rule, x, ...) {
  arm <- integer(nrow(x))
  visit <- function(node, rows) {
    if (is.null(node$column)) {
      arm[rows] <<- node$arm
    } else {
      left <- x[rows, node$column] <= node$cut
      visit(node$left, rows[left])
      visit(node$right, rows[!left])
    }
  }
  visit(rule$root, seq_along(arm))
  arm
}

#' @export
rule_columns.genpolicy_tree_rule <- function(rule, columns) {
  visit <- function(node) {
    if (!is.null(node$column)) c(node$column, visit(node$left), visit(node$right))
  }
  unique(visit(rule$root))
}

#' @export
rule_on.genpolicy_tree_rule <- function(rule, columns) {
  visit <- function(node) {
    if (is.null(node$column)) {
      return(node)
    }
    revise(
      node,
      column = match(node$column, columns), left = visit(node$left), right = visit(node$right)
    )
  }
  revise(rule, root = visit(rule$root))
}

#' Gives each leaf its `patients`, and their mean `gain` over the baseline or, without
#' one, over the best other arm
#' @export
#' @noRd
annotate_rule.genpolicy_tree_rule <- function(rule, problem) {
  visit <- function(node, rows) {
    if (is.null(node$column)) {
      weights <- problem$weights[rows]
      means <- colSums(weights * problem$losses[rows, , drop = FALSE]) /
        max(sum(weights), .Machine$double.xmin)
      reference <- if (is.null(problem$baseline)) min(means[-node$arm]) else 0
      return(list(arm = node$arm, patients = length(rows), gain = reference - means[node$arm]))
    }
    left <- problem$x[rows, node$column] <= node$cut
    revise(node, left = visit(node$left, rows[left]), right = visit(node$right, rows[!left]))
  }
  revise(rule, root = visit(rule$root, seq_len(nrow(problem$x))))
}

#' Puts a tree in the user's units and arms, and merges leaves that agree
#' @param node A node of the search.
#' @param binned List of the integer matrix of `bins`, and their `counts` by column.
#' @param rows Integer vector of the patients who reach the node.
#' @return A node.
#' @noRd
label_tree <- function(node, binned, problem, rows) {
  if (is.null(node$column)) {
    return(list(arm = as.integer(problem$order[node$arm])))
  }
  left <- binned$bins[rows, node$column] <= node$cut
  sides <- list(
    left = if (any(left)) label_tree(node$left, binned, problem, rows[left]),
    right = if (!all(left)) label_tree(node$right, binned, problem, rows[!left])
  )
  if (is.null(sides$left) || is.null(sides$right) ||
        identical(sides$left, sides$right)) {
    return(sides$left %||% sides$right)
  }
  values <- problem$x[rows, node$column]
  cut <- round_cut(max(values[left]), min(values[!left]))
  split <- list(column = as.integer(node$column), cut = cut)
  if (problem$moments$gap[node$column] > 0) split$values <- range(values)
  c(split, sides)
}

#' The number with the fewest digits from `low` up to, but not including, `high`,
#' so that the tree as printed is the tree as used
#' @noRd
round_cut <- function(low, high) {
  cuts <- c(0, signif((low + high) / 2, 1:15), signif(low, 1:15), low)
  digits <- c(0, 1:15, 1:15 + 0.5, 16)
  usable <- cuts >= low & cuts < high
  cuts[usable][which.min(digits[usable])]
}

# The exact search for the tree of least total loss ----

#' @param binned List of the integer matrix of `bins`, and their `counts` by column.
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
    # The core is exact under one limit. Under several it tries each capped arm alone, and all of
    # them with the least share or, if that happens to fit, the sum of the shares.
    cap <- problem$cap
    capped <- capped_arms(cap)
    shares <- vapply(cap, `[[`, 0, "share")
    tries <- if (length(cap) == 0) list(list(arms = problem$order[-1], share = Inf)) else cap
    if (length(cap) > 1) {
      tries <- c(tries, Map(list, arms = list(capped), share = c(min(shares), sum(shares))))
    }
    free <- if (length(cap)) ncol(problem$losses) - length(capped) else 1
    return(function(losses) {
      nodes <- lapply(tries, function(limit) {
        arms <- c(seq_len(free), which(problem$order %in% limit$arms))
        from_enumeration(arms = arms, cpp_search_tree(
          bins, losses[, arms], problem$patients, min(depth, 2), min_leaf,
          cap_weight(limit, problem), free
        ))
      })
      if (length(nodes) == 1) {
        return(nodes[[1]])
      }
      totals <- vapply(nodes, function(node) {
        arm <- rule_arms(new_rule("tree", root = node), bins)
        if (within_cap(problem$order[arm], problem)) sum(pick(losses, arm)) else Inf
      }, 0)
      nodes[[which.min(totals)]]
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
#' @param arms Integer vector: the arm of each column that it searched.
#' @return A node.
#' @noRd
from_enumeration <- function(part, arms) {
  if (!is.list(part)) {
    return(list(arm = arms[part]))
  }
  if (part$column == 0) {
    return(from_enumeration(part$left, arms))
  }
  part[c("left", "right")] <- lapply(part[c("left", "right")], from_enumeration, arms)
  part
}
