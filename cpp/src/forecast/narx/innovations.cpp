#include "innovations.hpp"

#include <algorithm>

#include "../loss.hpp"

namespace speedkaf::detail {

namespace {

// The memories of the running means, in samples. The long one estimates a variance to about 7%.
// The short one shows a sudden failure within a few samples.
constexpr double kInnovationMemory = 200, kLatestInnovationMemory = 4;

// Errors are clipped at this many times their root mean square. Gaussian noise gets there once in
// 16,000 samples, so ordinary errors pass unchanged.
constexpr double kInnovationClip = 4;

// Residuals of twice their usual size, and so four times its square, mean that the system has
// changed. That is far beyond the chance variation of the running mean.
constexpr double kChangedResidualSquare = 4;

// The count of a gap stops here, so that it always converts to an Index.
constexpr double kLongestCountedGap = 1e9;

}  // namespace

SPEEDKAF_INLINE Innovations::Innovations(const Vector& errors, const Vector& residuals)
    : table_(Matrix::Zero(residuals.size(), kColumns)) {
  table_.col(kInnovation) = errors.cwiseAbs2();
  table_.col(kResidual) = residuals.cwiseAbs2();
}

SPEEDKAF_INLINE Innovations::Innovations(const Reader& in, Index outputs)
    : table_(in.matrix("table", outputs, kColumns)), doubtful_rows_(in.size("doubt")) {
  in.check(table_.minCoeff() >= 0 && table_.col(kGap).maxCoeff() <= kLongestCountedGap, "table");
}

SPEEDKAF_INLINE double Innovations::change(const Vector& usual) const {
  return (table_.col(kResidual).array() / (kChangedResidualSquare * usual.array().square()))
      .maxCoeff();
}

SPEEDKAF_INLINE void Innovations::note(const ConstVector& y, const Vector& predictions,
                                       const Vector& model_outputs, bool row_is_sound,
                                       bool input_missing, Index longest_lag) {
  doubtful_rows_ = input_missing ? longest_lag : std::max<Index>(doubtful_rows_ - 1, 0);
  // A squared error is clipped to `most` times the mean. The limit is lower for a row that is
  // not sound, whose error says little about the model.
  const double most = row_is_sound ? kSurprise * kSurprise : kInnovationClip * kInnovationClip;
  const auto average_in = [&](double& mean, double square) {
    mean += (std::min(square, (most * mean) + kSquareFloor) - mean) / kInnovationMemory;
  };
  for (Index i = 0; i < y.size(); ++i) {
    auto row = table_.row(i);
    const double square = std::pow(y[i] - predictions[i], 2);
    row[kGap] = std::isnan(y[i]) ? std::min(row[kGap] + 1, kLongestCountedGap) : 0;
    // The first stand-in of a gap is a one-step prediction, which is good enough to learn from.
    if (row[kGap] > 1) doubtful_rows_ = longest_lag;
    if (std::isnan(y[i])) continue;
    average_in(row[kInnovation], square);
    row[kLatest] += (std::min(square, kLargest) - row[kLatest]) / kLatestInnovationMemory;
    if (row_is_sound) average_in(row[kResidual], std::pow(y[i] - model_outputs[i], 2));
  }
  for (Index i = 0; i < y.size(); ++i) {
    double& left = table_(i, kUninformed);
    left = y.hasNaN() && !std::isnan(y[i]) ? static_cast<double>(longest_lag)
                                           : std::max(left - 1, 0.0);
  }
}

SPEEDKAF_INLINE void Innovations::save(const Writer& out) const {
  out.matrix("table", table_);
  out.number("doubt", doubtful_rows_);
}

SPEEDKAF_INLINE void Innovations::clip(Vector& values, Index column) const {
  for (Index i = 0; i < values.size(); ++i) {
    const double most = kInnovationClip * std::sqrt(table_(i, column));
    values[i] = std::clamp(values[i], -most, most);
  }
}

}  // namespace speedkaf::detail
