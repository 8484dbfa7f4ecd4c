#include "worker.hpp"

#include <chrono>

#include "affinity.hpp"
#include "forks.hpp"
#include "subnormals.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

/// The sleep between polls. A shorter one would find work sooner, and use more CPU time when idle.
constexpr std::chrono::microseconds kWorkerPause{200};
/// The thread ends after this long without work, so that an idle model costs nothing.
constexpr std::chrono::seconds kWorkerIdleLimit{1};

}  // namespace

SPEEDKAF_INLINE void Worker::start(const std::function<bool()>& serve) {
  stop();
  watch_forks();
  forks_at_start_ = forks;
  thread_ = std::make_unique<std::thread>([this, serve, core = current_core()] {
    keep_off(core);
    using Clock = std::chrono::steady_clock;
    const FlushSubnormals flush;
    for (auto last = Clock::now(); !stopping_ && Clock::now() - last < kWorkerIdleLimit;) {
      ++serving;
      const bool worked = forking == 0 && serve();
      --serving;
      if (worked) {
        last = Clock::now();
      } else {
        std::this_thread::sleep_for(kWorkerPause);
      }
    }
    finished_ = true;
  });
}

SPEEDKAF_INLINE void Worker::stop() {
  if (!thread_) return;
  stopping_ = true;
  if (forks_at_start_ == forks) {
    thread_->join();
    thread_.reset();
  } else {
    // A forked child has no thread to join, and destroying the handle would abort it.
    [[maybe_unused]] const auto* const lost = thread_.release();
  }
  stopping_ = false;
  finished_ = false;
}

SPEEDKAF_INLINE void Worker::watch_forks() {
  [[maybe_unused]] static const bool registered = [] {
    on_fork(
        [] {
          ++forking;
          while (serving != 0) std::this_thread::sleep_for(kWorkerPause);
        },
        [] { --forking; },
        [] {
          forking = serving = 0;
          ++forks;
        });
    return true;
  }();
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
