// Binning, for candidates.h. The cuts depend on the ranks alone, and mirror
// themselves if a covariate changes its sign.
#include <algorithm>
#include <cmath>
#include <limits>

#include "candidates.h"

namespace genpolicy::average {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();

int count_values(const double* x, Index n) {
  std::vector<double> seen;
  for (Index i = 0; i < n && seen.size() < 5; ++i) {
    if (std::find(seen.begin(), seen.end(), x[i]) == seen.end()) {
      seen.push_back(x[i]);
    }
  }
  return static_cast<int>(seen.size());
}

// Puts the values of rank n k / 8 in their places, for low < k < high.
void place_eighths(std::vector<double>& x, int low, int high) {
  if (high - low < 2) return;
  const auto at = [&](int k) { return x.begin() + x.size() * k / 8; };
  const int middle = (low + high) / 2;
  const auto from = low == 0 ? x.begin() : at(low) + 1;
  if (at(middle) >= from && at(middle) < at(high)) {
    std::nth_element(from, at(middle), at(high));
  }
  place_eighths(x, low, middle);
  place_eighths(x, middle, high);
}

// The gap between values that comes nearest to having `eighth` eighths of the
// rows below it. A tie goes towards the median, and there to both.
std::vector<double> nearest_gaps(const std::vector<double>& x, int eighth) {
  const Index n = static_cast<Index>(x.size());
  const double value = x[n * eighth / 8];
  const Eigen::Map<const Eigen::ArrayXd> all(x.data(), n);
  const Index below = (all < value).count();
  const Index through = (all <= value).count();
  const Index lean = 8 * (below + through) - 2 * n * eighth;
  const bool down = lean > 0 || (lean == 0 && eighth >= 4);
  const bool up = lean < 0 || (lean == 0 && eighth <= 4);
  std::vector<double> gaps;
  if (below > 0 && (down || through == n)) {
    const double last = (all < value).select(all, -kInfinity).maxCoeff();
    gaps.push_back(std::min((last + value) / 2, std::nextafter(value, last)));
  }
  if (through < n && (up || below == 0)) {
    const double next = (all > value).select(all, kInfinity).minCoeff();
    gaps.push_back(std::min((value + next) / 2, std::nextafter(next, value)));
  }
  return gaps;
}

void cut_column(const double* x, Index n, Binned& column) {
  std::vector<double> values(x, x + n);
  place_eighths(values, 0, 8);
  std::vector<double>& cuts = column.cuts;
  const auto note = [&](std::vector<int>& marks) {
    const int last = static_cast<int>(cuts.size()) - 1;
    if (marks.empty() || marks.back() != last) marks.push_back(last);
  };
  for (int eighth = 1; eighth < 8; ++eighth) {
    for (const double gap : nearest_gaps(values, eighth)) {
      if (cuts.empty() || gap > cuts.back()) cuts.push_back(gap);
      if (eighth % 2 == 0) note(column.quarters);
      if (eighth == 4) note(column.middle);
    }
  }
  column.bin.assign(n, 0);
  for (const double cut : cuts) {
    for (Index i = 0; i < n; ++i) column.bin[i] += x[i] > cut;
  }
}

}  // namespace

std::vector<Binned> bin_columns(const MatrixView& x, const VectorView& weights,
                                const RowsView& covariate, const Poll& poll) {
  const Moments moments = column_moments(x, weights, poll);
  std::vector<Binned> columns;
  for (Index j = 0; j < x.cols(); ++j) {
    poll();
    if (!(moments.scale[j] > 0)) continue;
    Binned& column = columns.emplace_back();
    const double* values = x.col(j).data();
    column.line = {j, Shape::kLine, moments.center[j], 1 / moments.scale[j]};
    column.covariate = covariate[j];
    column.values = count_values(values, x.rows());
    if (column.values > 2) {
      cut_column(values, x.rows(), column);
      continue;
    }
    column.cuts = {(x.col(j).minCoeff() + x.col(j).maxCoeff()) / 2};
    column.quarters = {0};
    column.bin.resize(x.rows());
    for (Index i = 0; i < x.rows(); ++i) {
      column.bin[i] = values[i] > column.cuts[0];
    }
  }
  return columns;
}

}  // namespace genpolicy::average
