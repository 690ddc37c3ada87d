#pragma once

#include <atomic>

#include "support/simd.h"
#include "support/thread_pool.h"

namespace coppice {

// What a computation runs on. None of it changes a result.
struct Machine {
  Machine(size_t threads, InstructionSet instructions)
      : pool(threads), instructions(std::min(instructions, detectInstructionSet())) {}

  ThreadPool pool;
  const InstructionSet instructions;
  // Set from another thread to end long work early; its result is then thrown away.
  std::atomic<bool> isCancelled{false};
};

}  // namespace coppice
