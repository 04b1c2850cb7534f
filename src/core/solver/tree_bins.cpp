#include "tree_bins.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

#include "../buckets.h"
#include "../tasks.h"

namespace genpolicy {
namespace {

using Entry = std::pair<double, Index>;  // a value and its row

std::vector<Entry> sort_column(const double* x, Index n) {
  const Buckets buckets(x, n);
  std::vector<Index> next(buckets.count() + 1);
  for (Index i = 0; i < n; ++i) ++next[buckets.of(x[i]) + 1];
  std::partial_sum(next.begin(), next.end(), next.begin());
  std::vector<Entry> sorted(n);
  for (Index i = 0; i < n; ++i) sorted[next[buckets.of(x[i])]++] = {x[i], i};
  Index start = 0;
  for (const Index end : next) {
    std::sort(sorted.begin() + start, sorted.begin() + end,
              [](const Entry& a, const Entry& b) { return a.first < b.first; });
    start = end;
  }
  return sorted;
}

bool agree(double low, double high) {
  if (low == high) return true;
  const double size = std::max(std::abs(low), std::abs(high));
  if (high - low > 2e-13 * size) return false;
  const long double unit = std::pow(10.0L, std::floor(std::log10(size)) - 13);
  return std::nearbyint(low / unit) == std::nearbyint(high / unit);
}

// Marks the runs that hold `count` evenly spaced quantiles, among those rows
// whose runs have these sizes.
void mark_quantiles(const std::vector<Index>& sizes, Index count,
                    std::vector<bool>& is_top) {
  const Index rows = std::accumulate(sizes.begin(), sizes.end(), Index{0});
  std::size_t run = 0;
  Index reached = sizes[0];
  for (Index k = 1; k <= count && rows > 0; ++k) {
    while (reached * count < k * rows) reached += sizes[++run];
    is_top[run] = true;
  }
}

// For each run of equal values: is it the last of a bin?
std::vector<bool> bin_tops(std::vector<Index> sizes, Index rows, double most) {
  std::vector<bool> is_top(sizes.size(), sizes.size() <= most);
  if (is_top[0]) return is_top;
  const auto bins = static_cast<Index>(most);
  mark_quantiles(sizes, bins, is_top);
  bool has_heavy = false;
  for (std::size_t run = 0; run < sizes.size(); ++run) {
    if (sizes[run] * bins < 2 * rows) continue;
    has_heavy = true;
    sizes[run] = 0;
    if (run > 0) is_top[run - 1] = true;
  }
  if (has_heavy) {
    const Index used = std::count(is_top.begin(), is_top.end(), true);
    mark_quantiles(sizes, bins - used, is_top);
  }
  return is_top;
}

}  // namespace

TreeBins bin_for_tree(const MatrixView& x, double most, const Poll& poll) {
  const Index n = x.rows();
  TreeBins binned{Eigen::MatrixXi(n, x.cols()),
                  Eigen::VectorXi::Zero(x.cols())};
  run_tasks(n > 0 ? x.cols() : 0, x.size(), poll,
            [&](Index j, const Poll& /*poll*/) {
              const std::vector<Entry> sorted = sort_column(x.col(j).data(), n);
              std::vector<Index> sizes{1};
              for (Index at = 1; at < n; ++at) {
                if (!agree(sorted[at - 1].first, sorted[at].first))
                  sizes.push_back(0);
                ++sizes.back();
              }
              const std::vector<bool> is_top = bin_tops(sizes, n, most);
              int bin = 1;
              auto row = sorted.begin();
              for (std::size_t run = 0; run < sizes.size(); ++run) {
                for (const auto end = row + sizes[run]; row != end; ++row) {
                  binned.bins(row->second, j) = bin;
                }
                bin += is_top[run];
              }
              binned.values[j] = static_cast<int>(sizes.size());
            });
  return binned;
}

}  // namespace genpolicy
