// Growth in the principal directions of the rows, which a diagonal covariance needs.
#pragma once

#include <algorithm>
#include <memory>
#include <optional>

#include "row_moments.hpp"
#include "speedkaf/features/basis_change.hpp"
#include "speedkaf/features/eigenmap.hpp"
#include "speedkaf/features/feature_map.hpp"
#include "speedkaf/features/growth.hpp"
#include "speedkaf/features/projection.hpp"
#include "speedkaf/features/span.hpp"
#include "speedkaf/io/archive.hpp"
#include "speedkaf/kernels/kernel.hpp"
#include "speedkaf/linalg/eigenpairs.hpp"
#include "speedkaf/support/padded.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// What RowGrowth needs to know of the rule that learns on its features.
struct RowSettings {
  double noise = 1;
  double forgetting = 1;
  bool with_targets = true;  ///< every learned row is noted, so the sums can give the weights
};

/// Keeps the features nearly uncorrelated over the samples seen, as a DiagonalTracker needs. It is
/// kernel principal component analysis, without centring, within the span of the centres.
///
/// Each sample adds to the RowMoments, and each new centre adds its own direction to the features,
/// both in O(n²). Now and then the features *turn* to the leading eigenvectors of the moments, in
/// O(n³).
class RowGrowth final : public Growth {
 public:
  RowGrowth(Eigenmap start, const GrowthSettings& settings, const RowSettings& rows, bool float32);

  RowGrowth(const Reader& in, const KernelFunctions& functions, const RowSettings& rows);

  [[nodiscard]] std::unique_ptr<Growth> clone() const override;

  [[nodiscard]] const Projection& features() const override { return *basis_; }
  [[nodiscard]] std::shared_ptr<const Projection> shared_features() const override {
    return basis_;
  }
  [[nodiscard]] bool behind() const override { return pending_.has_value(); }
  [[nodiscard]] bool due() const override { return behind() || time_to_turn(); }

  void measure_row(const ConstVector& x, Scratch& scratch) override;

  void note_row(const ConstVector& y, double weight) override;

  void forget_rows() override { moments_ = RowMoments(map().size()); }

  std::optional<BasisChange> admit(const Admission& admission, Vector& phi) override;

  void stage(const Admission& admission, const ConstVector& phi) override;

  BasisChange commit() override;

  void save(const Writer& out) const override;

 private:
  [[nodiscard]] const Span& span() const { return map().dictionary().span(); }
  [[nodiscard]] Index wanted_size() const {
    return std::min(map().size(), map().settings().n_components);
  }
  /// Whether the moments determine the rule's weights, so that a turn can hand them over.
  [[nodiscard]] bool solves() const { return rows_.with_targets && rows_.forgetting == 1; }

  /// Whether enough samples or centres have come since the last turn.
  [[nodiscard]] bool time_to_turn() const;

  /// The matrix from coordinates in the features in use to coordinates in the map's.
  [[nodiscard]] Matrix pending_change() const;

  /// Starts to use the map's features, and returns the change that leads to them.
  BasisChange take_change();

  /// Ψᵀ, (n + 1) × (m + 1), with the new centre. The new feature is the part of that centre's
  /// kernel function that is orthogonal to the span of the old centres.
  Matrix extended_basis(const Admission& admission);

  void add_center(const Admission& admission);

  /// Removes a centre from `psi` (Ψᵀ). A Householder reflection of the features leaves only one
  /// that uses the centre, and that one is dropped. The rows of `change` are treated alike.
  static void drop_center(Index center, Padded<double>& psi, Padded<double>& change);

  /// Makes the principal directions the map's features. Returns them, in the span's coordinates.
  Eigenpairs turn();

  RowSettings rows_;
  RowMoments moments_;
  std::shared_ptr<const Projection> basis_;
  std::optional<Matrix> pending_;  // from the features in use to the map's
  Index new_centers_ = 0;          // since the last turn
  Count new_rows_ = 0;
  Count old_rows_ = 0;  // before the last turn
  Vector row_;          // the present sample, in the Cholesky basis
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
