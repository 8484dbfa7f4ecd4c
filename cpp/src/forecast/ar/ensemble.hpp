// The predictors of a standardised series, from a row of its lagged values.
#pragma once

#include <algorithm>
#include <optional>
#include <utility>

#include "../limits.hpp"
#include "blend.hpp"
#include "frozen_predictor.hpp"
#include "speedkaf/features/eigenmap.hpp"
#include "speedkaf/filters/filter.hpp"
#include "speedkaf/forecast/settings.hpp"
#include "speedkaf/io/archive.hpp"
#include "window.hpp"

namespace speedkaf::detail {

/// A Tracker on linear and kernel features, blended with linear RLS and persistence.
class Ensemble {
 public:
  struct Estimate {
    Experts experts;
    double mean, deviation;
  };

  /// Rows have `size` lagged values and a constant 1. Persistence needs y[t − 1] to be among them.
  /// Without fitted `eigenfunctions`, the kernel features grow from none.
  Ensemble(const EnsembleSettings& settings, const ArWindow& window,
           std::optional<Eigenmap> eigenfunctions = {});

  Ensemble(const Reader& in, Index size);

  [[nodiscard]] const Blend& blend() const { return blend_; }
  [[nodiscard]] const Filter& kernel() const { return kernel_; }
  [[nodiscard]] const Filter& linear() const { return linear_; }
  [[nodiscard]] bool increments() const { return increments_; }
  [[nodiscard]] double lowest() const { return lowest_; }
  [[nodiscard]] double highest() const { return highest_; }
  [[nodiscard]] Index centers() const { return kernel_.eigenmap()->size(); }

  /// How far `y` is outside the values learned so far.
  [[nodiscard]] double excess(double y) const { return std::max({y - highest_, lowest_ - y, 0.0}); }

  /// Where a prediction may go. `last` is y[t − 1], which may not have been learned.
  [[nodiscard]] RangeLimit range_limit(double last) const {
    return {std::min(lowest_, last), std::max(highest_, last), margin_, 0};
  }

  /// It allocates only if `out` has held fewer centres.
  void take(FrozenPredictor& out) const;

  /// For a row that may be learned next. `last` is y[t − 1].
  Estimate estimate(const Vector& row, double last);

  /// The mean alone, in O(nd).
  double quick_mean(const Vector& row, double last) {
    return blend_.mean(complete(kernel_.predict(lagged(row)), row, last));
  }

  void learn(const Vector& row, double last, const Estimate& estimate, double y);

  /// The linear filter's prediction. It alone learns `y`, unless that is NaN.
  double follow(const Vector& row, double last, double y);

  /// For a sample whose error is believed only up to `limit`.
  void learn_warily(const Vector& row, double last, const Estimate& estimate, double y,
                    double limit);

  void save(const Writer& out);

 private:
  static double noise_of(const Filter& filter);

  static std::pair<double, double> mean_and_deviation(Filter& filter, const ConstVector& x);

  /// The update shrinks by (limit/error)², as under Student's t. With inputs, a filter expects
  /// larger errors on an unfamiliar row, so the first time that an input moves, its effect is
  /// learned in full. Returns whether it was.
  bool step_warily(Filter& filter, const ConstVector& x, double y, double limit,
                   double noise) const;

  static Filter kernel_filter(const EnsembleSettings& settings, Index size,
                              std::optional<Eigenmap> eigenfunctions);

  static ConstVector lagged(const Vector& row) { return row.head(row.size() - 1); }
  [[nodiscard]] double anchor(double last) const { return increments_ ? last : 0; }

  Experts complete(double kernel_mean, const Vector& row, double last);

  Filter kernel_;
  double noise_ = noise_of(kernel_);
  Filter linear_;
  Blend blend_;
  bool increments_;
  double margin_;
  double lowest_ = -1e-9;
  double highest_ = 1e-9;
};

}  // namespace speedkaf::detail
