// The best mix of two forecasts.
#pragma once

#include "speedkaf/support/types.hpp"

namespace speedkaf::detail {

/// Combines two forecasts as a + s·(b − a). With δ = b − a, and the error e of the combination, the
/// share s regresses y − a on δ (Granger and Ramanathan, "Improved methods of combining forecasts",
/// 1984), around a prior s₀:
///
///     s = (n·mean(wδ(y − a)) + k·mean(we²)·s₀) / (n·mean(wδ²) + k·mean(we²)),   within [0, 1].
///
/// The weights w go with about 1/|e|, so s minimises absolute errors, and no rare event decides it.
/// The means are running ones, of n outcomes. Where one forecast is far better, e is small and the
/// prior soon counts for nothing.
struct Combination {
  /// The numbers of `as_vector`.
  static constexpr Index kNumbers = 5;

  double outcomes = 0;
  double share = 0;
  Eigen::Vector3d means = Eigen::Vector3d::Zero();  ///< of wδ(y − a), wδ² and we²

  struct Outcome {
    double y, a, b;
    double independent;  ///< the fraction of an independent outcome that it is
  };

  /// Counts an outcome, and sets the share. The means span about `memory` outcomes.
  void note(const Outcome& outcome, double prior, double memory);

  [[nodiscard]] bool is_sound() const {
    return outcomes >= 0 && share >= 0 && share <= 1 && means.tail<2>().minCoeff() >= 0;
  }

  [[nodiscard]] Vector as_vector() const;
  static Combination from(const ConstVector& numbers);
};

}  // namespace speedkaf::detail
