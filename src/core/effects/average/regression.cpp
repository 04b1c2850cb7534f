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

// For each column t, the sum over independent units of the square of their
// total of gradient (t - mean), where the mean is known only at the end.
class Sandwich {
 public:
  Sandwich(const RowsView& cluster, Index columns, Index responses)
      : cluster_(cluster), sums_(Matrix::Zero(columns, 2)) {
    if (cluster.size() > 0) {
      totals_.assign(responses, Matrix::Zero(cluster.maxCoeff(), columns));
    }
  }

  // The first column of `batch` is the constant.
  void add(const Eigen::Block<Matrix>& batch, const Matrix& gradient,
           Index first) {
    if (totals_.empty()) {
      const Vector squares =
          gradient.middleRows(first, batch.rows()).rowwise().squaredNorm();
      for (Index t = 0; t < batch.cols(); ++t) {
        sums_(t, 0) += batch.col(t).dot(squares);
        sums_(t, 1) += batch.col(t).cwiseAbs2().dot(squares);
      }
    }
    for (Index k = 0; k < static_cast<Index>(totals_.size()); ++k) {
      for (Index t = 0; t < batch.cols(); ++t) {
        for (Index i = 0; i < batch.rows(); ++i) {
          totals_[k](cluster_[first + i] - 1, t) +=
              batch(i, t) * gradient(first + i, k);
        }
      }
    }
  }

  Vector variance(const Vector& mean) const {
    Matrix sums = sums_;
    for (const Matrix& totals : totals_) {
      for (Index t = 0; t < totals.cols(); ++t) {
        sums(t, 0) += totals.col(t).dot(totals.col(0));
        sums(t, 1) += totals.col(t).squaredNorm();
      }
    }
    return sums.col(1).array() +
           mean.array() * (mean.array() * sums(0, 0) - 2 * sums.col(0).array());
  }

 private:
  const RowsView& cluster_;
  Matrix sums_;
  std::vector<Matrix> totals_;
};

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

// Of the prognosis, if there is one, and then the terms, once standardised.
struct Regression::Sums {
  Vector mean;
  Vector unit;         // one over the standard deviation, or 0 for a constant
  Matrix correlation;  // of all with the leading ones
  Matrix estimate;
  Vector variance;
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

double Regression::step(const Vector& weights, const Matrix& gradient,
                        const Matrix& from, double unit) {
  const double total = weights.sum();
  const double rows = weights.size();
  Matrix noise =
      gradient - weights.lazyProduct(gradient.colwise().sum() / total);
  // Residuals are smaller than errors, by what has been fitted.
  noise /= std::sqrt(std::max(1 - freedom_used_ / rows, 0.2));
  const double dispersion = noise.squaredNorm() / (total * gradient.cols());
  if (covariates_.columns.empty() || !(dispersion > 1e-20 * unit * unit)) {
    return 0;
  }
  choose_terms(weights, noise, dispersion, unit);
  const Matrix response = gradient + weights.asDiagonal() * from;
  find_fit(weights, noise, response, dispersion, unit);

  values_ = sum_terms(covariates_.x, fitted_.terms, fitted_.beta, poll_);
  if (prognosis_.size() > 0) values_ += prognosis_.lazyProduct(fitted_.slope);
  // Under a normal prior, the fit's covariance with what it leaves estimates
  // the degrees of freedom that it has used.
  const Matrix left = response - weights.asDiagonal() * values_;
  freedom_used_ = 1 + std::max(0.0, values_.cwiseProduct(left).sum() /
                                        (dispersion * gradient.cols()));
  return weights.dot((values_ - from).rowwise().squaredNorm()) / dispersion;
}

// Keeps the terms that earned their place in the last step, and adds the
// strongest of the others.
void Regression::choose_terms(const Vector& weights, const Matrix& gradient,
                              double dispersion, double unit) {
  std::vector<Term> kept;
  const bool few = candidates_.lines().size() <= kFewLines;
  for (Index t = 0; t < static_cast<Index>(chosen_.size()); ++t) {
    if ((few && chosen_[t].is_linear()) ||
        fitted_.chances.expected(1 + t) >= prior_.least_odds) {
      kept.push_back(chosen_[t]);
    }
  }
  std::set<decltype(kept[0].key())> known;
  for (const Term& term : kept) known.insert(term.key());

  const BayesFactor evidence(
      prior_.sizes * unit * std::sqrt(weights.sum() / dispersion),
      gradient.cols());
  const double least = std::log(prior_.least_odds);
  std::vector<Term> offered;
  std::vector<double> odds;
  for (const auto& [term, strength] :
       candidates_.score(weights, gradient / std::sqrt(dispersion))) {
    // No Bayes factor exceeds the likelihood ratio.
    const double start = std::log(term.prior);
    if (start + strength / 2 < least || known.count(term.key()) > 0) continue;
    const double own = start + evidence(strength);
    if (own < least) continue;
    offered.push_back(term);
    odds.push_back(own);
  }
  chosen_ = kept;
  for (const Index at : strongest(odds, prior_.most)) {
    chosen_.push_back(offered[at]);
  }
}

Regression::Sums Regression::take_sums(const std::vector<Term>& terms,
                                       Index leading, const Vector& weights,
                                       const Matrix& gradient,
                                       const Matrix& response) const {
  const MatrixView& x = covariates_.x;
  const Index start = prognosis_.size() > 0 ? 2 : 1;
  const Index columns = start + static_cast<Index>(terms.size());
  CrossProducts products(columns, 1 + leading);
  Sandwich sandwich(covariates_.cluster, columns, gradient.cols());
  Matrix sums = Matrix::Zero(columns, gradient.cols());
  Vector squares = Vector::Zero(columns);
  for (Index first = 0; first < x.rows(); first += kBatch) {
    poll_();
    const Index rows = std::min(kBatch, x.rows() - first);
    auto batch = products.batch(rows);
    batch.col(0).setOnes();
    if (start == 2) batch.col(1) = prognosis_.segment(first, rows);
    for (Index t = start; t < columns; ++t) {
      term_values(x, terms[t - start], first, rows, &batch(0, t));
    }
    sandwich.add(batch, gradient, first);
    const Vector root = weights.segment(first, rows).cwiseSqrt();
    for (Index t = 0; t < columns; ++t) {
      for (Index k = 0; k < sums.cols(); ++k) {
        sums(t, k) += batch.col(t).dot(response.col(k).segment(first, rows));
      }
      batch.col(t).array() *= root.array();
      squares[t] += batch.col(t).squaredNorm();
    }
    products.add_batch();
  }
  const double total = squares[0];
  const Matrix moments = products.sums() / total;
  const Vector mean = moments.col(0);
  const Eigen::ArrayXd spread = squares.array() / total - mean.array().square();
  const Vector unit =
      (spread > 1e-10 * squares.array() / total).select(spread.rsqrt(), 0);
  const Matrix correlation =
      unit.asDiagonal() *
      (moments - mean.lazyProduct(mean.head(1 + leading).transpose())) *
      unit.head(1 + leading).asDiagonal();
  const Matrix estimate =
      unit.asDiagonal() * (sums - mean.lazyProduct(sums.row(0))) / total;
  const Vector variance = sandwich.variance(mean).cwiseProduct(
      unit.cwiseAbs2() / (total * total * gradient.cols()));
  const Index size = columns - 1;
  return {mean.tail(size), unit.tail(size),
          correlation.bottomRightCorner(size, leading),
          estimate.bottomRows(size), variance.tail(size)};
}

void Regression::find_fit(const Vector& weights, const Matrix& gradient,
                          const Matrix& response, double dispersion,
                          double unit) {
  // The chosen terms, and after them the linear ones that were not chosen.
  const MatrixView& x = covariates_.x;
  const Index slopes = prognosis_.size() > 0 ? 1 : 0;
  std::vector<Term> terms = chosen_;
  std::vector<bool> is_chosen(x.cols());
  for (const Term& term : chosen_) {
    if (term.is_linear()) is_chosen[term.first.column] = true;
  }
  for (const Term& line : candidates_.lines()) {
    if (!is_chosen[line.first.column]) terms.push_back(line);
  }
  const Index size = slopes + static_cast<Index>(terms.size());
  const Index count = slopes + static_cast<Index>(chosen_.size());
  std::vector<Index> lines;
  for (Index t = slopes; t < size; ++t) {
    if (terms[t - slopes].is_linear()) lines.push_back(t);
  }
  const Index p = static_cast<Index>(lines.size());
  const bool is_wide = p > x.rows();
  Sums sums =
      take_sums(terms, is_wide ? count : size, weights, gradient, response);
  // A sandwich from few units can be far too small, so the model's own
  // variance is a floor.
  const double total = weights.sum();
  sums.variance = sums.variance.cwiseMax(dispersion / total);

  Evidence evidence{sums.correlation.topLeftCorner(count, count),
                    sums.estimate.topRows(count),
                    comparable_variance(sums.estimate.topRows(count),
                                        sums.variance.head(count)),
                    Vector::Constant(count, prior_.slope), Vector::Ones(count)};
  if (slopes > 0) evidence.scale[0] = 1 / std::max(sums.unit[0], 1.0);
  for (Index t = slopes; t < count; ++t) {
    evidence.prior[t] = (1 - prior_.slope) * terms[t - slopes].prior;
  }
  DenseEvidence dense{Matrix(is_wide ? x.rows() : p, p), is_wide,
                      Matrix(p, count), Matrix(p, gradient.cols()), 0};
  const Vector root = (weights / total).cwiseSqrt();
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

  const Posterior posterior =
      find_posterior(evidence, dense, prior_, unit, poll_);
  Matrix beta = Matrix::Zero(size, gradient.cols());
  beta.topRows(count) = posterior.terms;
  for (Index j = 0; j < p; ++j) beta.row(lines[j]) += posterior.dense.row(j);
  beta = sums.unit.asDiagonal() * beta;
  fitted_.terms = terms;
  fitted_.beta.resize(1 + size - slopes, gradient.cols());
  fitted_.beta << response.colwise().sum() / total -
                      sums.mean.transpose().lazyProduct(beta),
      beta.bottomRows(size - slopes);
  if (slopes > 0) fitted_.slope = beta.row(0);
  fitted_.chances = {posterior.chances.sizes, {}};
  for (const Matrix& chances : posterior.chances.by_size) {
    Matrix& all = fitted_.chances.by_size.emplace_back(
        Matrix::Zero(fitted_.beta.rows(), chances.cols()));
    all.middleRows(1 - slopes, count) = chances;
  }
}

}  // namespace genpolicy::average
