# A regression forest; score-outcome.R describes the arguments.
learn_forest <- function(design, rows, y) {
  predictor <- fit_forest(
    design$x[rows, , drop = FALSE], y[rows], design$weights[rows],
    trees = 500, node = 10
  )
  function(new) predictor(design$x[new, , drop = FALSE])
}

#' @param x Numeric matrix.
#' @param y,weights Numeric vectors.
#' @param trees,node Counts; a node with fewer than `node` patients is not split.
#' @return A function of a matrix like `x` that predicts.
#' @noRd
fit_forest <- function(x, y, weights, trees, node) {
  need_package("ranger", "The \"forest\" model")
  # ranger matches columns by name, and not every name survives that.
  features <- function(x) `colnames<-`(x, paste0("x", seq_len(ncol(x))))
  forest <- blame("The forest", ranger::ranger(
    x = features(x), y = y, num.trees = trees, mtry = ceiling(ncol(x) / 3), min.node.size = node,
    case.weights = if (min(weights) < max(weights)) weights,
    oob.error = FALSE, num.threads = cpp_threads(), verbose = FALSE, seed = sample.int(1e9, 1)
  ))
  function(x) predict(forest, features(x), num.threads = cpp_threads(), verbose = FALSE)$predictions
}
