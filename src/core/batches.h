// Passes over standardised covariates, a few hundred rows at a time, shared
// among threads and with a poll between rounds.
#pragma once

#include <algorithm>
#include <vector>

#include "chunks.h"
#include "columns.h"

namespace genpolicy {

class Batches {
 public:
  // Each chunk keeps sums of about `width` by `width`, so wide problems get
  // few.
  Batches(const Columns& covariates, Index width, const Poll& poll)
      : covariates_(covariates),
        poll_(poll),
        blocks_((covariates.size() + kernel::kBlock - 1) / kernel::kBlock),
        rows_per_round_(width > kWide ? kRows : 16 * kRows),
        chunks_(blocks_, width > kWide ? 2 : 16) {}

  // Calls visit(x, first, chunk), where x holds the rows from `first` onwards.
  template <class Visit>
  void each(const Visit& visit) {
    const Index longest = (blocks_ / chunks_.count() + 1) * kernel::kBlock;
    for (Index done = 0; done < longest; done += rows_per_round_) {
      poll_();
      chunks_.each([&](int chunk, kernel::Range range) {
        const Index start = range.first * kernel::kBlock + done;
        const Index end =
            std::min({start + rows_per_round_, range.last * kernel::kBlock,
                      covariates_.size()});
        Matrix x;
        for (Index first = start; first < end; first += kRows) {
          x.resize(std::min(kRows, end - first), covariates_.width());
          covariates_.gather(first, x.rows(), x.data(), x.rows());
          visit(x, first, chunk);
        }
      });
    }
  }

  // The total of what add(x, first, sum) adds to a matrix of the given size.
  template <class Add>
  Matrix sum(Index rows, Index columns, const Add& add) {
    std::vector<Matrix> sums(chunks_.count(), Matrix::Zero(rows, columns));
    each(
        [&](Matrix& x, Index first, int chunk) { add(x, first, sums[chunk]); });
    for (std::size_t chunk = 1; chunk < sums.size(); ++chunk)
      sums[0] += sums[chunk];
    return sums[0];
  }

 private:
  static constexpr Index kRows = 256;
  static constexpr Index kWide = 200;

  const Columns& covariates_;
  const Poll& poll_;
  Index blocks_;
  Index rows_per_round_;
  Chunks chunks_;
};

}  // namespace genpolicy
