#include "odds.h"

#include <cmath>
#include <stdexcept>

namespace genpolicy {

InfluenceSums odds_sums(const VectorView& losses, const MatrixView& instability,
                        const VectorView& weights, const RowsView& cluster,
                        double worst, double ratio) {
  const Index n = losses.size();
  const Index folds = instability.cols();
  if (folds > 0 && instability.rows() != n) {
    throw std::invalid_argument("the instability does not fit the patients");
  }
  const Vector slope =
      1 + (ratio - 1) * (losses.array() > worst).cast<double>();
  const Vector term = slope.array() * (losses.array() - worst);
  Matrix scaled(n, folds);
  for (Index k = 0; k < folds; ++k) {
    scaled.col(k) = slope.cwiseProduct(instability.col(k));
  }
  return influence_sums({term.data(), n}, {slope.data(), n},
                        {scaled.data(), n, folds}, weights, cluster);
}

double invert_margin(const VectorView& losses, const VectorView& weights,
                     double worst, double ratio, double margin) {
  if (weights.size() != losses.size()) {
    throw std::invalid_argument("one weight is needed for each loss");
  }
  const double above =
      (weights.array() * (losses.array() > worst).cast<double>()).sum();
  const double relief = (ratio - 1) / (weights.sum() + (ratio - 1) * above);
  for (double distance = margin;;) {
    double passed = 0;
    double passed_excess = 0;
    for (Index i = 0; i < losses.size(); ++i) {
      const double excess = losses[i] - worst;
      // The first test is rarely passed, so its outcome is easy to foresee.
      if (!(std::abs(excess) < distance) || excess <= 0) continue;
      passed += weights[i];
      passed_excess += weights[i] * excess;
    }
    const double further =
        (margin - relief * passed_excess) / (1 - relief * passed);
    if (!(further > distance)) return distance;
    distance = further;
  }
}

}  // namespace genpolicy
