// Growth in the eigenbasis of the centres' Gram matrix.
#pragma once

#include <memory>
#include <optional>

#include "speedkaf/features/basis_change.hpp"
#include "speedkaf/features/eigenmap.hpp"
#include "speedkaf/features/growth.hpp"
#include "speedkaf/features/projection.hpp"
#include "speedkaf/io/archive.hpp"
#include "speedkaf/kernels/kernel.hpp"
#include "speedkaf/support/padded.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// The paper's iSPEED and siSPEED (Algorithms 4 and 5). Each new centre updates the eigensystem,
/// and the features move to the new eigenfunctions after every `update_every` centres.
///
/// While there are no more centres than features, most rules predict alike in any orthonormal basis
/// of their span. It then uses the Cholesky basis, at O(n²) a centre, and computes no eigenvectors.
class CenterGrowth final : public Growth {
 public:
  /// `any_basis` says that the rule does not care which orthonormal basis it works in.
  CenterGrowth(Eigenmap start, const GrowthSettings& settings, bool any_basis, bool float32);

  CenterGrowth(const Reader& in, const KernelFunctions& functions, bool any_basis);

  [[nodiscard]] std::unique_ptr<Growth> clone() const override;

  [[nodiscard]] const Projection& features() const override {
    return spanning_ ? map().dictionary().span().features() : *basis_;
  }
  [[nodiscard]] std::shared_ptr<const Projection> shared_features() const override;

  [[nodiscard]] bool behind() const override { return spanning_ || pending_ != 0; }
  [[nodiscard]] bool due() const override;

  [[nodiscard]] bool appends(const Admission& admission) const override {
    return spanning_ && admission.victim < 0 && map().size() < map().settings().n_components;
  }

  std::optional<BasisChange> admit(const Admission& admission, Vector& phi) override;

  void stage(const Admission& admission, const ConstVector& phi) override {
    add_center(admission, phi, pending_ < kUpdatesPerDecomposition);
  }

  BasisChange commit() override;

  void save(const Writer& out) const override;

 private:
  /// An update and a fresh decomposition both cost O(n³). If more updates than this come between
  /// two changes of basis, one decomposition is the cheaper.
  static constexpr Index kUpdatesPerDecomposition = 6;

  [[nodiscard]] bool in_span_coordinates() const override {
    return spanning_ && !features().single_precision();
  }

  [[nodiscard]] bool exact() const { return settings().transfer == Transfer::kExact; }

  /// Changes the centres, and keeps `carried_` and `guessed_` in step. `phi` holds the new centre's
  /// features in the basis in use.
  void add_center(const Admission& admission, const ConstVector& phi, bool track);

  /// `admit`, in the Cholesky basis.
  BasisChange extend_span(const Admission& admission, Vector& phi);

  /// Freezes the Cholesky basis if it is in use, so that the next `commit` moves to the eigenbasis.
  void leave_span();

  /// Starts to use the map's present eigenbasis.
  void adopt_basis();

  bool spanning_ = false;  // the Cholesky basis is in use, and not `basis_`
  std::shared_ptr<const Projection> basis_;
  Padded<double> carried_;  // (m × n): the features in use, at each present centre
  Padded<double> guessed_;  // the same, with the transfer's guess at the new ones
  Index pending_ = 0;       // centres added since the basis last changed
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
