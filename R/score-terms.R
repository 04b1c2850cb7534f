# Sums over patients of functions of their covariates, without the matrix of those functions.
# `design` is a list from nuisance_design() or effect_design(), `terms` a list as
# src/core/effects/terms.h describes, `groups` a list of integer vectors of rows, and `y` a numeric
# matrix over all rows.

#' @return The terms that are the design's columns themselves.
#' @noRd
linear_terms <- function(design) {
  p <- ncol(design$x)
  list(first = seq_len(p), second = integer(p), knot = rep(NA_real_, p))
}

#' @param weights Numeric vector over all rows.
#' @return A list with each group's matrix of weighted cross products of (1, terms, y).
#' @noRd
term_grams <- function(design, groups, terms, y, weights = design$weights) {
  cpp_term_grams(design$x, design$moments, groups, terms, y, weights)
}

#' @return A list of each group's matrix. Its rows are the constant and the terms t, and its
#'   columns the sums of w t, w t^2 and w t y.
#' @noRd
term_sums <- function(design, groups, terms, y) {
  cpp_term_sums(design$x, design$moments, groups, terms, y, design$weights)
}

#' @param rows Integer vector.
#' @return The numeric matrix (1, terms).
#' @noRd
term_values <- function(design, rows, terms) cpp_term_values(design$x, design$moments, rows, terms)

#' @return Integer vector of the columns that the terms read.
#' @noRd
term_columns <- function(terms) setdiff(c(terms$first, terms$second), 0L)
