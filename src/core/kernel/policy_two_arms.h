// Policies pi(z) = g~(z) - h~(z) for two arms, with g~ and h~ convex.
//
// The score is b pi(z), and h = max(b, 0) h~ + max(-b, 0) g~ makes it convex
// whatever the sign of b. Since g~ = pi + h~, h = |b| h~ + max(-b, 0) pi.
//
// A link's each() calls use(i, pi) for every pack of a block of z.
#pragma once

#include "pack.h"

namespace genpolicy::kernel::GENPOLICY_ISA {

// pi = 1 / (1 + exp(-z)); h~ = z / 4 + 1 / 2 - pi above zero, and 0 below.
struct Logistic {
  // A processor overlaps the packs of three short loops, but not those of one
  // long one.
  template <class Use>
  static void each(const double* z, double /*rounding*/, const Use& use) {
    Reduced reduced[kBlockPacks];
    Pack odds[kBlockPacks];
    for (Size s = 0; s < kBlockPacks; ++s) {
      reduced[s] = reduce(-abs(load(z + s * kLanes)));
    }
    for (Size s = 0; s < kBlockPacks; ++s) odds[s] = exp(reduced[s]);
    for (Size s = 0; s < kBlockPacks; ++s) {
      const Pack larger = 1 / (1 + odds[s]);
      const Pack smaller = odds[s] * larger;
      use(s * kLanes,
          {load(z + s * kLanes) > 0 ? larger : smaller, larger * smaller});
    }
  }
  static Curve subtracted(Pack z, const Curve& pi) {
    return {z > 0 ? 0.25 * z + 0.5 - pi.value : all(0),
            z > 0 ? 0.25 - pi.slope : all(0)};
  }
};

// Appendix C, shifted so that z = 0 is the boundary of the rule:
// g~ = max(z + 1/2, 0) and h~ = max(z - 1/2, 0). Corners get a subgradient.
struct Linear {
  template <class Use>
  static void each(const double* z, double rounding, const Use& use) {
    for (Size s = 0; s < kBlockPacks; ++s) {
      // No cancelling at large z.
      const Pack inside = min(load(z + s * kLanes), all(1 + rounding));
      const Curve g = hinge(inside + 0.5, rounding);
      const Curve h = hinge(inside - 0.5, rounding);
      use(s * kLanes, {g.value - h.value, g.slope - h.slope});
    }
  }
  static Curve subtracted(Pack z, const Curve& /*pi*/) {
    return hinge(z - 0.5, 0);
  }
};

template <class Link>
struct TwoArms {
  static void score(const double* z, const double* b, Size /*m*/,
                    double rounding, double* value, double* slope) {
    Link::each(z, rounding, [=](Size i, const Curve& pi) {
      const Pack contrast = load(b + i);
      store(value + i, contrast * pi.value);
      store(slope + i, contrast * pi.slope);
    });
  }

  static void convex_part(const double* z, const double* b, Size /*m*/,
                          double* value, double* slope) {
    Link::each(z, 0, [=](Size i, const Curve& pi) {
      const Curve h = Link::subtracted(load(z + i), pi);
      const Pack size = abs(load(b + i));
      const Pack negative = max(-load(b + i), all(0));
      store(value + i, size * h.value + negative * pi.value);
      store(slope + i, size * h.slope + negative * pi.slope);
    });
  }
};

}  // namespace genpolicy::kernel::GENPOLICY_ISA
