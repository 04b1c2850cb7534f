// The terms of the objective outside the worst case, for one block: the price
// of treatment and MMCCP's majorant. Each returns its value and adds its
// derivatives in z to `slope`.
#pragma once

#include "policy_softmax.h"

namespace genpolicy::kernel::GENPOLICY_ISA {

// The share treated is the score of a patient whose contrasts are all 1.
inline Pack add_price(const Pass& pass, Size block, const double* z,
                      double* slope) {
  const Size m = pass.indices;
  double price[kMaxIndices * kBlock];
  double value[kBlock];
  double derivative[kMaxIndices * kBlock];
  for (Size at = 0; at < m * kBlock; at += kLanes) {
    store(price + at,
          pass.price * load(pass.weight + block * kBlock + at % kBlock));
  }
  pass.policy.score(z, price, m, pass.kink.rounding, value, derivative);
  Pack total = all(0);
  for (Size at = 0; at < m * kBlock; at += kLanes) {
    if (at < kBlock) total += load(value + at);
    store(slope + at, load(slope + at) + load(derivative + at));
  }
  return total;
}

// h is linear in a common factor of the contrasts, so c h is the convex part of
// c b. The convex part of the price joins it. h gets the slopes, then the
// value.
inline void weighted_convex_part(const Pass& pass, Size block, const double* z,
                                 double* b, double* h) {
  const Size m = pass.indices;
  const Size end = m * kBlock;
  double priced[(kMaxIndices + 1) * kBlock];
  if (pass.price > 0) {
    for (Size at = 0; at < end; at += kLanes) {
      store(b + at,
            pass.price * load(pass.weight + block * kBlock + at % kBlock));
    }
    pass.policy.convex_part(z, b, m, priced + end, priced);
  }
  for (Size at = 0; at < end; at += kLanes) {
    store(b + at,
          load(pass.contrast + block * end + at) *
              load(pass.majorant->constant + block * kBlock + at % kBlock));
  }
  pass.policy.convex_part(z, b, m, h + end, h);
  if (pass.price > 0) {
    for (Size at = 0; at < end + kBlock; at += kLanes) {
      store(h + at, load(h + at) + load(priced + at));
    }
  }
}

inline Pack add_majorant(const Pass& pass, Size block, const double* z,
                         double* slope) {
  const Majorant& majorant = *pass.majorant;
  const Size end = pass.indices * kBlock;
  double b[kMaxIndices * kBlock];
  double h[(kMaxIndices + 1) * kBlock];
  weighted_convex_part(pass, block, z, b, h);
  double* anchor_z = majorant.anchor + block * (2 * end + kBlock);
  double* anchor_h = anchor_z + end;
  if (majorant.set_anchor) {
    __builtin_memcpy(anchor_z, z, end * sizeof(double));
    __builtin_memcpy(anchor_h, h, (end + kBlock) * sizeof(double));
  }
  Pack total = all(0);
  for (Size i = 0; i < kBlock; i += kLanes) {
    const Pack curvature =
        majorant.strong_convexity * score_range(b + i, pass.indices);
    Pack gap = load(h + end + i) - load(anchor_h + end + i);
    for (Size at = i; at < end; at += kBlock) {
      const Pack moved = load(z + at) - load(anchor_z + at);
      const Pack tangent = load(anchor_h + at);
      gap += (0.5 * curvature * moved - tangent) * moved;
      store(slope + at,
            load(slope + at) + (load(h + at) - tangent) + curvature * moved);
    }
    total += gap;
  }
  return total;
}

}  // namespace genpolicy::kernel::GENPOLICY_ISA
