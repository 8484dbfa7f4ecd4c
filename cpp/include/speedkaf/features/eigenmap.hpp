// SPEED's features: the leading eigenfunctions of a kernel, φ(x) = Λ^(−1/2)Vᵀk(x).
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <stdexcept>

#include "speedkaf/features/dictionary.hpp"
#include "speedkaf/features/projection.hpp"
#include "speedkaf/features/settings.hpp"
#include "speedkaf/features/span.hpp"
#include "speedkaf/io/archive.hpp"
#include "speedkaf/kernels/kernel.hpp"
#include "speedkaf/linalg/cholesky.hpp"
#include "speedkaf/linalg/eigensystem.hpp"
#include "speedkaf/support/progress.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// What a Filter's prediction does when its input is changed. Saved files hold these numbers.
enum class Symmetry : std::uint8_t {
  kNone = 0,
  /// Turning every entry of a complex sample by a phase turns the prediction by the same, as in a
  /// radio's amplifier. The map sees each sample turned so that its reference column is real.
  kPhase = 1,
};

/// The size of an Eigenmap, and how it is updated. AdmissionTests chooses its centres.
struct EigenmapSettings : AdmissionTests {
  /// The number of features, m. There are fewer if the centres are few, or very alike.
  Index n_components = 50;
  /// How many eigenpairs are tracked: at least m. Fewer than all is faster, but approximate. About
  /// 2m suits a map with many more centres than features.
  Index rank = kUnlimited;
  /// Whether to add a centre by the two rank-1 updates of the paper's Algorithm 4. The default, one
  /// update of an arrowhead matrix, gives the same result with half the work.
  bool two_updates = false;
  Symmetry symmetry = Symmetry::kNone;
  /// For Symmetry::kPhase: the complex column whose phase is taken out. A fit with targets sets it
  /// to the column that correlates most with the first of them.
  Index reference = 0;
};

/// The options of a fit with targets.
struct BasisTraining {
  /// How many centres to learn, up to `max_centers`. By default that many, or else `n_components`.
  /// With fewer than both, a growing filter has room to add others and loses nothing of these.
  std::optional<Index> centers;
  Vector weights;  ///< how much each sample counts; empty for all alike
  Progress progress;
};

/// The m leading eigenfunctions of a kernel, estimated from n centres (Li and Príncipe, "Spectral
/// Eigenfunction Decomposition for Kernel Adaptive Filtering", arXiv 2501.08989):
///
///     K = VΛVᵀ,   Ψ = Λₘ^(−1/2) Vₘᵀ,   φ(x) = Ψk(x)
///
/// K is the (n × n) Gram matrix of the centres, and k(x) holds the kernel between x and each
/// centre. The features are orthonormal in the kernel's Hilbert space (RKHS), and φ(x)ᵀφ(x′)
/// approximates k(x, x′). They cost O(nd + nm) a sample.
///
///     Eigenmap map(Kernel::gaussian(1.0), settings);
///     map.fit(samples);
///     Matrix features(map.basis()->size(), samples.cols());
///     map.basis()->transform_all(samples, features);
///
/// The eigensystem and Ψ are computed only when needed, which is why their getters are not const.
class Eigenmap {
 public:
  /// A map without centres. Call `fit` or `add`, or give it to a Filter that grows.
  Eigenmap(Kernel kernel, const EigenmapSettings& settings);

  [[nodiscard]] const EigenmapSettings& settings() const { return settings_; }
  /// The kernel and the centres.
  [[nodiscard]] const Dictionary& dictionary() const { return dictionary_; }
  /// The number of centres, n. The number of features is `basis()->size()`.
  [[nodiscard]] Index size() const { return dictionary_.size(); }

  /// How many of the centres, from the first on, were learned from targets.
  [[nodiscard]] Index learned() const { return learned_; }

  /// Whether `fit` found clearly negative eigenvalues, whose directions it dropped.
  [[nodiscard]] bool indefinite() const { return indefinite_; }

  /// Replaces the centres by those of `samples` (d × N) that pass the admission tests, in order.
  /// Decomposing K costs about O(n²m) if m is far below n, and otherwise O(n³).
  ///
  /// If more than `max_centers` pass, it picks the centres by pivoted Cholesky instead. The
  /// features are then the principal directions of all N samples within the span of the centres, at
  /// O(Nn² + n³), until the centres next change.
  ///
  /// If it throws, the map is unchanged.
  void fit(const ConstMatrix& samples);

  /// Learns where the centres lie, and how wide the kernel is along each entry, so that the
  /// features predict `targets` (q × N) well.
  ///
  /// The centres need not be samples, and the admission tests apply only to later ones. Training
  /// stops when it no longer helps on a fifth of the samples, which is held out. Each of its steps
  /// costs O(Nn²), for N up to 20,000. The features are principal directions as above, and include
  /// the functions that were fitted.
  ///
  /// The kernel must have a Gaussian or Matérn term, and no custom one. The first such term gets
  /// the learned widths. With under 25 samples or constant targets, this is the plain `fit`.
  void fit(const ConstMatrix& samples, const ConstMatrix& targets,
           const BasisTraining& training = {});

  /// Makes `x` (d) a centre, whatever the admission tests say, and updates the eigensystem (the
  /// paper's Algorithm 4). That costs O(nr²) for r tracked eigenpairs. Beyond `max_centers`, it
  /// then removes the old centre that is nearest to the span of the others.
  void add(const ConstVector& x);

  /// Removes centre `i`, at the cost of an `add`. Throws std::out_of_range if there is none.
  void remove(Index i);

  /// The map φ for the present centres. A copy of the pointer is unaffected by later changes.
  const std::shared_ptr<const Projection>& basis();

  /// Turns each of `samples` (d × N) as a map with phase symmetry sees it, and returns the (2 × N)
  /// phases that were taken out. Its features are those phases times `basis()` of the turned ones.
  Matrix take_out_phases(MatrixRef samples) const;

  /// All tracked eigenvalues of the centres' Gram matrix, descending.
  const Vector& eigenvalues();

  /// V, with a column of n entries for each eigenvalue. The largest entry of each is positive.
  Matrix eigenvectors();

  // The rest serves Filter and Growth, and is not part of the documented API.

  /// A map with the kernel, the centres and the features of `basis`, which must be orthonormal.
  /// Without `settings`, it has just so many components.
  static Eigenmap of(const Projection& basis, std::optional<EigenmapSettings> settings = {});

  /// Computes what updates need and `fit` leaves out: K, all tracked eigenpairs, and the Span if
  /// the settings call for one.
  void prepare();

  void keep_span(bool float32) { dictionary_.keep_span(float32); }

  void use_single_precision(bool float32);

  /// Uses other orthonormal features until the centres next change. `coefficients` is Ψᵀ, (n × m).
  void use_basis(const ConstMatrix& coefficients);

  /// Adds a centre. With `track` the eigensystem is updated. Without, it is dropped, and computed
  /// afresh when it is next needed.
  void insert(const Candidate& candidate, bool track);

  /// Removes a centre in the same way. Returns how coordinates in the Span move.
  Rotations erase(Index i, bool track);

  /// ΨK, the (m × n) features of the centres. Needs the Gram matrix.
  Matrix center_features();

  void save(const Writer& out) const;

  static Eigenmap load(const Reader& in, const KernelFunctions& functions);

 private:
  [[nodiscard]] TrackingSettings tracking() const {
    return {settings_.n_components, settings_.rank, settings_.two_updates};
  }

  /// Runs `update` on the eigensystem after the centres have changed, or drops the eigensystem. It
  /// is too late to refuse the change, so an update that overflows drops it too.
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

  /// `fit` and `add`, on samples that any symmetry has been applied to.
  void fit_turned(const ConstMatrix& samples);
  void fit_turned(const ConstMatrix& samples, const ConstMatrix& targets,
                  const BasisTraining& training);
  void add_turned(const ConstVector& x);

  /// Makes sure that the eigensystem holds all the pairs that are to be tracked.
  void complete();

  /// Computes the leading `count` eigenpairs of K from scratch.
  void decompose(Index count);

  void set_basis(const ConstMatrix& coefficients, const Vector& spectrum);

  /// Sets Ψ = Λ^(−1/2)Vᵀ.
  void build_eigenbasis();

  /// Makes the columns of `psi` (n × m) orthonormal in the inner product aᵀKb, by Gram–Schmidt.
  /// Approximate eigenvectors need it: moving between bases that are not orthonormal could inflate
  /// the weights, and leave the covariance indefinite.
  void orthonormalize_in_rkhs(Matrix& psi) const;

  EigenmapSettings settings_;
  Dictionary dictionary_;
  Eigensystem system_;
  std::shared_ptr<const Projection> basis_;
  Vector spectrum_;  // the eigenvalue of each feature, while `exact_`
  Index learned_ = 0;
  bool tracked_ = true;  // the eigensystem is that of the present centres
  bool stale_ = false;   // `basis_` is out of date
  bool exact_ = true;    // ΨK = ΛΨ to round-off
  bool float32_ = false;
  bool indefinite_ = false;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
