// How a model's own run depends on its parameters.
#pragma once

#include "speedkaf/forecast/settings.hpp"
#include "speedkaf/io/archive.hpp"
#include "window.hpp"

namespace speedkaf::detail {

/// A parameter moves ŷ[t] directly, and through each earlier ŷ in the row:
/// J[t] = ∂ŷ[t]/∂θ + Σₗ γˡ J[t − l] ∂ŷ[t]/∂xₗ. This is exact, and costs O(parameters · lags · q²).
class Sensitivity {
 public:
  Sensitivity(const NarxLags& lags, Index parameters);

  /// A column for each output at each past time.
  [[nodiscard]] const Matrix& ring() const { return ring_; }
  [[nodiscard]] Index now() const { return now_; }

  void clear();

  /// Turns the direct part of J, (parameters × q), into the whole, and moves on.
  void advance(const ConstMatrix& feedback, MatrixRef gradient);

  void save(const Writer& out) const;

  static Sensitivity load(const Reader& in, const NarxLags& lags, Index parameters);

 private:
  Lags lags_;
  Vector fades_;
  Index outputs_, length_;
  Matrix ring_;
  Index now_ = 0;
};

}  // namespace speedkaf::detail
