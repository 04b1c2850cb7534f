#include "tasks.h"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <mutex>
#include <thread>
#include <vector>

namespace genpolicy {
namespace {

struct Abandoned : std::exception {};

class Queue {
 public:
  Queue(Index count, const Task& task) : count_(count), task_(task) {}

  // Takes tasks until there are none. `poll` is the caller's, or empty.
  void work(const Poll& poll) {
    const Poll check = [&] {
      if (failed_) throw Abandoned();
      if (poll) poll();
    };
    guard([&] {
      for (Index at = next_++; at < count_ && !failed_; at = next_++) {
        task_(at, check);
      }
    });
    const std::lock_guard<std::mutex> lock(mutex_);
    ++finished_;
    changed_.notify_all();
  }

  // The caller goes on polling until so many threads have finished their work.
  void wait(std::size_t threads, const Poll& poll) {
    const auto done = [&] {
      std::unique_lock<std::mutex> lock(mutex_);
      return changed_.wait_for(lock, std::chrono::milliseconds(20),
                               [&] { return finished_ == threads; });
    };
    while (!failed_ && !done()) guard(poll);
  }

  // Keeps the first exception.
  template <class Code>
  void guard(const Code& code) {
    try {
      code();
    } catch (...) {
      if (!failed_.exchange(true)) error_ = std::current_exception();
    }
  }

  // Only once every thread has been joined.
  void rethrow() const {
    if (error_) std::rethrow_exception(error_);
  }

 private:
  Index count_;
  const Task& task_;
  std::atomic<Index> next_{0};
  std::atomic<bool> failed_{false};
  std::exception_ptr error_;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::size_t finished_ = 0;
};

}  // namespace

int count_cores() {
  static const int cores =
      static_cast<int>(std::thread::hardware_concurrency());
  return std::max(cores, 1);
}

void run_tasks(Index count, int threads, const Poll& poll, const Task& task) {
  const Index members =
      std::min<Index>(std::min(threads, count_cores()), count);
  Queue queue(count, task);
  std::vector<std::thread> workers;
  queue.guard([&] {
    for (Index member = 1; member < members; ++member) {
      workers.emplace_back([&] { queue.work({}); });
    }
  });
  queue.work(poll);
  queue.wait(1 + workers.size(), poll);
  for (std::thread& worker : workers) worker.join();
  queue.rethrow();
}

}  // namespace genpolicy
