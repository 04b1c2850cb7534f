// Work that threads share. A task writes only its own result, so every number
// of threads gives the same bits.
//
// The calling thread always takes part, and does whatever no other has begun.
// So nothing depends on there being other threads, or on their being free.
#pragma once

#include <atomic>
#include <exception>
#include <memory>

#include "types.h"

namespace genpolicy {

// Starts or stops threads, so that with the caller there are `count`, or one
// for each processor. Tasks under way on the old ones are abandoned.
void set_threads(int count);

// At least 1.
int count_threads();

// A task must call the poll that it is given, and no other.
using Task = std::function<void(Index at, const Poll& poll)>;

// When their owner will wait for some tasks: at once, as for a pass over the
// patients; after a little other work; or after much. Free threads take the
// most urgent, and break off those needed later to help with any others.
enum class Need { kNow, kSoon, kLater };

class Pool;

// Tasks 0 to count - 1, on which free threads begin at once.
class Tasks {
 public:
  Tasks(Index count, Need need, Task task);
  // Those under way stop at their next poll.
  ~Tasks();
  Tasks(const Tasks&) = delete;
  Tasks& operator=(const Tasks&) = delete;

  // Returns when all are done. If `poll` or a task throws, the others stop, and
  // that exception is thrown here.
  void finish(const Poll& poll);

 private:
  friend class Pool;

  void run(Index at, const Poll& poll);
  template <class Code>
  void guard(const Code& code);

  Index count_;
  Need need_;
  Task task_;
  std::shared_ptr<Pool> pool_;
  Index begun_ = 0;  // under the pool's lock
  std::atomic<Index> running_{0};
  std::atomic<bool> failed_{false};
  std::exception_ptr error_;
};

// Runs short tasks and waits. Together they read about `cells` numbers; too few
// are not worth sharing.
void run_tasks(Index count, Index cells, const Poll& poll, const Task& task);

// The same for stretches of `rows`, each row with `width` numbers to read.
void by_stretch(Index rows, Index width, const Poll& poll,
                const std::function<void(Index first, Index end)>& visit);

}  // namespace genpolicy
