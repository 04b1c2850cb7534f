#include "model.h"

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

namespace genpolicy::average {
namespace {

using Row = Eigen::RowVectorXd;

// The prior's unit on a log or logit scale.
constexpr double kLogUnit = 1.5;
// On such a scale, no step moves a patient's index by more than this.
constexpr double kLongestStep = 2;
// A prognosis that varies by less than this many units has a smaller slope.
constexpr double kFlatPrognosis = 0.2;
// If h cuts the residual standard deviation to this share, it was most of the
// noise that r saw, and both are fitted again.
constexpr double kLargeFall = 0.7;
constexpr int kMostFits = 3;

// The residual standard deviation, on the identity link.
double unit_of(const Outcome& outcome, const Working& working) {
  if (outcome.link != LinkKind::kIdentity) return kLogUnit;
  return std::sqrt(
      working.gradient.cwiseAbs2().cwiseQuotient(working.weights).sum() /
      working.weights.sum());
}

// Newton's method. work(values) gives the weights and the gradient there.
template <class Work>
void iterate(Regression& regression, const Prior& prior, double unit,
             double longest, const Work& work) {
  Matrix from = regression.values();
  double first = 0;
  for (int step = 0; step < prior.steps; ++step) {
    const std::pair<Vector, Matrix> at = work(from);
    const double moved = regression.step(at.first, at.second, from, unit);
    first = std::max(first, moved);
    // In a large trial, a thousandth of what was found no longer matters.
    if (moved <= prior.tolerance * std::max(1.0, first / 1000)) break;
    const Matrix change = regression.values() - from;
    const Vector excess = (change.rowwise().norm() / longest).cwiseMax(1);
    from += excess.cwiseInverse().asDiagonal() * change;
  }
}

// Arms by arms less one. Weighted by the shares, the columns have mean 0 and
// are orthonormal: they are Helmert's contrasts.
Matrix contrasts_for(const Vector& shares) {
  Matrix contrasts = Matrix::Zero(shares.size(), shares.size() - 1);
  for (Index k = 1; k < shares.size(); ++k) {
    const double before = shares.head(k).sum();
    const double norm = std::sqrt(1 / before + 1 / shares[k]);
    contrasts.col(k - 1).head(k).setConstant(-1 / before / norm);
    contrasts(k, k - 1) = 1 / shares[k] / norm;
  }
  return contrasts;
}

// Each arm's share of the information. Centring there, and not at its share of
// the patients, keeps errors in r out of h on a curved link too (Gao and Hastie
// 2021).
Vector information_shares(const Outcome& outcome, const Vector& weights) {
  Vector shares = Vector::Zero(outcome.arms);
  for (Index i = 0; i < weights.size(); ++i) {
    shares[outcome.arm[i] - 1] += weights[i];
  }
  shares = shares.cwiseMax(1e-4 * shares.sum() + 1e-300);
  return shares / shares.sum();
}

// Turns h into its part of each arm's index, for every draw. Returns the slope
// of each on r, which is less its `centre`, times `per_unit`, as a term.
Row to_arms(Fitted& h, const Matrix& contrasts, const Row& levels,
            double centre, double per_unit) {
  const Index arms = contrasts.rows();
  const Index responses = contrasts.cols();
  Row slopes(arms * h.beta.cols() / responses);
  Matrix beta(h.beta.rows(), slopes.size());
  for (Index d = 0; d < slopes.size() / arms; ++d) {
    auto own = slopes.segment(d * arms, arms);
    own = per_unit * h.slope.segment(d * responses, responses)
                         .lazyProduct(contrasts.transpose());
    beta.middleCols(d * arms, arms) =
        h.beta.middleCols(d * responses, responses)
            .lazyProduct(contrasts.transpose());
    beta.row(0).segment(d * arms, arms) += levels - centre * own;
  }
  h.beta = std::move(beta);
  return slopes;
}

// Every arm has the `drawn` prognosis. Its slope is on the `fitted` one, since
// that is the term that the outcomes have weighed.
Fitted with_slopes(Fitted drawn, const Fitted& fitted, const Row& slopes) {
  const Index arms = slopes.size() / drawn.beta.cols();
  const Index terms = fitted.beta.rows() - 1;
  Matrix beta(drawn.beta.rows() + terms, slopes.size());
  for (Index at = 0; at < slopes.size(); ++at) {
    beta.col(at) << drawn.beta.col(at / arms),
        slopes[at] * fitted.beta.col(0).tail(terms);
  }
  beta.row(0) += fitted.beta(0, 0) * slopes;
  drawn.beta = std::move(beta);
  drawn.terms.insert(drawn.terms.end(), fitted.terms.begin(),
                     fitted.terms.end());
  return drawn;
}

// What the last pass found.
struct Earlier {
  Vector own_effect;  // c[a]' h(x), in each patient's own arm
  double unit;        // of the residuals
  int passes;
};

// r is fitted beside the earlier effect, and then h beside r. There is no model
// if that must be done again.
std::optional<Model> fit_pass(const Covariates& covariates,
                              const Outcome& outcome, const MatrixView& scores,
                              const Prior& for_prognosis,
                              const Prior& for_effects, Wanted wanted,
                              Earlier& earlier, Link& link, const Poll& poll) {
  const Index n = outcome.y.size();
  const double longest =
      outcome.link == LinkKind::kIdentity ? HUGE_VAL : kLongestStep;
  Regression prognosis(covariates, for_prognosis, 1, Vector(), poll);
  const double spread = unit_of(outcome, link.calibrate(Vector::Zero(n)));
  const auto work_on_r = [&](const Matrix& r) -> std::pair<Vector, Matrix> {
    const Working working = link.calibrate(r + earlier.own_effect);
    return {working.weights, working.gradient};
  };
  iterate(prognosis, for_prognosis, spread, longest, work_on_r);

  const Vector r = prognosis.values();
  const Working at_r = link.calibrate(r);
  const bool has_scores = scores.size() > 0;
  const Index arms = has_scores ? scores.cols() : outcome.arms;
  const Vector shares = has_scores ? Vector::Constant(arms, 1.0 / arms)
                                   : information_shares(outcome, at_r.weights);
  const Matrix c = contrasts_for(shares);
  Matrix given;  // h as the scores have it
  Row mean_given;
  double unit = unit_of(outcome, at_r);
  if (has_scores) {
    given = scores.lazyProduct(c) / arms;
    mean_given =
        outcome.weights.transpose().lazyProduct(given) / outcome.weights.sum();
    given.rowwise() -= mean_given;
    unit = std::sqrt(outcome.weights.dot(given.rowwise().squaredNorm()) /
                     (outcome.weights.sum() * c.cols()));
  }
  const double centre = outcome.weights.dot(r) / outcome.weights.sum();
  const double per_unit = unit > 0 ? 1 / (kFlatPrognosis * unit) : 0;
  const bool varies = (r.maxCoeff() - r.minCoeff()) * per_unit > 1e-6;
  Regression effects(
      covariates, for_effects, c.cols(),
      varies ? Vector((r.array() - centre) * per_unit) : Vector(), poll);

  const auto own_index = [&](const Matrix& h) {
    Vector index = r;
    for (Index i = 0; i < n; ++i) {
      index[i] += c.row(outcome.arm[i] - 1).dot(h.row(i));
    }
    return index;
  };
  // The sizes are those of a difference between two arms.
  const double apart = std::sqrt(2 * shares.cwiseInverse().mean());
  const auto work_on_h = [&](const Matrix& h) -> std::pair<Vector, Matrix> {
    if (has_scores) {
      return {outcome.weights, outcome.weights.asDiagonal() * (given - h)};
    }
    const Working working = link.calibrate(own_index(h));
    Matrix gradient(n, c.cols());
    for (Index i = 0; i < n; ++i) {
      gradient.row(i) = working.gradient[i] * c.row(outcome.arm[i] - 1);
    }
    return {working.weights, gradient};
  };
  iterate(effects, for_effects, unit / apart, longest / apart, work_on_h);
  const Vector index = has_scores ? r : own_index(effects.values());
  const double unit_after =
      has_scores ? unit : unit_of(outcome, link.calibrate(index));
  if (++earlier.passes < kMostFits &&
      unit_after < kLargeFall * std::min(earlier.unit, unit)) {
    earlier.own_effect = index - r;
    earlier.unit = unit_after;
    return std::nullopt;
  }

  const Row levels = has_scores
                         ? Row(mean_given.lazyProduct(c.transpose()).array() +
                               link.levels()[0])
                         : Row(link.levels().transpose());
  Model model{
      prognosis.fitted(),
      effects.fitted(),
      {},
      {},
      effects.values().lazyProduct(c.transpose()),
      prognosis.freedom_used() - 1 + (effects.freedom_used() - 1) * c.cols()};
  model.indices.colwise() += r;
  model.indices.rowwise() += levels;
  const Row slopes = to_arms(model.effects, c, levels, centre, per_unit);
  model.prognosis.beta =
      Matrix(model.prognosis.beta.lazyProduct((1 + slopes.array()).matrix()));
  if (wanted.draws == 0) return model;

  Stream stream;
  Fitted drawn;
  drawn.beta.setZero(1, wanted.draws);
  if (wanted.of_prognosis) {
    const std::pair<Vector, Matrix> at = work_on_r(r);
    drawn = prognosis.draw(at.first, at.second, spread, wanted.draws, stream);
  }
  // This also leaves the link calibrated to the fit.
  const std::pair<Vector, Matrix> at = work_on_h(effects.values());
  model.effects_draws =
      effects.draw(at.first, at.second, unit / apart, wanted.draws, stream);
  model.prognosis_draws =
      with_slopes(drawn, prognosis.fitted(),
                  to_arms(model.effects_draws, c, levels, centre, per_unit));
  return model;
}

}  // namespace

Model fit_model(const Covariates& covariates, const Outcome& outcome,
                const MatrixView& scores, const Prior& for_prognosis,
                const Prior& for_effects, Wanted wanted, Link& link,
                const Poll& poll) {
  Earlier earlier{Vector::Zero(outcome.y.size()), HUGE_VAL, 0};
  for (;;) {
    std::optional<Model> model =
        fit_pass(covariates, outcome, scores, for_prognosis, for_effects,
                 wanted, earlier, link, poll);
    if (model) return std::move(*model);
  }
}

}  // namespace genpolicy::average
