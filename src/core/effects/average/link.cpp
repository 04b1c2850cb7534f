#include "link.h"

#include <algorithm>
#include <cmath>

namespace genpolicy::average {
namespace {

// An arm without events is given this share of one, to keep its level finite.
constexpr double kLeastEvents = 1e-3;

Vector bounded_exp(const Vector& index) {
  return index.array().max(-40).min(40).exp();
}

Vector logistic(const Vector& index) {
  return (1 + bounded_exp(-index).array()).inverse();
}

}  // namespace

Link::Link(const Outcome& outcome)
    : outcome_(outcome), levels_(Vector::Zero(outcome.arms)) {
  if (outcome.link != LinkKind::kHazard) return;
  by_time_.resize(outcome.arms);
  for (Index i = 0; i < outcome.y.size(); ++i) {
    by_time_[outcome.arm[i] - 1].push_back(i);
  }
  for (std::vector<Index>& rows : by_time_) {
    std::sort(rows.begin(), rows.end(), [&](Index a, Index b) {
      return outcome.time[a] < outcome.time[b];
    });
  }
}

Vector Link::by_arm(const Vector& values) const {
  Vector totals = Vector::Zero(outcome_.arms);
  for (Index i = 0; i < values.size(); ++i) {
    totals[outcome_.arm[i] - 1] += outcome_.weights[i] * values[i];
  }
  return totals;
}

Vector Link::by_row(const Vector& values) const {
  Vector rows(outcome_.arm.size());
  for (Index i = 0; i < rows.size(); ++i) rows[i] = values[outcome_.arm[i] - 1];
  return rows;
}

Working Link::calibrate(const Vector& index) {
  const VectorView& y = outcome_.y;
  const VectorView& w = outcome_.weights;
  if (outcome_.link == LinkKind::kIdentity) {
    levels_ = by_arm(y - index).cwiseQuotient(by_arm(Vector::Ones(y.size())));
    return {w, w.cwiseProduct(y - index - by_row(levels_))};
  }
  if (outcome_.link == LinkKind::kLogit) {
    calibrate_logit(index);
    const Eigen::ArrayXd mean = logistic(index + by_row(levels_));
    return {w.array() * mean * (1 - mean), w.array() * (y.array() - mean)};
  }
  const Vector risk = bounded_exp(index);
  if (outcome_.link == LinkKind::kHazard) {
    calibrate_hazards(risk);
    const Vector mean = risk.cwiseProduct(cumulative_);
    return {w.cwiseProduct(mean), w.cwiseProduct(y - mean)};
  }
  const Vector rates =
      by_arm(y)
          .cwiseMax(kLeastEvents)
          .cwiseQuotient(by_arm(risk.cwiseProduct(outcome_.time)));
  levels_ = rates.array().log();
  const Eigen::ArrayXd mean =
      risk.array() * outcome_.time.array() * by_row(rates).array();
  // The negative binomial variance, mean + excess mean^2, by moments.
  const Eigen::ArrayXd residual = y.array() - mean;
  const double excess =
      std::max(0.0, (w.array() * (residual.square() - mean)).sum() /
                        (w.array() * mean.square()).sum());
  const Eigen::ArrayXd weights = w.array() / (1 + excess * mean);
  return {weights * mean, weights * residual};
}

void Link::calibrate_logit(const Vector& index) {
  const Eigen::ArrayXd all = by_arm(Vector::Ones(index.size()));
  const Eigen::ArrayXd least = (all / 2).min(1) * kLeastEvents;
  const Eigen::ArrayXd events =
      by_arm(outcome_.y).array().max(least).min(all - least);
  for (int iteration = 0; iteration < 100; ++iteration) {
    const Vector mean = logistic(index + by_row(levels_));
    const Eigen::ArrayXd curvature = by_arm(mean.array() * (1 - mean.array()));
    const Eigen::ArrayXd step =
        (events - by_arm(mean).array()) / curvature.max(1e-300);
    levels_.array() += step.max(-1).min(1);
    // The error left is about the square of the step.
    if (step.abs().maxCoeff() < 1e-4) break;
  }
}

void Link::calibrate_hazards(const Vector& risk) {
  cumulative_.resize(risk.size());
  for (const std::vector<Index>& rows : by_time_) {
    // Backwards, each tie's jump goes to its first row; forwards, they add up.
    double at_risk = 0;
    double events = 0;
    for (Index at = static_cast<Index>(rows.size()) - 1; at >= 0; --at) {
      const Index i = rows[at];
      at_risk += outcome_.weights[i] * risk[i];
      events += outcome_.weights[i] * outcome_.y[i];
      const bool tied =
          at > 0 && outcome_.time[rows[at - 1]] == outcome_.time[i];
      cumulative_[i] = tied ? 0 : events / at_risk;
      if (!tied) events = 0;
    }
    double total = 0;
    for (const Index i : rows) cumulative_[i] = total += cumulative_[i];
  }
}

Matrix Link::survival(const Vector& indices, double horizon,
                      bool is_area) const {
  const Eigen::ArrayXd risk = bounded_exp(indices);
  Matrix values = Matrix::Zero(indices.size(), outcome_.arms);
  for (Index k = 0; k < outcome_.arms; ++k) {
    const std::vector<Index>& rows = by_time_[k];
    if (!is_area) {
      values.col(k) = (-cumulative_[rows.back()] * risk).exp();
      continue;
    }
    // Stretches of time in which the curve rises by under 2% go by its mean.
    values.col(k).setConstant(outcome_.time[rows.front()]);
    double length = 0;
    double area = 0;
    double limit = 0;
    const auto close = [&] {
      if (length > 0) {
        values.col(k).array() += length * (-area / length * risk).exp();
      }
      length = area = 0;
    };
    for (std::size_t at = 0; at < rows.size(); ++at) {
      const double level = cumulative_[rows[at]];
      if (level > limit) {
        close();
        limit = std::exp(0.02) * level;
      }
      const double end =
          at + 1 < rows.size() ? outcome_.time[rows[at + 1]] : horizon;
      length += end - outcome_.time[rows[at]];
      area += (end - outcome_.time[rows[at]]) * level;
    }
    close();
  }
  return values;
}

}  // namespace genpolicy::average
