// The softmax policy for any number of arms; the first arm has z = 0 and b = 0.
//
// Along a direction d the score s = sum_k pi_k b_k has curvature
// sum_k pi_k (b_k - s) (d_k - sum_j pi_j d_j)^2. That is at most the range of b
// times the variance of d under pi, which is at most |d|^2 / 2. So
// h = range(b) |z|^2 / 4 makes the score convex.
#pragma once

#include "pack.h"

namespace genpolicy::kernel::GENPOLICY_ISA {

// The range of the scores of all arms, for the patients from b onwards.
inline Pack score_range(const double* b, Size m) {
  Pack low = all(0);
  Pack high = all(0);
  for (Size k = 0; k < m; ++k) {
    low = min(low, load(b + k * kBlock));
    high = max(high, load(b + k * kBlock));
  }
  return high - low;
}

struct Softmax {
  static void score(const double* z, const double* b, Size m,
                    double /*rounding*/, double* value, double* slope) {
    for (Size i = 0; i < kBlock; i += kLanes) {
      const Size end = m * kBlock;
      Pack top = all(0);
      for (Size at = i; at < end; at += kBlock) top = max(top, load(z + at));
      Pack total = exp_negative(-top);
      Pack mean = all(0);
      for (Size at = i; at < end; at += kBlock) {
        const Pack odds = exp_negative(load(z + at) - top);
        store(slope + at, odds);
        total += odds;
        mean += odds * load(b + at);
      }
      const Pack unit = 1 / total;
      mean *= unit;
      store(value + i, mean);
      for (Size at = i; at < end; at += kBlock) {
        store(slope + at, load(slope + at) * unit * (load(b + at) - mean));
      }
    }
  }

  static void convex_part(const double* z, const double* b, Size m,
                          double* value, double* slope) {
    for (Size i = 0; i < kBlock; i += kLanes) {
      const Pack curvature = 0.5 * score_range(b + i, m);
      Pack squares = all(0);
      for (Size at = i; at < m * kBlock; at += kBlock) {
        squares += load(z + at) * load(z + at);
        store(slope + at, curvature * load(z + at));
      }
      store(value + i, 0.5 * curvature * squares);
    }
  }
};

}  // namespace genpolicy::kernel::GENPOLICY_ISA
