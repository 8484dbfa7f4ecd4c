// Slow work beside a stream, whose result is adopted at a fixed sample count.
#pragma once

#include <algorithm>
#include <functional>
#include <memory>
#include <utility>

#include "speedkaf/support/job.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// The samples between the start and the end of a review, for a history of `rows`. The work takes
/// less than as many milliseconds, for all but the largest models.
inline Index review_delay(Index rows) {
  return std::max<Index>(1, std::min(rows / 2, 400 + (rows / 12)));
}

/// It looks at the history as of one sample count, and takes effect at a fixed later one. In
/// between it may run on another thread, or not at all: a copy or a loaded one repeats the work.
template <class Result>
class Review {
 public:
  Review(std::function<Result()> work, Count start, Count end)
      : start_(start),
        end_(end),
        work_(std::move(work)),
        job_(std::make_unique<Job<Result>>(work_)) {}

  Review(const Review& other)
      : start_(other.start_),
        end_(other.end_),
        caught_up_(other.caught_up_),
        work_(other.work_),
        job_(other.done() ? std::make_unique<Job<Result>>(other.job_->finished())
                          : std::make_unique<Job<Result>>(work_)) {}
  Review(Review&&) noexcept = default;
  Review& operator=(const Review& other) {
    if (this != &other) *this = Review(other);
    return *this;
  }
  Review& operator=(Review&&) noexcept = default;
  ~Review() = default;

  [[nodiscard]] Count start() const { return start_; }
  [[nodiscard]] Count end() const { return end_; }
  [[nodiscard]] bool done() const { return job_->done(); }

  /// Whether the sample after `seen` has to wait for the work.
  [[nodiscard]] bool holds_up(Count seen) const { return seen + 1 >= end_ && !done(); }

  void work_aside() { job_->start(); }

  /// Waits for the work, and calls take(result, age) on up to `most` of the samples that came
  /// meanwhile, oldest first.
  template <class Take>
  Result& catch_up(Count seen, Index most, const Take& take) {
    Result& result = job_->result();
    for (; most > 0 && start_ + caught_up_ < seen; --most)
      take(result, seen - start_ - ++caught_up_);
    return result;
  }

 private:
  Count start_, end_;
  Index caught_up_ = 0;
  std::function<Result()> work_;
  std::unique_ptr<Job<Result>> job_;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
