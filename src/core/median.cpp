#include "median.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace genpolicy {
namespace {

// Reorders `values`. Ranks count from 0, and `second` is at most `first` + 1.
std::pair<double, double> select(double* values, Index size, Index first,
                                 Index second) {
  std::nth_element(values, values + first, values + size);
  return {values[first], *std::min_element(values + second, values + size)};
}

// Limits that are very likely to have the middle between them: three standard
// errors to each side of the middle of an evenly spaced sample.
std::pair<double, double> bracket(const VectorView& x) {
  const auto side = static_cast<Index>(std::cbrt(x.size()));
  Vector sample(side * side);
  for (Index i = 0; i < sample.size(); ++i) {
    sample[i] = x[i * (x.size() / sample.size())];
  }
  const auto at = [&](Index rank) {
    rank = std::clamp<Index>(rank, 0, sample.size() - 1);
    return select(sample.data(), sample.size(), rank, rank).first;
  };
  return {at((sample.size() - 3 * side) / 2),
          at((sample.size() + 3 * side) / 2)};
}

}  // namespace

std::pair<double, double> middle_values(const VectorView& x) {
  if (x.size() == 0 || std::isnan(x.cwiseAbs().sum())) {
    throw std::invalid_argument("a median needs values, and no missing one");
  }
  const Index first = (x.size() - 1) / 2;
  const Index second = x.size() / 2;
  const auto [low, high] = bracket(x);
  Vector kept(x.size());
  Index below = 0;
  Index size = 0;
  // Without branches, which would go either way at random.
  for (Index i = 0; i < x.size(); ++i) {
    kept[size] = x[i];
    below += static_cast<Index>(x[i] < low);
    size += static_cast<Index>(x[i] <= high) - static_cast<Index>(x[i] < low);
  }
  if (below <= first && second < below + size) {
    return select(kept.data(), size, first - below, second - below);
  }
  kept = x;
  return select(kept.data(), x.size(), first, second);
}

}  // namespace genpolicy
