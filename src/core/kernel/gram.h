// Cross products of the columns of a small matrix that is in cache.
#pragma once

#include "pack.h"

namespace genpolicy::kernel::GENPOLICY_ISA {

// A tile of kTile by kTile sums and the packs that feed it fill the registers.
inline void gram(const double* x, Size rows, Size columns, Size leading,
                 double* sums) {
  for (Size j = 0; j < leading; j += kTile) {
    for (Size k = j; k < columns; k += kTile) {
      Pack total[kTile * kTile] = {};
      for (Size i = 0; i < rows; i += kLanes) {
#pragma GCC unroll 9
        for (Size s = 0; s < kTile * kTile; ++s) {
          total[s] += load(x + (j + s / kTile) * rows + i) *
                      load(x + (k + s % kTile) * rows + i);
        }
      }
#pragma GCC unroll 9
      for (Size s = 0; s < kTile * kTile; ++s) {
        sums[(j + s / kTile) * columns + k + s % kTile] += sum(total[s]);
      }
    }
  }
}

}  // namespace genpolicy::kernel::GENPOLICY_ISA
