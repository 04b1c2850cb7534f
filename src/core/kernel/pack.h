// A few doubles worked on at once, by the vector extension of GCC and Clang.
// The including file defines GENPOLICY_ISA and GENPOLICY_LANES.
#pragma once

#include "kernel.h"

namespace genpolicy::kernel::GENPOLICY_ISA {

constexpr Size kLanes = GENPOLICY_LANES;
constexpr Size kBlockPacks = kBlock / kLanes;
using Pack = double __attribute__((vector_size(8 * GENPOLICY_LANES)));
using Bits = unsigned long long __attribute__((vector_size(sizeof(Pack))));

inline Pack load(const double* from) {
  Pack pack;
  __builtin_memcpy(&pack, from, sizeof(Pack));
  return pack;
}

inline void store(double* to, Pack pack) {
  __builtin_memcpy(to, &pack, sizeof(Pack));
}

inline Pack all(double value) { return value - Pack{}; }
inline Pack max(Pack a, Pack b) { return a > b ? a : b; }
inline Pack min(Pack a, Pack b) { return a < b ? a : b; }
inline Pack abs(Pack a) { return max(a, -a); }

inline double sum(Pack pack) {
  double total = 0;
  for (Size lane = 0; lane < kLanes; ++lane) total += pack[lane];
  return total;
}

// With x = k log(2) + r and |r| <= log(2) / 2, exp(x) = 2^k exp(r).
struct Reduced {
  Pack r;
  Pack power;  // 2^k
};

// For x <= 0. It is held at -100, which keeps slow subnormal numbers out of
// later products.
inline Reduced reduce(Pack x) {
  constexpr double kRound = 0x1.8p52;  // adding it leaves k in the low bits
  constexpr double kLog2High = 0x1.62e42fefp-1;  // times k, still exact
  constexpr double kLog2Low = 0x1.473de6af278edp-34;
  x = max(x, all(-100));
  const Pack shifted = x * 1.4426950408889634 + kRound;
  const Pack k = shifted - kRound;
  return {
      (x - k * kLog2High) - k * kLog2Low,
      reinterpret_cast<Pack>((reinterpret_cast<Bits>(shifted) + 1023) << 52)};
}

// To about two units in the last place.
inline Pack exp(const Reduced& x) {
  const Pack r = x.r;
  // The Taylor series to r^12, in pieces that do not wait for one another.
  const Pack r2 = r * r;
  const Pack r4 = r2 * r2;
  const Pack low = (1 + r) + r2 * (1. / 2 + r * (1. / 6));
  const Pack middle =
      (1. / 24 + r * (1. / 120)) + r2 * (1. / 720 + r * (1. / 5040));
  const Pack high = (1. / 40320 + r * (1. / 362880)) +
                    r2 * (1. / 3628800 + r * (1. / 39916800)) +
                    r4 * (1. / 479001600);
  const Pack series = low + r4 * (middle + r4 * high);
  return series * x.power;
}

inline Pack exp_negative(Pack x) { return exp(reduce(x)); }

struct Curve {
  Pack value;
  Pack slope;
};

// max(r, 0), with the corner replaced by a parabola over +-rounding.
inline Curve hinge(Pack r, double rounding) {
  if (rounding == 0) return {max(r, all(0)), r > 0 ? all(1) : all(0)};
  const Pack slope = min(max(r * (0.5 / rounding) + 0.5, all(0)), all(1));
  return {rounding * slope * slope + max(r - rounding, all(0)), slope};
}

}  // namespace genpolicy::kernel::GENPOLICY_ISA
