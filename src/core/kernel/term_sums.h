// One term of the effect model, on a batch of rows that is in cache.
#pragma once

#include "pack.h"

namespace genpolicy::kernel::GENPOLICY_ISA {

inline Pack term_pack(const Term& term, Size i) {
  const Pack first = load(term.first + i);
  return term.is_hinge ? abs(first - term.knot) : first * load(term.second + i);
}

inline void term_values(Term term, const double* factor, Size rows,
                        double* out) {
  for (Size i = 0; i < rows; i += kLanes) {
    store(out + i, load(factor + i) * term_pack(term, i));
  }
}

inline void term_sums(Term term, const double* weighted, Size rows,
                      Size responses, double* sums) {
  for (Size k = 1; k <= responses; ++k) {
    // Two sets of sums, so that an addition need not wait for the last.
    Pack plain[2] = {};
    Pack square[2] = {};
    Pack cross[2] = {};
    for (Size i = 0; i < rows;) {
#pragma GCC unroll 2
      for (Size half = 0; half < 2; ++half, i += kLanes) {
        const Pack t = term_pack(term, i);
        const Pack wt = load(weighted + i) * t;
        plain[half] += wt;
        square[half] += wt * t;
        cross[half] += load(weighted + k * rows + i) * t;
      }
    }
    sums[1 + k] += sum(cross[0] + cross[1]);
    if (k > 1) continue;
    sums[0] += sum(plain[0] + plain[1]);
    sums[1] += sum(square[0] + square[1]);
  }
}

}  // namespace genpolicy::kernel::GENPOLICY_ISA
