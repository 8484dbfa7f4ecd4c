// Work in two stages, of which only the first can be shared among threads.
#pragma once

#include <algorithm>
#include <condition_variable>
#include <exception>
#include <future>
#include <mutex>
#include <vector>

#include "parallel.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// Cuts `size` items into blocks. Up to `threads` threads, this one among them, call
/// prepare(result, work, first, count) on the next few blocks. This thread alone calls
/// finish(result, first, count) on each in order, so what that changes stays in one core's cache.
///
/// Each thread has its own `Work`, and a few `Result`s are used in turn. An exception from
/// `prepare` reaches the caller when its block's turn comes, so no outcome depends on timing.
template <class Result, class Work, class Prepare, class Finish>
void for_each_block_in_order(Index size, Index block, Index threads, const Prepare& prepare,
                             const Finish& finish) {
  struct Slot {
    Result result;
    bool ready = false;
    std::exception_ptr failure;
  };
  constexpr Index kSlotsPerHelper = 4;  // enough for a helper to keep busy while it is being woken
  const Index blocks = (size + block - 1) / block;
  const Index room = 1 + (kSlotsPerHelper * (threads - 1));
  std::vector<Slot> slots(room);
  std::mutex mutex;  // guards the slots' flags and these two counts
  std::condition_variable changed;
  Index taken = 0;
  Index finished = 0;

  // Prepares blocks while there is room, and otherwise waits, until `done`.
  const auto prepare_until = [&](Work& work, const auto& done) {
    std::unique_lock lock(mutex);
    while (!done()) {
      if (taken >= std::min(blocks, finished + room)) {
        changed.wait(lock);
        continue;
      }
      Slot& slot = slots[taken % room];
      const Index first = block * taken++;
      lock.unlock();
      try {
        prepare(slot.result, work, first, std::min(block, size - first));
      } catch (...) {
        slot.failure = std::current_exception();
      }
      lock.lock();
      slot.ready = true;
      changed.notify_all();
    }
  };
  const auto under_lock = [&](const auto& change) {
    const std::scoped_lock lock(mutex);
    change();
    changed.notify_all();
  };

  std::vector<std::future<void>> helpers;  // their destructors wait
  try {
    for (Index i = 1; i < std::min(threads, blocks); ++i) {
      helpers.push_back(std::async(std::launch::async, [&] {
        const FlushSubnormals flush;
        Work work;
        prepare_until(work, [&] { return taken == blocks; });
      }));
    }
    Work work;
    for (Index i = 0; i < blocks; ++i) {
      poll_interrupt();
      Slot& slot = slots[i % room];
      prepare_until(work, [&] { return slot.ready; });
      if (slot.failure) std::rethrow_exception(slot.failure);
      finish(slot.result, i * block, std::min(block, size - (i * block)));
      under_lock([&] {
        slot.ready = false;
        ++finished;
      });
    }
  } catch (...) {
    under_lock([&] { taken = blocks; });
    throw;
  }
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
