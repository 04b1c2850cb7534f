// The generalised Cauchy point: the first local minimum of the model
//
//   m(z) = g'(z - x) + (z - x)' B (z - x) / 2
//
// along the path P(x - t g), where P projects into the box. The path is
// straight between the times at which variables reach their bounds. On a piece
// with direction d the model has slope g'd + d'B(z - x) and curvature d'Bd, and
// both follow in O(pairs^2) from p = W'd and c = W'(z - x).
#pragma once

#include <utility>
#include <vector>

#include "compact_hessian.h"
#include "lbfgsb.h"

namespace genpolicy::lbfgsb {

class CauchyPoint {
 public:
  explicit CauchyPoint(Index variables);

  void find(const Vector& x, const Vector& g, const Box& box,
            const CompactHessian& hessian);

  const Vector& point() const { return point_; }
  // 1 for a variable that is free at the point, 0 for one held at a bound.
  const Vector& free() const { return free_; }
  // W'(point - x).
  const SmallVector& c() const { return c_; }

 private:
  void start_path(const Vector& x, const Vector& g, const Box& box);

  Vector point_;
  Vector free_;
  Vector direction_;
  SmallVector c_;
  std::vector<std::pair<double, Index>> breakpoints_;  // a heap, earliest first
};

}  // namespace genpolicy::lbfgsb
