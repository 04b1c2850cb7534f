#include "mmccp.h"

#include <algorithm>
#include <cmath>

#include "lbfgsb/lbfgsb.h"

namespace genpolicy {
namespace {

// Any fall in the majorant is a fall in the objective, so a convex step that
// L-BFGS-B will follow need not be solved to the end.
constexpr int kShortConvexStep = 2;

class Descent {
 public:
  Descent(Objective& objective, const Vector& start,
          const MmccpOptions& options)
      : objective_(objective),
        options_(options),
        box_{Vector::Constant(start.size(), -options.box),
             Vector::Constant(start.size(), options.box)},
        theta_(start.cwiseMax(-options.box).cwiseMin(options.box)),
        value_(objective.value(theta_, 0, gradient_)) {
    inner_.scale = 1;  // scores are standardised
    inner_.max_iterations = options.max_inner;
    inner_.value_tolerance = options.value_tolerance;
    inner_.stall_gradient = std::sqrt(options.value_tolerance);
  }

  const Vector& theta() const { return theta_; }
  double value() const { return value_; }

  void convex_step() {
    lbfgsb::Options options = inner_;
    if (options_.accelerate) options.max_iterations = kShortConvexStep;
    bool first = true;
    const auto majorant = [&](const Vector& theta, Vector& gradient) {
      const double value = objective_.majorant(theta, first, gradient);
      first = false;
      return value;
    };
    offer(lbfgsb::minimize(majorant, theta_, box_, options).x);
  }

  // True if L-BFGS-B ended at a kink.
  bool accelerate() {
    const lbfgsb::Result result = minimize_rounded(theta_, 0);
    offer(result.x, result.value);
    return result.status == lbfgsb::Status::kStalled;
  }

  // At a kink no single subgradient need point downhill. Rounding lets the
  // solver slide along it; each stage starts where the wider one ended.
  void round_kinks() {
    Vector theta = theta_;
    for (const double rounding : {1e-2, 1e-3, 1e-4}) {
      theta = minimize_rounded(theta, rounding).x;
      offer(theta);
    }
  }

 private:
  lbfgsb::Result minimize_rounded(const Vector& start, double rounding) {
    const auto f = [&](const Vector& theta, Vector& gradient) {
      return objective_.value(theta, rounding, gradient);
    };
    lbfgsb::Options options = inner_;
    // The sharper the rule, the longer the step that turns its boundary.
    options.first_step = std::max(1.0, 0.02 * start.norm());
    return lbfgsb::minimize(f, start, box_, options);
  }

  void offer(const Vector& theta) {
    offer(theta, objective_.value(theta, 0, gradient_));
  }

  void offer(const Vector& theta, double value) {
    if (value < value_) {
      theta_ = theta;
      value_ = value;
    }
  }

  Objective& objective_;
  const MmccpOptions& options_;
  lbfgsb::Box box_;
  lbfgsb::Options inner_;
  Vector gradient_;
  Vector theta_;
  double value_;
};

}  // namespace

const char* status_name(MmccpStatus status) {
  switch (status) {
    case MmccpStatus::kSmallStep:
      return "small step";
    case MmccpStatus::kNoDecrease:
      return "no decrease";
    case MmccpStatus::kStepLimit:
      return "step limit";
    case MmccpStatus::kNonFinite:
      break;
  }
  return "non-finite";
}

MmccpResult mmccp(Objective& objective, const Vector& start,
                  const MmccpOptions& options) {
  MmccpResult result;
  Descent descent(objective, start, options);
  const auto record = [&] {
    result.theta = descent.theta();
    result.trace.push_back(descent.value());
    result.evaluations.push_back(objective.evaluations());
  };
  record();
  if (!std::isfinite(descent.value())) result.status = MmccpStatus::kNonFinite;

  for (int step = 0;
       step < options.max_steps && result.status == MmccpStatus::kStepLimit;
       ++step) {
    if (options.convex_steps) descent.convex_step();
    if (options.accelerate && descent.accelerate()) {
      if (options.round_kinks && result.stalls == 0) descent.round_kinks();
      ++result.stalls;
    }
    const double fall = result.trace.back() - descent.value();
    if ((descent.theta() - result.theta).norm() < options.tolerance) {
      result.status = MmccpStatus::kSmallStep;
    } else if (options.accelerate && fall < 100 * options.value_tolerance) {
      result.status = MmccpStatus::kNoDecrease;
    }
    record();
  }
  return result;
}

}  // namespace genpolicy
