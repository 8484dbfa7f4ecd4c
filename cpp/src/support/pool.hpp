// The one pool of threads that does the reviews of all models.
#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <functional>
#include <memory>

#include "speedkaf/support/types.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// Slow work whose result a stream will need some samples from now. Its owner may `offer` it to the
/// pool, and gets the same result whether or not the pool came to it.
///
/// - The pool has at most `thread_limit` threads, and none while it has no work.
/// - A free thread takes the task that is due first (Liu and Layland, "Scheduling algorithms for
///   multiprogramming in a hard-real-time environment", 1973), at the pace of its own stream.
/// - A fork does not wait. The child begins anew any work that was under way.
///
/// Use a Task from one thread at a time.
class Task {
 public:
  using Result = std::shared_ptr<void>;

  /// `work` must own all that it reads, and change none of it.
  explicit Task(std::function<Result()> work);
  /// A task that is done already.
  explicit Task(Result result);
  Task(const Task&) = delete;
  Task& operator=(const Task&) = delete;
  /// Cancels work that is under way at its next `poll_interrupt`, and waits for that.
  ~Task();

  [[nodiscard]] bool done() const { return state_ == State::kDone; }

  /// The work, which a task holds until it is `done`.
  [[nodiscard]] const std::function<Result()>& work() const { return work_; }

  /// The result of a task that is `done`.
  [[nodiscard]] void* result() const { return result_.get(); }

  /// Puts it in the pool's queue, unless it has been there. Call it again as the `samples_left`
  /// fall, which takes no lock.
  void offer(Count samples_left);

  /// Waits for the thread that has it, or else does the work here.
  void finish();

 private:
  friend class Pool;
  using Clock = std::chrono::steady_clock;

  /// A task that has failed in the pool is tried again by `finish`, which throws to its caller.
  enum class State : std::uint8_t { kIdle, kQueued, kRunning, kFailed, kDone };

  /// How long until it is needed, if its stream goes on as it has since the first `offer`. The next
  /// sample is taken to come at once, so this errs on the early side.
  [[nodiscard]] double seconds_left(Clock::time_point now) const;

  /// Takes it out of the queue, or waits until no thread has it. It calls `poll_interrupt`.
  void recall();

  std::function<Result()> work_;
  Result result_;
  std::atomic<State> state_{State::kIdle};
  std::atomic<bool> cancelled_{false};
  std::atomic<Count> samples_left_{0};
  Count samples_at_first_ = 0;
  Clock::time_point offered_at_;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
