# Slow, plain versions of the core. The scripts in tools/ use them too.

brute_force_worst <- function(x, ratio, w = rep(1, length(x))) {
  vertices <- as.matrix(expand.grid(rep(list(c(1, ratio)), length(x))))
  max(vertices %*% (w * x) / vertices %*% w)
}

sorted_worst <- function(x, ratio) {
  n <- length(x)
  below <- c(0, cumsum(sort(x)))
  max((below + ratio * (below[n + 1] - below)) / (0:n + ratio * (n:0)))
}

# The logistic criterion and its gradient, sharing one pass as optim() allows.
plain_criterion <- function(x, losses, ratio, penalty = 0) {
  a <- losses[, 1]
  b <- losses[, 2] - a
  last <- NULL
  at <- function(theta) {
    if (!identical(theta, last$theta)) {
      p <- 1 / (1 + exp(-drop(x %*% theta)))
      psi <- a + b * p
      last <<- list(theta = theta, p = p, psi = psi, v = sorted_worst(psi, ratio))
    }
    last
  }
  list(
    value = function(theta) at(theta)$v + penalty / 2 * sum(theta[-1]^2),
    gradient = function(theta) {
      now <- at(theta)
      r <- 1 + (ratio - 1) * (now$psi > now$v)
      drop(crossprod(x, r * b * now$p * (1 - now$p))) / sum(r) +
        penalty * c(0, theta[-1])
    }
  )
}

# The criterion that optim() reaches from each of the paper's random starts, in
# the units of `losses`.
plain_fits <- function(x, losses, ratio, starts = 5, penalty = 0, maxit = 100) {
  spread <- sd(losses[, 2] - losses[, 1]) * sqrt(1 - 1 / nrow(x))
  x <- cbind(1, scale(x) / sqrt(1 - 1 / nrow(x)))
  criterion <- plain_criterion(x, losses / spread, ratio, penalty)
  spread * replicate(starts, optim(
    rnorm(ncol(x), sd = sqrt(0.1)), criterion$value, criterion$gradient,
    method = "L-BFGS-B", lower = -1e4, upper = 1e4,
    control = list(maxit = maxit)
  )$value)
}

numeric_gradient <- function(f, x, h = 1e-6) {
  vapply(seq_along(x), function(j) {
    step <- replace(0 * x, j, h)
    (f(x + step) - f(x - step)) / (2 * h)
  }, 0)
}

# Every assignment that a tree can make, one in each column.
all_trees <- function(x, arms, depth, min_leaf = 1, rows = seq_len(nrow(x))) {
  trees <- outer(seq_len(nrow(x)) %in% rows, seq_len(arms))
  for (j in seq_len(ncol(x) * (depth > 0))) {
    for (cut in unique(x[rows, j])) {
      sides <- split(rows, factor(x[rows, j] > cut, c(FALSE, TRUE)))
      if (min(lengths(sides)) < min_leaf) next
      left <- all_trees(x, arms, depth - 1, min_leaf, sides[[1]])
      right <- all_trees(x, arms, depth - 1, min_leaf, sides[[2]])
      pairs <- expand.grid(seq_len(ncol(left)), seq_len(ncol(right)))
      trees <- cbind(trees, left[, pairs[[1]]] + right[, pairs[[2]]])
    }
  }
  unique(trees, MARGIN = 2)
}
