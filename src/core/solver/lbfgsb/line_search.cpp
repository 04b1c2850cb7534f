#include "line_search.h"

#include <algorithm>
#include <cmath>
#include <limits>

namespace genpolicy::lbfgsb {
namespace {

constexpr double kDecrease = 1e-3;
constexpr double kCurvature = 0.9;
constexpr double kShrink = 0.66;
constexpr double kNarrowest = 0.1;

// The local minimum of the cubic with the values and slopes of a and b; not
// finite if it has none. On s in [0, 1] the cubic is f_a + c1 s + c2 s^2 +
// c3 s^3, and its minimum is at -c1 / (c2 + sqrt(c2^2 - 3 c1 c3)).
double cubic_minimum(const Trial& a, const Trial& b) {
  const double h = b.step - a.step;
  const double size = std::max({std::abs(b.value - a.value),
                                std::abs(a.slope * h), std::abs(b.slope * h)});
  const double rise = (b.value - a.value) / size;
  const double c1 = a.slope * h / size;
  const double c3 = c1 + b.slope * h / size - 2 * rise;
  const double c2 = rise - c1 - c3;
  const double root = std::sqrt(c2 * c2 - 3 * c1 * c3);
  return a.step + h * (c2 >= 0 ? -c1 / (c2 + root) : (root - c2) / (3 * c3));
}

// The minimum of the parabola with both values and the slope of a.
double parabola_minimum(const Trial& a, const Trial& b) {
  const double h = b.step - a.step;
  return a.step - 0.5 * h * a.slope * h / (b.value - a.value - a.slope * h);
}

// Where the line through both slopes is zero.
double secant(const Trial& a, const Trial& b) {
  return a.step + (b.step - a.step) * a.slope / (a.slope - b.slope);
}

Trial tilted(const Trial& t, double slope) {
  return {t.step, t.value - slope * t.step, t.slope - slope};
}

}  // namespace

LineSearch::LineSearch(Trial origin, double max_step)
    : origin_(origin),
      best_(origin),
      other_(origin),
      max_step_(max_step),
      width_(std::numeric_limits<double>::infinity()),
      earlier_width_(width_) {}

// The four cases of Section 4 of the paper.
double LineSearch::next_step(const Trial& best, const Trial& trial,
                             const Trial& other) {
  const double t = trial.step;
  double cubic = cubic_minimum(best, trial);
  if (trial.value > best.value) {
    bracketed_ = true;
    const double parabola = parabola_minimum(best, trial);
    return std::abs(cubic - best.step) < std::abs(parabola - best.step)
               ? cubic
               : (cubic + parabola) / 2;
  }
  const double linear = secant(best, trial);
  if ((trial.slope < 0) != (best.slope < 0)) {
    bracketed_ = true;
    return std::abs(cubic - t) >= std::abs(linear - t) ? cubic : linear;
  }
  const double far = bracketed_ ? other.step : t + 4 * (t - best.step);
  if (std::abs(trial.slope) >= std::abs(best.slope)) {
    return bracketed_ ? cubic_minimum(trial, other) : far;
  }
  if (!std::isfinite(cubic) || (cubic - t) * (t - best.step) <= 0) cubic = far;
  if (!bracketed_) {
    return std::clamp(std::max(cubic, linear), t + 1.1 * (t - best.step), far);
  }
  const double near = std::min(std::abs(cubic - t), std::abs(linear - t));
  return t +
         std::copysign(std::min(near, kShrink * std::abs(far - t)), far - t);
}

bool LineSearch::advance(double value, double slope) {
  if (!std::isfinite(value) || !std::isfinite(slope)) {
    const double halfway = (best_.step + step_) / 2;
    if (step_ > best_.step) max_step_ = halfway;
    step_ = halfway;
    return true;
  }
  const Trial trial{step_, value, slope};
  const double line = kDecrease * origin_.slope;
  const bool decreased = value <= origin_.value + line * step_;
  if (decreased && std::abs(slope) <= -kCurvature * origin_.slope) return false;
  if (decreased && slope < 0 && step_ >= max_step_) return false;
  if (decreased && slope >= 0) first_stage_ = false;

  const double tilt =
      first_stage_ && !decreased && value <= best_.value ? line : 0;
  const Trial seen = tilted(trial, tilt);
  const Trial best = tilted(best_, tilt);
  step_ = next_step(best, seen, tilted(other_, tilt));
  if (seen.value > best.value) {
    other_ = trial;
  } else {
    if ((seen.slope < 0) != (best.slope < 0)) other_ = best_;
    best_ = trial;
  }

  if (bracketed_) {
    const double low = std::min(best_.step, other_.step);
    const double high = std::max(best_.step, other_.step);
    if (high - low <= kNarrowest * high) return false;
    const bool inside = step_ > low && step_ < high;
    if (!inside || high - low >= kShrink * earlier_width_) {
      step_ = (low + high) / 2;
    }
    earlier_width_ = width_;
    width_ = high - low;
  }
  step_ = std::min(step_, max_step_);
  return true;
}

}  // namespace genpolicy::lbfgsb
