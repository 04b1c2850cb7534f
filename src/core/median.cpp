#include "median.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <vector>

namespace genpolicy {
namespace {

constexpr Index kBatch = 1024;

// Reorders `values`. Ranks count from 0, and `second` is at most `first` + 1.
std::pair<double, double> select(std::vector<double>& values, Index first,
                                 Index second) {
  std::nth_element(values.begin(), values.begin() + first, values.end());
  return {values[first],
          *std::min_element(values.begin() + second, values.end())};
}

// Limits that are very likely to have the middle between them: three standard
// errors to each side of the middle of an evenly spaced sample.
std::pair<double, double> bracket(const VectorView& x) {
  const auto side = static_cast<Index>(std::cbrt(x.size()));
  const Index size = side * side;
  std::vector<double> sample(size);
  for (Index i = 0; i < size; ++i) sample[i] = x[i * (x.size() / size)];
  const auto at = [&](Index rank) {
    rank = std::clamp<Index>(rank, 0, size - 1);
    return select(sample, rank, rank).first;
  };
  return {at((size - 3 * side) / 2), at((size + 3 * side) / 2)};
}

}  // namespace

std::pair<double, double> middle_values(const VectorView& x) {
  if (x.size() == 0 || std::isnan(x.cwiseAbs().sum())) {
    throw std::invalid_argument("a median needs values, and no missing one");
  }
  const Index first = (x.size() - 1) / 2;
  const Index second = x.size() / 2;
  const auto [low, high] = bracket(x);
  std::vector<double> kept;
  std::vector<double> batch(kBatch);
  Index below = 0;
  for (Index start = 0; start < x.size(); start += kBatch) {
    Index size = 0;
    // Without branches, which would go either way at random.
    for (Index i = start; i < std::min(start + kBatch, x.size()); ++i) {
      const double value = x[i];
      batch[size] = value;
      below += static_cast<Index>(value < low);
      size +=
          static_cast<Index>(value <= high) - static_cast<Index>(value < low);
    }
    kept.insert(kept.end(), batch.begin(), batch.begin() + size);
  }
  if (below > first || second >= below + static_cast<Index>(kept.size())) {
    kept.assign(x.data(), x.data() + x.size());
    below = 0;
  }
  return select(kept, first - below, second - below);
}

}  // namespace genpolicy
