// Letting go of the GIL and taking it back, safely also while the interpreter shuts down.
#pragma once

// clang-format off
#include "speedkaf/support/types.hpp"  // first, for its handling of <immintrin.h>
// clang-format on

#include <pybind11/pybind11.h>

#include <atomic>
#include <chrono>
#include <memory>
#include <thread>
#include <utility>

#include "support/parallel.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {
namespace bindings {

namespace py = pybind11;

/// Calls a function of Python's C API that may take the GIL.
///
/// Before 3.14, Python ends a daemon thread that asks for the GIL during shutdown by unwinding its
/// stack. That would run our destructors without the GIL, or abort in one. So the thread sleeps
/// here instead, until the process ends.
template <class Call>
PYBIND11_NOINLINE void call_or_sleep(const Call& call) {
  struct Sleeper {
    bool returned = false;
    ~Sleeper() {
      if (returned) return;
      for (;;) std::this_thread::sleep_for(std::chrono::hours(1));
    }
  } sleeper;
  call();
  sleeper.returned = true;
}

/// This thread's Python state while it has let go of the GIL.
inline thread_local PyThreadState* released_state = nullptr;

inline void release_gil() { released_state = PyEval_SaveThread(); }
inline void take_gil() {
  call_or_sleep([] { PyEval_RestoreThread(std::exchange(released_state, nullptr)); });
}

class WithoutGil {
 public:
  WithoutGil() { release_gil(); }
  WithoutGil(const WithoutGil&) = delete;
  WithoutGil& operator=(const WithoutGil&) = delete;
  ~WithoutGil() { take_gil(); }
};

/// For a thread that Python started, whether or not it holds the GIL now.
class WithGil {
 public:
  WithGil() : taken_(released_state != nullptr) {
    if (taken_) take_gil();
  }
  WithGil(const WithGil&) = delete;
  WithGil& operator=(const WithGil&) = delete;
  ~WithGil() {
    if (taken_) release_gil();
  }

 private:
  bool taken_;
};

/// Signals reach only the main thread. This passes Ctrl-C on to the threads that work for it.
struct Cancellation {
  std::atomic<bool> requested{false};
};
inline thread_local std::shared_ptr<Cancellation> watched_cancellation;

/// Raises what a signal handler raises, or KeyboardInterrupt after a cancellation.
inline void raise_interrupts() {
  const WithGil gil;
  const FlushSubnormals restore(false);
  if (watched_cancellation && watched_cancellation->requested) {
    PyErr_SetNone(PyExc_KeyboardInterrupt);
  } else {
    call_or_sleep([] { PyErr_CheckSignals(); });
  }
  if (PyErr_Occurred() != nullptr) throw py::error_already_set();
}

/// Taking the GIL more often than this would slow other threads.
inline constexpr std::chrono::milliseconds kInterruptInterval{50};

/// Releases the GIL, and lets long loops answer Ctrl-C.
class Interruptible {
 public:
  Interruptible() : outer_(std::exchange(interrupt_hook, &poll)) {}
  Interruptible(const Interruptible&) = delete;
  Interruptible& operator=(const Interruptible&) = delete;
  ~Interruptible() { interrupt_hook = outer_; }

 private:
  static void poll() {
    thread_local std::chrono::steady_clock::time_point last;
    const auto now = std::chrono::steady_clock::now();
    if (now - last < kInterruptInterval) return;
    last = now;
    raise_interrupts();
  }

  WithoutGil released_;
  void (*outer_)();
};

}  // namespace bindings
}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
