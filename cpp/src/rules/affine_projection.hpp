// Affine projection (Ozeki and Umeda 1984): NLMS on the last few rows at once.
#pragma once

#include <memory>
#include <optional>

#include "normalization.hpp"
#include "speedkaf/features/basis_change.hpp"
#include "speedkaf/io/archive.hpp"
#include "speedkaf/rules/learner.hpp"
#include "speedkaf/rules/observation.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// w ← w + rate · Φ(ΦᵀΦ + εI)⁻¹(y − Φᵀw), where Φ has a column for each of the last `order` rows.
/// O(m · order + order³). A row's weight below 1 divides its entry on the diagonal of ΦᵀΦ.
class AffineProjection final : public Learner {
 public:
  static constexpr const char* kName = "AffineProjection";

  AffineProjection(double rate, Index order, std::optional<double> epsilon);
  explicit AffineProjection(const Reader& rule);

  [[nodiscard]] std::unique_ptr<Learner> clone() const override;
  [[nodiscard]] const char* name() const override { return kName; }
  [[nodiscard]] RuleSettings settings() const override;
  [[nodiscard]] RuleTraits traits() const override { return {}; }

  // The state, from which an export to C continues.
  [[nodiscard]] const Normalization& normalization() const { return normalization_; }
  [[nodiscard]] const Matrix& rows() const { return rows_; }
  [[nodiscard]] const Matrix& targets() const { return targets_; }
  [[nodiscard]] const Vector& row_weights() const { return row_weights_; }
  [[nodiscard]] Index next() const { return next_; }

 private:
  AffineProjection(const Normalization& normalization, Index order);

  [[nodiscard]] Index slots() const { return order_ * parts_; }

  double update(const Observation& observation) override;

  /// The step of `count` outputs from `first` on, which share a ridge. Returns whether that had to
  /// be raised.
  bool project(Index first, Index count, double rate);

  /// Puts a row in the place of the oldest.
  void keep(const Observation& observation, Index part, double weight);

  /// Updates the row and the column of ΦᵀΦ that belong to one slot.
  void measure_slot(Index slot);

  /// Factors ΦᵀΦ + ridge · I = UᵀDU, where U is unit upper triangular, and sets `errors_` to
  /// U⁻ᵀ(y − Φᵀw). `factors_` gets D on its diagonal, and U above it. It takes the outputs of
  /// `project`.
  void eliminate(double ridge, Index first, Index count);

  /// Sizes the work space, and computes all of ΦᵀΦ.
  void measure_all();

  void start_state() override;

  void move_state(const BasisChange& change, Index kept) override;

  void save_state(const Writer& out) const override;

  void load_state(const Reader& in) override;

  void exchange_state(LaneCursor& lane) override;

  Normalization normalization_;
  Index order_;
  // A ring buffer, with a slot for each part of each row: Φ (m × slots) and y (slots × q).
  Matrix rows_, targets_;
  Vector row_weights_;
  Index next_ = 0;  // the oldest slot
  Matrix gram_, factors_, errors_;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
