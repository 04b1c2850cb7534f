#include "worst_case.h"

#include <algorithm>
#include <stdexcept>
#include <utility>

namespace genpolicy {

SortedScores::SortedScores(const VectorView& psi, const VectorView& weights,
                           const Poll& poll) {
  if (psi.size() != weights.size() || !psi.allFinite()) {
    throw std::invalid_argument("scores must be finite, one for each weight");
  }
  std::vector<std::pair<double, double>> patients;
  patients.reserve(psi.size());
  for (Index i = 0; i < psi.size(); ++i) {
    if (weights[i] > 0) patients.emplace_back(psi[i], weights[i]);
  }
  if (patients.empty()) throw std::invalid_argument("no weight is positive");
  constexpr unsigned kBetweenPolls = 1U << 20;
  unsigned compared = 0;
  std::sort(patients.begin(), patients.end(),
            [&](const auto& a, const auto& b) {
              if (++compared % kBetweenPolls == 0) poll();
              return a.first < b.first;
            });

  const std::size_t n = patients.size();
  sorted_.resize(n);
  below_.resize(n + 1);
  above_.resize(n + 1);
  for (std::size_t i = 0; i < n; ++i) {
    const auto [score, weight] = patients[i];
    sorted_[i] = score;
    below_[i + 1] = {below_[i].weight + weight,
                     below_[i].total + weight * score};
  }
  for (std::size_t i = n; i-- > 0;) {
    const auto [score, weight] = patients[i];
    above_[i] = {above_[i + 1].weight + weight,
                 above_[i + 1].total + weight * score};
  }
}

double SortedScores::mean_at(std::size_t cut, Bounds bounds) const {
  const double ratio = bounds.lower / bounds.upper;
  return (ratio * below_[cut].total + above_[cut].total) /
         (ratio * below_[cut].weight + above_[cut].weight);
}

double SortedScores::worst_case(Bounds bounds) const {
  // k* is the first cut whose mean does not exceed the next score. Every later
  // cut has that property too (Appendix A.3), so bisection finds it.
  std::size_t first = 0;
  std::size_t last = sorted_.size() - 1;
  while (first < last) {
    const std::size_t cut = first + (last - first) / 2;
    if (mean_at(cut, bounds) <= sorted_[cut]) {
      last = cut;
    } else {
      first = cut + 1;
    }
  }
  return std::clamp(mean_at(first, bounds), sorted_.front(), sorted_.back());
}

}  // namespace genpolicy
