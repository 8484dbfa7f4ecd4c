// SPEED's features: the leading eigenfunctions of a kernel, φ(x) = Λ^(−1/2)Vᵀk(x).
#pragma once

#include <memory>
#include <stdexcept>

#include "speedkaf/features/dictionary.hpp"
#include "speedkaf/features/projection.hpp"
#include "speedkaf/features/settings.hpp"
#include "speedkaf/features/span.hpp"
#include "speedkaf/io/archive.hpp"
#include "speedkaf/kernels/kernel.hpp"
#include "speedkaf/linalg/cholesky.hpp"
#include "speedkaf/linalg/eigensystem.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

struct EigenmapSettings : AdmissionTests {
  Index n_components = 50;
  Index rank = kUnlimited;   ///< how many eigenpairs are tracked
  bool two_updates = false;  ///< add a centre by the paper's route, not the arrowhead
};

/// Each stage is brought up to date only when it is needed: dictionary → eigensystem → basis.
class Eigenmap {
 public:
  Eigenmap(Kernel kernel, const EigenmapSettings& settings);

  [[nodiscard]] const EigenmapSettings& settings() const { return settings_; }
  [[nodiscard]] const Dictionary& dictionary() const { return dictionary_; }
  [[nodiscard]] Index size() const { return dictionary_.size(); }

  /// Whether `fit` found clearly negative eigenvalues, whose directions it dropped.
  [[nodiscard]] bool indefinite() const { return indefinite_; }

  /// Replaces the centres by those of `samples` that pass the tests. If they exceed the budget, the
  /// centres are landmarks, and the features the principal directions of all samples in their span.
  void fit(const ConstMatrix& samples);

  /// Makes `x` a centre, whatever the tests say. Over the budget, the most redundant other goes.
  void add(const ConstVector& x);

  void remove(Index i);

  /// The features of the present centres.
  const std::shared_ptr<const Projection>& basis();

  /// All tracked eigenvalues of the centres' Gram matrix, descending.
  const Vector& eigenvalues();

  Matrix eigenvectors();

  // The rest serves a filter that grows the map.

  /// Computes what a fit left out and updates need.
  void prepare();

  void keep_span(bool float32) { dictionary_.keep_span(float32); }

  void use_single_precision(bool float32);

  /// Takes other orthonormal features of the present centres, given as Ψᵀ, until those change.
  void use_basis(const ConstMatrix& coefficients);

  /// Without `track` the eigensystem lapses, to be computed afresh when it is next needed.
  void insert(const Candidate& candidate, bool track);

  Rotations erase(Index i, bool track);

  /// ΨK, the (m × n) features of the centres. Needs the Gram matrix.
  Matrix center_features();

  void save(const Writer& out) const;

  static Eigenmap load(const Reader& in, const KernelFunctions& functions);

 private:
  [[nodiscard]] TrackingSettings tracking() const {
    return {settings_.n_components, settings_.rank, settings_.two_updates};
  }

  /// The centres have changed already, so an update that overflows lets the eigensystem lapse.
  template <class Update>
  void follow(bool track, const Update& update) {
    stale_ = true;
    tracked_ = tracked_ && track;
    try {
      if (tracked_) update();
    } catch (const std::invalid_argument&) {
      tracked_ = false;
    }
    if (!tracked_) system_ = {};
  }

  void complete();

  void decompose(Index count);

  void set_basis(const ConstMatrix& coefficients, const Vector& spectrum);

  void build_eigenbasis();

  /// Gram–Schmidt under K. A transfer between bases that are not orthonormal could inflate the
  /// weights, and leave the covariance indefinite.
  void orthonormalize_in_rkhs(Matrix& psi) const;

  void build_principal_basis(const Span& landmarks, const ConstMatrix& samples);

  EigenmapSettings settings_;
  Dictionary dictionary_;
  Eigensystem system_;
  std::shared_ptr<const Projection> basis_;
  Vector spectrum_;      // the eigenvalue of each feature, while `exact_`
  bool tracked_ = true;  // the eigensystem is that of the present centres
  bool stale_ = false;   // the basis is not
  bool exact_ = true;    // ΨK = ΛΨ to round-off
  bool float32_ = false;
  bool indefinite_ = false;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
