// The slow path: new settings from the history, and a model that is trained with them.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <memory>
#include <optional>
#include <utility>

#include "speedkaf/support/job.hpp"
#include "speedkaf/tuning/history.hpp"
#include "speedkaf/tuning/search.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// The mean absolute error, less the two largest, which a lone spike would set.
class TrimmedError {
 public:
  void add(double error) {
    double size = std::abs(error);
    if (std::isnan(size)) return;
    for (double& large : largest_) {
      if (size > large) std::swap(size, large);
    }
    sum_ += size;
    ++count_;
  }
  [[nodiscard]] double value() const {
    return count_ > 2 ? sum_ / static_cast<double>(count_ - 2) : 0;
  }

  /// Over the last `count` entries.
  static double of(const Vector& errors, Index count) {
    TrimmedError mean;
    for (const double error : errors.tail(std::min(count, errors.size()))) mean.add(error);
    return mean.value();
  }

 private:
  std::array<double, 2> largest_{};
  double sum_ = 0;
  Index count_ = 0;
};

struct Tuned {
  std::optional<SeriesModel> model;  ///< empty if the one in use should stay
  Plan plan;
  Vector errors;        ///< of the predictions on the last recording
  Index caught_up = 0;  ///< samples that the model has taken since the recordings ended
};

/// Runs a new model over each recording.
inline Tuned train(const Search& search, const Plan& plan, const Recordings& recordings) {
  SeriesModel model = search.build(plan);
  Matrix made;
  for (const Matrix& recording : recordings) {
    made.resize(4, recording.cols());
    model.restart();
    model.run_unchecked(recording, made);
  }
  return {std::move(model), plan, (recordings.back().row(0) - made.row(0)).transpose()};
}

/// What a review knows of the model in use.
struct Incumbent {
  std::optional<Plan> plan;
  Layout layout;
  Lags seasons;
  bool calm = true;         ///< its errors have not doubled
  bool knows_more = false;  ///< it has learned from samples that the history no longer holds
};

/// `past` has a column per time: y, the inputs, and what the model in use predicted.
inline Tuned retune(const ForecasterSettings& request, const Matrix& past, const Incumbent& old) {
  // A tie goes to the new model, whose seasons and intervals are the fresher.
  constexpr double kTie = 1.02;
  const FlushSubnormals flush;
  const Recordings recordings{past.topRows(past.rows() - 1)};
  const Search search(request, recordings, false);
  const Plan plan = search.find(old.plan, old.calm);
  const Vector before = (past.row(0) - past.row(past.rows() - 1)).transpose();
  if (old.plan && search.would_repeat(plan, *old.plan, old.layout, old.seasons))
    return {{}, plan, before};
  Tuned tuned = train(search, plan, recordings);
  const Index third = past.cols() / 3;
  if (old.knows_more &&
      TrimmedError::of(tuned.errors, third) > kTie * TrimmedError::of(before, third))
    return {{}, plan, before};
  return tuned;
}

/// It looks at the history as of one sample count, and takes effect at a fixed later one. In
/// between it may run on another thread, or not at all: a copy or a loaded one repeats the work.
class Review {
 public:
  Review(const ForecasterSettings& request, Matrix past, const Incumbent& old, Count start,
         Count end)
      : start_(start),
        end_(end),
        work_([request, old, past = std::make_shared<const Matrix>(std::move(past))] {
          return retune(request, *past, old);
        }),
        job_(std::make_unique<Job<Tuned>>(work_)) {}

  Review(const Review& other)
      : start_(other.start_),
        end_(other.end_),
        work_(other.work_),
        job_(other.done() ? std::make_unique<Job<Tuned>>(other.job_->finished())
                          : std::make_unique<Job<Tuned>>(work_)) {}
  Review(Review&&) noexcept = default;
  Review& operator=(const Review& other) {
    if (this != &other) *this = Review(other);
    return *this;
  }
  Review& operator=(Review&&) noexcept = default;
  ~Review() = default;

  /// The samples between the start and the end, for a history of `rows`. The work takes less
  /// than as many milliseconds, for all but the largest models.
  static Index delay(Index rows) {
    return std::max<Index>(1, std::min(rows / 2, 400 + (rows / 12)));
  }

  [[nodiscard]] Count start() const { return start_; }
  [[nodiscard]] Count end() const { return end_; }
  [[nodiscard]] bool done() const { return job_->done(); }

  void work_aside() { job_->start(); }

  /// Waits for the work, and gives the new model up to `most` of the samples that came meanwhile.
  Tuned& catch_up(const History& history, Count seen, Index most = kUnlimited) {
    Tuned& tuned = job_->result();
    for (; tuned.model && most > 0 && start_ + tuned.caught_up < seen; --most) {
      const auto row = history.back(seen - start_ - ++tuned.caught_up);
      tuned.model->step_unchecked(row[0], row.segment(1, row.size() - 2));
    }
    return tuned;
  }

 private:
  Count start_, end_;
  std::function<Tuned()> work_;
  std::unique_ptr<Job<Tuned>> job_;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
