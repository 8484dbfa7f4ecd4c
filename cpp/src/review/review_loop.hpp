// Chooses a model again while its stream goes on.
#pragma once

#include <algorithm>
#include <functional>
#include <memory>
#include <utility>

#include "../support/job.hpp"
#include "schedule.hpp"
#include "speedkaf/io/archive.hpp"

namespace speedkaf::detail {

/// How many samples pass before the result of a review of `rows` is adopted. The search takes about
/// a fixed time, and training a time for each row. At 1 ms a sample, the delay exceeds the
/// time of the work for all but the largest models, so such a stream does not wait. A short history
/// is soon out of date, so the delay is at most half of it.
inline Index review_delay(Index rows) {
  constexpr Index kSearchDelay = 400;
  constexpr Index kRowsTrainedPerSample = 12;
  return std::max<Index>(1, std::min(rows / 2, kSearchDelay + (rows / kRowsTrainedPerSample)));
}

/// A review is slow work, such as a search, whose `Result` replaces the model in use:
///
///  1. When the schedule says so, the subclass checks its errors, and may `begin` a review.
///  2. The work runs on a copy of the history, in the pool of threads or else when it is needed.
///  3. The result catches up: it learns the samples that have come meanwhile, a few in each step.
///  4. At a sample count that was fixed at the start, the subclass adopts it.
///
/// So no result depends on timing, on threads, or on how the stream is cut. Nor does a saved file.
/// In the first half of a review's delay, it has only the count at which the review began, and the
/// loaded model repeats the work. Later there might be no time for that, so it has the result.
template <class Result>
class ReviewLoop {
 public:
  /// How many samples the stream has had.
  [[nodiscard]] virtual Count seen() const = 0;

  /// Whether the next sample has to wait for the work.
  [[nodiscard]] bool must_wait() const {
    return review_ && seen() + 1 >= review_->end && !review_->job.done();
  }

  /// Offers the pool the work of a review that has begun, and tells it how soon that is due.
  void offer_work() {
    if (review_) review_->job.offer(review_->end - seen());
  }

  /// Finishes the work and the catching up now, so that later samples need not wait. The result is
  /// still adopted at the count that was fixed.
  void finish_work() {
    if (review_) catch_up(*review_, kUnlimited);
  }

  /// Drops any review that is under way, and begins no other.
  void stop_reviews() {
    review_.reset();
    schedule_.next_check = Schedule::kNever;
  }

 protected:
  explicit ReviewLoop(const Schedule& schedule) : schedule_(schedule) {}
  ReviewLoop(const ReviewLoop& other)
      : schedule_(other.schedule_),
        review_(other.review_ ? std::make_unique<Review>(*other.review_) : nullptr) {}
  ReviewLoop(ReviewLoop&&) noexcept = default;
  ReviewLoop& operator=(ReviewLoop&&) noexcept = default;
  ~ReviewLoop() = default;

  /// Plans the next check, and says whether a review is due.
  virtual bool run_check() = 0;
  /// Calls `begin` with the work on the history as it was `age` samples ago.
  virtual void begin_review(Index age) = 0;
  /// Gives the result the sample that came `age` samples before the latest.
  virtual void replay(Result& result, Index age) = 0;
  /// Puts the result of the review that began at the count `start` to use, if it is better.
  virtual void adopt(Result& result, Count start) = 0;

  virtual void save_result(Result& result, const Writer& out) = 0;
  virtual Result load_result(const Reader& in) = 0;

  /// One turn of the loop. The subclass calls it after the stream has had `rows` more samples,
  /// which are no more than `rows_until_due`. With `may_begin` off, a check that is due is put off.
  void attend(Index rows, bool may_begin = true) {
    if (!review_) {
      if (may_begin && seen() >= schedule_.next_check && run_check()) begin_review(0);
    } else if (seen() >= review_->end) {
      adopt(catch_up(*review_, kUnlimited), review_->start);
      review_.reset();
    } else if (review_->job.done()) {
      // The samples that it is behind are spread evenly over the steps that are left.
      const Count behind = seen() - rows - review_->start - review_->caught_up;
      review_->owed +=
          static_cast<double>(rows * behind) / static_cast<double>(review_->end - seen());
      const auto extra = static_cast<Index>(review_->owed);
      review_->owed -= static_cast<double>(extra);
      catch_up(*review_, rows + extra);
    }
  }

  /// How many samples may come before `attend` has to be called.
  [[nodiscard]] Count rows_until_due() const {
    return std::max<Count>((review_ ? review_->end : schedule_.next_check) - seen(), 1);
  }

  /// `work` must own all that it reads, which is the stream up to the sample count `start`. Its
  /// result is adopted at the count `end`.
  void begin(std::function<Result()> work, Count start, Count end) {
    review_ = std::make_unique<Review>(std::move(work), start, end);
  }

  [[nodiscard]] bool reviewing() const { return review_ != nullptr; }

  void save_loop(const Writer& out) {
    out.number("next_check", schedule_.next_check);
    out.number("tuned_at", schedule_.tuned_at);
    if (!review_) return;
    const Count age = seen() - review_->start;
    out.number("review_age", age);
    if (age + 1 < review_->end - seen()) return;
    out.number("review_done", true);
    save_result(catch_up(*review_, kUnlimited), out.section("review"));
  }

  /// Begins again the review that was under way, if any. So call it after loading all that
  /// `begin_review` reads. `rows` is the size of the history.
  void load_loop(const Reader& in, Index rows) {
    schedule_.next_check = in.count("next_check");
    schedule_.tuned_at = in.count("tuned_at");
    if (!in.has("review_age")) return;
    begin_review(in.size("review_age", rows - 1));
    in.check(review_->end > seen(), "review_age");
    if (!in.has("review_done")) return;
    review_ =
        std::make_unique<Review>(load_result(in.section("review")), review_->start, review_->end);
    review_->caught_up = seen() - review_->start;
  }

  Schedule schedule_;

 private:
  struct Review {
    template <class WorkOrResult>
    Review(WorkOrResult from, Count first, Count last)
        : job(std::move(from)), start(first), end(last) {}

    Job<Result> job;
    Count start, end;
    Index caught_up = 0;  // how many of the samples since the start the result has learned
    double owed = 0;      // the fraction of a sample by which it is short of an even pace
  };

  /// Waits for the work, and replays up to `most` samples, oldest first.
  Result& catch_up(Review& review, Index most) {
    Result& result = review.job.result();
    for (; most > 0 && review.start + review.caught_up < seen(); --most)
      replay(result, seen() - review.start - ++review.caught_up);
    return result;
  }

  std::unique_ptr<Review> review_;
};

}  // namespace speedkaf::detail
