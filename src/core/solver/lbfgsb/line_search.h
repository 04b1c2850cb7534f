// Looks for a step t that meets the strong Wolfe conditions
//
//   f(t) <= f(0) + 1e-3 t f'(0),     |f'(t)| <= 0.9 |f'(0)|.
//
// It keeps an interval, with the best step so far at one end, and picks trials
// by safeguarded cubic and quadratic interpolation. Until a step has enough
// decrease and a slope that is not negative, higher trials are judged by f
// minus the line of the first condition.
//
// More and Thuente (1994), ACM Trans. Math. Softw. 20, 286-307.
#pragma once

namespace genpolicy::lbfgsb {

struct Trial {
  double step = 0;
  double value = 0;
  double slope = 0;
};

// The caller evaluates f at step() and passes the result to advance().
class LineSearch {
 public:
  // origin.slope < 0 and 1 <= max_step. The first trial is the unit step.
  LineSearch(Trial origin, double max_step);

  double step() const { return step_; }

  // True if another trial is wanted. False if this one meets the conditions,
  // or the interval or the box leaves nothing to gain. A value that is not
  // finite halves the step and is never passed again.
  bool advance(double value, double slope);

 private:
  double next_step(const Trial& best, const Trial& trial, const Trial& other);

  Trial origin_;
  Trial best_;
  Trial other_;
  double step_ = 1;
  double max_step_;
  double width_;
  double earlier_width_;
  bool bracketed_ = false;
  bool first_stage_ = true;
};

}  // namespace genpolicy::lbfgsb
