// The products of one block of x with theta and with patient weights.
#pragma once

#include "pack.h"

namespace genpolicy::kernel::GENPOLICY_ISA {

// Eight packs at a time fit in registers and hide the latency of addition.
constexpr Size kPacks = 8;
constexpr Size kStrip = kPacks * kLanes;
static_assert(kBlock % kStrip == 0);

// z = x theta, for one column of theta. Meanwhile the block at `upcoming` is
// fetched from memory, in order.
inline void multiply(const double* x, const double* upcoming, Size columns,
                     const double* theta, double* z) {
  for (Size i = 0; i < kBlock; i += kStrip) {
    Pack total[kPacks];
#pragma GCC unroll 8
    for (Size s = 0; s < kPacks; ++s) total[s] = all(0);
    for (Size j = 0; j < columns; ++j) {
      const double* column = x + j * kBlock + i;
#pragma GCC unroll 4
      for (Size line = 0; line < kStrip; line += 8) {
        __builtin_prefetch(upcoming + i * columns + j * kStrip + line);
      }
#pragma GCC unroll 8
      for (Size s = 0; s < kPacks; ++s) {
        total[s] += theta[j] * load(column + s * kLanes);
      }
    }
#pragma GCC unroll 8
    for (Size s = 0; s < kPacks; ++s) store(z + i + s * kLanes, total[s]);
  }
}

// gradient += x' weight, for each of the m sets of weights.
inline void accumulate(const double* x, Size columns, const double* weight,
                       Size m, double* gradient) {
  for (Size at = 0; at < m * kBlock; at += kStrip) {
    double* sums = gradient + at / kBlock * columns * kMaxLanes;
    Pack w[kPacks];
#pragma GCC unroll 8
    for (Size s = 0; s < kPacks; ++s) w[s] = load(weight + at + s * kLanes);
    for (Size j = 0; j < columns; ++j) {
      const Size from = j * kBlock + at % kBlock;
      Pack even = load(sums + j * kMaxLanes);
      Pack odd = all(0);
#pragma GCC unroll 4
      for (Size s = 0; s < kPacks; s += 2) {
        even += w[s] * load(x + from + s * kLanes);
        odd += w[s + 1] * load(x + from + (s + 1) * kLanes);
      }
      store(sums + j * kMaxLanes, even + odd);
    }
  }
}

}  // namespace genpolicy::kernel::GENPOLICY_ISA
