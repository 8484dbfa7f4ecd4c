#include "innovation_gate.hpp"

#include <algorithm>

#include "../loss.hpp"

namespace speedkaf::detail {

SPEEDKAF_INLINE InnovationGate::InnovationGate(const Vector& errors, const Vector& residuals)
    : table_(Matrix::Zero(residuals.size(), kColumns)) {
  table_.col(kError) = errors.cwiseAbs2();
  table_.col(kResidual) = residuals.cwiseAbs2();
}

SPEEDKAF_INLINE InnovationGate::InnovationGate(const Reader& in, Index outputs)
    : table_(in.matrix("table", outputs, kColumns)), doubt_(in.size("doubt")) {
  in.check(table_.minCoeff() >= 0 && table_.col(kGap).maxCoeff() <= kLongestGap, "table");
}

SPEEDKAF_INLINE double InnovationGate::change(const Vector& usual) const {
  return (table_.col(kResidual).array() / (4 * usual.array().square())).maxCoeff();
}

SPEEDKAF_INLINE InnovationGate::Verdict InnovationGate::judge(VectorRef y, const Vector& means,
                                                              const Vector& own, bool full,
                                                              bool input_missing, Index memory) {
  const bool trusted = full && doubt_ == 0 && !input_missing;
  doubt_ = input_missing ? memory : std::max<Index>(doubt_ - 1, 0);
  // A squared error is clipped to `most` times the mean. The limit is lower for a row that is
  // not trusted, whose error says little about the model.
  const double most = trusted ? kSurprise * kSurprise : kClip * kClip;
  const auto count = [&](double& mean, double square) {
    mean += (std::min(square, (most * mean) + kSquareFloor) - mean) / kMemory;
  };
  bool broken = false;
  for (Index i = 0; i < y.size(); ++i) {
    auto row = table_.row(i);
    const double square = std::pow(y[i] - means[i], 2);
    const bool surprise = trusted && square > std::max(kSurprise * kSurprise * row[kError],
                                                       kLeastSpike * kLeastSpike);
    broken = broken || (surprise && row[kGap] != 0);
    if (surprise && row[kGap] == 0) y[i] = kMissing;
    row[kGap] = std::isnan(y[i]) ? std::min(row[kGap] + 1, kLongestGap) : 0;
    // One step into a gap, the prediction is still a fair stand-in.
    if (row[kGap] > 1) doubt_ = memory;
    if (std::isnan(y[i])) continue;
    count(row[kError], square);
    row[kLatest] += (std::min(square, kLargest) - row[kLatest]) / kShortMemory;
    if (trusted) count(row[kResidual], std::pow(y[i] - own[i], 2));
  }
  for (Index i = 0; i < y.size(); ++i) {
    double& left = table_(i, kUninformed);
    left = y.hasNaN() && !std::isnan(y[i]) ? static_cast<double>(memory) : std::max(left - 1, 0.0);
  }
  if (broken) return Verdict::kBreak;
  return trusted && !y.hasNaN() ? Verdict::kSound : Verdict::kDoubtful;
}

SPEEDKAF_INLINE void InnovationGate::save(const Writer& out) const {
  out.matrix("table", table_);
  out.number("doubt", doubt_);
}

SPEEDKAF_INLINE void InnovationGate::clip(Vector& values, Index column) const {
  for (Index i = 0; i < values.size(); ++i) {
    const double most = kClip * std::sqrt(table_(i, column));
    values[i] = std::clamp(values[i], -most, most);
  }
}

}  // namespace speedkaf::detail
