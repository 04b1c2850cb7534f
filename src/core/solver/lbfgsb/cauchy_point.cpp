#include "cauchy_point.h"

#include <algorithm>
#include <limits>

namespace genpolicy::lbfgsb {

CauchyPoint::CauchyPoint(Index variables)
    : point_(variables), free_(variables), direction_(variables) {
  breakpoints_.reserve(variables);
}

void CauchyPoint::start_path(const Vector& x, const Vector& g, const Box& box) {
  point_ = x;
  breakpoints_.clear();
  for (Index i = 0; i < x.size(); ++i) {
    const bool held = (x[i] <= box.lower[i] && g[i] >= 0) ||
                      (x[i] >= box.upper[i] && g[i] <= 0);
    free_[i] = held ? 0 : 1;
    direction_[i] = held ? 0 : -g[i];
    if (direction_[i] == 0) continue;
    const double bound = g[i] > 0 ? box.lower[i] : box.upper[i];
    breakpoints_.emplace_back((x[i] - bound) / g[i], i);
  }
  std::make_heap(breakpoints_.begin(), breakpoints_.end(), std::greater<>());
}

void CauchyPoint::find(const Vector& x, const Vector& g, const Box& box,
                       const CompactHessian& hessian) {
  start_path(x, g, box);
  const double theta = hessian.theta();
  SmallVector p = hessian.w_transposed_times(direction_);
  c_.setZero(p.size());
  double length = direction_.squaredNorm();
  double time = 0;

  while (!breakpoints_.empty() && length > 0) {
    // The variables that still move have z - x = time * d, and there g = -d.
    const SmallVector mp = hessian.m_times(p);
    const double slope = (theta * time - 1) * length - mp.dot(c_);
    const double curvature =
        std::max(theta * length - mp.dot(p),
                 std::numeric_limits<double>::epsilon() * theta * length);
    const double to_minimum = std::max(0.0, -slope / curvature);
    const auto [next, i] = breakpoints_.front();
    if (!(time + to_minimum >= next)) {
      time += to_minimum;
      c_ += to_minimum * p;
      break;
    }
    std::pop_heap(breakpoints_.begin(), breakpoints_.end(), std::greater<>());
    breakpoints_.pop_back();
    c_ += (next - time) * p;
    time = next;
    point_[i] = g[i] > 0 ? box.lower[i] : box.upper[i];
    free_[i] = 0;
    direction_[i] = 0;
    // Once most of the direction is gone, downdates would be mostly rounding.
    if (g[i] * g[i] > 0.5 * length) {
      length = direction_.squaredNorm();
      p = hessian.w_transposed_times(direction_);
    } else {
      length -= g[i] * g[i];
      p += g[i] * hessian.w_row(i);
    }
  }
  point_ += time * direction_;
}

}  // namespace genpolicy::lbfgsb
