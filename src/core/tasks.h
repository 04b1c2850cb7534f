// Independent tasks, such as the folds of a cross-validation, on threads. A
// task writes only its own result, so every number of threads gives the same
// bits. For short passes over the same patients, see team.h.
#pragma once

#include "types.h"

namespace genpolicy {

// At least 1.
int count_cores();

// A task must call the poll that it is given, and no other.
using Task = std::function<void(Index at, const Poll& poll)>;

// Runs tasks 0 to count - 1, and waits. If `poll` or a task throws, the others
// stop at their next poll, and that exception is thrown here.
void run_tasks(Index count, int threads, const Poll& poll, const Task& task);

}  // namespace genpolicy
