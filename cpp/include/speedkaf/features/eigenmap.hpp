// SPEED's features: the leading eigenfunctions of a kernel, φ(x) = Λ^(−1/2)Vᵀk(x).
#pragma once

#include <algorithm>
#include <memory>
#include <utility>

#include "speedkaf/features/dictionary.hpp"
#include "speedkaf/spectral/eigensystem.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

struct EigenmapSettings : AdmissionTests {
  Index n_components = 50;
  Index rank = kUnlimited;   ///< how many eigenpairs are tracked
  bool two_updates = false;  ///< add a centre by the paper's route, not the arrowhead
};

/// Each stage is brought up to date only when it is needed: dictionary → eigensystem → basis.
class Eigenmap {
 public:
  Eigenmap(Kernel kernel, const EigenmapSettings& settings)
      : settings_(settings),
        dictionary_(kernel, {}),
        basis_(std::make_shared<Projection>(std::move(kernel))) {
    require(!dictionary_.kernel().terms().empty(), "the kernel has no terms");
    require_at_least("n_components", settings.n_components, 1);
    require_non_negative("novelty", settings.novelty);
    require_between("residual", settings.residual, 0, 1);
    require_at_least("max_centers", settings.max_centers, 1);
    require_at_least("rank (which must cover n_components)", settings.rank, settings.n_components);
  }

  [[nodiscard]] const EigenmapSettings& settings() const { return settings_; }
  [[nodiscard]] const Dictionary& dictionary() const { return dictionary_; }
  [[nodiscard]] Index size() const { return dictionary_.size(); }

  /// Whether `fit` found clearly negative eigenvalues, whose directions it dropped.
  [[nodiscard]] bool indefinite() const { return indefinite_; }

  /// Replaces the centres by those of `samples` that pass the tests. If they exceed the budget, the
  /// centres are landmarks, and the features the principal directions of all samples in their span.
  void fit(const ConstMatrix& samples) {
    const Kernel& kernel = dictionary_.kernel();
    require_samples("X", samples, kernel.input_size());
    const FlushSubnormals flush;
    Eigenmap fitted(kernel, settings_);
    if (auto centers = admit_in_order(kernel, samples, settings_)) {
      fitted.dictionary_ = Dictionary(kernel, std::move(*centers));
      fitted.decompose(settings_.rank == kUnlimited ? settings_.n_components : settings_.rank);
      fitted.build_eigenbasis();
      fitted.dictionary_.drop_gram();
    } else {
      fitted.build_principal_basis(choose_landmarks(kernel, samples, settings_), samples);
    }
    require(fitted.basis_->size() != 0,
            "the kernel has no positive direction on X, so there are no "
            "features; check the kernel, and that X is not all zero");
    *this = std::move(fitted);
  }

  /// Makes `x` a centre, whatever the tests say. Over the budget, the most redundant other goes.
  void add(const ConstVector& x) {
    require_samples("x", x, dictionary_.input_size());
    const FlushSubnormals flush;
    prepare();
    const Uninterrupted whole;
    Scratch scratch;
    const double diagonal = dictionary_.kernel().diagonal(x);
    insert(dictionary_.candidate(x, dictionary_.kernel_vector(x, scratch), diagonal), true);
    if (size() <= settings_.max_centers) return;
    Index victim = 0;
    dictionary_.span().own_residuals().head(size() - 1).minCoeff(&victim);
    erase(victim, true);
  }

  void remove(Index i) {
    if (i < 0 || i >= size()) {
      throw std::out_of_range("i is out of range: the map has " + text(size()) + " centres");
    }
    const FlushSubnormals flush;
    prepare();
    const Uninterrupted whole;
    erase(i, true);
  }

  /// The features of the present centres.
  const std::shared_ptr<const Projection>& basis() {
    if (stale_) {
      const FlushSubnormals flush;
      if (!tracked_) decompose(settings_.rank);
      build_eigenbasis();
    }
    return basis_;
  }

  /// All tracked eigenvalues of the centres' Gram matrix, descending.
  const Vector& eigenvalues() {
    complete();
    return system_.pairs().values;
  }

  Matrix eigenvectors() {
    complete();
    Matrix vectors = system_.pairs().vectors;
    fix_signs(vectors);
    return vectors;
  }

  // The rest serves a filter that grows the map.

  /// Computes what a fit left out and updates need.
  void prepare() {
    dictionary_.keep_gram();
    // The span also shows at once when a user's kernel is not positive definite.
    const bool unproven = dictionary_.kernel().has_custom_term() && !indefinite_;
    if (settings_.residual > 0 || settings_.max_centers != kUnlimited || unproven)
      dictionary_.keep_span();
    complete();
  }

  void keep_span(bool float32) { dictionary_.keep_span(float32); }

  void use_single_precision(bool float32) {
    float32_ = float32;
    auto copy = std::make_shared<Projection>(*basis());
    copy->use_single_precision(float32);
    basis_ = std::move(copy);
  }

  /// Takes other orthonormal features of the present centres, given as Ψᵀ, until those change.
  void use_basis(const ConstMatrix& coefficients) {
    exact_ = false;
    set_basis(coefficients, Vector::Zero(coefficients.cols()));
  }

  /// Without `track` the eigensystem lapses, to be computed afresh when it is next needed.
  void insert(const Candidate& candidate, bool track) {
    dictionary_.add(candidate);
    follow(track, [&] { system_.add(dictionary_.gram(), tracking()); });
  }

  Rotations erase(Index i, bool track) {
    Rotations rotations = dictionary_.remove(i);
    follow(track, [&] { system_.remove(i, dictionary_.gram(), tracking()); });
    return rotations;
  }

  /// ΨK, the (m × n) features of the centres. Needs the Gram matrix.
  Matrix center_features() {
    const auto psi = basis()->coefficients().view();
    // Ψ′ΨK amplifies the round-off of the product by λ₁/λₘ; ΛΨ, where it is equal, has none.
    if (exact_) return spectrum_.asDiagonal() * psi.transpose();
    return inner_products(psi, dictionary_.gram());
  }

  void save(const Writer& out) const {
    out.number("n_components", settings_.n_components);
    out.number("novelty", settings_.novelty);
    out.number("residual", settings_.residual);
    out.number("max_centers", settings_.max_centers);
    out.number("rank", settings_.rank);
    out.number("two_updates", settings_.two_updates);
    dictionary_.save(out.section("dictionary"));
    out.number("tracked", tracked_);
    if (tracked_) system_.save(out.section("system"));
    out.number("stale", stale_);
    out.number("exact", exact_);
    out.number("single", float32_);
    if (stale_) return;
    out.matrix("coefficients", basis_->coefficients().view());
    out.matrix("spectrum", spectrum_);
  }

  static Eigenmap load(const Reader& in, const KernelFunctions& functions) {
    Dictionary dictionary = Dictionary::load(in.section("dictionary"), functions);
    Eigenmap map(dictionary.kernel(),
                 {{in.number("novelty"), in.number("residual"), in.size("max_centers")},
                  in.size("n_components"),
                  in.size("rank"),
                  in.flag("two_updates")});
    map.dictionary_ = std::move(dictionary);
    map.tracked_ = in.flag("tracked");
    if (map.tracked_) map.system_ = Eigensystem::load(in.section("system"), map.size());
    map.stale_ = in.flag("stale");
    map.exact_ = in.flag("exact");
    map.float32_ = in.flag("single");
    in.check(!map.stale_ || map.dictionary_.has_gram(), "stale");
    if (!map.stale_) {
      const Vector spectrum = in.vector("spectrum");
      map.set_basis(in.matrix("coefficients", map.size(), spectrum.size()), spectrum);
    }
    return map;
  }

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

  void complete() {
    if (!tracked_ || system_.pairs().size() < std::min(size(), settings_.rank))
      decompose(settings_.rank);
  }

  void decompose(Index count) {
    dictionary_.keep_gram();
    LeadingPairs found = leading_eigenpairs(dictionary_.gram(), count);
    indefinite_ = size() != 0 && found.lowest < -1e-8 * std::abs(found.pairs.values[0]);
    system_ = Eigensystem(std::move(found.pairs));
    tracked_ = true;
  }

  void set_basis(const ConstMatrix& coefficients, const Vector& spectrum) {
    basis_ = std::make_shared<Projection>(dictionary_.kernel(), dictionary_.centers().view(),
                                          coefficients, float32_);
    spectrum_ = spectrum;
    stale_ = false;
  }

  void build_eigenbasis() {
    const Eigenpairs& pairs = system_.pairs();
    const Vector values = pairs.values.head(numerical_rank(pairs.values, settings_.n_components));
    Matrix psi = pairs.vectors.leftCols(values.size());
    fix_signs(psi);
    psi *= values.cwiseSqrt().cwiseInverse().asDiagonal();
    exact_ = !system_.approximate();
    if (!exact_) orthonormalize_in_rkhs(psi);
    set_basis(psi, values);
  }

  /// Gram–Schmidt under K. A transfer between bases that are not orthonormal could inflate the
  /// weights, and leave the covariance indefinite.
  void orthonormalize_in_rkhs(Matrix& psi) const {
    Matrix values = product(dictionary_.gram(), psi);
    for (Index j = 0; j < psi.cols(); ++j) {
      const Vector overlap = inner_products(psi.leftCols(j), values.col(j));
      psi.col(j) -= product(psi.leftCols(j), overlap);
      values.col(j) -= product(values.leftCols(j), overlap);
      const double scale = 1 / std::sqrt(std::max(psi.col(j).dot(values.col(j)), 0.01));
      psi.col(j) *= scale;
      values.col(j) *= scale;
    }
  }

  void build_principal_basis(const Span& landmarks, const ConstMatrix& samples) {
    if (landmarks.size() == 0) return;
    const Projection& span = landmarks.features();
    const Eigenpairs principal =
        dense_eigenpairs(second_moments(span, samples, samples.topRows(0)));
    const Index count = numerical_rank(principal.values, settings_.n_components);
    Matrix psi = product(span.coefficients().view(), principal.vectors.leftCols(count));
    fix_signs(psi);
    dictionary_ = Dictionary(span.kernel(), span.centers());
    tracked_ = false;
    exact_ = false;
    set_basis(psi, principal.values.head(count));
  }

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

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
