// Small operations on long vectors, for which R would make several passes.
#include <algorithm>
#include <limits>

#include "bridge.h"
#include "core/median.h"

using namespace genpolicy::bridge;

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_middle_values(SEXP x) {
  const auto [first, second] = gp::middle_values(vector_view(x));
  return {first, second};
}

// Missing values are left out; with no others it is c(Inf, -Inf).
// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_range(SEXP x) {
  interrupts()();
  const gp::VectorView values = vector_view(x);
  double low = std::numeric_limits<double>::infinity();
  double high = -low;
  for (gp::Index i = 0; i < values.size(); ++i) {
    low = std::min(low, values[i]);
    high = std::max(high, values[i]);
  }
  return {low, high};
}

// Each row's entry in its `column`, which counts from 1.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_pick(SEXP x, SEXP column) {
  const gp::MatrixView from = matrix_view(x);
  const gp::RowsView at = rows_view(column);
  if (at.size() != 1 && at.size() != from.rows()) {
    Rcpp::stop("expected one column, or one for each row");
  }
  NumericVector picked(Rcpp::no_init(from.rows()));
  double* to = picked.begin();
  for (gp::Index i = 0; i < from.rows(); ++i) {
    const int j = at[at.size() == 1 ? 0 : i];
    to[i] = j >= 1 && j <= from.cols() ? from(i, j - 1) : NA_REAL;
  }
  return picked;
}
