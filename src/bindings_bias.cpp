// The entry points of the bias models: worst cases and their sampling errors.
#include <memory>
#include <vector>

#include "bridge.h"
#include "core/bias/hidden.h"
#include "core/bias/odds.h"
#include "core/bias/scarf.h"
#include "core/bias/worst_case.h"
#include "core/tasks.h"

using namespace genpolicy::bridge;

namespace {

List powers_to_r(const gp::Powers& p) {
  return List::create(Named("units") = p.units, Named("squares") = p.squares,
                      Named("cubes") = p.cubes, Named("fourths") = p.fourths,
                      Named("sixths") = p.sixths);
}

List sums_to_r(const gp::InfluenceSums& sums) {
  return List::create(Named("slope") = sums.slope,
                      Named("sandwich") = sums.sandwich,
                      Named("between_folds") = sums.between_folds,
                      Named("jackknife") = powers_to_r(sums.jackknife),
                      Named("unweighted") = powers_to_r(sums.unweighted));
}

gp::MatrixView optional_matrix(SEXP x) {
  return x == R_NilValue ? gp::MatrixView(nullptr, 0, 0) : matrix_view(x);
}

gp::RowsView optional_rows(SEXP x) {
  return x == R_NilValue ? gp::RowsView(nullptr, 0) : rows_view(x);
}

NumericVector worst_cases(const gp::SortedScores& sorted, SEXP ratios) {
  return to_r(gp::Vector(vector_view(ratios).unaryExpr([&](double ratio) {
    return sorted.worst_case({1, ratio});
  })));
}

// The result has the dimensions of `excess`.
template <class Value>
NumericVector each_limit(SEXP excess, SEXP spread, const Value& value) {
  const gp::VectorView r = vector_view(excess);
  const gp::VectorView s = vector_view(spread);
  if (r.size() != s.size()) Rcpp::stop("one spread is needed for each loss");
  NumericVector values(Rcpp::no_init(r.size()));
  double* to = values.begin();
  gp::by_stretch(r.size(), 2, interrupts(), [&](gp::Index i, gp::Index end) {
    for (; i < end; ++i) to[i] = value(r[i], gp::scarf_limit(r[i], s[i]));
  });
  values.attr("dim") = Rf_getAttrib(excess, R_DimSymbol);
  return values;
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

// Each of the next two has a value for each `excess` and its `spread`.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_scarf_chance(SEXP excess, SEXP spread) {
  return each_limit(
      excess, spread,
      [](double /*excess*/, gp::ScarfLimit limit) { return limit.chance; });
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_scarf_tilt(SEXP excess, SEXP spread, double ratio) {
  return each_limit(excess, spread, [=](double r, gp::ScarfLimit limit) {
    return (r + (ratio - 1) * limit.chance * limit.reach) / ratio;
  });
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_influence_sums(SEXP term, SEXP slope, SEXP instability,
                              SEXP weights, SEXP cluster) {
  interrupts()();
  return sums_to_r(gp::influence_sums(
      vector_view(term), vector_view(slope), optional_matrix(instability),
      vector_view(weights), optional_rows(cluster)));
}

// `losses` has a vector for each repeat, and `instability` a matrix or NULL.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_odds_sums(const Rcpp::List& losses,
                         const Rcpp::List& instability, SEXP weights,
                         SEXP cluster, double worst, double ratio) {
  std::vector<gp::VectorView> by_repeat;
  std::vector<gp::MatrixView> unstable;
  for (R_xlen_t at = 0; at < losses.size(); ++at) {
    by_repeat.push_back(vector_view(losses[at]));
    unstable.push_back(optional_matrix(instability.at(at)));
  }
  const gp::VectorView w = vector_view(weights);
  const gp::RowsView units = optional_rows(cluster);
  std::vector<gp::InfluenceSums> sums(by_repeat.size());
  gp::run_tasks(losses.size(), w.size() * losses.size(), interrupts(),
                [&](gp::Index at, const gp::Poll& /*poll*/) {
                  sums[at] = gp::odds_sums(by_repeat[at], unstable[at], w,
                                           units, worst, ratio);
                });
  List results(losses.size());
  for (R_xlen_t at = 0; at < results.size(); ++at) {
    results[at] = sums_to_r(sums[at]);
  }
  return results;
}

// [[Rcpp::export(rng = false)]]
double cpp_invert_margin(SEXP losses, SEXP weights, double worst, double ratio,
                         double margin) {
  return gp::invert_margin(vector_view(losses), vector_view(weights), worst,
                           ratio, margin);
}

// Each of the `repeats` is a list with the fields of gp::HeldOut.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_hidden_equations(const Rcpp::List& repeats, SEXP weights,
                                SEXP cluster, double worst, double ratio,
                                bool with_sums) {
  std::vector<gp::HeldOut> held_out;
  for (const List one : repeats) {
    held_out.push_back({vector_view(one["mean"]), vector_view(one["noise"]),
                        vector_view(one["moved"]), vector_view(one["spread"]),
                        optional_matrix(one["instability"])});
  }
  const gp::VectorView w = vector_view(weights);
  const gp::RowsView units = optional_rows(cluster);
  std::vector<gp::HiddenEquation> equations(held_out.size());
  gp::run_tasks(repeats.size(), w.size() * repeats.size(), interrupts(),
                [&](gp::Index at, const gp::Poll& /*poll*/) {
                  equations[at] = gp::hidden_equation(held_out[at], w, units,
                                                      worst, ratio, with_sums);
                });
  List results(repeats.size());
  for (R_xlen_t at = 0; at < results.size(); ++at) {
    results[at] = List::create(
        Named("value") = equations[at].value,
        Named("sums") = with_sums ? sums_to_r(equations[at].sums) : List());
  }
  return results;
}
