// A thread that does another thread's slow work, and never makes it wait.
#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <thread>

#include "speedkaf/support/types.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// A background thread that calls one function over and over. It polls for work, because the system
/// call that wakes a thread would take longer than a filter's step. It ends after a second without
/// work, and the owner starts it again when there is more.
class Worker {
 public:
  Worker() = default;
  Worker(const Worker&) = delete;
  Worker& operator=(const Worker&) = delete;
  ~Worker() { stop(); }

  [[nodiscard]] bool running() const { return thread_ && !finished_ && forks_at_start_ == forks; }

  /// Starts a thread that keeps calling `serve`, which returns whether it found work and must not
  /// throw.
  void start(const std::function<bool()>& serve);

  /// Waits for the present call of `serve`, and ends the thread.
  void stop();

 private:
  /// A fork waits until no worker is in mid-change, so that the child gets whole models.
  static void watch_forks();

  // For the whole process: the calls of `serve` under way, the forks that are waiting for them, and
  // the forks that led to this process.
  static inline std::atomic<int> serving{0}, forking{0}, forks{0};

  std::unique_ptr<std::thread> thread_;
  std::atomic<bool> finished_{false};
  std::atomic<bool> stopping_{false};
  int forks_at_start_ = 0;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
