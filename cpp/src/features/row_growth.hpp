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

struct RowSettings {
  double noise = 1;
  double forgetting = 1;
  bool with_targets = true;  ///< every learned row is noted, so the sums can give the weights
};

/// A new centre adds its own direction to the features, in O(n²). Now and then, in O(n³), they turn
/// to the leading eigenvectors of the rows' second moments.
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
  // Both in rows per centre. A turn costs as much as a few rows per centre.
  static constexpr double kLeastMemory = 8;
  static constexpr Count kLongestWait = 32;

  [[nodiscard]] const Span& span() const { return map().dictionary().span(); }
  [[nodiscard]] Index wanted_size() const {
    return std::min(map().size(), map().settings().n_components);
  }
  [[nodiscard]] bool solves() const { return rows_.with_targets && rows_.forgetting == 1; }

  /// When the rows have doubled, or new centres amount to a fifth of the features.
  [[nodiscard]] bool time_to_turn() const;

  [[nodiscard]] Matrix pending_change() const;

  BasisChange take_change();

  /// Ψᵀ with one more centre, whose residual is one more feature, orthogonal to all the others.
  Matrix extended_basis(const Admission& admission);

  void add_center(const Admission& admission);

  /// A reflection gathers all use of the centre into the feature that used it most, which goes.
  static void drop_center(Index center, Padded<double>& psi, Padded<double>& change);

  /// Makes the principal directions the map's features. Returns them, in the span's coordinates.
  Eigenpairs turn();

  RowSettings rows_;
  RowMoments moments_;
  std::shared_ptr<const Projection> basis_;
  std::optional<Matrix> pending_;  // from the features in use to the map's
  Index new_centers_ = 0;          // since the last turn
  Count new_rows_ = 0;
  Count old_rows_ = 0;
  Vector row_;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
