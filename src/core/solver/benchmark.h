// Loops for benchmarks, built with the package's own compiler flags. Each works
// through the columns of thetas and returns a sum, so that none is skipped.
#pragma once

#include <stdexcept>

#include "objective.h"

namespace genpolicy {

inline double replay_objective(Objective& objective, const MatrixView& thetas) {
  Vector theta;
  Vector gradient;
  double total = 0;
  for (Index k = 0; k < thetas.cols(); ++k) {
    theta = thetas.col(k);
    total += objective.value(theta, 0, gradient);
  }
  return total;
}

// X theta and X'w, which no gradient can do without.
inline double replay_products(const MatrixView& x, const MatrixView& thetas) {
  if (x.cols() != thetas.rows()) {
    throw std::invalid_argument("thetas do not fit the covariates");
  }
  Vector z(x.rows());
  Vector gradient(x.cols());
  double total = 0;
  for (Index k = 0; k < thetas.cols(); ++k) {
    z.noalias() = x * thetas.col(k);
    gradient.noalias() = x.transpose() * z;
    total += gradient.sum();
  }
  return total;
}

}  // namespace genpolicy
