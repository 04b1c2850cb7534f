# A rule is plain data that maps a matrix of covariates to arms. Its class says
# how. Rules are saved with fits: see fit-format.R before changing one.

new_rule <- function(kind, ...) {
  structure(list(kind = kind, ...), class = paste0("genpolicy_", kind, "_rule"))
}

#' @param rule A rule.
#' @param x Numeric matrix with at least one row.
#' @return Integer vector of arms.
#' @noRd
rule_arms <- function(rule, x) UseMethod("rule_arms")

#' @export
rule_arms.genpolicy_constant_rule <- function(rule, x) rep(rule$arm, nrow(x))

#' @export
rule_arms.genpolicy_index_rule <- function(rule, x) {
  max.col(rule_index(rule, x), "first")
}

#' @export
rule_arms.genpolicy_tree_rule <- function(rule, x) {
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

#' @param rule An index rule: `center` and `scale` by column, and `theta` with
#'   the intercept first and a column for each arm.
#' @return Numeric matrix, patients by arms.
#' @noRd
rule_index <- function(rule, x) {
  cpp_linear_predictor(x, rule, seq_len(nrow(x)), rule$theta)
}

#' @return Numeric matrix, patients by arms.
#' @noRd
index_probabilities <- function(rule, x) {
  z <- rule_index(rule, x)
  if (rule$link != "linear") {
    return(softmax(z))
  }
  second <- pmin(pmax(0.5 + z[, 2] - z[, 1], 0), 1)
  cbind(1 - second, second, deparse.level = 0)
}

#' The arms that any rule gives, the baseline included
#' @param baseline Integer vector of the baseline's arms; only then evaluated.
#' @noRd
deployed_arms <- function(rule, x, baseline) {
  if (rule$kind == "baseline") baseline else rule_arms(rule, x)
}
