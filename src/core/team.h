// Threads that share the chunks of a pass over the patients.
//
// The chunks depend on the number of patients alone, and callers add up their
// results in chunk order, so every number of threads gives the same bits.
#pragma once

#include <atomic>
#include <exception>
#include <thread>
#include <vector>

#include "kernel/kernel.h"

namespace genpolicy {

class Team {
 public:
  // Starts no more threads than there are chunks or processors. No chunk has
  // fewer than `min_blocks`, unless there is only one.
  Team(kernel::Size blocks, int threads, int max_chunks = 16,
       kernel::Size min_blocks = 32);
  ~Team();
  Team(const Team&) = delete;
  Team& operator=(const Team&) = delete;

  int chunks() const { return chunks_; }

  // Calls task(chunk, range) for every chunk and waits. An exception in any
  // thread is thrown here, once all have finished.
  template <class Task>
  void run(const Task& task) {
    task_ = &task;
    call_ = [](const void* erased, int chunk, kernel::Range range) {
      (*static_cast<const Task*>(erased))(chunk, range);
    };
    dispatch();
  }

 private:
  void dispatch();
  void do_share(int member);
  void serve(int member);
  void dismiss();

  kernel::Size blocks_;
  int chunks_ = 1;
  int members_ = 1;
  const void* task_ = nullptr;
  void (*call_)(const void*, int, kernel::Range) = nullptr;
  std::atomic<unsigned> round_{0};
  std::atomic<int> busy_{0};
  std::vector<std::exception_ptr> errors_;
  std::vector<std::thread> workers_;
};

}  // namespace genpolicy
