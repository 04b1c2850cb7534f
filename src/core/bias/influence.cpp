#include "influence.h"

#include <cmath>
#include <stdexcept>

namespace genpolicy {
namespace {

Powers powers_of(Vector values, Index units) {
  const double largest = values.cwiseAbs().maxCoeff();
  if (largest == 0) return {static_cast<double>(units)};
  // Dividing by the largest first keeps the powers from overflowing.
  values /= largest;
  const double length = values.norm();
  values *= 1 / length;
  const auto s = values.array();
  return {static_cast<double>(units), std::pow(largest * length, 2),
          s.cube().sum(), s.square().square().sum(), s.cube().square().sum()};
}

}  // namespace

InfluenceSums influence_sums(const VectorView& term, const VectorView& slope,
                             const MatrixView& instability,
                             const VectorView& weights,
                             const RowsView& cluster) {
  const Index n = weights.size();
  if (n == 0 || term.size() != n || slope.size() != n ||
      (instability.cols() > 0 && instability.rows() != n) ||
      (cluster.size() > 0 && (cluster.size() != n || cluster.minCoeff() < 1))) {
    throw std::invalid_argument("the terms do not fit the patients");
  }
  InfluenceSums sums{weights.dot(slope), 0, 0, {}, {}};
  const double unit = 1 / sums.slope;
  const auto by_unit = [&](const double* values) -> Vector {
    const auto weighted = (unit * weights).cwiseProduct(VectorView(values, n));
    if (cluster.size() == 0) return weighted;
    Vector totals = Vector::Zero(cluster.maxCoeff());
    for (Index i = 0; i < n; ++i) totals[cluster[i] - 1] += weighted[i];
    return totals;
  };
  for (Index k = 0; k < instability.cols(); ++k) {
    sums.between_folds += by_unit(instability.col(k).data()).squaredNorm();
  }
  const Vector influence = by_unit(term.data());
  const Vector share = by_unit(slope.data());
  sums.sandwich = influence.squaredNorm();
  sums.jackknife = powers_of(influence.array() / (1 - share.array()).max(1e-8),
                             (share.array() > 0).count());
  if (weights.minCoeff() < weights.maxCoeff()) {
    const auto counted = weights.array() > 0;
    sums.unweighted =
        powers_of(counted.select(unit * term.array(), 0), counted.count());
  }
  return sums;
}

}  // namespace genpolicy
