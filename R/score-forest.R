# A regression forest; score-outcome.R describes the arguments.
learn_forest <- function(design, rows, y) {
  need_package("ranger", "`outcome_model = \"forest\"`")
  # ranger matches columns by name, and not every name survives that.
  features <- function(at) {
    x <- design$x[at, , drop = FALSE]
    colnames(x) <- paste0("x", seq_len(ncol(x)))
    x
  }
  weights <- design$weights[rows]
  forest <- blame("The forest", ranger::ranger(
    x = features(rows), y = y[rows], num.trees = 500,
    mtry = ceiling(ncol(design$x) / 3), min.node.size = 10,
    case.weights = if (min(weights) < max(weights)) weights,
    oob.error = FALSE, num.threads = design$threads, verbose = FALSE,
    seed = sample.int(1e9, 1)
  ))
  function(new) {
    predict(
      forest, features(new),
      num.threads = design$threads, verbose = FALSE
    )$predictions
  }
}
