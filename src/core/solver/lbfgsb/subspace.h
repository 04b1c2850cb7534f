// Minimises the quadratic model over the variables F that are free at the
// Cauchy point z. With r the model's gradient there, the Woodbury identity
// gives
//
//   step = -(r + W_F K^-1 W_F' r / theta) / theta,  K = M^-1 - W_F' W_F /
//   theta.
//
// z + step is projected into the box. If that is not downhill from x, the step
// is cut short at the first bound instead, which always is.
//
// Morales and Nocedal (2011), ACM Trans. Math. Softw. 38, article 7.
#pragma once

#include "cauchy_point.h"

namespace genpolicy::lbfgsb {

// The largest t for which x + t * direction is in the box; may be infinite.
double distance_to_bound(const Vector& x, const Vector& direction,
                         const Box& box);

class Subspace {
 public:
  explicit Subspace(Index variables) : step_(variables) {}

  // Writes the feasible point to aim for. False if K cannot be factored.
  bool minimize(const Vector& x, const Vector& g, const Box& box,
                const CompactHessian& hessian, const CauchyPoint& cauchy,
                Vector& target);

 private:
  Vector step_;
  SaddleSolver solver_;
};

}  // namespace genpolicy::lbfgsb
