// The entry points of the effect model. `terms` is a list of the integer
// vectors `first` and `second` and the double vector `knot`.
#include <vector>

#include "bridge.h"
#include "core/lasso.h"
#include "core/terms.h"

using namespace genpolicy::bridge;

namespace {

gp::Terms terms_view(const List& terms) {
  return {rows_view(terms["first"]), rows_view(terms["second"]),
          vector_view(terms["knot"])};
}

}  // namespace

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_term_gram(SEXP x, const Rcpp::List& moments, SEXP rows,
                                  const Rcpp::List& terms, SEXP y, SEXP weights,
                                  int threads = 1) {
  return to_r(gp::term_gram(columns(x, moments, rows, threads),
                            terms_view(terms), matrix_view(y),
                            vector_view(weights), interrupts()));
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_term_sums(SEXP x, const Rcpp::List& moments, SEXP rows,
                                  const Rcpp::List& terms, SEXP y, SEXP weights,
                                  int threads = 1) {
  return to_r(gp::term_sums(columns(x, moments, rows, threads),
                            terms_view(terms), matrix_view(y),
                            vector_view(weights), interrupts()));
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_term_values(SEXP x, const Rcpp::List& moments,
                                    SEXP rows, const Rcpp::List& terms) {
  return to_r(gp::term_values(columns(x, moments, rows, 1), terms_view(terms),
                              interrupts()));
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_lasso(const Rcpp::List& grams, int responses, SEXP factors) {
  std::vector<gp::Matrix> folds;
  for (SEXP gram : grams) folds.emplace_back(matrix_view(gram));
  const gp::LassoPath path = gp::cross_validate_lasso(
      folds, responses, matrix_view(factors), interrupts());
  List coefficients;
  for (const gp::Matrix& each : path.coefficients) {
    coefficients.push_back(to_r(each));
  }
  return List::create(Named("lambda") = path.lambda,
                      Named("coefficients") = coefficients,
                      Named("error") = to_r(path.error));
}
