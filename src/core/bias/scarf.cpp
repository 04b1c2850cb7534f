#include "scarf.h"

#include <stdexcept>

#include "../tasks.h"

namespace genpolicy {

double scarf_worst_case(const VectorView& loss, const VectorView& spread,
                        const VectorView& weights, double ratio,
                        const Poll& poll) {
  if (spread.size() != loss.size() || weights.size() != loss.size()) {
    throw std::invalid_argument("losses, spreads and weights differ in size");
  }
  constexpr int kMaxSteps = 200;
  const double total = weights.sum();
  const double mean = weights.dot(loss) / total;
  const double extra = (ratio - 1) / total;
  // The equation is convex and falling, so Newton's method climbs to its root.
  double value = mean;
  Matrix sums(count_stretches(loss.size()), 2);
  for (int steps = 0; steps < kMaxSteps && extra > 0; ++steps) {
    by_stretch(loss.size(), 2, poll, [&](Index first, Index end) {
      const Eigen::ArrayXd r = loss.segment(first, end - first).array() - value;
      const Eigen::ArrayXd reach =
          (r.square() + spread.segment(first, r.size()).array().square())
              .sqrt();
      const Eigen::ArrayXd chance =
          weights.segment(first, r.size()).array() * scarf_chance(r, reach);
      sums.row(first / kStretch) << chance.sum(), (chance * reach).sum();
    });
    const double tail = sums.col(0).sum();
    const double excess = sums.col(1).sum();
    const double step = (mean - value + extra * excess) / (1 + extra * tail);
    value += step;
    if (!(step > 1e-13 * (value - mean))) break;
  }
  return value;
}

}  // namespace genpolicy
