#include "tree_search.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <vector>

#include "../tasks.h"

namespace genpolicy {
namespace {

// A histogram has a column for each bin of each covariate. Its rows are the
// count, the weight, and then the loss under each arm.
constexpr Index kCount = 0;
constexpr Index kWeight = 1;
constexpr Index kLoss = 2;
constexpr int kMostRows = 32;

// Two arms get a fixed number of `Rows`, which is several times as fast.
template <int Rows>
class Search {
  using Sums = Eigen::Matrix < double, Rows, 1, 0, Rows<0 ? kMostRows : Rows>;
  using Table = Eigen::Matrix<double, Rows, Eigen::Dynamic>;

 public:
  Search(const BinsView& bins, const MatrixView& losses,
         const VectorView& weights, const TreeLimits& limits)
      : bins_(bins),
        limits_(limits),
        rows_(kLoss + losses.cols(), bins.rows()),
        cells_(bins.cols(), bins.rows()) {
    rows_.row(kCount).setOnes();
    rows_.row(kWeight) = weights;
    rows_.bottomRows(losses.cols()) = losses.transpose();
    for (Index j = 0; j < bins.cols(); ++j) {
      offset_.push_back(offset_.back() + bins.col(j).maxCoeff());
      cells_.row(j) = bins.col(j).array() + static_cast<int>(offset_[j] - 1);
    }
  }

  ShallowTree run(const Poll& poll) const {
    Table whole = Table::Zero(rows_.rows(), offset_.back());
    for (Index i = 0; i < bins_.rows(); ++i) add(i, whole);
    const Sums total = rows_.rowwise().sum();
    ShallowTree best;
    best.left = frontier(whole, total).back();
    best.right.loss = 0;
    const Index columns = limits_.depth > 1 ? bins_.cols() : 0;
    std::vector<ShallowTree> by_root(columns, best);
    run_tasks(columns, columns * bins_.size(), poll,
              [&](Index j, const Poll& own) {
                try_roots(j, whole, total, own, by_root[j]);
              });
    for (const ShallowTree& tree : by_root) {
      if (tree.left.loss + tree.right.loss < best.left.loss + best.right.loss) {
        best = tree;
      }
    }
    return best;
  }

 private:
  void add(Index i, Table& histogram) const {
    const Sums row = rows_.col(i);
    for (Index j = 0; j < cells_.rows(); ++j)
      histogram.col(cells_(j, i)) += row;
  }

  // The patients by their bin in column j: a counting sort.
  std::vector<Index> order_by(Index j, const Table& whole) const {
    std::vector<Index> next{0};
    for (Index at = offset_[j]; at < offset_[j + 1]; ++at) {
      next.push_back(next.back() + static_cast<Index>(whole(kCount, at)));
    }
    std::vector<Index> order(bins_.rows());
    for (Index i = 0; i < bins_.rows(); ++i) order[next[bins_(i, j) - 1]++] = i;
    return order;
  }

  void try_roots(Index j, const Table& whole, const Sums& total,
                 const Poll& poll, ShallowTree& best) const {
    const std::vector<Index> order = order_by(j, whole);
    Table left = Table::Zero(whole.rows(), whole.cols());
    Sums sum = Sums::Zero(total.size());
    for (std::size_t at = 0; at + 1 < order.size(); ++at) {
      add(order[at], left);
      sum += rows_.col(order[at]);
      const int bin = bins_(order[at], j);
      if (bin == bins_(order[at + 1], j) || !splittable(sum, total)) continue;
      poll();
      const std::vector<Stump> rights = frontier(whole - left, total - sum);
      auto right = rights.rbegin();
      for (const Stump& option : frontier(left, sum)) {
        while (right + 1 != rights.rend() &&
               option.treated + right->treated > limits_.cap) {
          ++right;
        }
        if (option.loss + right->loss < best.left.loss + best.right.loss) {
          best = {j, bin, option, *right};
        }
      }
    }
  }

  bool splittable(const Sums& left, const Sums& total) const {
    return left[kCount] >= limits_.min_leaf &&
           total[kCount] - left[kCount] >= limits_.min_leaf;
  }

  // The stumps within the cap that no other beats in both loss and weight
  // treated, by rising weight. The first treats nobody.
  std::vector<Stump> frontier(const Table& histogram, const Sums& total) const {
    const Index free = Rows < 0 ? limits_.free : 1;
    const auto best_of = [](const Sums& sum, Index arm, Index end) {
      for (Index k = arm + 1; k < end; ++k) {
        if (sum[kLoss + k] < sum[kLoss + arm]) arm = k;
      }
      return arm;
    };
    const auto best_other = [&](const Sums& sum) {
      return best_of(sum, free, total.size() - kLoss);
    };
    const Index usual = best_of(total, 0, free);
    std::vector<Stump> options{{-1, 0, usual, usual, total[kLoss + usual], 0}};
    const bool capped = std::isfinite(limits_.cap);
    const auto offer = [&](const Stump& stump) {
      if (!(stump.loss < options[0].loss) || stump.treated > limits_.cap)
        return;
      if (capped) {
        options.push_back(stump);
      } else {
        options[0] = stump;
      }
    };
    const Index arm = best_other(total);
    offer({-1, 0, arm, arm, total[kLoss + arm], total[kWeight]});

    Sums left(total.size());
    Sums right(total.size());
    for (Index j = 0; j < bins_.cols(); ++j) {
      left.setZero();
      for (Index at = offset_[j]; at < offset_[j + 1]; ++at) {
        left += histogram.col(at);
        if (histogram(kCount, at) == 0 || !splittable(left, total)) continue;
        right = total - left;
        const int bin = static_cast<int>(at - offset_[j]) + 1;
        const Index a = best_other(left);
        const Index b = best_other(right);
        const Index c = best_of(left, 0, free);
        const Index d = best_of(right, 0, free);
        const auto split = [&](Index first, Index second, double treated) {
          offer({j, bin, first, second,
                 left[kLoss + first] + right[kLoss + second], treated});
        };
        split(a, d, left[kWeight]);
        split(c, b, right[kWeight]);
        if (a != b) split(a, b, total[kWeight]);
        if (c != d) split(c, d, 0);
      }
    }
    std::stable_sort(
        options.begin() + 1, options.end(),
        [](const Stump& a, const Stump& b) { return a.treated < b.treated; });
    std::vector<Stump> kept;
    for (const Stump& stump : options) {
      if (kept.empty() || stump.loss < kept.back().loss) kept.push_back(stump);
    }
    return kept;
  }

  const BinsView& bins_;
  const TreeLimits& limits_;
  Table rows_;
  Eigen::MatrixXi cells_;  // each patient's columns of a histogram
  std::vector<Index> offset_{0};
};

}  // namespace

ShallowTree search_tree(const BinsView& bins, const MatrixView& losses,
                        const VectorView& weights, const TreeLimits& limits,
                        const Poll& poll) {
  if (kLoss + losses.cols() > kMostRows || bins.size() == 0 ||
      bins.minCoeff() < 1 || limits.free < 1 || losses.cols() <= limits.free ||
      losses.rows() != bins.rows() || weights.size() != bins.rows()) {
    throw std::invalid_argument("bins, losses and weights do not fit");
  }
  return losses.cols() == 2
             ? Search<kLoss + 2>(bins, losses, weights, limits).run(poll)
             : Search<Eigen::Dynamic>(bins, losses, weights, limits).run(poll);
}

}  // namespace genpolicy
