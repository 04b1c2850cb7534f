# Which package can be trusted with the tree search? Each search runs in a fork, so
# this needs a Unix; about two minutes.
#   Rscript tools/benchmark-tree-packages.R
source("tools/study.R")
install_genpolicy(c("policytree", "fastpolicytree"))
loadNamespace("policytree")

searches <- list(
  policytree = function(x, rewards, depth, leaf) {
    policytree::policy_tree(x, rewards, depth, min.node.size = leaf, verbose = FALSE)
  },
  fastpolicytree = function(x, rewards, depth, leaf) {
    fastpolicytree::fastpolicytree(x, rewards, depth, min.node.size = leaf)
  }
)

#' @param search One of `searches`.
#' @return A string: how it did on a random small problem, against brute force.
verdict <- function(search) {
  x <- sapply(sample(2:4, sample(3, 1), TRUE), sample, size = 30, replace = TRUE) + 0
  rewards <- matrix(rnorm(60), 30)
  leaf <- sample(c(1, 5), 1)
  value <- function(arm) sum(rewards[cbind(1:30, arm)])
  job <- parallel::mcparallel(silent = TRUE, {
    sink(file(nullfile(), "w"), type = "message")
    tree <- search(x, rewards, 2, leaf)
    c(value(predict(tree, x)), min(table(predict(tree, x, type = "node.id"))))
  })
  result <- suppressWarnings(parallel::mccollect(job))[[1]]
  # A crash removes the temporary folder that the fork shares.
  tempdir(check = TRUE)
  best <- max(apply(all_trees(x, 2, 2, leaf), 2, value))
  if (!is.numeric(result)) {
    "crashed"
  } else if (result[2] < leaf) {
    "leaf_too_small"
  } else if (result[1] < best - 1e-9) {
    "not_optimal"
  } else {
    "right"
  }
}

publish(for_cells(cells(package = names(searches)), function(cell, i) {
  search <- searches[[cell$package]]
  set.seed(1)
  verdicts <- factor(
    replicate(size(200, 5), verdict(search)),
    c("right", "not_optimal", "leaf_too_small", "crashed")
  )
  n <- size(16000, 500)
  x <- matrix(sample(32, 12 * n, TRUE) + 0, n)
  rewards <- cbind(0, (x[, 1] - 16) / 9 + rnorm(n, sd = 3))
  data.frame(
    version = as.character(packageVersion(cell$package)), as.list(table(verdicts)),
    seconds = timed(search(x, rewards, 2, 1))$seconds
  )
}), "benchmark-tree-packages")
