#include "subspace.h"

#include <algorithm>
#include <limits>

namespace genpolicy::lbfgsb {

double distance_to_bound(const Vector& x, const Vector& direction,
                         const Box& box) {
  double distance = std::numeric_limits<double>::infinity();
  for (Index i = 0; i < x.size(); ++i) {
    if (direction[i] == 0) continue;
    const double bound = direction[i] > 0 ? box.upper[i] : box.lower[i];
    distance = std::min(distance, (bound - x[i]) / direction[i]);
  }
  return std::max(distance, 0.0);
}

bool Subspace::minimize(const Vector& x, const Vector& g, const Box& box,
                        const CompactHessian& hessian,
                        const CauchyPoint& cauchy, Vector& target) {
  const Vector& z = cauchy.point();
  const Vector& free = cauchy.free();
  target = z;
  if (hessian.pairs() == 0 || free.maxCoeff() == 0) return true;
  if (!hessian.factor_reduced(free, solver_)) return false;

  const double theta = hessian.theta();
  step_ = g + theta * (z - x);
  hessian.add_w_times(-hessian.m_times(cauchy.c()), step_);
  step_.array() *= free.array();
  hessian.add_w_times(solver_.solve(hessian.w_transposed_times(step_)) / theta,
                      step_);
  step_.array() *= free.array() / -theta;

  target = (z + step_).cwiseMax(box.lower).cwiseMin(box.upper);
  if (!(g.dot(target - x) < 0)) {
    target = z + std::min(1.0, distance_to_bound(z, step_, box)) * step_;
  }
  return target.allFinite();
}

}  // namespace genpolicy::lbfgsb
