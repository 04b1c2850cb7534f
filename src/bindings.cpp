// The entry points of the regressions and the solvers. Here and in the other
// bindings, the R functions have checked all user input; the core throws on
// sizes that do not fit, and Rcpp turns that into an R error.
#include <memory>

#include "bridge.h"
#include "core/effects/regression.h"
#include "core/solver/mmccp.h"
#include "core/solver/tree_bins.h"
#include "core/solver/tree_search.h"

using namespace genpolicy::bridge;

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_moments(SEXP x, SEXP weights) {
  const gp::Moments m =
      gp::column_moments(matrix_view(x), vector_view(weights), interrupts());
  return List::create(Named("center") = to_r(m.center),
                      Named("scale") = to_r(m.scale),
                      Named("gap") = to_r(m.gap));
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_least_squares(SEXP x, const Rcpp::List& moments,
                                      SEXP rows, SEXP y, SEXP weights,
                                      SEXP ridge) {
  return to_r(gp::least_squares(columns(x, moments, rows), matrix_view(y),
                                vector_view(weights), vector_view(ridge),
                                interrupts()));
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_multinomial(SEXP x, const Rcpp::List& moments,
                                    SEXP rows, SEXP label, SEXP start,
                                    SEXP weights, SEXP ridge) {
  return to_r(gp::multinomial(columns(x, moments, rows), rows_view(label),
                              matrix_view(start), vector_view(weights),
                              vector_view(ridge), interrupts()));
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_linear_predictor(SEXP x, const Rcpp::List& moments,
                                         SEXP rows, SEXP coefficients) {
  return to_r(gp::linear_predictor(columns(x, moments, rows),
                                   matrix_view(coefficients), interrupts()));
}

// [[Rcpp::export(rng = false)]]
SEXP cpp_patients(SEXP x, const Rcpp::List& moments, SEXP rows, SEXP losses,
                  SEXP weights) {
  auto patients = std::make_unique<gp::Patients>(
      columns(x, moments, rows), matrix_view(losses), vector_view(weights));
  return Rcpp::XPtr<gp::Patients>(patients.release());
}

// [[Rcpp::export(rng = false)]]
void cpp_release(SEXP patients) {
  Rcpp::XPtr<gp::Patients>(patients).release();
}

// The criterion at theta.
// [[Rcpp::export(rng = false)]]
double cpp_criterion(SEXP patients, const Rcpp::List& options, SEXP theta) {
  gp::Vector gradient;
  return objective(patients, options).value(vector_view(theta), 0, gradient);
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_mmccp(SEXP patients, const Rcpp::List& options, SEXP start) {
  gp::MmccpOptions mmccp;
  mmccp.tolerance = options["tol"];
  mmccp.value_tolerance = options["value_tol"];
  mmccp.max_steps = options["max_iter"];
  mmccp.max_inner = options["max_inner"];
  mmccp.box = options["box"];
  mmccp.accelerate = options["accelerate"];
  mmccp.round_kinks = options["round_kinks"];
  mmccp.convex_steps = options["convex_steps"];
  gp::MmccpResult result;
  {
    gp::Objective f = objective(patients, options);
    result = gp::mmccp(f, vector_view(start), mmccp);
  }
  return List::create(
      Named("theta") = to_r(result.theta), Named("value") = result.trace.back(),
      Named("trace") = result.trace, Named("evaluations") = result.evaluations,
      Named("stalls") = result.stalls,
      Named("status") = status_name(result.status));
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_tree_bins(SEXP x, double most) {
  const auto [bins, values] =
      gp::bin_for_tree(matrix_view(x), most, interrupts());
  return List::create(Named("bins") = Rcpp::IntegerMatrix(
                          Rf_nrows(x), Rf_ncols(x), bins.data()),
                      Named("values") = Rcpp::IntegerVector(
                          values.data(), values.data() + values.size()));
}

// The root split, then each side's split and two arms; column 0 means no split.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_search_tree(SEXP bins, SEXP losses, SEXP weights, int depth,
                           double min_leaf, double cap, int free) {
  const gp::ShallowTree tree =
      gp::search_tree({rows_view(bins).data(), Rf_nrows(bins), Rf_ncols(bins)},
                      matrix_view(losses), vector_view(weights),
                      {depth, min_leaf, cap, free}, interrupts());
  const auto side = [](const gp::Stump& stump) {
    return List::create(Named("column") = stump.column + 1,
                        Named("cut") = stump.bin,
                        Named("left") = stump.left_arm + 1,
                        Named("right") = stump.right_arm + 1);
  };
  return List::create(Named("column") = tree.column + 1,
                      Named("cut") = tree.bin, Named("left") = side(tree.left),
                      Named("right") = side(tree.right));
}
