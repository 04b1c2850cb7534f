#include "objective.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <utility>

#include "../bias/expectile.h"

namespace genpolicy {

using kernel::kMaxLanes;
using kernel::Range;

Objective::Objective(Patients& patients, const Criterion& criterion,
                     const kernel::Kernels& kernels, Poll poll)
    : patients_(patients),
      criterion_(criterion),
      kernels_(kernels),
      poll_(std::move(poll)),
      chunks_(patients.blocks),
      // The spare rows keep the threads off one another's cache lines.
      partial_(2 * kMaxLanes * size() + 16, chunks_.count()),
      sums_(chunks_.count()) {
  for (int chunk = 0; chunk < chunks_.count(); ++chunk) {
    sums_[chunk].gradient = partial_.col(chunk).data();
    sums_[chunk].extra_gradient = sums_[chunk].gradient + kMaxLanes * size();
  }
}

// The majorant is convex if c_i is at least the largest share of the worst-case
// population that patient i can get; that share is the tight constant. Appendix
// A.5 sums such shares over n weightings, and is raised to the tight constant
// where case weights or a tiny trial put it below.
void Objective::set_constants() {
  const auto [lower, upper] = criterion_.bounds;
  const auto w = patients_.weight.array();
  Vector& c = patients_.constant;
  c = upper * w / (upper * w + lower * (1 - w));
  has_constants_ = true;
  if (criterion_.constants == Constants::kTight) return;

  const Index n = patients_.size;
  const auto term = [&, l = lower, u = upper](Index k) {
    return 1 / (static_cast<double>(n - k) * l + static_cast<double>(k) * u);
  };
  double before = 0;
  double after = 0;
  for (Index k = 0; k < n; ++k) after += term(k);
  for (Index i = 0; i < n; ++i) {
    before += term(i);
    after -= term(i);
    c[i] = std::max(c[i], lower * before + upper * after);
  }
}

kernel::Tally Objective::total_tally() const {
  kernel::Tally total{0, 0};
  for (const kernel::Sums& sums : sums_) {
    total.excess += sums.tally.excess;
    total.weight += sums.tally.weight;
  }
  return total;
}

double Objective::add_ridge(const Vector& theta, Vector& gradient) const {
  const Index m = patients_.indices;
  const MatrixView slopes(theta.data(), patients_.columns, m);
  double total = 0;
  for (Index j = 1; j < slopes.rows(); ++j) {
    const double mean = slopes.row(j).sum() / static_cast<double>(m + 1);
    for (Index k = 0; k < m; ++k) {
      const double pull = criterion_.penalty * (slopes(j, k) - mean);
      total += pull * slopes(j, k);
      gradient[k * slopes.rows() + j] += 2 * pull;
    }
  }
  return total;
}

double Objective::evaluate(const Vector& theta, double rounding,
                           const kernel::Majorant* majorant, Vector& gradient) {
  if (theta.size() != size()) {
    throw std::invalid_argument("theta does not fit the covariates");
  }
  poll_();
  ++evaluations_;
  Patients& p = patients_;
  const kernel::Kink kink{criterion_.bounds.lower / criterion_.bounds.upper, 1,
                          rounding};
  const kernel::Pass pass{criterion_.policy, p.columns,     p.indices,
                          p.x.data(),        p.base.data(), p.contrast.data(),
                          p.weight.data(),   theta.data(),  kink,
                          criterion_.price,  majorant,      p.psi.data(),
                          p.slope.data()};

  // The gradient needs the worst case, which needs every score. So sweep with
  // the last worst case as a guess, then mend the patients it put wrong.
  const kernel::Passes& passes =
      rounding == 0 ? kernels_.sharp : kernels_.rounded;
  const double guess = guess_;
  chunks_.each([&](int chunk, Range range) {
    partial_.col(chunk).setZero();
    passes.sweep(pass, range, guess, sums_[chunk]);
  });
  const kernel::Tally tally = total_tally();
  Expectile worst{guess + tally.excess / tally.weight, tally.weight, guess};
  if (kink.lower < kink.upper) {
    worst = find_expectile(guess, tally, 1e-8 * rounding, [&](double v) {
      chunks_.each([&](int chunk, Range range) {
        sums_[chunk].tally =
            passes.tally(pass.psi, pass.weight, range, kink, v);
      });
      return total_tally();
    });
    chunks_.each([&](int chunk, Range range) {
      passes.correct(pass, range, guess, worst.weighted, sums_[chunk]);
    });
  }
  if (std::isfinite(worst.value)) guess_ = worst.value;

  using Lanes = Eigen::Map<const Eigen::Matrix<double, kMaxLanes, -1>>;
  double value = worst.value;
  gradient.setZero(size());
  for (const kernel::Sums& sums : sums_) {
    value += sums.extra;
    gradient += (Lanes(sums.gradient, kMaxLanes, size()) * (1 / worst.weight) +
                 Lanes(sums.extra_gradient, kMaxLanes, size()))
                    .colwise()
                    .sum()
                    .transpose();
  }
  return value + add_ridge(theta, gradient);
}

double Objective::value(const Vector& theta, double rounding,
                        Vector& gradient) {
  return evaluate(theta, rounding, nullptr, gradient);
}

double Objective::majorant(const Vector& theta, bool set_anchor,
                           Vector& gradient) {
  if (!has_constants_) set_constants();
  const kernel::Majorant majorant{patients_.constant.data(),
                                  patients_.anchor.data(),
                                  criterion_.strong_convexity, set_anchor};
  return evaluate(theta, 0, &majorant, gradient);
}

}  // namespace genpolicy
