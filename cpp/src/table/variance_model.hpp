// How the size of a regressor's errors depends on the row.
#pragma once

#include "speedkaf/filters/filter.hpp"
#include "speedkaf/io/archive.hpp"

namespace speedkaf::detail {

/// Predictions that were made of N rows before those were learned. Each is a column.
struct PredictionRecord {
  Matrix contexts;   ///< what the noise may depend on, in entries of about equal say
  Matrix errors;     ///< (q × N): y − ŷ
  Vector variances;  ///< the variance v that the rule expected, for each row
  Vector weights;

  /// error²/v
  [[nodiscard]] Matrix squares() const {
    return errors.cwiseAbs2() * variances.cwiseInverse().asDiagonal();
  }
};

/// A Gaussian process has the same noise everywhere, and real tables seldom do. So an output's
/// variance is taken to be
///
///     v · level · exp(g(context))
///
/// where v is the variance that the rule expects, and g is a second, small kernel filter. That is a
/// gamma regression on the squared errors (Smyth, "Generalized linear models with varying
/// dispersion", 1989). It learns by Fisher scoring: the target of g is g + e²/variance − 1. The
/// level is the running mean that makes e²/variance average 1.
class VarianceModel {
 public:
  /// It learns g from both, and the level from `test`.
  VarianceModel(const PredictionRecord& record, const PredictionRecord& test);

  /// `width` is the size of a context.
  VarianceModel(const Reader& in, Index width, Index outputs);

  /// level · exp(g), (q × N).
  [[nodiscard]] Matrix factors(const ConstMatrix& contexts);

  /// Learns from one row's context and PredictionRecord::squares. It does not allocate.
  void learn(const ConstVector& context, const ConstVector& squares, double weight);

  void save(const Writer& out);

 private:
  /// g, (q × N).
  Matrix exponents(const ConstMatrix& contexts, Index outputs);

  /// e²/variance, given g, and cut down if it is an outlier.
  [[nodiscard]] double ratio(Index output, double square, double exponent) const;

  /// Sets the level at which a record's ratios average 1, given its `exponents`, and returns those.
  Matrix calibrate(const PredictionRecord& record, const Matrix& exponents);

  Filter filter_;
  Vector levels_;
  double mean_weight_;
  Vector exponent_, target_;  // scratch
};

}  // namespace speedkaf::detail
