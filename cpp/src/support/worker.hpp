// A thread that does another thread's slow work, and never makes it wait.
#pragma once

#include <atomic>
#include <chrono>
#include <functional>
#include <memory>
#include <thread>

#include "speedkaf/support/types.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// It polls, because waking a thread would cost a step more than the step itself. It ends after a
/// quiet second, and the owner starts it again when there is work.
class Worker {
 public:
  Worker() = default;
  Worker(const Worker&) = delete;
  Worker& operator=(const Worker&) = delete;
  ~Worker() { stop(); }

  [[nodiscard]] bool running() const { return thread_ && !finished_ && forks_at_start_ == forks; }

  /// `serve` returns whether it found work, and does not throw.
  void start(const std::function<bool()>& serve);

  /// For `serve`: the thread ends when it returns.
  void retire() { stopping_ = true; }

  /// Waits for the work in hand.
  void stop();

 private:
  static constexpr std::chrono::microseconds kPause{200};

  /// A fork waits until no worker is in mid-change, so that the child gets whole models.
  static void watch_forks();

  static inline std::atomic<int> serving{0}, forking{0}, forks{0};

  std::unique_ptr<std::thread> thread_;
  std::atomic<bool> finished_{false};
  std::atomic<bool> stopping_{false};
  int forks_at_start_ = 0;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
