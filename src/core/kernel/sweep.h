// The passes over patients that kernel.h declares.
#pragma once

#include "extra_terms.h"
#include "gram.h"
#include "policy_two_arms.h"
#include "products.h"
#include "term_sums.h"

namespace genpolicy::kernel::GENPOLICY_ISA {

inline Curve phi(Pack r, const Kink& kink) {
  const Curve above = hinge(r, kink.rounding);
  const double jump = kink.upper - kink.lower;
  return {kink.lower * r + jump * above.value, kink.lower + jump * above.slope};
}

// The loops below are compiled apart for a sharp corner, which is the usual
// one, so that they need not test for rounding.
template <bool kSharp>
Kink corner(const Kink& kink) {
  return {kink.lower, kink.upper, kSharp ? 0 : kink.rounding};
}

inline Pack add_extra_terms(const Pass& pass, Size block, const double* z,
                            Sums& sums) {
  double slope[kMaxIndices * kBlock];
  __builtin_memset(slope, 0, pass.indices * kBlock * sizeof(double));
  Pack total = all(0);
  if (pass.price > 0) total += add_price(pass, block, z, slope);
  if (pass.majorant != nullptr) total += add_majorant(pass, block, z, slope);
  const double* x = pass.x + block * pass.columns * kBlock;
  accumulate(x, pass.columns, slope, pass.indices, sums.extra_gradient);
  return total;
}

template <bool kSharp>
void sweep(const Pass& pass, Range range, double v, Sums& sums) {
  constexpr Size kAhead = 2;  // blocks, which memory has time to deliver
  const Size columns = pass.columns;
  const Size m = pass.indices;
  const Kink kink = corner<kSharp>(pass.kink);
  double z[kMaxIndices * kBlock];
  double weighted[kMaxIndices * kBlock];
  Pack excess = all(0);
  Pack weight = all(0);
  Pack extra = all(0);
  for (Size block = range.first; block < range.last; ++block) {
    const Size row = block * kBlock;
    const double* x = pass.x + row * columns;
    const double* upcoming =
        block + kAhead < range.last ? x + kAhead * columns * kBlock : x;
    double* psi = pass.psi + row;
    double* slope = pass.slope + row * m;
    for (Size k = 0; k < m; ++k) {
      multiply(x, upcoming, columns, pass.theta + k * columns, z + k * kBlock);
    }
    pass.policy.score(z, pass.contrast + row * m, m, kink.rounding, psi, slope);
    const double* base = pass.base + row;
    const double* share = pass.weight + row;
    for (Size i = 0; i < kBlock; i += kLanes) {
      const Pack score = load(psi + i) + load(base + i);
      const Pack w = load(share + i);
      const Curve loss = phi(score - v, kink);
      store(psi + i, score);
      excess += w * loss.value;
      weight += w * loss.slope;
      store(weighted + i, w * loss.slope * load(slope + i));
      for (Size at = i + kBlock; at < m * kBlock; at += kBlock) {
        store(weighted + at, w * loss.slope * load(slope + at));
      }
    }
    accumulate(x, columns, weighted, m, sums.gradient);
    if (pass.price > 0 || pass.majorant != nullptr) {
      extra += add_extra_terms(pass, block, z, sums);
    }
  }
  sums.tally = {sum(excess), sum(weight)};
  sums.extra = sum(extra);
}

template <bool kSharp>
Tally tally(const double* psi, const double* weight, Range range, Kink kink,
            double v) {
  kink = corner<kSharp>(kink);
  Pack excess[2] = {all(0), all(0)};
  Pack total[2] = {all(0), all(0)};
  for (Size i = range.first * kBlock; i < range.last * kBlock;
       i += 2 * kLanes) {
    const Curve even = phi(load(psi + i) - v, kink);
    excess[0] += load(weight + i) * even.value;
    total[0] += load(weight + i) * even.slope;
    const Curve odd = phi(load(psi + i + kLanes) - v, kink);
    excess[1] += load(weight + i + kLanes) * odd.value;
    total[1] += load(weight + i + kLanes) * odd.slope;
  }
  return {sum(excess[0] + excess[1]), sum(total[0] + total[1])};
}

template <bool kSharp>
void correct(const Pass& pass, Range range, double guess, double v,
             Sums& sums) {
  const Size m = pass.indices;
  const Kink kink = corner<kSharp>(pass.kink);
  const double jump = kink.upper - kink.lower;
  double change[kBlock];
  double weighted[kMaxIndices * kBlock];
  for (Size block = range.first; block < range.last; ++block) {
    const Size row = block * kBlock;
    Pack moved = all(0);  // every change has the sign of guess - v
    const double* scores = pass.psi + row;
    for (Size i = 0; i < kBlock; i += kLanes) {
      const Pack psi = load(scores + i);
      const Pack difference = hinge(psi - v, kink.rounding).slope -
                              hinge(psi - guess, kink.rounding).slope;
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
    accumulate(x, pass.columns, weighted, m, sums.gradient);
  }
}

constexpr Kernels kKernels = {
    {TwoArms<Logistic>::score, TwoArms<Logistic>::convex_part},
    {TwoArms<Linear>::score, TwoArms<Linear>::convex_part},
    {Softmax::score, Softmax::convex_part},
    {sweep<true>, tally<true>, correct<true>},
    {sweep<false>, tally<false>, correct<false>},
    gram,
    term_values,
    term_sums};

}  // namespace genpolicy::kernel::GENPOLICY_ISA
