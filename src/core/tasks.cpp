#include "tasks.h"

#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <condition_variable>
#include <mutex>
#include <stdexcept>
#include <thread>
#include <utility>
#include <vector>

namespace genpolicy {
namespace {

struct Abandoned : std::runtime_error {
  Abandoned() : std::runtime_error("the work was abandoned") {}
};

}  // namespace

// The other threads, and the tasks that nobody has begun, most urgent first.
class Pool {
 public:
  Pool() = default;
  ~Pool() { stop(); }
  Pool(const Pool&) = delete;
  Pool& operator=(const Pool&) = delete;

  void start(int workers) {
    while (size() <= workers) workers_.emplace_back([this] { serve(); });
  }

  void stop() {
    stopping_ = true;
    announce();
    for (std::thread& worker : workers_) {
      if (worker.joinable()) worker.join();
    }
  }

  int size() const { return 1 + static_cast<int>(workers_.size()); }

  // A forked process has none of its parent's threads.
  bool is_inherited() const { return getpid() != process_; }

  void offer(Tasks& tasks) {
    {
      const std::lock_guard<std::mutex> lock(mutex_);
      const auto is_later = [&](const Tasks* other) {
        return other->need_ > tasks.need_;
      };
      open_.insert(std::find_if(open_.begin(), open_.end(), is_later), &tasks);
    }
    announce();
  }

  void withdraw(const Tasks& tasks) {
    const std::lock_guard<std::mutex> lock(mutex_);
    open_.erase(std::remove(open_.begin(), open_.end(), &tasks), open_.end());
  }

  // Each runs one task, or returns false if there is none: one of these tasks,
  // or the most urgent of those needed no later than `limit`.
  bool run_own(const Tasks& tasks, const Poll& poll) {
    std::unique_lock<std::mutex> lock(mutex_);
    return run(std::find(open_.begin(), open_.end(), &tasks), lock, poll);
  }

  bool run_any(Need limit, const Poll& poll) {
    std::unique_lock<std::mutex> lock(mutex_);
    if (open_.empty() || open_.front()->need_ > limit) return false;
    if (open_.front()->need_ != Need::kLater) {
      return run(open_.begin(), lock, poll);
    }
    unsigned seen = events_;
    return run(open_.begin(), lock, [&] {
      poll();
      if (events_ == seen) return;
      seen = events_;
      while (run_any(Need::kSoon, poll)) poll();
    });
  }

  // Counts each offer, and each end of a task.
  unsigned events() const { return events_; }

  // Waits for a later event than `seen`, for at most 20 ms. The passes of a
  // solver follow one another sooner than a sleeping thread wakes.
  void wait(unsigned seen) {
    using Clock = std::chrono::steady_clock;
    const auto has_news = [&] { return events_ != seen; };
    const auto drowsy = Clock::now() + std::chrono::microseconds(200);
    while (Clock::now() < drowsy) {
      for (int spins = 0; spins < 2000; ++spins) {
        if (has_news()) return;
      }
      std::this_thread::yield();
    }
    std::unique_lock<std::mutex> lock(mutex_);
    ++sleepers_;
    news_.wait_for(lock, std::chrono::milliseconds(20), has_news);
    --sleepers_;
  }

 private:
  bool run(std::vector<Tasks*>::iterator place,
           std::unique_lock<std::mutex>& lock, const Poll& poll) {
    if (place == open_.end()) return false;
    Tasks& tasks = **place;
    const Index at = tasks.begun_++;
    ++tasks.running_;
    if (tasks.begun_ == tasks.count_) open_.erase(place);
    lock.unlock();
    tasks.run(at, poll);
    // From here its owner may destroy it.
    --tasks.running_;
    announce();
    return true;
  }

  void announce() {
    ++events_;
    if (sleepers_ == 0) return;
    const std::lock_guard<std::mutex> lock(mutex_);
    news_.notify_all();
  }

  void serve() {
    const Poll poll = [this] {
      if (stopping_) throw Abandoned();
    };
    for (unsigned seen = events_; !stopping_; seen = events_) {
      if (!run_any(Need::kLater, poll)) wait(seen);
    }
  }

  decltype(getpid()) process_ = getpid();
  std::mutex mutex_;
  std::condition_variable news_;
  std::vector<Tasks*> open_;
  std::atomic<unsigned> events_{0};
  std::atomic<int> sleepers_{0};
  std::atomic<bool> stopping_{false};
  std::vector<std::thread> workers_;
};

namespace {

// Null for one thread. It changes only while no other thread is there, and is
// not destroyed at exit, where a forked process could not join the threads.
std::shared_ptr<Pool>& shared_pool() {
  static auto* const pool = new std::shared_ptr<Pool>;
  return *pool;
}

bool has_pool() { return shared_pool() && !shared_pool()->is_inherited(); }

}  // namespace

void set_threads(int count) {
  std::shared_ptr<Pool>& pool = shared_pool();
  if (pool && pool->is_inherited()) return;
  if (pool) pool->stop();
  pool.reset();
  const int cores = static_cast<int>(std::thread::hardware_concurrency());
  if (std::min(count, cores) < 2) return;
  pool = std::make_shared<Pool>();
  pool->start(std::min(count, cores) - 1);
}

int count_threads() { return has_pool() ? shared_pool()->size() : 1; }

Tasks::Tasks(Index count, Need need, Task task)
    : count_(count), need_(need), task_(std::move(task)) {
  pool_ = has_pool() ? shared_pool() : std::make_shared<Pool>();
  if (count > 0) pool_->offer(*this);
}

Tasks::~Tasks() {
  if (pool_->is_inherited()) return;
  failed_ = true;
  pool_->withdraw(*this);
  for (unsigned seen = pool_->events(); running_ > 0; seen = pool_->events()) {
    pool_->wait(seen);
  }
}

// Keeps the first exception.
template <class Code>
void Tasks::guard(const Code& code) {
  try {
    if (!failed_) code();
  } catch (...) {
    if (!failed_.exchange(true)) error_ = std::current_exception();
  }
}

void Tasks::run(Index at, const Poll& poll) {
  guard([&] {
    task_(at, [&] {
      poll();
      if (failed_) throw Abandoned();
    });
  });
}

void Tasks::finish(const Poll& poll) {
  // An interrupt is for these tasks' owner, also while it does another's.
  const Poll own = [&] {
    guard(poll);
    if (failed_) throw Abandoned();
  };
  while (pool_->run_own(*this, own)) guard(poll);
  for (unsigned seen = pool_->events(); running_ > 0; seen = pool_->events()) {
    const bool helps = need_ != Need::kNow && !failed_;
    if (!helps || !pool_->run_any(need_, own)) pool_->wait(seen);
    guard(poll);
  }
  if (error_) std::rethrow_exception(error_);
}

void run_tasks(Index count, Index cells, const Poll& poll, const Task& task) {
  constexpr Index kFewCells = 20000;
  if (count > 1 && cells > kFewCells && count_threads() > 1) {
    Tasks(count, Need::kNow, std::cref(task)).finish(poll);
    return;
  }
  for (Index at = 0; at < count; ++at) {
    poll();
    task(at, poll);
  }
}

void by_stretch(Index rows, Index width, const Poll& poll,
                const std::function<void(Index first, Index end)>& visit) {
  constexpr Index kStretch = 2048;
  run_tasks((rows + kStretch - 1) / kStretch, rows * width, poll,
            [&](Index at, const Poll& /*poll*/) {
              visit(at * kStretch, std::min(rows, (at + 1) * kStretch));
            });
}

}  // namespace genpolicy
