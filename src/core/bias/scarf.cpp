#include "scarf.h"

#include <stdexcept>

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
  for (int steps = 0; steps < kMaxSteps && extra > 0; ++steps) {
    poll();
    double tail = 0;
    double excess = 0;
    for (Index i = 0; i < loss.size(); ++i) {
      const ScarfLimit limit = scarf_limit(loss[i] - value, spread[i]);
      tail += weights[i] * limit.chance;
      excess += weights[i] * limit.chance * limit.reach;
    }
    const double step = (mean - value + extra * excess) / (1 + extra * tail);
    value += step;
    if (!(step > 1e-13 * (value - mean))) break;
  }
  return value;
}

}  // namespace genpolicy
