// Entry points that only the tests and the benchmarks use. No function in R/
// calls them.
#include "bridge.h"
#include "core/bias/expectile.h"
#include "core/effects/average/draws.h"
#include "core/solver/benchmark.h"
#include "core/solver/lbfgsb/lbfgsb.h"

using namespace genpolicy::bridge;

// [[Rcpp::export(rng = false)]]
double cpp_expectile(SEXP psi, SEXP weights, double ratio, bool portable) {
  return gp::expectile(vector_view(psi), vector_view(weights), {1, ratio},
                       kernels(portable));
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

// The sampler alone, on standardised terms of which the first `lines` are
// linear. Every estimate has the same variance. The result is terms by draws.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_draw_posterior(SEXP x, SEXP estimate, double variance,
                                       SEXP chances, int lines,
                                       const Rcpp::List& prior, bool is_wide,
                                       int count) {
  namespace average = genpolicy::average;
  const gp::MatrixView columns = matrix_view(x);
  const gp::Index terms = columns.cols();
  const gp::Matrix correlation = columns.transpose() * columns;
  const average::Evidence evidence{correlation,
                                   matrix_view(estimate),
                                   gp::Vector::Constant(terms, variance),
                                   vector_view(chances),
                                   gp::Vector::Ones(terms),
                                   vector_view(chances).sum()};
  const average::DenseEvidence dense{
      is_wide ? gp::Matrix(columns.leftCols(lines))
              : gp::Matrix(correlation.topLeftCorner(lines, lines)),
      is_wide, correlation.topRows(lines), evidence.estimate.topRows(lines),
      variance};
  const average::Prior read = prior_from_r(prior);
  average::Stream stream;
  average::Draws draws = average::draw_posterior(
      evidence, dense, read, 1,
      average::find_posterior(evidence, dense, read, 1, interrupts())
          .chances.sizes,
      count, stream, interrupts());
  draws.terms.topRows(lines) += draws.dense;
  return to_r(draws.terms);
}
