// Rows as a rule sees them: one at a time, or a block of them.
#pragma once

#include <algorithm>
#include <functional>

#include "speedkaf/rules/constellation.hpp"
#include "speedkaf/support/padded.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// What a rule's guards need to know of a target y and its error e = y − ŷ.
struct OutputSizes {
  double squared_error = 0, squared_target = 0, squared_prediction = 0;
  double agreement = 0;  ///< Re(y · conj(ŷ))

  /// Adds a real or an imaginary part.
  void add(double target, double error) {
    squared_error += error * error;
    squared_target += target * target;
    squared_prediction += (target - error) * (target - error);
    agreement += target * (target - error);
  }
};

/// The features and the errors of one sample.
///
/// Real features have one *part*. Complex features a + ib have two, and the weights u + iv are
/// stored as pairs (u, v). The part (a, −b) then gives the real output, and (b, a) the imaginary
/// one. The two are orthogonal, also under the covariance, so learning from one leaves the other's
/// error as it was.
struct Observation {
  Eigen::Map<const Matrix> phi;    ///< m × parts
  Eigen::Map<const Matrix> error;  ///< parts × outputs, before the update
  double weight = 1;               ///< positive
  double excess = 0;               ///< |error| / the clipping limit; above 1 it is clipped
  double outside = 0;  ///< the part of k(x, x) that the features leave out, if the rule asks for it
  /// y, laid out as the errors. Without it, a rule cannot tell a quiet input from a loud noise.
  const double* target = nullptr;
  /// ŷ, likewise, or null. A rule may set it to 0 if it distrusts its weights for this row.
  double* prediction = nullptr;

  /// Those of output j. The squared error is that after clipping.
  [[nodiscard]] OutputSizes sizes(Index j) const {
    OutputSizes sum;
    for (Index k = 0; k < parts(); ++k)
      sum.add(target == nullptr ? 0 : target[(j * parts()) + k], error(k, j));
    if (excess > 1) sum.squared_error /= excess * excess;
    return sum;
  }

  /// Sets the prediction of output j to 0.
  void withdraw(Index j) const {
    if (prediction != nullptr) std::fill_n(prediction + (j * parts()), parts(), 0.0);
  }

  [[nodiscard]] Index parts() const { return error.rows(); }

  /// The weight times the share of the error that clipping leaves. That is all there is to
  /// clipping, for a rule whose update is proportional to the error.
  [[nodiscard]] double clipped_weight() const { return weight / std::max(1.0, excess); }
};

/// N samples to be learned in turn. Complex features are given as m/2 pairs (a, b), and not in
/// parts. Targets and predictions have `parts` rows for each output.
struct ObservationBlock {
  ConstMatrix phi;        ///< m × N
  ConstMatrix targets;    ///< q × N
  const double* weights;  ///< N; a sample of weight 0 is only predicted
  const double* powers;   ///< N: ‖φ‖²
  const double* outside;  ///< N; see Observation
  MatrixRef predictions;  ///< q × N, for the rule to write
  WorkSpace<double>* work;
  /// Empty unless errors are clipped. The rule must call it once sample i is predicted. If it
  /// returns true, the rule must learn that sample; if false, the block ends before it.
  std::function<bool(Index i)> unclipped;
  /// Null unless the targets are decisions. The rule must then call `decide` once sample i is
  /// predicted, before it reads that target.
  const Constellation* symbols = nullptr;
  double* decisions = nullptr;  ///< where `targets` lie, with no gaps

  [[nodiscard]] Index size() const { return phi.cols(); }

  void decide(Index i) { symbols->decide(&predictions(0, i), decisions + (i * targets.rows())); }
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
