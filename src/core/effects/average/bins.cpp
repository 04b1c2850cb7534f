// Binning, for candidates.h. The cuts depend on the ranks alone, and mirror
// themselves if a covariate changes its sign.
#include <algorithm>
#include <cmath>
#include <cstdint>

#include "../../buckets.h"
#include "../../tasks.h"
#include "candidates.h"

namespace genpolicy::average {
namespace {

int count_values(const double* x, Index n) {
  std::vector<double> seen;
  for (Index i = 0; i < n && seen.size() < 5; ++i) {
    if (std::find(seen.begin(), seen.end(), x[i]) == seen.end()) {
      seen.push_back(x[i]);
    }
  }
  return static_cast<int>(seen.size());
}

// The values near a column's eighths, in order: those in the bucket of each,
// and in the nearest buckets on both sides that have any.
struct NearEighths {
  std::vector<double> values;
  Index left_out[8] = {};  // how many of the others lie below each eighth

  NearEighths(const double* x, Index n) {
    const Buckets buckets(x, n);
    std::vector<Index> sizes(buckets.count());
    for (Index i = 0; i < n; ++i) ++sizes[buckets.of(x[i])];
    std::vector<Index> filled;
    for (Index b = 0; b < buckets.count(); ++b) {
      if (sizes[b] > 0) filled.push_back(b);
    }
    std::vector<std::uint8_t> is_near(buckets.count());
    std::size_t at = 0;
    Index before = 0;
    for (int eighth = 1; eighth < 8; ++eighth) {
      while (before + sizes[filled[at]] <= n * eighth / 8) {
        before += sizes[filled[at++]];
      }
      const std::size_t last = std::min(at + 1, filled.size() - 1);
      for (std::size_t k = at > 0 ? at - 1 : 0; k <= last; ++k) {
        is_near[filled[k]] = 1;
      }
      for (std::size_t k = 0; k < at; ++k) {
        if (is_near[filled[k]] == 0) left_out[eighth] += sizes[filled[k]];
      }
    }
    for (Index i = 0; i < n; ++i) {
      if (is_near[buckets.of(x[i])] != 0) values.push_back(x[i]);
    }
    std::sort(values.begin(), values.end());
  }
};

// The gap between values that comes nearest to having `eighth` eighths of the
// rows below it. A tie goes towards the median, and there to both.
std::vector<double> nearest_gaps(const NearEighths& near, Index n, int eighth) {
  const std::vector<double>& x = near.values;
  const Index left_out = near.left_out[eighth];
  const double value = x[n * eighth / 8 - left_out];
  const auto [first, end] = std::equal_range(x.begin(), x.end(), value);
  const Index below = left_out + (first - x.begin());
  const Index through = left_out + (end - x.begin());
  const Index lean = 8 * (below + through) - 2 * n * eighth;
  const bool down = lean > 0 || (lean == 0 && eighth >= 4);
  const bool up = lean < 0 || (lean == 0 && eighth <= 4);
  std::vector<double> gaps;
  if (below > 0 && (down || through == n)) {
    const double last = *(first - 1);
    gaps.push_back(std::min((last + value) / 2, std::nextafter(value, last)));
  }
  if (through < n && (up || below == 0)) {
    gaps.push_back(std::min((value + *end) / 2, std::nextafter(*end, value)));
  }
  return gaps;
}

void cut_at_eighths(const double* x, Index n, Binned& column) {
  const NearEighths near(x, n);
  std::vector<double>& cuts = column.cuts;
  const auto note = [&](std::vector<int>& marks) {
    const int last = static_cast<int>(cuts.size()) - 1;
    if (marks.empty() || marks.back() != last) marks.push_back(last);
  };
  for (int eighth = 1; eighth < 8; ++eighth) {
    for (const double gap : nearest_gaps(near, n, eighth)) {
      if (cuts.empty() || gap > cuts.back()) cuts.push_back(gap);
      if (eighth % 2 == 0) note(column.quarters);
      if (eighth == 4) note(column.middle);
    }
  }
}

void bin_column(const VectorView& x, Binned& column) {
  column.values = count_values(x.data(), x.size());
  if (column.values > 2) {
    cut_at_eighths(x.data(), x.size(), column);
  } else {
    column.cuts = {(x.minCoeff() + x.maxCoeff()) / 2};
    column.quarters = {0};
  }
  // Eight places hold every cut, and a fixed count needs no branch.
  Eigen::Array<double, 8, 1> cuts;
  cuts.setConstant(HUGE_VAL);
  std::copy(column.cuts.begin(), column.cuts.end(), cuts.data());
  column.bin.resize(x.size());
  for (Index i = 0; i < x.size(); ++i) {
    column.bin[i] = static_cast<std::uint8_t>((cuts < x[i]).count());
  }
}

}  // namespace

std::vector<Binned> bin_columns(const MatrixView& x, const VectorView& weights,
                                const RowsView& covariate, const Poll& poll) {
  const Moments moments = column_moments(x, weights, poll);
  std::vector<Binned> columns;
  for (Index j = 0; j < x.cols(); ++j) {
    if (!(moments.scale[j] > 0)) continue;
    Binned& column = columns.emplace_back();
    column.line = {j, Shape::kLine, moments.center[j], 1 / moments.scale[j]};
    column.covariate = covariate[j];
  }
  run_tasks(static_cast<Index>(columns.size()), x.size(), poll,
            [&](Index at, const Poll& /*poll*/) {
              Binned& column = columns[at];
              bin_column({x.col(column.line.column).data(), x.rows()}, column);
            });
  return columns;
}

}  // namespace genpolicy::average
