// Theorem 2: the largest mean of psi over all reweightings within Bounds.
//
// The adversary gives `upper` to the patients above the worst-case value and
// `lower` to the rest, so one sort serves every pair of bounds. This is the
// reference for all reported figures; expectile.h has the solver's form.
#pragma once

#include <vector>

#include "../types.h"

namespace genpolicy {

class SortedScores {
 public:
  // psi is finite; weights are finite, not negative and not all zero.
  // O(n log n).
  SortedScores(const VectorView& psi, const VectorView& weights,
               const Poll& poll);

  // O(log n).
  double worst_case(Bounds bounds) const;

 private:
  struct Sums {
    double weight = 0;
    double total = 0;
  };

  // The mean when the `cut` smallest scores get `lower` and the rest `upper`.
  double mean_at(std::size_t cut, Bounds bounds) const;

  std::vector<double> sorted_;
  // Both tails are summed from their own end: a difference of two running sums
  // would lose the short tail that a large Gamma magnifies.
  std::vector<Sums> below_;
  std::vector<Sums> above_;
};

}  // namespace genpolicy
