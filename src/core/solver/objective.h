// What the solver minimises over theta (columns by arms less one, flattened):
//
//   worst case of psi(theta) + ridge + price * share given any arm but the
//   first
//
// The ridge is penalty * sum_k |slopes_k - their mean over all arms|^2, which
// does not depend on which arm is first, and is penalty / 2 * |slopes|^2 for
// two. An evaluation reads x once, costs O(n * columns * arms) and allocates
// nothing.
#pragma once

#include <vector>

#include "../chunks.h"
#include "patients.h"

namespace genpolicy {

enum class Constants { kTight, kPaper };

struct Criterion {
  kernel::Policy policy{};
  Bounds bounds;
  double penalty = 0;
  double price = 0;
  Constants constants = Constants::kTight;
  double strong_convexity = 0;
};

class Objective {
 public:
  Objective(Patients& patients, const Criterion& criterion,
            const kernel::Kernels& kernels, Poll poll);

  Index size() const { return patients_.columns * patients_.indices; }
  int evaluations() const { return evaluations_; }

  // With rounding > 0, a smooth function that tends to the exact one.
  double value(const Vector& theta, double rounding, Vector& gradient);

  // Theorem 3: a convex function that is nowhere below the objective and equals
  // it at the anchor, which is the last theta passed with set_anchor.
  double majorant(const Vector& theta, bool set_anchor, Vector& gradient);

 private:
  double evaluate(const Vector& theta, double rounding,
                  const kernel::Majorant* majorant, Vector& gradient);
  double add_ridge(const Vector& theta, Vector& gradient) const;
  kernel::Tally total_tally() const;
  void set_constants();

  Patients& patients_;
  Criterion criterion_;
  const kernel::Kernels& kernels_;
  Poll poll_;
  Chunks chunks_;
  Matrix partial_;  // a column a chunk
  std::vector<kernel::Sums> sums_;
  double guess_ = 0;
  int evaluations_ = 0;
  bool has_constants_ = false;
};

}  // namespace genpolicy
