// A pass over the patients, in chunks that threads can share.
//
// The chunks depend on the number of patients alone, and callers add up their
// results in chunk order, so every number of threads gives the same bits.
#pragma once

#include <algorithm>

#include "kernel/kernel.h"
#include "tasks.h"

namespace genpolicy {

class Chunks {
 public:
  // No chunk has fewer than `min_blocks`, unless there is only one.
  explicit Chunks(kernel::Size blocks, int max_chunks = 16,
                  kernel::Size min_blocks = 32)
      : blocks_(blocks) {
    while (count_ < max_chunks && blocks / count_ >= 2 * min_blocks) {
      count_ *= 2;
    }
    shares_ = std::min(count_, count_threads());
  }

  int count() const { return count_; }

  // Calls visit(chunk, range) for every chunk. A thread takes neighbouring
  // chunks, mostly the same each time, and so finds them in its own cache.
  template <class Visit>
  void each(const Visit& visit) const {
    const auto do_share = [&](Index share, const Poll& /*poll*/) {
      const Index last = count_ * (share + 1) / shares_;
      for (Index chunk = count_ * share / shares_; chunk < last; ++chunk) {
        visit(static_cast<int>(chunk),
              kernel::Range{blocks_ * chunk / count_,
                            blocks_ * (chunk + 1) / count_});
      }
    };
    if (shares_ == 1) return do_share(0, {});
    Tasks(shares_, Need::kNow, std::cref(do_share)).finish([] {});
  }

 private:
  kernel::Size blocks_;
  int count_ = 1;
  int shares_;
};

}  // namespace genpolicy
