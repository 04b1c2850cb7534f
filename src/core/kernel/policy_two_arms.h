// Policies pi(z) = g~(z) - h~(z) for two arms, with g~ and h~ convex.
//
// The score is b pi(z), and h = max(b, 0) h~ + max(-b, 0) g~ makes it convex
// whatever the sign of b. Since g~ = pi + h~, h = |b| h~ + max(-b, 0) pi.
#pragma once

#include "pack.h"

namespace genpolicy::kernel::GENPOLICY_ISA {

// pi = 1 / (1 + exp(-z)); h~ = z / 4 + 1 / 2 - pi above zero, and 0 below.
struct Logistic {
  static Curve probability(Pack z, double /*rounding*/) {
    const Pack odds = exp_negative(-abs(z));
    const Pack larger = 1 / (1 + odds);
    const Pack smaller = odds * larger;
    return {z > 0 ? larger : smaller, larger * smaller};
  }
  static Curve subtracted(Pack z, const Curve& pi) {
    return {z > 0 ? 0.25 * z + 0.5 - pi.value : all(0),
            z > 0 ? 0.25 - pi.slope : all(0)};
  }
};

// Appendix C, shifted so that z = 0 is the boundary of the rule:
// g~ = max(z + 1/2, 0) and h~ = max(z - 1/2, 0). Corners get a subgradient.
struct Linear {
  static Curve probability(Pack z, double rounding) {
    const Pack inside = min(z, all(1 + rounding));  // no cancelling at large z
    const Curve g = hinge(inside + 0.5, rounding);
    const Curve h = hinge(inside - 0.5, rounding);
    return {g.value - h.value, g.slope - h.slope};
  }
  static Curve subtracted(Pack z, const Curve& /*pi*/) {
    return hinge(z - 0.5, 0);
  }
};

template <class Link>
struct TwoArms {
  static void score(const double* z, const double* b, Size /*m*/,
                    double rounding, double* value, double* slope) {
    for (Size i = 0; i < kBlock; i += kLanes) {
      const Curve pi = Link::probability(load(z + i), rounding);
      const Pack contrast = load(b + i);
      store(value + i, contrast * pi.value);
      store(slope + i, contrast * pi.slope);
    }
  }

  static void convex_part(const double* z, const double* b, Size /*m*/,
                          double* value, double* slope) {
    for (Size i = 0; i < kBlock; i += kLanes) {
      const Curve pi = Link::probability(load(z + i), 0);
      const Curve h = Link::subtracted(load(z + i), pi);
      const Pack size = abs(load(b + i));
      const Pack negative = max(-load(b + i), all(0));
      store(value + i, size * h.value + negative * pi.value);
      store(slope + i, size * h.slope + negative * pi.slope);
    }
  }
};

}  // namespace genpolicy::kernel::GENPOLICY_ISA
