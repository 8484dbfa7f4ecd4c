// One long computation, which may run on another thread.
#pragma once

#include <atomic>
#include <chrono>
#include <exception>
#include <functional>
#include <optional>
#include <system_error>
#include <thread>
#include <utility>

#include "parallel.hpp"
#include "worker.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// A computation whose result is needed later. `start` runs it in the background, and otherwise
/// `result` runs it on the caller's thread. Destroying a job cancels the work at its next
/// `poll_interrupt`, and waits for that.
template <class Result>
class Job {
 public:
  explicit Job(std::function<Result()> work) : work_(std::move(work)) {}
  /// A copy has the result if the work is done. Otherwise it has yet to start.
  Job(const Job& other) : work_(other.work_), done_(other.done()) {
    if (done_ && other.result_) result_.emplace(*other.result_);
  }
  Job& operator=(const Job&) = delete;
  ~Job() {
    cancelled_ = true;
    worker_.stop();
  }

  [[nodiscard]] bool done() const { return done_; }

  /// Starts a thread, unless one has been started. If that fails, `result` does the work.
  void start() {
    if (std::exchange(started_, true) || done_) return;
    try {
      worker_.start([this] {
        serve();
        return true;
      });
    } catch (const std::system_error&) {  // NOLINT(bugprone-empty-catch)
    }
  }

  /// Waits for the thread, or does the work here.
  Result& result() {
    while (!done_ && worker_.running()) {
      poll_interrupt();
      std::this_thread::sleep_for(kPollingPause);
    }
    if (!done_) {
      result_.emplace(work_());
      done_ = true;
    }
    return *result_;  // NOLINT(bugprone-unchecked-optional-access): `done_` says so
  }

 private:
  /// How long `result` sleeps between looks at the thread. It is short beside any job.
  static constexpr std::chrono::microseconds kPollingPause{100};

  struct Cancelled : std::exception {};

  void serve() noexcept {
    static thread_local const std::atomic<bool>* cancelled = nullptr;
    cancelled = &cancelled_;
    interrupt_hook = [] {
      if (*cancelled) throw Cancelled();
    };
    try {
      result_.emplace(work_());
      done_ = true;
    } catch (...) {  // NOLINT(bugprone-empty-catch): `result` tries again, and throws to its caller
    }
    worker_.retire();
  }

  std::function<Result()> work_;
  std::optional<Result> result_;
  std::atomic<bool> done_{false}, cancelled_{false};
  bool started_ = false;
  Worker worker_;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
