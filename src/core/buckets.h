// Equal stretches of a column's usual range. A larger value is never in an
// earlier bucket, so sorting can be left to the few values within each.
#pragma once

#include <algorithm>
#include <cmath>

#include "types.h"

namespace genpolicy {

class Buckets {
 public:
  // `x` has n finite values, and at least one. The range is a sample's.
  Buckets(const double* x, Index n) : count_(std::min<Index>(1 + n / 4, 4096)) {
    double high = low_ = x[0];
    for (Index i = 0; i < n; i += 1 + n / 512) {
      low_ = std::min(low_, x[i]);
      high = std::max(high, x[i]);
    }
    unit_ = static_cast<double>(count_) / (high - low_);
    if (!std::isnormal(unit_)) unit_ = 1;
  }

  Index count() const { return count_; }

  Index of(double value) const {
    const auto last = static_cast<double>(count_ - 1);
    return static_cast<Index>(
        std::min(last, std::max(0.0, (value - low_) * unit_)));
  }

 private:
  Index count_;
  double low_;
  double unit_;
};

}  // namespace genpolicy
