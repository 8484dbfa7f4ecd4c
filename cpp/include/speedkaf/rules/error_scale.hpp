// Puts a rule's variances in the units of each output.
#pragma once

#include <algorithm>
#include <utility>

#include "speedkaf/io/archive.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// A running mean of error²/variance.
class ErrorScale {
 public:
  ErrorScale() = default;
  explicit ErrorScale(Vector values) : values_(std::move(values)) {}

  [[nodiscard]] const Vector& values() const { return values_; }

  /// Counts the errors of sample number `samples`.
  void note(const ConstVector& error, double variance, Count samples, double forgetting) {
    values_ += rate(samples, forgetting) * ((error.cwiseAbs2() / variance) - values_);
  }

  void save(const Writer& out) const { out.matrix("error_scale", values_); }
  static ErrorScale load(const Reader& in, Index outputs) {
    return ErrorScale(in.vector("error_scale", outputs));
  }

 private:
  /// It favours recent errors, so that those of the first, untrained steps fade. Then it remembers
  /// as long as the rule does, but between 100 and 500 samples.
  static double rate(Count samples, double forgetting) {
    const double wanted = std::max({2 / (static_cast<double>(samples) + 1), 1 - forgetting, 2e-3});
    return std::min(wanted, samples < 200 ? 1.0 : 0.01);
  }

  Vector values_;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
