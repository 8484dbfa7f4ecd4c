// A thread that does another thread's slow work, and never makes it wait.
#pragma once

#include <atomic>
#include <chrono>
#include <memory>
#include <thread>

#include "speedkaf/support/simd.hpp"

#if __has_include(<pthread.h>) && !defined(_WIN32)
#include <pthread.h>
#include <sched.h>
#define SPEEDKAF_CAN_FORK
#endif

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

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
  template <class Serve>
  void start(const Serve& serve) {
    stop();
    watch_forks();
    forks_at_start_ = forks;
    thread_ = std::make_unique<std::thread>([this, serve, core = current_core()] {
      keep_off(core);
      using Clock = std::chrono::steady_clock;
      const FlushSubnormals flush;
      for (auto last = Clock::now(); !stopping_ && Clock::now() - last < std::chrono::seconds(1);) {
        ++serving;
        const bool worked = forking == 0 && serve();
        --serving;
        if (worked) {
          last = Clock::now();
        } else {
          std::this_thread::sleep_for(kPause);
        }
      }
      finished_ = true;
    });
  }

  /// For `serve`: the thread ends when it returns.
  void retire() { stopping_ = true; }

  /// Waits for the work in hand.
  void stop() {
    if (!thread_) return;
    stopping_ = true;
    if (forks_at_start_ == forks) {
      thread_->join();
      thread_.reset();
    } else {
      [[maybe_unused]] const auto* const lost =
          thread_.release();  // a forked child has no thread to join
    }
    stopping_ = false;
    finished_ = false;
  }

 private:
  static constexpr std::chrono::microseconds kPause{200};

#if defined(__linux__) && defined(CPU_COUNT)
  static int current_core() { return sched_getcpu(); }

  /// On the owner's core, the worker would stall it for whole time slices. It also gives up a
  /// real-time policy that it inherited. Both are requests, which the system may refuse.
  static void keep_off(int core) {
    const sched_param ordinary{};
    sched_setscheduler(0, SCHED_BATCH, &ordinary);
    cpu_set_t cores;
    if (core < 0 || sched_getaffinity(0, sizeof cores, &cores) != 0) return;
    CPU_CLR(core, &cores);
    if (CPU_COUNT(&cores) != 0) sched_setaffinity(0, sizeof cores, &cores);
  }
#else
  static int current_core() { return -1; }
  static void keep_off(int /*core*/) {}
#endif

  /// A fork waits until no worker is in mid-change, so that the child gets whole models.
  static void watch_forks() {
#ifdef SPEEDKAF_CAN_FORK
    [[maybe_unused]] static const int registered = pthread_atfork(
        [] {
          ++forking;
          while (serving != 0) std::this_thread::sleep_for(kPause);
        },
        [] { --forking; },
        [] {
          forking = serving = 0;
          ++forks;
        });
#endif
  }

  static inline std::atomic<int> serving{0}, forking{0}, forks{0};

  std::unique_ptr<std::thread> thread_;
  std::atomic<bool> finished_{false};
  std::atomic<bool> stopping_{false};
  int forks_at_start_ = 0;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
