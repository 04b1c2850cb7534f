// The numbers that drive the sampler. Every stream is the same sequence, so
// draws are a function of the data alone, on any thread and for any seed of
// R's.
#pragma once

#include <cmath>
#include <cstdint>

#include "../../types.h"

namespace genpolicy::average {

class Stream {
 public:
  // Strictly between 0 and 1, by the SplitMix64 generator (Steele, Lea and
  // Flood 2014): a counter, whose bits are then mixed.
  double uniform() {
    std::uint64_t bits = counter_ += 0x9e3779b97f4a7c15U;
    bits = (bits ^ (bits >> 30U)) * 0xbf58476d1ce4e5b9U;
    bits = (bits ^ (bits >> 27U)) * 0x94d049bb133111ebU;
    bits ^= bits >> 31U;
    return (static_cast<double>(bits >> 12U) + 0.5) * 0x1p-52;
  }

  // By Box and Muller's transform.
  double normal() {
    const double radius = std::sqrt(-2 * std::log(uniform()));
    return radius * std::cos(6.283185307179586 * uniform());
  }

  Matrix normals(Index rows, Index columns) {
    Matrix values(rows, columns);
    for (Index at = 0; at < values.size(); ++at) values(at) = normal();
    return values;
  }

  // A position, with chances in proportion to the exponentials of `logs`.
  Index pick(const Eigen::ArrayXd& logs) {
    // The floor keeps slow subnormal numbers away.
    odds_ = (logs - logs.maxCoeff()).max(-100).exp();
    double left = uniform() * odds_.sum();
    for (Index at = 0; at + 1 < odds_.size(); ++at) {
      left -= odds_[at];
      if (left < 0) return at;
    }
    return odds_.size() - 1;
  }

 private:
  std::uint64_t counter_ = 0;
  Eigen::ArrayXd odds_;
};

}  // namespace genpolicy::average
