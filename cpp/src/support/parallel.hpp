// Long loops: how they are shared among threads, and how they are interrupted.
#pragma once

#include <algorithm>
#include <atomic>
#include <condition_variable>
#include <future>
#include <mutex>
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
      while (next < size) {
        poll_interrupt();  // before a block is taken, since another thread may wait for that one
        const Index first = next.fetch_add(block);
        if (first < size) own(first, std::min(block, size - first));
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

/// Like `for_each_block`, for work in two stages. Threads call prepare(work, first, count) on
/// several blocks at once, and then take turns to call finish(work, first, count) in the order of
/// the blocks. Each thread has a `Work` of its own.
template <class Work, class Prepare, class Finish>
void for_each_block_in_order(Index size, Index block, Index threads, const Prepare& prepare,
                             const Finish& finish) {
  constexpr Index kFailed = -1;
  std::mutex mutex;
  std::condition_variable moved_on;
  Index turn = 0;  // the first item of the block to finish next
  const auto pass_turn = [&](Index next) {
    const std::scoped_lock lock(mutex);
    if (turn != kFailed) turn = next;
    moved_on.notify_all();
  };
  const auto await_turn = [&](Index first) {
    std::unique_lock lock(mutex);
    moved_on.wait(lock, [&] { return turn == first || turn == kFailed; });
    return turn == first;
  };
  for_each_block(size, block, threads, [&, work = Work()](Index first, Index count) mutable {
    try {
      prepare(work, first, count);
      if (!await_turn(first)) return;
      finish(work, first, count);
      pass_turn(first + count);
    } catch (...) {
      pass_turn(kFailed);
      throw;
    }
  });
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
