#include "lbfgsb.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <stdexcept>

#include "line_search.h"
#include "subspace.h"

namespace genpolicy::lbfgsb {
namespace {

constexpr int kMaxTrials = 20;
constexpr double kLongestStep = 1e10;

struct Point {
  explicit Point(Index n) : x(n), gradient(Vector::Zero(n)) {}
  bool finite() const { return std::isfinite(value) && gradient.allFinite(); }

  Vector x;
  Vector gradient;
  double value = 0;
};

class Minimizer {
 public:
  Minimizer(const Function& f, const Box& box, const Options& options)
      : f_(f),
        box_(box),
        options_(options),
        now_(box.lower.size()),
        next_(now_.x.size()),
        trial_(now_.x.size()),
        step_(now_.x.size()),
        change_(now_.x.size()),
        hessian_(now_.x.size(), options.memory),
        cauchy_(now_.x.size()),
        subspace_(now_.x.size()) {}

  Result run(const Vector& start) {
    now_.x = start;
    evaluate(now_);
    result_.status = now_.finite() ? iterate() : Status::kNonFinite;
    result_.x = now_.x;
    result_.value = now_.value;
    result_.projected_gradient = projected_gradient();
    return result_;
  }

 private:
  void evaluate(Point& point) {
    point.x = point.x.cwiseMax(box_.lower).cwiseMin(box_.upper).eval();
    point.value = f_(point.x, point.gradient);
    ++result_.evaluations;
  }

  double projected_gradient() const {
    return now_.gradient.cwiseMin(now_.x - box_.lower)
        .cwiseMax(now_.x - box_.upper)
        .lpNorm<Eigen::Infinity>();
  }

  // Back to steepest descent.
  void forget() { hessian_.reset(now_.gradient.norm() / options_.first_step); }

  bool find_direction() {
    cauchy_.find(now_.x, now_.gradient, box_, hessian_);
    if (!subspace_.minimize(now_.x, now_.gradient, box_, hessian_, cauchy_,
                            step_)) {
      return false;
    }
    step_ -= now_.x;
    return step_.dot(now_.gradient) < 0;
  }

  // Leaves the lowest finite trial in next_. False if none is below now_.
  bool search() {
    const double room = distance_to_bound(now_.x, step_, box_);
    LineSearch line({0, now_.value, step_.dot(now_.gradient)},
                    std::clamp(room, 1.0, kLongestStep));
    next_.value = now_.value;
    met_non_finite_ = false;
    for (int i = 0; i < kMaxTrials && !out_of_evaluations(); ++i) {
      trial_.x = now_.x + line.step() * step_;
      evaluate(trial_);
      const bool more = line.advance(trial_.value, step_.dot(trial_.gradient));
      if (!trial_.finite()) {
        met_non_finite_ = true;
      } else if (trial_.value < next_.value) {
        std::swap(trial_, next_);
      }
      if (!more) break;
    }
    return next_.value < now_.value;
  }

  void move() {
    step_ = next_.x - now_.x;
    change_ = next_.gradient - now_.gradient;
    const bool curved =
        step_.dot(change_) > std::numeric_limits<double>::epsilon() *
                                 std::abs(step_.dot(now_.gradient));
    std::swap(now_, next_);
    ++result_.iterations;
    if (curved && !hessian_.update(step_, change_)) {
      forget();
      ++result_.restarts;
    }
  }

  bool out_of_evaluations() const {
    return result_.evaluations >= options_.max_evaluations;
  }

  Status why_no_progress(double size) const {
    if (projected_gradient() <= options_.stall_gradient * size) {
      return Status::kConverged;
    }
    return met_non_finite_ ? Status::kNonFinite : Status::kStalled;
  }

  Status iterate() {
    const double scale = options_.scale > 0
                             ? options_.scale
                             : std::min(1.0, std::max(std::abs(now_.value),
                                                      projected_gradient()));
    forget();
    while (projected_gradient() > options_.gradient_tolerance * scale) {
      if (result_.iterations >= options_.max_iterations) {
        return Status::kIterationLimit;
      }
      if (out_of_evaluations()) return Status::kEvaluationLimit;
      const double before = now_.value;
      const double size = std::max(std::abs(before), scale);
      if (find_direction() && search()) {
        move();
        if (before - now_.value <= options_.value_tolerance * size) {
          return why_no_progress(size);
        }
      } else if (hessian_.pairs() > 0) {
        forget();
        ++result_.restarts;
      } else if (!out_of_evaluations()) {
        return why_no_progress(size);
      }
    }
    return Status::kConverged;
  }

  const Function& f_;
  const Box& box_;
  const Options& options_;
  Point now_;
  Point next_;
  Point trial_;
  Vector step_;
  Vector change_;
  CompactHessian hessian_;
  CauchyPoint cauchy_;
  Subspace subspace_;
  Result result_;
  bool met_non_finite_ = false;
};

}  // namespace

const char* status_name(Status status) {
  switch (status) {
    case Status::kConverged:
      return "converged";
    case Status::kStalled:
      return "stalled";
    case Status::kIterationLimit:
      return "iteration limit";
    case Status::kEvaluationLimit:
      return "evaluation limit";
    case Status::kNonFinite:
      break;
  }
  return "non-finite";
}

Result minimize(const Function& f, const Vector& start, const Box& box,
                const Options& options) {
  if (start.size() == 0 || start.size() != box.lower.size() ||
      start.size() != box.upper.size() ||
      !(box.lower.array() <= box.upper.array()).all()) {
    throw std::invalid_argument("the box is empty or does not fit the start");
  }
  if (options.memory < 1 || options.memory > kMaxMemory) {
    throw std::invalid_argument("memory must be from 1 to 20");
  }
  return Minimizer(f, box, options).run(start);
}

}  // namespace genpolicy::lbfgsb
