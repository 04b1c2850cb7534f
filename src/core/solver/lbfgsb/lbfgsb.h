// L-BFGS-B: minimise f(x) subject to lower <= x <= upper.
//
// Each iteration builds a quadratic model from the last few steps
// (compact_hessian.h), finds the bounds that are active at the model's
// generalised Cauchy point (cauchy_point.h), minimises the model over the other
// variables (subspace.h) and searches along the result (line_search.h).
//
// Byrd, Lu, Nocedal and Zhu (1995), SIAM J. Sci. Comput. 16, 1190-1208.
#pragma once

#include "../../types.h"

namespace genpolicy::lbfgsb {

// Returns f(x) and writes its gradient, or a subgradient.
using Function = std::function<double(const Vector& x, Vector& gradient)>;

// Infinite limits are allowed.
struct Box {
  Vector lower;
  Vector upper;
};

enum class Status {
  kConverged,  // the projected gradient is small
  kStalled,    // f stopped falling although it is not, as at a kink
  kIterationLimit,
  kEvaluationLimit,
  kNonFinite,  // at the start, or wherever the line search turned
};

const char* status_name(Status status);

struct Options {
  int memory = 10;
  int max_iterations = 1000;
  int max_evaluations = 20000;
  // The length of a trial step while nothing is known of the curvature.
  double first_step = 1;
  // The size of f against which the tolerances are read. Zero takes it from
  // the starting point, so that f and 1e-10 f have the same solution.
  double scale = 0;
  // Stop when no projected gradient entry exceeds this times scale.
  double gradient_tolerance = 1e-8;
  // Stop when an iteration lowers f by less than this times max(|f|, scale) ...
  double value_tolerance = 1e-10;
  // ... and call it a stall if the projected gradient exceeds this times that.
  double stall_gradient = 1e-3;
};

struct Result {
  Vector x;  // feasible, and no worse than the start
  double value = 0;
  double projected_gradient = 0;
  int iterations = 0;
  int evaluations = 0;
  int restarts = 0;
  Status status = Status::kConverged;
};

// The start is projected into the box, and f is never called outside it.
Result minimize(const Function& f, const Vector& start, const Box& box,
                const Options& options);

}  // namespace genpolicy::lbfgsb
