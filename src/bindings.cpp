// Conversion between R and the core. The R functions check all user input; the
// core throws on sizes that do not fit, and Rcpp turns that into an R error.
#include <Rcpp.h>

#include <chrono>
#include <memory>
#include <string>

#include "core/benchmark.h"
#include "core/expectile.h"
#include "core/lbfgsb/lbfgsb.h"
#include "core/mmccp.h"
#include "core/regression.h"
#include "core/tree_search.h"
#include "core/worst_case.h"

namespace gp = genpolicy;
using Rcpp::as;
using Rcpp::List;
using Rcpp::Named;
using Rcpp::NumericMatrix;
using Rcpp::NumericVector;

namespace {

// Views take R's memory as it is, so they refuse what would need converting.
gp::VectorView vector_view(SEXP x) {
  if (TYPEOF(x) != REALSXP) Rcpp::stop("expected a double vector");
  return {REAL_RO(x), Rf_xlength(x)};
}

gp::MatrixView matrix_view(SEXP x) {
  return {vector_view(x).data(), Rf_nrows(x), Rf_ncols(x)};
}

gp::RowsView rows_view(SEXP x) {
  if (TYPEOF(x) != INTSXP) Rcpp::stop("expected an integer vector");
  return {INTEGER_RO(x), Rf_xlength(x)};
}

// `moments` has `center` and `scale`, and may have `threads`.
gp::Columns columns(SEXP x, const List& moments, SEXP rows) {
  const int threads =
      moments.containsElementNamed("threads") ? as<int>(moments["threads"]) : 1;
  return {matrix_view(x), vector_view(moments["center"]),
          vector_view(moments["scale"]), rows_view(rows), threads};
}

NumericVector to_r(const gp::Vector& x) {
  return {x.data(), x.data() + x.size()};
}

NumericMatrix to_r(const gp::Matrix& x) {
  return {static_cast<int>(x.rows()), static_cast<int>(x.cols()), x.data()};
}

// Lets Ctrl-C through, at most every 50 ms.
gp::Poll interrupts() {
  using Clock = std::chrono::steady_clock;
  return [last = Clock::now()]() mutable {
    if (Clock::now() - last < std::chrono::milliseconds(50)) return;
    last = Clock::now();
    Rcpp::checkUserInterrupt();
  };
}

const gp::kernel::Kernels& kernels(bool portable) {
  return portable ? gp::kernel::portable_kernels()
                  : gp::kernel::fastest_kernels();
}

gp::Objective objective(SEXP handle, const List& settings) {
  gp::Patients& patients = *Rcpp::XPtr<gp::Patients>(handle);
  const gp::kernel::Kernels& set = kernels(as<bool>(settings["portable"]));
  const auto link = as<std::string>(settings["link"]);
  if (link != "softmax" && patients.indices != 1) {
    Rcpp::stop("only softmax takes more than two arms");
  }
  gp::Criterion criterion;
  criterion.policy = link == "logistic" ? set.logistic
                     : link == "linear" ? set.linear
                                        : set.softmax;
  criterion.bounds = {settings["lower"], settings["upper"]};
  criterion.penalty = settings["penalty"];
  criterion.price = settings["price"];
  criterion.constants = as<std::string>(settings["constants"]) == "paper"
                            ? gp::Constants::kPaper
                            : gp::Constants::kTight;
  criterion.strong_convexity = settings["strong_convexity"];
  return {patients, criterion, set, settings["threads"], interrupts()};
}

}  // namespace

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_worst_case(SEXP psi, SEXP weights, SEXP ratios) {
  const gp::SortedScores sorted(vector_view(psi), vector_view(weights));
  return to_r(gp::Vector(vector_view(ratios).unaryExpr([&](double ratio) {
    return sorted.worst_case({1, ratio});
  })));
}

// [[Rcpp::export(rng = false)]]
double cpp_expectile(SEXP psi, SEXP weights, double ratio, bool portable) {
  return gp::expectile(vector_view(psi), vector_view(weights), {1, ratio},
                       kernels(portable));
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_moments(SEXP x, SEXP weights) {
  const gp::Moments m =
      gp::column_moments(matrix_view(x), vector_view(weights));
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
                                    SEXP rows, SEXP label, int classes,
                                    SEXP weights, SEXP ridge) {
  return to_r(gp::multinomial(columns(x, moments, rows), rows_view(label),
                              classes, vector_view(weights), vector_view(ridge),
                              interrupts()));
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

// The objective at theta or, given an anchor, its majorant there.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_objective(SEXP patients, const Rcpp::List& settings, SEXP theta,
                         double rounding = 0, SEXP anchor = R_NilValue) {
  gp::Objective f = objective(patients, settings);
  gp::Vector gradient;
  if (anchor != R_NilValue) f.majorant(vector_view(anchor), true, gradient);
  const double value = anchor == R_NilValue
                           ? f.value(vector_view(theta), rounding, gradient)
                           : f.majorant(vector_view(theta), false, gradient);
  return List::create(Named("value") = value,
                      Named("gradient") = to_r(gradient));
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_mmccp(SEXP patients, const Rcpp::List& settings, SEXP start) {
  gp::MmccpOptions options;
  options.tolerance = settings["tol"];
  options.value_tolerance = settings["value_tol"];
  options.max_steps = settings["max_iter"];
  options.max_inner = settings["max_inner"];
  options.box = settings["box"];
  options.accelerate = settings["accelerate"];
  options.round_kinks = settings["round_kinks"];
  options.convex_steps = settings["convex_steps"];
  gp::MmccpResult result;
  {
    gp::Objective f = objective(patients, settings);
    result = gp::mmccp(f, vector_view(start), options);
  }
  return List::create(
      Named("theta") = to_r(result.theta), Named("value") = result.trace.back(),
      Named("trace") = result.trace, Named("evaluations") = result.evaluations,
      Named("stalls") = result.stalls,
      Named("status") = status_name(result.status));
}

// The root split, then each side's split and two arms; column 0 means no split.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_search_tree(SEXP bins, SEXP losses, SEXP weights, int depth,
                           double min_leaf, double cap) {
  const gp::ShallowTree tree =
      gp::search_tree({rows_view(bins).data(), Rf_nrows(bins), Rf_ncols(bins)},
                      matrix_view(losses), vector_view(weights),
                      {depth, min_leaf, cap}, interrupts());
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

// L-BFGS-B on an R function that returns c(value, gradient).
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_lbfgsb(const Rcpp::Function& f, SEXP start, SEXP lower,
                      SEXP upper, int memory = 10, int max_iterations = 1000,
                      int max_evaluations = 20000,
                      double value_tolerance = 1e-10) {
  gp::lbfgsb::Options options;
  options.memory = memory;
  options.max_iterations = max_iterations;
  options.max_evaluations = max_evaluations;
  options.value_tolerance = value_tolerance;
  const auto call = [&](const gp::Vector& x, gp::Vector& gradient) {
    const NumericVector both = f(to_r(x));
    if (both.size() != x.size() + 1) Rcpp::stop("expected c(value, gradient)");
    gradient = vector_view(both).tail(x.size());
    return both[0];
  };
  const gp::lbfgsb::Result result =
      gp::lbfgsb::minimize(call, vector_view(start),
                           {vector_view(lower), vector_view(upper)}, options);
  return List::create(Named("x") = to_r(result.x),
                      Named("value") = result.value,
                      Named("evaluations") = result.evaluations,
                      Named("restarts") = result.restarts,
                      Named("status") = status_name(result.status));
}

// The work that tools/benchmark.R times, once for each column of thetas: the
// objective and its gradient or, given x, the two bare products.
// [[Rcpp::export(rng = false)]]
double cpp_replay(SEXP patients, const Rcpp::List& settings, SEXP thetas,
                  SEXP x = R_NilValue) {
  if (x != R_NilValue) {
    return gp::replay_products(matrix_view(x), matrix_view(thetas));
  }
  gp::Objective f = objective(patients, settings);
  return gp::replay_objective(f, matrix_view(thetas));
}
