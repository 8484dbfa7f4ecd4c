#include "pool.hpp"

#include <algorithm>
#include <exception>
#include <limits>
#include <mutex>
#include <system_error>
#include <thread>
#include <utility>
#include <vector>

#include "affinity.hpp"
#include "forks.hpp"
#include "parallel.hpp"
#include "speedkaf/support/threads.hpp"
#include "subnormals.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// The mutex guards the list, the count, and each change of a listed task's state or result. So a
/// fork, which takes the mutex, never sees half of one.
class Pool {
 public:
  /// It is never destroyed, since its threads are not joined, and a model may outlive `main`.
  static Pool& instance() {
    static Pool* const pool = [] {
      auto* const made = new Pool;
      only = made;
      on_fork([] { only->mutex_.lock(); }, [] { only->mutex_.unlock(); },
              [] { only->start_afresh(); });
      return made;
    }();
    return *pool;
  }

  void add(Task& task) {
    const std::scoped_lock lock(mutex_);
    tasks_.push_back(&task);
    task.state_ = Task::State::kQueued;
    if (threads_ >= thread_limit) return;
    try {
      std::thread([this, core = current_core(), earlier = threads_] {
        keep_off(core, earlier);
        serve();
      }).detach();
      ++threads_;
    } catch (const std::system_error&) {  // NOLINT(bugprone-empty-catch): `finish` does the work
    }
  }

  void remove_if_queued(Task& task) {
    const std::scoped_lock lock(mutex_);
    if (task.state_ == Task::State::kQueued) remove(task, Task::State::kIdle);
  }

 private:
  struct Cancelled : std::exception {};

  /// The task may be destroyed as soon as it has its new `state`.
  void remove(Task& task, Task::State state) {
    tasks_.erase(std::find(tasks_.begin(), tasks_.end(), &task));
    task.state_ = state;
  }

  /// Null if none is queued. The streams' paces change, so there is no order to keep, and a look
  /// at each of thousands is quick beside one review.
  [[nodiscard]] Task* most_urgent() const {
    const auto now = Task::Clock::now();
    Task* found = nullptr;
    double least = std::numeric_limits<double>::infinity();
    for (Task* const task : tasks_) {
      if (task->state_ != Task::State::kQueued) continue;
      const double seconds = task->seconds_left(now);
      if (seconds >= least) continue;
      least = seconds;
      found = task;
    }
    return found;
  }

  /// Null if the work throws, or is cancelled.
  static Task::Result attempt(const Task& task) noexcept {
    static thread_local const Task* current = nullptr;
    current = &task;
    interrupt_hook = [] {
      if (current->cancelled_) throw Cancelled();
    };
    try {
      return task.work_();
    } catch (...) {
      return nullptr;
    }
  }

  void serve() {
    const FlushSubnormals flush;
    works_alone = true;
    std::unique_lock lock(mutex_);
    while (Task* const task = threads_ <= thread_limit ? most_urgent() : nullptr) {
      task->state_ = Task::State::kRunning;
      lock.unlock();
      Task::Result result = attempt(*task);
      lock.lock();
      task->result_ = std::move(result);
      remove(*task, task->result_ ? Task::State::kDone : Task::State::kFailed);
    }
    --threads_;
  }

  /// In the child of a fork, which has none of the threads.
  void start_afresh() {
    for (Task* const task : tasks_) task->state_ = Task::State::kIdle;
    tasks_.clear();
    threads_ = 0;
    mutex_.unlock();
  }

  static inline Pool* only = nullptr;  // for a fork that comes while `instance` is making it

  std::mutex mutex_;
  std::vector<Task*> tasks_;  // those that are queued or running, oldest first
  Index threads_ = 0;
};

SPEEDKAF_INLINE Task::Task(std::function<Result()> work) : work_(std::move(work)) {}

SPEEDKAF_INLINE Task::Task(Result result) : result_(std::move(result)), state_(State::kDone) {}

SPEEDKAF_INLINE Task::~Task() {
  cancelled_ = true;
  const Uninterrupted whole;
  recall();
}

SPEEDKAF_INLINE void Task::offer(Count samples_left) {
  samples_left_.store(samples_left, std::memory_order_relaxed);
  if (state_ != State::kIdle) return;
  samples_at_first_ = samples_left;
  offered_at_ = Clock::now();
  Pool::instance().add(*this);
}

SPEEDKAF_INLINE void Task::finish() {
  recall();
  if (!done()) {
    result_ = work_();
    state_ = State::kDone;
  }
  work_ = nullptr;  // and with it, its copy of a history
}

SPEEDKAF_INLINE double Task::seconds_left(Clock::time_point now) const {
  const Count left = samples_left_.load(std::memory_order_relaxed);
  const double elapsed = std::chrono::duration<double>(now - offered_at_).count();
  return static_cast<double>(left) * elapsed / static_cast<double>(samples_at_first_ - left + 1);
}

SPEEDKAF_INLINE void Task::recall() {
  // It polls, since a condition variable would not survive a fork. This is short beside any review.
  constexpr std::chrono::microseconds kPause{100};
  if (state_ == State::kQueued) Pool::instance().remove_if_queued(*this);
  while (state_ == State::kRunning) {
    poll_interrupt();
    std::this_thread::sleep_for(kPause);
  }
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
