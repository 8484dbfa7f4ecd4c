// Growth in the eigenbasis of the centres' Gram matrix: the paper's iSPEED and siSPEED.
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

/// While there are no more centres than features, any orthonormal basis of their span predicts
/// alike, so it uses the Cholesky basis, at O(n²) a centre, and the eigenvectors wait.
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

  std::optional<BasisChange> admit(const Admission& admission, Vector& phi) override;

  void stage(const Admission& admission, const ConstVector& phi) override {
    add_center(admission, phi, pending_ < kUpdatesPerDecomposition);
  }

  BasisChange commit() override;

  void save(const Writer& out) const override;

 private:
  /// Past this many updates, one fresh decomposition is cheaper.
  static constexpr Index kUpdatesPerDecomposition = 6;

  [[nodiscard]] bool exact() const { return settings().transfer == Transfer::kExact; }

  void add_center(const Admission& admission, const ConstVector& phi, bool track);

  BasisChange extend_span(const Admission& admission, Vector& phi);

  void leave_span();

  void adopt_basis();

  bool spanning_ = false;
  std::shared_ptr<const Projection> basis_;
  Padded<double> carried_;  // the features in use, at each present centre
  Padded<double> guessed_;  // the same, with the transfer's guess at the new ones
  Index pending_ = 0;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
