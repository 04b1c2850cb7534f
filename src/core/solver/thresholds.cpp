#include "thresholds.h"

#include <algorithm>
#include <limits>
#include <vector>

namespace genpolicy {
namespace {

// Losses come as shares of what is at stake, and room as a share of patients.
constexpr double kOverLimit = 1e6;
constexpr double kLeastFall = 1e-11;

// For each patient: the best of the other arms, and the least start at which
// this one would beat it.
struct Rivals {
  std::vector<Index> arm;
  std::vector<Index> needed;
};

void find_rivals(const Matrix& totals, const Vector& starts, Index arm,
                 Rivals& rivals) {
  for (Index i = 0; i < totals.rows(); ++i) {
    Index rival = 0;
    double best = totals(i, 0) + starts[0];
    for (Index k = 1; k < totals.cols(); ++k) {
      if (k != arm && totals(i, k) + starts[k] > best) {
        rival = k;
        best = totals(i, k) + starts[k];
      }
    }
    rivals.arm[i] = rival;
    rivals.needed[i] =
        static_cast<Index>(best - totals(i, arm)) + (rival < arm ? 1 : 0);
  }
}

// Sets the start of `arm` to the best, and returns the loss there.
double move_start(const WholeScore& score, const Rivals& rivals, Index arm,
                  Vector& starts) {
  const auto ends =
      std::minmax_element(rivals.needed.begin(), rivals.needed.end());
  const Index lowest = *ends.first - 1;
  const Index count = *ends.second - lowest + 1;
  std::vector<double> losses(count, 0.0);
  std::vector<double> changes(count);
  for (Index block = 0; block <= score.room.size(); ++block) {
    const Index first = block * starts.size();
    std::fill(changes.begin(), changes.end(), 0.0);
    double sum = 0;
    for (Index i = 0; i < score.values.rows(); ++i) {
      const double before = score.values(i, first + rivals.arm[i]);
      sum += before;
      changes[rivals.needed[i] - lowest] +=
          score.values(i, first + arm) - before;
    }
    for (Index at = 0; at < count; ++at) {
      sum += changes[at];
      losses[at] +=
          block == 0 ? sum
                     : kOverLimit * std::max(sum - score.room[block - 1], 0.0);
    }
  }
  Index best = 0;
  for (Index at = 1; at < count; ++at) {
    if (losses[at] < losses[best] - kLeastFall) best = at;
  }
  starts[arm] = static_cast<double>(lowest + best);
  return losses[best];
}

}  // namespace

Matrix try_thresholds(const WholeScore& score, const MatrixView& counts,
                      const MatrixView& moves, const Poll& poll) {
  const Index arms = score.totals.cols();
  Matrix results(moves.rows(), 1 + arms);
  Matrix totals(score.totals.rows(), arms);
  Rivals rivals;
  rivals.arm.resize(totals.rows());
  rivals.needed.resize(totals.rows());
  for (Index move = 0; move < moves.rows(); ++move) {
    poll();
    const auto form = static_cast<Index>(moves(move, 0)) - 1;
    for (Index k = 0; k < arms; ++k) {
      totals.col(k) =
          score.totals.col(k) + moves(move, 1 + k) * counts.col(form);
    }
    Vector starts = score.starts;
    double loss = std::numeric_limits<double>::infinity();
    for (Index step = 0; step < (arms == 2 ? 1 : 2 * (arms - 1)); ++step) {
      const Index arm = 1 + step % (arms - 1);
      find_rivals(totals, starts, arm, rivals);
      loss = move_start(score, rivals, arm, starts);
    }
    results(move, 0) = loss;
    for (Index k = 0; k < arms; ++k) results(move, 1 + k) = starts[k];
  }
  return results;
}

}  // namespace genpolicy
