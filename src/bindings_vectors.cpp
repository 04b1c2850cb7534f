// Small operations on long vectors, for which R would make several passes.
#include <algorithm>
#include <limits>

#include "bridge.h"
#include "core/median.h"
#include "core/solver/term_search.h"
#include "core/solver/thresholds.h"

using namespace genpolicy::bridge;

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_middle_values(SEXP x) {
  const auto [first, second] = gp::middle_values(vector_view(x));
  return {first, second};
}

// A copy of every vector within `x`.
// [[Rcpp::export(rng = false)]]
SEXP cpp_duplicate(SEXP x) { return Rf_duplicate(x); }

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

// For each column, how many of the `rows` lie below all the `inner` ones, and
// how many above. Both count from 1.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_beyond(SEXP x, SEXP inner, SEXP rows) {
  const gp::MatrixView from = matrix_view(x);
  const gp::RowsView within = rows_view(inner);
  const gp::RowsView all = rows_view(rows);
  for (const gp::RowsView& some : {within, all}) {
    if (some.size() == 0 || some.minCoeff() < 1 ||
        some.maxCoeff() > from.rows()) {
      Rcpp::stop("the rows do not fit the matrix");
    }
  }
  gp::Matrix counts(2, from.cols());
  for (gp::Index j = 0; j < from.cols(); ++j) {
    interrupts()();
    double low = from(within[0] - 1, j);
    double high = low;
    for (gp::Index i = 0; i < within.size(); ++i) {
      low = std::min(low, from(within[i] - 1, j));
      high = std::max(high, from(within[i] - 1, j));
    }
    gp::Index below = 0;
    gp::Index above = 0;
    for (gp::Index i = 0; i < all.size(); ++i) {
      below += from(all[i] - 1, j) < low;
      above += from(all[i] - 1, j) > high;
    }
    counts.col(j) << static_cast<double>(below), static_cast<double>(above);
  }
  return to_r(counts);
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_best_two_gap(SEXP losses) {
  return to_r(gp::best_two_gap(matrix_view(losses)));
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_try_thresholds(SEXP totals, SEXP starts, SEXP values,
                                       SEXP room, SEXP counts, SEXP moves) {
  return to_r(gp::try_thresholds({matrix_view(totals), vector_view(starts),
                                  matrix_view(values), vector_view(room)},
                                 matrix_view(counts), matrix_view(moves),
                                 interrupts()));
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
