// The entry points of the effect model. `terms` is a list of the integer
// vectors `first` and `second` and the double vector `knot`.
#include <vector>

#include "bridge.h"
#include "core/effects/lasso.h"
#include "core/effects/terms.h"

using namespace genpolicy::bridge;

namespace {

gp::Terms terms_view(const List& terms) {
  return {rows_view(terms["first"]), rows_view(terms["second"]),
          vector_view(terms["knot"])};
}

// `groups` is a list of integer vectors of rows.
gp::Groups groups_view(SEXP x, const List& moments, const List& groups) {
  gp::Groups views;
  for (SEXP rows : groups) views.push_back(columns(x, moments, rows));
  return views;
}

List matrices_to_r(const std::vector<gp::Matrix>& matrices) {
  List list(matrices.size());
  for (R_xlen_t i = 0; i < list.size(); ++i) list[i] = to_r(matrices[i]);
  return list;
}

}  // namespace

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_term_grams(SEXP x, const Rcpp::List& moments,
                          const Rcpp::List& groups, const Rcpp::List& terms,
                          SEXP y, SEXP weights) {
  return matrices_to_r(gp::term_grams(groups_view(x, moments, groups),
                                      terms_view(terms), matrix_view(y),
                                      vector_view(weights), interrupts()));
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_term_sums(SEXP x, const Rcpp::List& moments,
                         const Rcpp::List& groups, const Rcpp::List& terms,
                         SEXP y, SEXP weights) {
  return matrices_to_r(gp::term_sums(groups_view(x, moments, groups),
                                     terms_view(terms), matrix_view(y),
                                     vector_view(weights), interrupts()));
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_term_values(SEXP x, const Rcpp::List& moments,
                                    SEXP rows, const Rcpp::List& terms) {
  return to_r(gp::term_values(columns(x, moments, rows), terms_view(terms),
                              interrupts()));
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_lasso(const Rcpp::List& grams, int responses, SEXP factors) {
  std::vector<gp::Matrix> folds;
  for (SEXP gram : grams) folds.emplace_back(matrix_view(gram));
  const gp::LassoPath path = gp::cross_validate_lasso(
      folds, responses, matrix_view(factors), interrupts());
  return List::create(Named("lambda") = path.lambda,
                      Named("coefficients") = matrices_to_r(path.coefficients),
                      Named("error") = to_r(path.error));
}
