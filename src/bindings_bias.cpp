// The entry points of the bias models: worst cases and their sampling errors.
#include <memory>

#include "bridge.h"
#include "core/influence.h"
#include "core/scarf.h"
#include "core/worst_case.h"

using namespace genpolicy::bridge;

namespace {

List powers_to_r(const gp::Powers& p) {
  return List::create(Named("units") = p.units, Named("squares") = p.squares,
                      Named("cubes") = p.cubes, Named("fourths") = p.fourths,
                      Named("sixths") = p.sixths);
}

NumericVector worst_cases(const gp::SortedScores& sorted, SEXP ratios) {
  return to_r(gp::Vector(vector_view(ratios).unaryExpr([&](double ratio) {
    return sorted.worst_case({1, ratio});
  })));
}

}  // namespace

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_worst_case(SEXP psi, SEXP weights, SEXP ratios) {
  return worst_cases({vector_view(psi), vector_view(weights), interrupts()},
                     ratios);
}

// The next three do the same in steps, for ratios that are not known at once.
// [[Rcpp::export(rng = false)]]
SEXP cpp_sort_scores(SEXP psi, SEXP weights) {
  auto sorted = std::make_unique<gp::SortedScores>(
      vector_view(psi), vector_view(weights), interrupts());
  return Rcpp::XPtr<gp::SortedScores>(sorted.release());
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_sorted_worst_case(SEXP sorted, SEXP ratios) {
  return worst_cases(*Rcpp::XPtr<gp::SortedScores>(sorted), ratios);
}

// [[Rcpp::export(rng = false)]]
void cpp_release_scores(SEXP sorted) {
  Rcpp::XPtr<gp::SortedScores>(sorted).release();
}

// [[Rcpp::export(rng = false)]]
double cpp_scarf_worst_case(SEXP loss, SEXP spread, SEXP weights,
                            double ratio) {
  return gp::scarf_worst_case(vector_view(loss), vector_view(spread),
                              vector_view(weights), ratio, interrupts());
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_scarf_limit(SEXP excess, SEXP spread) {
  const gp::VectorView r = vector_view(excess);
  const gp::VectorView s = vector_view(spread);
  if (r.size() != s.size()) Rcpp::stop("one spread is needed for each loss");
  NumericVector reach(Rcpp::no_init(r.size()));
  NumericVector chance(Rcpp::no_init(r.size()));
  double* to_reach = reach.begin();
  double* to_chance = chance.begin();
  for (gp::Index i = 0; i < r.size(); ++i) {
    const gp::ScarfLimit limit = gp::scarf_limit(r[i], s[i]);
    to_reach[i] = limit.reach;
    to_chance[i] = limit.chance;
  }
  return List::create(Named("reach") = reach, Named("chance") = chance);
}

// `instability` and `cluster` may be NULL.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_influence_sums(SEXP term, SEXP slope, SEXP instability,
                              SEXP weights, SEXP cluster) {
  interrupts()();
  const gp::InfluenceSums sums = gp::influence_sums(
      vector_view(term), vector_view(slope),
      instability == R_NilValue ? gp::MatrixView(nullptr, 0, 0)
                                : matrix_view(instability),
      vector_view(weights),
      cluster == R_NilValue ? gp::RowsView(nullptr, 0) : rows_view(cluster));
  return List::create(Named("slope") = sums.slope,
                      Named("sandwich") = sums.sandwich,
                      Named("between_folds") = sums.between_folds,
                      Named("jackknife") = powers_to_r(sums.jackknife),
                      Named("unweighted") = powers_to_r(sums.unweighted));
}
