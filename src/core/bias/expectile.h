// The worst case without sorting.
//
// It is the root of F(v) = sum_i w_i phi(psi_i - v), the u / (u + l) expectile
// of psi. F is convex and falling, so after its first step Newton's method
// climbs to the root. With a sharp corner F is piecewise linear, and the climb
// ends exactly, once no patient changes side.
#pragma once

#include "../kernel/kernel.h"
#include "../types.h"

namespace genpolicy {

struct Expectile {
  double value;
  double weight;    // sum of w phi' ...
  double weighted;  // ... at this v, which is `value` or has the same weights
};

// `tally_at(v)` is one linear pass; `tally` is its result at the guess `v`.
template <class TallyAt>
Expectile find_expectile(double v, kernel::Tally tally, double tolerance,
                         const TallyAt& tally_at) {
  constexpr int kMaxPasses = 200;
  for (int passes = 1;; ++passes) {
    v += tally.excess / tally.weight;
    const kernel::Tally next = tally_at(v);
    const double step = next.excess / next.weight;
    if (next.weight == tally.weight || !(step > tolerance) ||
        passes == kMaxPasses) {
      return {v + step, next.weight, v};
    }
    tally = next;
  }
}

// The same from cold, for scores that are not in blocks.
double expectile(const VectorView& psi, const VectorView& weights,
                 Bounds bounds, const kernel::Kernels& kernels);

}  // namespace genpolicy
