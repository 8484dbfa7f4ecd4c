// Long loops: how they are shared among threads, and how they are interrupted.
#pragma once

#include <algorithm>
#include <atomic>
#include <future>
#include <utility>
#include <vector>

#include "speedkaf/support/types.hpp"
#include "subnormals.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// Called now and then by long loops on this thread. It may throw to stop them.
inline thread_local void (*interrupt_hook)() = nullptr;

inline void poll_interrupt() {
  if (interrupt_hook != nullptr) interrupt_hook();
}

/// A loop over a predictor's steps polls once in this many, which is prompt and costs next to
/// nothing.
inline constexpr Index kStepsPerPoll = 64;

/// Within its scope, loops on this thread run to their end.
class Uninterrupted {
 public:
  Uninterrupted() : hook_(std::exchange(interrupt_hook, nullptr)) {}
  Uninterrupted(const Uninterrupted&) = delete;
  Uninterrupted& operator=(const Uninterrupted&) = delete;
  ~Uninterrupted() { interrupt_hook = hook_; }

 private:
  void (*hook_)();
};

/// The rough cost of a kernel value's exponential, in multiply-adds, for `threads_for`.
inline constexpr Index kKernelValueCost = 20;

/// Set on the threads of the pool. They count against the limit already, and so start no others.
inline thread_local bool works_alone = false;

/// How many threads are worth starting for `operations` multiply-adds.
Index threads_for(double operations);

/// Cuts `size` items into blocks of `block`, and calls body(first, count) on each, using up to
/// `threads` threads. The blocks are the same for any number of threads. Each thread works on its
/// own copy of `body`, which may therefore hold work space. An exception reaches the caller.
template <class Body>
void for_each_block(Index size, Index block, Index threads, const Body& body) {
  std::atomic<Index> next{0};
  const auto work = [&] {
    const FlushSubnormals flush;
    Body own = body;
    try {
      for (Index first = next.fetch_add(block); first < size; first = next.fetch_add(block)) {
        poll_interrupt();
        own(first, std::min(block, size - first));
      }
    } catch (...) {
      next = size;
      throw;
    }
  };
  std::vector<std::future<void>> helpers;  // their destructors wait, also if this thread throws
  for (Index i = 1; i < threads && i * block < size; ++i) {
    helpers.push_back(std::async(std::launch::async, work));
  }
  work();
  for (auto& helper : helpers) helper.get();
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
