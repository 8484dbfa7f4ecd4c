#include "speedkaf/features/eigenmap.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "../linalg/leading.hpp"
#include "../linalg/products.hpp"
#include "../support/parallel.hpp"
#include "../support/subnormals.hpp"
#include "principal_basis.hpp"
#include "selection.hpp"
#include "speedkaf/features/feature_map.hpp"
#include "speedkaf/linalg/eigenpairs.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

/// The kernel counts as indefinite if an eigenvalue is negative by this share of the largest. That
/// is about √ε, far more than round-off could explain.
constexpr double kIndefiniteEigenvalueShare = 1e-8;

/// An approximate eigenfunction should have a squared norm near 1. This floor keeps one that has
/// collapsed from being scaled up more than tenfold.
constexpr double kLeastEigenfunctionSquaredNorm = 0.01;

}  // namespace

SPEEDKAF_INLINE Eigenmap::Eigenmap(Kernel kernel, const EigenmapSettings& settings)
    : settings_(settings),
      dictionary_(kernel, {}),
      basis_(std::make_shared<Projection>(std::move(kernel))) {
  require(!dictionary_.kernel().terms().empty(), "the kernel has no terms");
  require_at_least("n_components", settings.n_components, 1);
  require_non_negative("novelty", settings.novelty);
  require_between("residual", settings.residual, 0, 1);
  require_at_least("max_centers", settings.max_centers, 1);
  require_at_least("rank (which must cover n_components)", settings.rank, settings.n_components);
  require_at_least("reference", settings.reference, 0);
}

SPEEDKAF_INLINE void Eigenmap::fit_turned(const ConstMatrix& samples) {
  const Kernel& kernel = dictionary_.kernel();
  const FlushSubnormals flush;
  Eigenmap fitted(kernel, settings_);
  if (auto centers = admit_in_order(kernel, samples, settings_)) {
    fitted.dictionary_ = Dictionary(kernel, std::move(*centers));
    fitted.decompose(settings_.rank == kUnlimited ? settings_.n_components : settings_.rank);
    fitted.build_eigenbasis();
    fitted.dictionary_.drop_gram();
  } else if (const Span span = choose_landmarks(kernel, samples, settings_); span.size() != 0) {
    fitted = of(PrincipalBasis(span, samples).features(settings_.n_components), settings_);
  }
  require(fitted.basis_->size() != 0,
          "the kernel has no positive direction on X, so there are no "
          "features; check the kernel, and that X is not all zero");
  *this = std::move(fitted);
}

SPEEDKAF_INLINE void Eigenmap::add_turned(const ConstVector& x) {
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

SPEEDKAF_INLINE void Eigenmap::remove(Index i) {
  if (i < 0 || i >= size()) {
    throw std::out_of_range("i is out of range: the map has " + text(size()) + " centres");
  }
  const FlushSubnormals flush;
  prepare();
  const Uninterrupted whole;
  erase(i, true);
}

SPEEDKAF_INLINE const std::shared_ptr<const Projection>& Eigenmap::basis() {
  if (stale_) {
    const FlushSubnormals flush;
    if (!tracked_) decompose(settings_.rank);
    build_eigenbasis();
  }
  return basis_;
}

SPEEDKAF_INLINE const Vector& Eigenmap::eigenvalues() {
  complete();
  return system_.pairs().values;
}

SPEEDKAF_INLINE Matrix Eigenmap::eigenvectors() {
  complete();
  Matrix vectors = system_.pairs().vectors;
  fix_signs(vectors);
  return vectors;
}

SPEEDKAF_INLINE Eigenmap Eigenmap::of(const Projection& basis,
                                      std::optional<EigenmapSettings> settings) {
  Eigenmap map(basis.kernel(), settings.value_or(EigenmapSettings{{}, basis.size()}));
  map.dictionary_ = Dictionary(basis.kernel(), basis.centers());
  map.tracked_ = false;
  map.use_basis(basis.coefficients().view());
  return map;
}

SPEEDKAF_INLINE void Eigenmap::prepare() {
  dictionary_.keep_gram();
  // The span also shows at once when a user's kernel is not positive definite.
  const bool unproven = dictionary_.kernel().has_custom_term() && !indefinite_;
  if (settings_.residual > 0 || settings_.max_centers != kUnlimited || unproven)
    dictionary_.keep_span();
  complete();
}

SPEEDKAF_INLINE void Eigenmap::use_single_precision(bool float32) {
  float32_ = float32;
  auto copy = std::make_shared<Projection>(*basis());
  copy->use_single_precision(float32);
  basis_ = std::move(copy);
}

SPEEDKAF_INLINE void Eigenmap::use_basis(const ConstMatrix& coefficients) {
  exact_ = false;
  set_basis(coefficients, Vector::Zero(coefficients.cols()));
}

SPEEDKAF_INLINE void Eigenmap::insert(const Candidate& candidate, bool track) {
  dictionary_.add(candidate);
  follow(track, [&] { system_.add(dictionary_.gram(), tracking()); });
}

SPEEDKAF_INLINE Rotations Eigenmap::erase(Index i, bool track) {
  Rotations rotations = dictionary_.remove(i);
  if (i < learned_) --learned_;
  follow(track, [&] { system_.remove(i, dictionary_.gram(), tracking()); });
  return rotations;
}

SPEEDKAF_INLINE Matrix Eigenmap::center_features() {
  const auto psi = basis()->coefficients().view();
  // ΨK equals ΛΨ for exact eigenvectors. Prefer that form, because a change of basis multiplies by
  // the new Ψ, which would amplify the round-off of the product ΨK by λ₁/λₘ.
  if (exact_) return spectrum_.asDiagonal() * psi.transpose();
  return inner_products(psi, dictionary_.gram());
}

SPEEDKAF_INLINE void Eigenmap::save(const Writer& out) const {
  out.number("n_components", settings_.n_components);
  out.number("novelty", settings_.novelty);
  out.number("residual", settings_.residual);
  out.number("max_centers", settings_.max_centers);
  out.number("rank", settings_.rank);
  out.number("two_updates", settings_.two_updates);
  dictionary_.save(out.section("dictionary"));
  if (settings_.symmetry == Symmetry::kPhase) out.number("phase_reference", settings_.reference);
  if (learned_ != 0) out.number("learned", learned_);
  out.number("tracked", tracked_);
  if (tracked_) system_.save(out.section("system"));
  out.number("stale", stale_);
  out.number("exact", exact_);
  out.number("single", float32_);
  if (stale_) return;
  out.matrix("coefficients", basis_->coefficients().view());
  out.matrix("spectrum", spectrum_);
}

SPEEDKAF_INLINE Eigenmap Eigenmap::load(const Reader& in, const KernelFunctions& functions) {
  Dictionary dictionary = Dictionary::load(in.section("dictionary"), functions);
  Eigenmap map(dictionary.kernel(),
               {{in.number("novelty"), in.number("residual"), in.size("max_centers")},
                in.size("n_components"),
                in.size("rank"),
                in.flag("two_updates")});
  map.dictionary_ = std::move(dictionary);
  if (in.has("phase_reference")) {
    map.settings_.symmetry = Symmetry::kPhase;
    map.settings_.reference = in.size("phase_reference");
  }
  if (in.has("learned")) map.learned_ = in.size("learned", map.size());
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

SPEEDKAF_INLINE void Eigenmap::complete() {
  if (!tracked_ || system_.pairs().size() < std::min(size(), settings_.rank))
    decompose(settings_.rank);
}

SPEEDKAF_INLINE void Eigenmap::decompose(Index count) {
  dictionary_.keep_gram();
  LeadingPairs found = leading_eigenpairs(dictionary_.gram(), count);
  indefinite_ =
      size() != 0 && found.lowest < -kIndefiniteEigenvalueShare * std::abs(found.pairs.values[0]);
  system_ = Eigensystem(std::move(found.pairs));
  tracked_ = true;
}

SPEEDKAF_INLINE void Eigenmap::set_basis(const ConstMatrix& coefficients, const Vector& spectrum) {
  basis_ = std::make_shared<Projection>(dictionary_.kernel(), dictionary_.centers().view(),
                                        coefficients, float32_);
  spectrum_ = spectrum;
  stale_ = false;
}

SPEEDKAF_INLINE void Eigenmap::build_eigenbasis() {
  const Eigenpairs& pairs = system_.pairs();
  const Vector values = pairs.values.head(numerical_rank(pairs.values, settings_.n_components));
  Matrix psi = pairs.vectors.leftCols(values.size());
  fix_signs(psi);
  psi *= values.cwiseSqrt().cwiseInverse().asDiagonal();
  exact_ = !system_.approximate();
  if (!exact_) orthonormalize_in_rkhs(psi);
  set_basis(psi, values);
}

SPEEDKAF_INLINE void Eigenmap::orthonormalize_in_rkhs(Matrix& psi) const {
  Matrix values = product(dictionary_.gram(), psi);
  for (Index j = 0; j < psi.cols(); ++j) {
    const Vector overlap = inner_products(psi.leftCols(j), values.col(j));
    psi.col(j) -= product(psi.leftCols(j), overlap);
    values.col(j) -= product(values.leftCols(j), overlap);
    const double scale =
        1 / std::sqrt(std::max(psi.col(j).dot(values.col(j)), kLeastEigenfunctionSquaredNorm));
    psi.col(j) *= scale;
    values.col(j) *= scale;
  }
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
