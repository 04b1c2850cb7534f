// Conversion between R's objects and the core's.
#pragma once

#include <Rcpp.h>

#include <chrono>
#include <string>

#include "core/effects/average/prior.h"
#include "core/solver/objective.h"

namespace genpolicy::bridge {

namespace gp = genpolicy;
using Rcpp::as;
using Rcpp::List;
using Rcpp::Named;
using Rcpp::NumericMatrix;
using Rcpp::NumericVector;

// Views take R's memory as it is, so they refuse what would need converting.
inline gp::VectorView vector_view(SEXP x) {
  if (TYPEOF(x) != REALSXP) Rcpp::stop("expected a double vector");
  return {REAL_RO(x), Rf_xlength(x)};
}

inline gp::MatrixView matrix_view(SEXP x) {
  return {vector_view(x).data(), Rf_nrows(x), Rf_ncols(x)};
}

inline gp::RowsView rows_view(SEXP x) {
  if (TYPEOF(x) != INTSXP) Rcpp::stop("expected an integer vector");
  return {INTEGER_RO(x), Rf_xlength(x)};
}

// `moments` has `center` and `scale`.
inline gp::Columns columns(SEXP x, const List& moments, SEXP rows) {
  return {matrix_view(x), vector_view(moments["center"]),
          vector_view(moments["scale"]), rows_view(rows)};
}

inline NumericVector to_r(const gp::Vector& x) {
  return {x.data(), x.data() + x.size()};
}

inline NumericMatrix to_r(const gp::Matrix& x) {
  return {static_cast<int>(x.rows()), static_cast<int>(x.cols()), x.data()};
}

// Lets Ctrl-C through, at most every 50 ms. The clock runs on between calls,
// since R seldom looks for itself while it works on long vectors.
inline gp::Poll interrupts() {
  return [] {
    using Clock = std::chrono::steady_clock;
    static Clock::time_point last;
    if (Clock::now() - last < std::chrono::milliseconds(50)) return;
    last = Clock::now();
    // Whatever R raises here goes on as it is, once the core has unwound. It
    // may be an interrupt, or the error of setTimeLimit().
    Rcpp::unwindProtect([] {
      R_CheckUserInterrupt();
      return R_NilValue;
    });
  };
}

inline const gp::kernel::Kernels& kernels(bool portable) {
  return portable ? gp::kernel::portable_kernels()
                  : gp::kernel::fastest_kernels();
}

inline gp::Objective objective(SEXP handle, const List& options) {
  gp::Patients& patients = *Rcpp::XPtr<gp::Patients>(handle);
  const gp::kernel::Kernels& set = kernels(as<bool>(options["portable"]));
  const auto link = as<std::string>(options["link"]);
  if (link != "softmax" && patients.indices != 1) {
    Rcpp::stop("only softmax takes more than two arms");
  }
  gp::Criterion criterion;
  criterion.policy = link == "logistic" ? set.logistic
                     : link == "linear" ? set.linear
                                        : set.softmax;
  criterion.bounds = {1, as<List>(options["bias"])["ratio"]};
  criterion.penalty = options["penalty"];
  criterion.price = options["price"];
  criterion.constants = as<std::string>(options["constants"]) == "paper"
                            ? gp::Constants::kPaper
                            : gp::Constants::kTight;
  criterion.strong_convexity = options["strong_convexity"];
  return {patients, criterion, set, interrupts()};
}

inline gp::average::Prior prior_from_r(const List& list) {
  if (Rf_xlength(list["kinds"]) != 6) Rcpp::stop("there are six kinds");
  return {vector_view(list["sizes"]),
          list["no_single"],
          list["no_dense"],
          list["singles"],
          list["slope"],
          vector_view(list["kinds"]),
          list["least_odds"],
          list["most"],
          list["anchors"],
          list["steps"],
          list["tolerance"]};
}

}  // namespace genpolicy::bridge
