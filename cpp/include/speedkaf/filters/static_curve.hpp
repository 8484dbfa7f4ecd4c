// The memoryless half of a Hammerstein model.
#pragma once

#include <memory>

#include "speedkaf/features/eigenmap.hpp"
#include "speedkaf/features/feature_map.hpp"
#include "speedkaf/io/archive.hpp"
#include "speedkaf/kernels/kernel.hpp"
#include "speedkaf/rules/covariance.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// The features from which a StaticCurve is built.
struct CurveFeatures {
  /// A map of one entry, which for a complex sample is its magnitude. A map of two entries sees
  /// both parts. If it is null, the features are eigenfunctions of a Gaussian kernel.
  std::shared_ptr<const FeatureMap> map;
  /// Whether the map sees samples over their peak so far, from −1 to 1, and not as they are.
  bool scaled = true;
  /// With Symmetry::kPhase, a map of two entries sees (|x|, 0).
  Symmetry symmetry = Symmetry::kNone;
};

/// A curve u = θᵀt(x) that starts as u = x, and whose weights θ a Kalman filter learns. With the
/// range s, which follows the peak of |x|, the *terms* of a real and of a complex sample are
///
///     t(x) = [x,  s · (φ(x/s) − φ(0))]
///     t(x) = [x,  s · (φ(|x|/s) − φ(0)) · x/|x|,  conj(x),  s]
///
/// The second is an amplifier's AM/AM and AM/PM curve, an I/Q imbalance and an offset. All terms
/// are in the unit of x, so θ has none. A complex number is a pair of doubles.
class StaticCurve {
 public:
  /// `parts` is 1 for real samples, and 2 for complex ones.
  StaticCurve(CurveFeatures features, Index parts);

  /// Reads what `save` wrote.
  StaticCurve(const Reader& in, const KernelFunctions& functions, Index parts);

  /// Where a scaled map is used: evenly spaced points from −1 to 1, or from 0 for a magnitude.
  static Matrix grid(Index parts, Index points);

  [[nodiscard]] const CurveFeatures& features() const { return features_; }
  /// The doubles in θ, and in the terms of a sample.
  [[nodiscard]] Index size() const { return weights_.size(); }
  [[nodiscard]] double range() const { return range_; }

  /// Returns to u = x, with no range.
  void restart();

  /// Writes the terms of `samples` (parts × N) into `out` (size × N).
  void terms(const ConstMatrix& samples, MatrixRef out);

  /// out ← θᵀt, for each column t of `terms`.
  void combine(const ConstMatrix& terms, MatrixRef out) const;

  /// Widens the range by one step for each of `samples` that lies beyond it, so that a click costs
  /// little of it. The curve keeps its shape. Returns whether the terms have changed.
  bool cover(const ConstMatrix& samples);

  /// Moves the running mean of t · conj(x) by the share `rate` towards its mean over `terms`.
  void note_terms(const ConstMatrix& terms, double rate);

  /// Learns that θᵀz should be `target`, up to noise of this `variance`. `z` holds the terms after
  /// the FIR filter, and is overwritten. `samples` have passed since the last call.
  void learn(VectorRef z, const double* target, double variance, Index samples);

  void save(const Writer& out) const;

 private:
  /// Whether the map sees the magnitude of a complex sample.
  [[nodiscard]] bool radial() const {
    return parts_ == 2 &&
           (features_.map->input_size() == 1 || features_.symmetry == Symmetry::kPhase);
  }

  /// Checks the map, and sets up all that follows from it.
  void prepare();

  /// The matrix that moves the features' weights to a range that is one step wider.
  [[nodiscard]] Matrix feature_widening();

  template <class Number>
  void learn_as(VectorRef z, const double* target, double variance, Index samples);

  CurveFeatures features_;
  Index parts_;
  Vector at_zero_;   // φ(0)
  Matrix widening_;  // of θ after its first number

  double range_ = 0;
  Vector weights_;         // θ
  Covariance covariance_;  // of θ after its first number
  Vector correlations_;    // the running mean of t · conj(x)

  Scratch scratch_;
  WorkSpace<double> numbers_;
  Matrix work_;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
