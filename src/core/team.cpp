#include "team.h"

#include <algorithm>

#include "tasks.h"

namespace genpolicy {
namespace {

// Passes follow one another within microseconds, sooner than a sleeping thread
// wakes. A team lives for one call of the solver, so it never idles for long.
template <class Condition>
void wait_until(const Condition& done) {
  constexpr int kSpins = 4000;
  for (int spins = 0; spins < kSpins; ++spins) {
    if (done()) return;
  }
  while (!done()) std::this_thread::yield();
}

}  // namespace

Team::Team(kernel::Size blocks, int threads, int max_chunks,
           kernel::Size min_blocks)
    : blocks_(blocks) {
  while (chunks_ < max_chunks && blocks / chunks_ >= 2 * min_blocks) {
    chunks_ *= 2;
  }
  if (threads > 1 && chunks_ > 1) {
    members_ = std::min({threads, chunks_, count_cores()});
  }
  errors_.resize(members_);
  try {
    for (int member = 1; member < members_; ++member) {
      workers_.emplace_back([this, member] { serve(member); });
    }
  } catch (...) {
    dismiss();
    throw;
  }
}

Team::~Team() { dismiss(); }

void Team::dismiss() {
  call_ = nullptr;
  ++round_;
  for (std::thread& worker : workers_) worker.join();
}

// Each member keeps the same chunks, and so finds them in its own cache.
void Team::do_share(int member) {
  const int last = chunks_ * (member + 1) / members_;
  try {
    for (int chunk = chunks_ * member / members_; chunk < last; ++chunk) {
      call_(task_, chunk,
            {blocks_ * chunk / chunks_, blocks_ * (chunk + 1) / chunks_});
    }
  } catch (...) {
    errors_[member] = std::current_exception();
  }
}

void Team::dispatch() {
  busy_ = members_ - 1;
  ++round_;
  do_share(0);
  wait_until([this] { return busy_ == 0; });
  for (const std::exception_ptr& error : errors_) {
    if (error) std::rethrow_exception(error);
  }
}

void Team::serve(int member) {
  for (unsigned served = 0;; ++served) {
    wait_until([this, served] { return round_ != served; });
    if (call_ == nullptr) return;
    do_share(member);
    --busy_;
  }
}

}  // namespace genpolicy
