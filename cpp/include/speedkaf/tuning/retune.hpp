// The slow path: new settings from the history, and a model that is trained with them.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include <optional>
#include <utility>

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
  std::optional<Chain> model;  ///< empty if the one in use should stay
  Plan plan;
  Vector errors;  ///< of the predictions on the last recording
};

/// Runs a new model over each recording.
inline Tuned train(const Search& search, const Plan& plan, const Recordings& recordings) {
  Chain model = search.build(plan);
  Matrix made;
  for (const Matrix& recording : recordings) {
    made.resize(4, recording.cols());
    model.restart();
    model.run(recording, made);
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

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
