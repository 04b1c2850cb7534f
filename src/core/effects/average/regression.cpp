#include "regression.h"

#include <algorithm>
#include <cmath>
#include <set>
#include <utility>

namespace genpolicy::average {
namespace {

// With no more linear terms than this, all may be single effects unscreened.
constexpr std::size_t kFewLines = 64;
// A squared z statistic.
constexpr double kBeyondDoubt = 25;

// A large effect that is not yet fitted swells the sandwich of the very term
// that fits it best, so a cruder term could win. Terms that are beyond doubt
// therefore take the best one's variance, as far as they stay beyond doubt.
Vector comparable_variance(const Matrix& estimate, const Vector& variance) {
  if (variance.size() == 0) return variance;
  const Vector squares = estimate.rowwise().squaredNorm();
  const double best = (squares.array() >= squares.maxCoeff() * (1 - 1e-9))
                          .select(variance, 0)
                          .maxCoeff();
  return variance.cwiseMax((squares / kBeyondDoubt).cwiseMin(best));
}

}  // namespace

// The rows, as a posterior needs them.
struct Regression::Summary {
  std::vector<Term> terms;   // the possible single effects, and the other lines
  std::vector<Index> lines;  // where the linear terms are among the sums
  TermSums sums;
  Eigen::RowVectorXd level;  // each response's mean
  Evidence evidence;
  DenseEvidence dense;

  // From standardised coefficients to those of the terms as they are.
  Fitted in_units(const Matrix& singles, const Matrix& ridge) const {
    Matrix beta = Matrix::Zero(sums.mean.size(), singles.cols());
    beta.topRows(singles.rows()) = singles;
    for (Index j = 0; j < ridge.rows(); ++j) beta.row(lines[j]) += ridge.row(j);
    beta = sums.unit.asDiagonal() * beta;
    const Index count = static_cast<Index>(terms.size());
    Fitted fitted;
    fitted.terms = terms;
    fitted.slope.setZero(beta.cols());
    fitted.beta.resize(1 + count, beta.cols());
    fitted.beta << level.replicate(1, beta.cols() / level.size()) -
                       sums.mean.transpose().lazyProduct(beta),
        beta.bottomRows(count);
    if (beta.rows() > count) fitted.slope = beta.row(0);
    return fitted;
  }
};

Regression::Regression(const Covariates& covariates, const Prior& prior,
                       Index responses, Vector prognosis, const Poll& poll)
    : covariates_(covariates),
      prior_(prior),
      prognosis_(std::move(prognosis)),
      poll_(poll),
      candidates_(covariates.x, covariates.columns, prior, poll),
      values_(Matrix::Zero(covariates.x.rows(), responses)) {
  fitted_.beta.setZero(1, responses);
  fitted_.slope.setZero(responses);
  fitted_.chances = {Vector::Ones(1), {Matrix::Zero(1, 1)}};
  if (candidates_.lines().size() <= kFewLines) chosen_ = candidates_.lines();
}

Regression::Response Regression::response_at(const Vector& weights,
                                             const Matrix& gradient,
                                             const Matrix& from,
                                             double unit) const {
  const double total = weights.sum();
  const double rows = weights.size();
  Matrix noise =
      gradient - weights.lazyProduct(gradient.colwise().sum() / total);
  // Residuals are smaller than errors, by what has been fitted.
  noise /= std::sqrt(std::max(1 - freedom_used_ / rows, 0.2));
  double dispersion = noise.squaredNorm() / (total * gradient.cols());
  if (covariates_.columns.empty() || !(dispersion > 1e-20 * unit * unit)) {
    dispersion = 0;
  }
  return {weights, gradient + weights.asDiagonal() * from, std::move(noise),
          dispersion, unit};
}

double Regression::step(const Vector& weights, const Matrix& gradient,
                        const Matrix& from, double unit) {
  const Response response = response_at(weights, gradient, from, unit);
  const double dispersion = response.dispersion;
  if (dispersion == 0) return 0;
  choose_terms(response);
  find_fit(response);

  values_ = sum_terms(covariates_.x, fitted_.terms, fitted_.beta, poll_);
  if (prognosis_.size() > 0) values_ += prognosis_.lazyProduct(fitted_.slope);
  // Under a normal prior, the fit's covariance with what it leaves estimates
  // the degrees of freedom that it has used.
  const Matrix left = response.weighted - weights.asDiagonal() * values_;
  freedom_used_ = 1 + std::max(0.0, values_.cwiseProduct(left).sum() /
                                        (dispersion * gradient.cols()));
  return weights.dot((values_ - from).rowwise().squaredNorm()) / dispersion;
}

// The terms that are not `known`, if their odds against no effect reach
// `least_odds`. Each has the log of those odds as its strength.
std::vector<Scored> Regression::rank_others(const std::vector<Term>& known,
                                            const Response& response,
                                            double least_odds) const {
  std::set<decltype(known[0].key())> keys;
  for (const Term& term : known) keys.insert(term.key());
  const BayesFactor evidence(
      prior_.sizes * response.unit *
          std::sqrt(response.weights.sum() / response.dispersion),
      response.noise.cols());
  const double least = std::log(least_odds);
  std::vector<Scored> others;
  for (const auto& [term, strength] : scored_) {
    // No Bayes factor exceeds the likelihood ratio.
    const double start = std::log(term.prior);
    if (term.prior == 0 || start + strength / 2 < least ||
        keys.count(term.key()) > 0) {
      continue;
    }
    const double own = start + evidence(strength);
    if (own >= least) others.push_back({term, own});
  }
  return others;
}

// Keeps the terms that earned their place in the last step, and adds the
// strongest of the others.
void Regression::choose_terms(const Response& response) {
  std::vector<Term> kept;
  const bool few = candidates_.lines().size() <= kFewLines;
  for (Index t = 0; t < static_cast<Index>(chosen_.size()); ++t) {
    if ((few && chosen_[t].is_linear()) ||
        fitted_.chances.expected(1 + t) >= prior_.least_odds) {
      kept.push_back(chosen_[t]);
    }
  }
  scored_ = candidates_.score(response.weights,
                              response.noise / std::sqrt(response.dispersion));
  const std::vector<Scored> others =
      rank_others(kept, response, prior_.least_odds);
  std::vector<double> odds(others.size());
  for (std::size_t at = 0; at < odds.size(); ++at) {
    odds[at] = others[at].strength;
  }
  chosen_ = kept;
  for (const Index at : strongest(odds, prior_.most)) {
    chosen_.push_back(others[at].term);
  }
}

Regression::Summary Regression::summarise(const std::vector<Term>& singles,
                                          const Response& response) const {
  const MatrixView& x = covariates_.x;
  const Index slopes = prognosis_.size() > 0 ? 1 : 0;
  std::vector<Term> terms = singles;
  std::vector<bool> is_single(x.cols());
  for (const Term& term : singles) {
    if (term.is_linear()) is_single[term.first.column] = true;
  }
  for (const Term& line : candidates_.lines()) {
    if (!is_single[line.first.column]) terms.push_back(line);
  }
  const Index size = slopes + static_cast<Index>(terms.size());
  const Index count = slopes + static_cast<Index>(singles.size());
  std::vector<Index> lines;
  for (Index t = slopes; t < size; ++t) {
    if (terms[t - slopes].is_linear()) lines.push_back(t);
  }
  const Index p = static_cast<Index>(lines.size());
  const bool is_wide = p > x.rows();
  TermSums sums =
      take_sums(covariates_, prognosis_, terms, is_wide ? count : size,
                response.weights, response.noise, response.weighted, poll_);
  // A sandwich from few units can be far too small, so the model's own
  // variance is a floor.
  const double total = response.weights.sum();
  sums.variance = sums.variance.cwiseMax(response.dispersion / total);

  Evidence evidence{};
  evidence.correlation = sums.correlation.topLeftCorner(count, count);
  evidence.estimate = sums.estimate.topRows(count);
  evidence.variance =
      comparable_variance(evidence.estimate, sums.variance.head(count));
  evidence.prior.setConstant(count, prior_.slope);
  evidence.scale.setOnes(count);
  if (slopes > 0) evidence.scale[0] = 1 / std::max(sums.unit[0], 1.0);
  for (Index t = slopes; t < count; ++t) {
    evidence.prior[t] = (1 - prior_.slope) * terms[t - slopes].prior;
  }
  evidence.covered = std::min(evidence.prior.sum(), 1.0);
  DenseEvidence dense{};
  dense.is_wide = is_wide;
  dense.matrix.resize(is_wide ? x.rows() : p, p);
  dense.with_terms.resize(p, count);
  dense.estimate.resize(p, sums.estimate.cols());
  const Vector root = (response.weights / total).cwiseSqrt();
  Vector variances(p);
  for (Index j = 0; j < p; ++j) {
    const Index t = lines[j];
    dense.with_terms.row(j) = sums.correlation.row(t).head(count);
    dense.estimate.row(j) = sums.estimate.row(t);
    variances[j] = sums.variance[t];
    auto column = dense.matrix.col(j);
    if (is_wide) {
      term_values(x, terms[t - slopes], 0, x.rows(), column.data());
      column = (column.array() - sums.mean[t]) * sums.unit[t] * root.array();
    } else {
      for (Index k = 0; k < p; ++k) column[k] = sums.correlation(lines[k], t);
    }
  }
  // One variance must serve them all, and leans towards the largest.
  dense.variance = variances.squaredNorm() / variances.sum();
  Summary summary{};
  summary.terms = std::move(terms);
  summary.lines = std::move(lines);
  summary.sums = std::move(sums);
  summary.level = response.weighted.colwise().sum() / total;
  summary.evidence = std::move(evidence);
  summary.dense = std::move(dense);
  return summary;
}

void Regression::find_fit(const Response& response) {
  const Summary summary = summarise(chosen_, response);
  const Posterior posterior = find_posterior(summary.evidence, summary.dense,
                                             prior_, response.unit, poll_);
  fitted_ = summary.in_units(posterior.terms, posterior.dense);
  fitted_.chances.sizes = posterior.chances.sizes;
  for (const Matrix& chances : posterior.chances.by_size) {
    Matrix& all = fitted_.chances.by_size.emplace_back(
        Matrix::Zero(fitted_.beta.rows(), chances.cols()));
    all.middleRows(prognosis_.size() > 0 ? 0 : 1, chances.rows()) = chances;
  }
}

Fitted Regression::draw(const Vector& weights, const Matrix& gradient,
                        double unit, Index count, Stream& stream) const {
  const Response response = response_at(weights, gradient, values_, unit);
  if (response.dispersion == 0 || scored_.empty()) {
    return {fitted_.terms,
            fitted_.beta.replicate(1, count),
            fitted_.slope.replicate(1, count),
            {}};
  }
  Summary summary = summarise(
      with_stand_ins(chosen_, rank_others(chosen_, response, 0), prior_),
      response);
  summary.evidence.covered = prognosis_.size() > 0 ? 1 : 1 - prior_.slope;
  const Draws draws =
      draw_posterior(summary.evidence, summary.dense, prior_, unit,
                     fitted_.chances.sizes, count, stream, poll_);
  return summary.in_units(draws.terms, draws.dense);
}

}  // namespace genpolicy::average
