#include "draws.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "parts.h"

namespace genpolicy::average {
namespace {

constexpr double kStandIns = 48;
// Terms that explain the same thing can hold a chain for long, so there are
// many. Each keeps this many draws, a few sweeps apart.
constexpr Index kDrawsInChain = 25;
constexpr int kSweepsApart = 2;
constexpr int kWarmUp = 16;

bool is_pair(const Term& term) {
  return term.second.column >= 0 && term.second.column != term.first.column;
}

// The single effects' problem, at one size of the ridge.
struct GivenRidge {
  Matrix explained;  // as Ridge::explained() gives it
  double odds;       // the log of that size's, if it explained nothing
  Matrix among;      // the terms' covariances, less what it explains
  Matrix left;       // and theirs with the responses
  SingleEffect single;
};

class Chain {
 public:
  Chain(std::vector<GivenRidge>& ridges, double variance, int singles,
        Index size, Stream& stream)
      : ridges_(ridges),
        variance_(variance),
        stream_(stream),
        size_(size),
        singles_(singles),
        logs_(ridges.size()) {}

  void draw_singles() {
    GivenRidge& given = ridges_[size_];
    left_ = given.left;
    const auto take = [&](const SingleEffect::State& one, double sign) {
      for (Index k = 0; one.term >= 0 && k < left_.cols(); ++k) {
        left_.col(k) -= sign * one.coefficient[k] * given.among.col(one.term);
      }
    };
    for (const SingleEffect::State& one : singles_) take(one, 1);
    for (SingleEffect::State& one : singles_) {
      take(one, -1);
      given.single.draw(left_, one, stream_);
      take(one, 1);
    }
  }

  // By each size's Bayes factor, for what the single effects leave.
  void draw_size() {
    const Index responses = left_.cols();
    for (Index s = 0; s < logs_.size(); ++s) {
      const Matrix& explained = ridges_[s].explained;
      double form = explained.diagonal().tail(responses).sum();
      for (const SingleEffect::State& one : singles_) {
        if (one.term < 0) continue;
        form -=
            2 * one.coefficient.dot(explained.row(one.term).tail(responses));
        for (const SingleEffect::State& other : singles_) {
          if (other.term < 0) continue;
          form += explained(one.term, other.term) *
                  one.coefficient.dot(other.coefficient);
        }
      }
      logs_[s] = ridges_[s].odds + form / (2 * variance_);
    }
    size_ = stream_.pick(logs_);
  }

  // Adds the single effects to `terms`, and returns the ridge's size.
  Index keep(Eigen::Ref<Matrix> terms) const {
    for (const SingleEffect::State& one : singles_) {
      if (one.term >= 0) terms.row(one.term) += one.coefficient;
    }
    return size_;
  }

 private:
  std::vector<GivenRidge>& ridges_;
  double variance_;
  Stream& stream_;
  Index size_;
  std::vector<SingleEffect::State> singles_;
  Matrix left_;
  Eigen::ArrayXd logs_;
};

// The first is no ridge.
std::vector<GivenRidge> for_each_size(const Evidence& evidence,
                                      const Prior& prior, const Vector& sizes,
                                      Ridge& ridge, const Poll& poll) {
  const Index terms = evidence.estimate.rows();
  const Index responses = evidence.estimate.cols();
  std::vector<GivenRidge> ridges;
  for (Index s = 0; s <= sizes.size(); ++s) {
    poll();
    double odds = std::log(prior.no_dense);
    Matrix explained = Matrix::Zero(terms + responses, terms + responses);
    if (s > 0) {
      odds = std::log((1 - prior.no_dense) / sizes.size()) -
             responses * ridge.set_size(sizes[s - 1]) / 2;
      explained = ridge.explained();
    }
    Matrix among = evidence.correlation - explained.topLeftCorner(terms, terms);
    Matrix left =
        evidence.estimate - explained.topRightCorner(terms, responses);
    SingleEffect single(evidence, among.diagonal(), prior.no_single, sizes);
    ridges.push_back({std::move(explained), odds, std::move(among),
                      std::move(left), std::move(single)});
  }
  return ridges;
}

}  // namespace

std::vector<Term> with_stand_ins(const std::vector<Term>& chosen,
                                 std::vector<Scored> others,
                                 const Prior& prior) {
  // Pairs of two weak factors are never scored. Those that were stand for them.
  double unscored = 1;
  double pairs = 0;
  for (const Term& term : chosen) unscored -= term.prior;
  for (const Scored& other : others) {
    unscored -= other.term.prior;
    if (is_pair(other.term)) pairs += other.term.prior;
  }
  double total = 0;
  for (Scored& other : others) {
    const double stands_for =
        is_pair(other.term) ? 1 + std::max(unscored, 0.0) / pairs : 1;
    other.term.prior *= stands_for;
    other.strength = stands_for * std::exp(std::min(other.strength, 0.0));
    total += other.strength;
  }
  // A systematic sample, with one term for each `gap` of odds.
  const double gap = std::max(total / kStandIns, prior.least_odds);
  std::vector<Term> terms = chosen;
  double reached = 0.5;
  for (const auto& [term, odds] : others) {
    const double chance = std::min(odds / gap, 1.0);
    reached += chance;
    if (!(reached >= 1)) continue;
    reached -= 1;
    terms.push_back({term.first, term.second, term.prior / chance});
  }
  return terms;
}

Draws draw_posterior(const Evidence& evidence, const DenseEvidence& dense,
                     const Prior& prior, double unit, const Vector& start,
                     Index count, Stream& stream, const Poll& poll) {
  const Index responses = evidence.estimate.cols();
  const Vector sizes = unit * prior.sizes;
  Ridge ridge(dense, poll);
  std::vector<GivenRidge> ridges =
      for_each_size(evidence, prior, sizes, ridge, poll);

  Draws draws{Matrix::Zero(evidence.estimate.rows(), count * responses),
              Matrix::Zero(dense.estimate.rows(), count * responses)};
  std::vector<std::vector<Index>> columns(ridges.size());  // by size
  for (Index first = 0; first < count; first += kDrawsInChain) {
    poll();
    Chain chain(ridges, dense.variance, prior.singles,
                stream.pick(start.array().log()), stream);
    // The single effects settle before the ridge may take their place.
    for (int sweep = 0; sweep < kWarmUp; ++sweep) {
      chain.draw_singles();
      if (2 * sweep >= kWarmUp) chain.draw_size();
    }
    for (Index d = first; d < std::min(first + kDrawsInChain, count); ++d) {
      for (int sweep = 0; sweep < kSweepsApart; ++sweep) {
        chain.draw_singles();
        chain.draw_size();
      }
      const Index size =
          chain.keep(draws.terms.middleCols(d * responses, responses));
      for (Index k = 0; k < responses; ++k) {
        columns[size].push_back(d * responses + k);
      }
    }
  }

  for (Index s = 1; s <= sizes.size(); ++s) {
    const Index own = static_cast<Index>(columns[s].size());
    if (own == 0) continue;
    poll();
    ridge.set_size(sizes[s - 1]);
    Matrix left = ridge.noise(own, stream);
    for (Index at = 0; at < own; ++at) {
      const Index column = columns[s][at];
      left.col(at) += dense.estimate.col(column % responses) -
                      dense.with_terms * draws.terms.col(column);
    }
    const Matrix drawn = ridge.solve(left);
    for (Index at = 0; at < own; ++at) {
      draws.dense.col(columns[s][at]) = drawn.col(at);
    }
  }
  return draws;
}

}  // namespace genpolicy::average
