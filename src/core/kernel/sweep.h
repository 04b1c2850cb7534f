// The passes over patients that kernel.h declares.
#pragma once

#include "extra_terms.h"
#include "gram.h"
#include "policy_two_arms.h"
#include "products.h"

namespace genpolicy::kernel::GENPOLICY_ISA {

inline Curve phi(Pack r, const Kink& kink) {
  const Curve above = hinge(r, kink.rounding);
  const double jump = kink.upper - kink.lower;
  return {kink.lower * r + jump * above.value, kink.lower + jump * above.slope};
}

inline Pack add_extra_terms(const Pass& pass, Size block, const double* z,
                            Sums& sums) {
  double slope[kMaxIndices * kBlock];
  __builtin_memset(slope, 0, pass.indices * kBlock * sizeof(double));
  Pack total = all(0);
  if (pass.price > 0) total += add_price(pass, block, z, slope);
  if (pass.majorant != nullptr) total += add_majorant(pass, block, z, slope);
  const double* x = pass.x + block * pass.columns * kBlock;
  accumulate(x, x, pass.columns, slope, pass.indices, sums.extra_gradient);
  return total;
}

inline void sweep(const Pass& pass, Range range, double v, Sums& sums) {
  const Size columns = pass.columns;
  const Size m = pass.indices;
  const Kink kink = pass.kink;
  double z[kMaxIndices * kBlock];
  double weighted[kMaxIndices * kBlock];
  Pack excess = all(0);
  Pack weight = all(0);
  Pack extra = all(0);
  for (Size block = range.first; block < range.last; ++block) {
    const Size row = block * kBlock;
    const double* x = pass.x + row * columns;
    double* psi = pass.psi + row;
    double* slope = pass.slope + row * m;
    for (Size k = 0; k < m; ++k) {
      multiply(x, columns, pass.theta + k * columns, z + k * kBlock);
    }
    pass.policy.score(z, pass.contrast + row * m, m, kink.rounding, psi, slope);
    for (Size i = 0; i < kBlock; i += kLanes) {
      const Pack score = load(psi + i) + load(pass.base + row + i);
      const Pack w = load(pass.weight + row + i);
      const Curve loss = phi(score - v, kink);
      store(psi + i, score);
      excess += w * loss.value;
      weight += w * loss.slope;
      for (Size at = i; at < m * kBlock; at += kBlock) {
        store(weighted + at, w * loss.slope * load(slope + at));
      }
    }
    const double* upcoming = block + 1 < range.last ? x + columns * kBlock : x;
    accumulate(x, upcoming, columns, weighted, m, sums.gradient);
    if (pass.price > 0 || pass.majorant != nullptr) {
      extra += add_extra_terms(pass, block, z, sums);
    }
  }
  sums.tally = {sum(excess), sum(weight)};
  sums.extra = sum(extra);
}

inline Tally tally(const double* psi, const double* weight, Range range,
                   Kink kink, double v) {
  Pack excess[2] = {all(0), all(0)};
  Pack total[2] = {all(0), all(0)};
  for (Size i = range.first * kBlock; i < range.last * kBlock;) {
#pragma GCC unroll 2
    for (Size half = 0; half < 2; ++half, i += kLanes) {
      const Curve loss = phi(load(psi + i) - v, kink);
      excess[half] += load(weight + i) * loss.value;
      total[half] += load(weight + i) * loss.slope;
    }
  }
  return {sum(excess[0] + excess[1]), sum(total[0] + total[1])};
}

inline void correct(const Pass& pass, Range range, double guess, double v,
                    Sums& sums) {
  const Size m = pass.indices;
  const double rounding = pass.kink.rounding;
  const double jump = pass.kink.upper - pass.kink.lower;
  double change[kBlock];
  double weighted[kMaxIndices * kBlock];
  for (Size block = range.first; block < range.last; ++block) {
    const Size row = block * kBlock;
    Pack moved = all(0);  // every change has the sign of guess - v
    for (Size i = 0; i < kBlock; i += kLanes) {
      const Pack psi = load(pass.psi + row + i);
      const Pack difference =
          hinge(psi - v, rounding).slope - hinge(psi - guess, rounding).slope;
      store(change + i, difference);
      moved += difference;
    }
    if (sum(moved) == 0) continue;
    for (Size at = 0; at < m * kBlock; at += kLanes) {
      const Size i = at % kBlock;
      store(weighted + at, jump * load(change + i) *
                               load(pass.weight + row + i) *
                               load(pass.slope + row * m + at));
    }
    const double* x = pass.x + row * pass.columns;
    accumulate(x, x, pass.columns, weighted, m, sums.gradient);
  }
}

constexpr Kernels kKernels = {
    {TwoArms<Logistic>::score, TwoArms<Logistic>::convex_part},
    {TwoArms<Linear>::score, TwoArms<Linear>::convex_part},
    {Softmax::score, Softmax::convex_part},
    sweep,
    tally,
    correct,
    gram};

}  // namespace genpolicy::kernel::GENPOLICY_ISA
