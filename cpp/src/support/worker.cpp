#include "worker.hpp"

#include <chrono>

#include "subnormals.hpp"

#ifdef __linux__
#include <sched.h>
#endif
#if __has_include(<pthread.h>) && !defined(_WIN32)
#include <pthread.h>
#define SPEEDKAF_CAN_FORK
#endif

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

/// The sleep between polls. A shorter one would find work sooner, and use more CPU time when idle.
constexpr std::chrono::microseconds kWorkerPause{200};
/// The thread ends after this long without work, so that an idle model costs nothing.
constexpr std::chrono::seconds kWorkerIdleLimit{1};

#if defined(__linux__) && defined(CPU_COUNT)
int current_core() { return sched_getcpu(); }

/// Moves this thread off the owner's `core`, where it would stall the owner for whole time slices.
/// It also gives up any real-time policy that it inherited. The system may refuse either request.
void keep_off(int core) {
  const sched_param ordinary{};
  sched_setscheduler(0, SCHED_BATCH, &ordinary);
  cpu_set_t cores;
  if (core < 0 || sched_getaffinity(0, sizeof cores, &cores) != 0) return;
  CPU_CLR(core, &cores);
  if (CPU_COUNT(&cores) != 0) sched_setaffinity(0, sizeof cores, &cores);
}
#else
int current_core() { return -1; }
void keep_off(int /*core*/) {}
#endif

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
#ifdef SPEEDKAF_CAN_FORK
  [[maybe_unused]] static const int registered = pthread_atfork(
      [] {
        ++forking;
        while (serving != 0) std::this_thread::sleep_for(kWorkerPause);
      },
      [] { --forking; },
      [] {
        forking = serving = 0;
        ++forks;
      });
#endif
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
