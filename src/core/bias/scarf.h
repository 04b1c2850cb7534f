// Worst cases under a hidden trait of limited size. They rest on Scarf's
// inequality: if z has mean r and standard deviation at most s, then
//
//   E max(z, 0) <= (r + sqrt(r^2 + s^2)) / 2 = chance * reach.
#pragma once

#include <cmath>
#include <limits>

#include "../types.h"

namespace genpolicy {

struct ScarfLimit {
  double reach;   // sqrt(r^2 + s^2)
  double chance;  // that z > 0 under the two-point trait that attains the limit
};

inline ScarfLimit scarf_limit(double excess, double spread) {
  const double reach = std::sqrt(excess * excess + spread * spread);
  return {reach,
          0.5 + 0.5 * excess / (reach + std::numeric_limits<double>::min())};
}

// The root v of sum w (loss - v + (ratio - 1) limit(loss - v, spread)).
double scarf_worst_case(const VectorView& loss, const VectorView& spread,
                        const VectorView& weights, double ratio,
                        const Poll& poll);

}  // namespace genpolicy
