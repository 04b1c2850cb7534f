#include "term_search.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <stdexcept>

#include "../effects/regression.h"
#include "../effects/terms.h"

namespace genpolicy {
namespace {

using Positions = Eigen::VectorXi;

VectorView view(const Vector& x) { return {x.data(), x.size()}; }
MatrixView view(const Matrix& x) { return {x.data(), x.rows(), x.cols()}; }
RowsView view(const Positions& x) { return {x.data(), x.size()}; }

Positions one_to(Index n) {
  return Positions::LinSpaced(n, 1, static_cast<int>(n));
}

struct Logit {
  ChosenTerms chosen;
  Matrix z;  // the indices, by arm
  double regret = 0;
};

class TermSearch {
 public:
  TermSearch(const MatrixView& x, const MatrixView& losses,
             const VectorView& weights, const TermLimits& limits,
             const Poll& poll)
      : x_(x),
        losses_(losses),
        weights_(weights),
        limits_(limits),
        poll_(poll),
        moments_(column_moments(x, weights, poll)),
        rows_(one_to(x.rows())),
        best_(x.rows()),
        stakes_(weights.cwiseProduct(best_two_gap(losses))),
        mean_stake_(stakes_.mean()) {
    for (Index i = 0; i < x.rows(); ++i) losses.row(i).minCoeff(&best_[i]);
    best_.array() += 1;
  }

  ChosenTerms run() const {
    if (!(mean_stake_ > 0)) return {};
    std::vector<Logit> fits{
        fit({}, {{}, {}, {}, Matrix::Zero(1, losses_.cols() - 1)})};
    double least = fits[0].regret;
    while (fits.back().regret > limits_.close / 4 &&
           static_cast<Index>(fits.size()) <= limits_.most) {
      std::vector<Index> terms = fits.back().chosen.terms;
      terms.push_back(next_term(fits.back()));
      if (terms.back() < 0) break;
      fits.push_back(fit(terms, fits.back().chosen));
      least = std::min(least, fits.back().regret);
    }
    const double limit = least + limits_.close;
    std::size_t fewest = 0;
    while (fits[fewest].regret > limit) ++fewest;
    return without_needless(fits[fewest].chosen, limit);
  }

 private:
  // Later terms may have made an earlier one needless.
  ChosenTerms without_needless(ChosenTerms chosen, double limit) const {
    const std::vector<Index> all = chosen.terms;
    for (std::size_t at = 0; at + 1 < all.size(); ++at) {
      std::vector<Index> others = chosen.terms;
      others.erase(std::find(others.begin(), others.end(), all[at]));
      const Logit without = fit(others, chosen);
      if (without.regret <= limit) chosen = without.chosen;
    }
    return chosen;
  }

  Logit fit(const std::vector<Index>& terms, const ChosenTerms& last) const {
    const Index n = x_.rows();
    const auto p = static_cast<Index>(terms.size());
    ChosenTerms chosen{terms, Vector(p), Vector(p), {}};
    Matrix x(n, p);
    Matrix start = Matrix::Zero(1 + p, last.theta.cols());
    start.row(0) = last.theta.row(0);
    for (Index j = 0; j < p; ++j) {
      x.col(j) = x_.col(terms[j]);
      chosen.center[j] = moments_.center[terms[j]];
      chosen.scale[j] = moments_.scale[terms[j]];
      const auto at = std::find(last.terms.begin(), last.terms.end(), terms[j]);
      if (at == last.terms.end()) continue;
      start.row(1 + j) = last.theta.row(1 + (at - last.terms.begin()));
    }
    // A sharp score is far out once a term joins or leaves it.
    start /= 2;
    Vector ridge =
        Vector::Constant(1 + p, limits_.ridge * static_cast<double>(n));
    ridge[0] *= 0.01;
    const Columns columns{view(x), view(chosen.center), view(chosen.scale),
                          view(rows_)};
    const Vector weights = stakes_ / mean_stake_;
    chosen.theta = multinomial(columns, view(best_), view(start), view(weights),
                               view(ridge), poll_);
    Matrix z = Matrix::Zero(n, losses_.cols());
    z.rightCols(z.cols() - 1) =
        linear_predictor(columns, view(chosen.theta), poll_);
    return {chosen, z, regret(z)};
  }

  double regret(const Matrix& z) const {
    double lost = 0;
    for (Index i = 0; i < z.rows(); ++i) {
      Index arm = 0;
      z.row(i).maxCoeff(&arm);
      lost += weights_[i] * (losses_(i, arm) - losses_(i, best_[i] - 1));
    }
    return lost / stakes_.sum();
  }

  // The cross products of (1, x, working residuals), as Newton's next step
  // would weight them.
  Matrix working_gram(const Matrix& z) const {
    const Vector top = z.rowwise().maxCoeff();
    Matrix chances = (z.colwise() - top).array().exp();
    chances.array().colwise() /= Eigen::ArrayXd(chances.rowwise().sum());
    const Eigen::ArrayXd unsure =
        (1 - chances.rowwise().squaredNorm().array()).max(1e-8);
    Matrix residuals = -chances;
    for (Index i = 0; i < z.rows(); ++i) residuals(i, best_[i] - 1) += 1;
    residuals.array().colwise() /= unsure;
    const Vector weights = stakes_.array() * unsure;
    const Positions first = one_to(x_.cols());
    const Positions second = Positions::Zero(x_.cols());
    const Vector knots = Vector::Constant(x_.cols(), std::nan(""));
    const Matrix gram = term_grams(
        {{x_, view(moments_.center), view(moments_.scale), view(rows_)}},
        {view(first), view(second), view(knots)}, view(residuals),
        view(weights), poll_)[0];
    return gram / gram(0, 0);
  }

  // The term with the largest score statistic, given those that are there; or
  // -1 if none adds anything.
  Index next_term(const Logit& logit) const {
    Matrix left = working_gram(logit.z);
    const auto take_out = [&](Index at) {
      const Vector with = left.col(at);
      left -= with.lazyProduct(with.transpose()) / (with[at] + 1e-10);
    };
    take_out(0);
    for (const Index term : logit.chosen.terms) take_out(1 + term);
    Index next = -1;
    double strongest = 0;
    for (Index term = 0; term < x_.cols(); ++term) {
      const double own = left(1 + term, 1 + term);
      if (own < 1e-7) continue;
      // Terms that would complete the same set tie. The one that is newer to it
      // wins, and failing that the earlier.
      const double strength =
          left.row(1 + term).tail(losses_.cols()).squaredNorm() / own *
          (1 + 1e-5 * own);
      if (strength > strongest * (1 + 1e-13)) {
        strongest = strength;
        next = term;
      }
    }
    return next;
  }

  const MatrixView& x_;
  const MatrixView& losses_;
  const VectorView& weights_;
  const TermLimits& limits_;
  const Poll& poll_;
  Moments moments_;
  Positions rows_;
  Positions best_;  // from 1
  Vector stakes_;
  double mean_stake_;
};

}  // namespace

Vector best_two_gap(const MatrixView& losses) {
  Vector gaps(losses.rows());
  for (Index i = 0; i < losses.rows(); ++i) {
    double best = std::numeric_limits<double>::infinity();
    double second = best;
    for (Index k = 0; k < losses.cols(); ++k) {
      second = std::min(second, std::max(best, losses(i, k)));
      best = std::min(best, losses(i, k));
    }
    gaps[i] = second - best;
  }
  return gaps;
}

ChosenTerms search_terms(const MatrixView& x, const MatrixView& losses,
                         const VectorView& weights, const TermLimits& limits,
                         const Poll& poll) {
  if (losses.rows() != x.rows() || losses.cols() < 2) {
    throw std::invalid_argument("the losses do not fit the terms");
  }
  return TermSearch(x, losses, weights, limits, poll).run();
}

}  // namespace genpolicy
