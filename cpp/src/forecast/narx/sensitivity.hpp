// How a NARX model's outputs depend on its parameters, when earlier outputs are fed back.
#pragma once

#include "speedkaf/forecast/settings.hpp"
#include "speedkaf/io/archive.hpp"
#include "window.hpp"

namespace speedkaf::detail {

/// The gradient J[t] of the outputs ŷ[t] in the parameters θ, carried forward in time as in
/// real-time recurrent learning (Williams and Zipser, 1989). A parameter moves ŷ[t] directly, and
/// through each earlier output xₗ in the row:
///
///     J[t] = ∂ŷ[t]/∂θ + Σₗ γˡ J[t − l] ∂ŷ[t]/∂xₗ
///
/// γ is the feedback weight of NarxLags. A step costs O(parameters · lags · q²) for q outputs.
class Sensitivity {
 public:
  Sensitivity(const NarxLags& lags, Index parameters);

  /// The past J, as q columns for each time. The next J goes to place `now`.
  [[nodiscard]] const Matrix& ring() const { return ring_; }
  [[nodiscard]] Index now() const { return now_; }

  void clear();

  /// Turns `gradient`, (parameters × q), from ∂ŷ[t]/∂θ into J[t], and moves on to t + 1. `feedback`
  /// is ∂ŷ[t]/∂x for the lagged outputs in the row, (lags · q × q).
  void advance(const ConstMatrix& feedback, MatrixRef gradient);

  void save(const Writer& out) const;

  static Sensitivity load(const Reader& in, const NarxLags& lags, Index parameters);

 private:
  Lags lags_;
  Vector fades_;  // γˡ for each lag
  Index outputs_;
  Index length_;  // the times in the ring; 0 if nothing is fed back
  Matrix ring_;
  Index now_ = 0;
};

}  // namespace speedkaf::detail
