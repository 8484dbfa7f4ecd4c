// Quantiles of intermittent demand.
#pragma once

#include <optional>
#include <vector>

#include "speedkaf/support/types.hpp"

namespace speedkaf::detail {

/// The distribution of a series that keeps coming back to 0, and is never negative. No distribution
/// of errors around a mean has that lump at 0, so this is one of the series' own values.
///
/// If the model's predictions have clearly told something, such as that a shop is shut on Sundays,
/// it holds the values whose predictions were nearest to the forecast. Otherwise it holds all, with
/// weights that fade with age. Their memory is the one whose mean has predicted best.
class Intermittent {
 public:
  /// From the latest `values`, oldest first, and their one-step `predictions`. NaN marks a missing
  /// one. It is empty for any other kind of series.
  static std::optional<Intermittent> of(const Vector& values, const Vector& predictions);

  /// Whether it serves a forecast with this `mean` and typical `error`. It does not if that is
  /// beyond all of its values, or far more exact than their fading mean.
  [[nodiscard]] bool serves(double mean, double error) const;

  [[nodiscard]] Vector quantiles(double mean, const ConstVector& levels) const;

 private:
  struct Demand {
    double value, prediction;
    double weight;  // by its age
  };

  std::vector<Demand> demands_;  // by rising value
  double typical_error_ = 0;     // the root mean square one-step error of the fading mean
  bool goes_by_prediction_ = false;
};

}  // namespace speedkaf::detail
