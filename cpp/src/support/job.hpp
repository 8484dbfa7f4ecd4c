// One long computation, which may run on another thread.
#pragma once

#include <functional>
#include <memory>
#include <utility>

#include "pool.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// A Task whose result has a type, and which can be copied.
template <class Result>
class Job {
 public:
  explicit Job(std::function<Result()> work)
      : task_([own = std::move(work)] { return std::make_shared<Result>(own()); }) {}
  /// A job that is done already.
  explicit Job(Result result) : task_(std::make_shared<Result>(std::move(result))) {}
  /// A copy has the result if the work is done. Otherwise it has yet to be offered.
  Job(const Job& other)
      : task_(other.done() ? Task(std::make_shared<Result>(other.held()))
                           : Task(other.task_.work())) {}
  Job& operator=(const Job&) = delete;
  ~Job() = default;

  [[nodiscard]] bool done() const { return task_.done(); }

  /// See Task::offer.
  void offer(Count samples_left) { task_.offer(samples_left); }

  /// Waits for the pool, or does the work here.
  Result& result() {
    task_.finish();
    return held();
  }

 private:
  [[nodiscard]] Result& held() const { return *static_cast<Result*>(task_.result()); }

  Task task_;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
