// An object that Python threads may share.
#pragma once

#include <memory>
#include <mutex>
#include <new>
#include <thread>
#include <utility>

#include "gil.hpp"
#include "speedkaf/support/errors.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {
namespace bindings {

/// How many forks lie between the first process and this one.
inline int fork_depth = 0;

inline constexpr const char* kForkedInUse =
    "another thread was using this model when the process forked, so this copy is incomplete; "
    "fork between calls, or use the 'spawn' start method";

/// Threads take turns. All but the mutex and the object are guarded by the GIL.
template <class T>
class Shared {
 public:
  explicit Shared(std::unique_ptr<T> object) : object_(std::move(object)) {}
  Shared(const Shared&) = delete;
  Shared& operator=(const Shared&) = delete;

  /// An object that a fork caught in mid-change is not safe to destroy.
  ~Shared() {
    if (in_use()) {
      [[maybe_unused]] const T* const abandoned = object_.release();
    }
  }

  /// Calls `work` on the object, with the GIL held.
  template <class Work>
  auto with_gil(const Work& work) {
    const Turn turn(*this);
    return work(*object_);
  }

  /// The same without the GIL, for work that may be long.
  template <class Work>
  auto without_gil(const Work& work) {
    return with_gil([&](T& object) {
      const Interruptible interruptible;
      return work(object);
    });
  }

 private:
  class Turn {
   public:
    explicit Turn(Shared& shared) : shared_(&shared) {
      shared.lock();
      shared.owner_ = std::this_thread::get_id();
    }
    Turn(const Turn&) = delete;
    Turn& operator=(const Turn&) = delete;
    ~Turn() {
      shared_->owner_ = {};
      shared_->mutex_.unlock();
    }

   private:
    Shared* shared_;
  };

  [[nodiscard]] bool in_use() const { return owner_ != std::thread::id(); }

  void lock() {
    if (fork_depth_ != fork_depth) recover_from_fork();
    require(owner_ != std::this_thread::get_id(),
            "the model is in use; its own kernel, or a signal handler, must not call it");
    if (mutex_.try_lock()) return;
    while (!wait_for_lock()) raise_interrupts();
  }

  bool wait_for_lock() {
    const WithoutGil released;  // the owner may need it to finish
    return mutex_.try_lock_for(kInterruptInterval);
  }

  void recover_from_fork() {
    if (in_use()) throw std::runtime_error(kForkedInUse);
    new (&mutex_) std::timed_mutex;  // a thread that was lost may just have been granted it
    fork_depth_ = fork_depth;
  }

  std::unique_ptr<T> object_;
  std::timed_mutex mutex_;
  std::thread::id owner_;
  int fork_depth_ = fork_depth;
};

}  // namespace bindings
}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
