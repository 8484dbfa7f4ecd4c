// An eigenmap that follows a stream (iSPEED and siSPEED), and how coordinates move when it does.
#pragma once

#include <algorithm>
#include <memory>
#include <optional>
#include <utility>

#include "speedkaf/features/budget.hpp"
#include "speedkaf/features/eigenmap.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// What the learned function is taken to be at a new centre. Saved models hold these numbers.
enum class Transfer : std::uint8_t {
  kExact = 0,    ///< its own value there, which makes the move an orthogonal projection
  kZero = 1,     ///< zero
  kNearest = 2,  ///< its value at the nearest centre
};

struct GrowthSettings {
  Transfer transfer = Transfer::kExact;
  Index update_every = 1;  ///< admissions between changes of basis
};

struct Admission {
  Candidate candidate;
  Index nearest = -1;
  Index victim = -1;  ///< the centre that it replaces, if any
};

/// New coordinates from old. Empty matrices mean a Cholesky basis: one coordinate is appended, and
/// after a removal the rotations apply and the last is dropped.
struct BasisChange {
  Matrix projection;  ///< T = Ψ′K(D′, D)Ψᵀ
  Matrix for_weights;
  bool appended = false;
  std::optional<Rotations> removal;
};

/// While there are no more centres than features, any orthonormal basis of their span predicts
/// alike, so it uses the Cholesky basis, at O(n²) a centre, and the eigenvectors wait.
class Growth {
 public:
  /// `any_basis` says that the rule does not care which orthonormal basis it works in.
  Growth(Eigenmap map, const GrowthSettings& settings, bool any_basis, bool single)
      : map_(std::make_shared<Eigenmap>(std::move(map))),
        settings_(settings),
        budget_(map_->settings().max_centers),
        spanning_(any_basis && settings.transfer == Transfer::kExact &&
                  settings.update_every == 1 && map_->size() <= map_->settings().n_components) {
    require_at_least("update_every", settings.update_every, 1);
    map_->use_single_precision(single);
    map_->prepare();
    if (spanning_) {
      map_->keep_span(single);
    } else {
      adopt_basis();
    }
    for (Index i = 0; budgeted() && i < map_->size(); ++i) budget_.add();
    rate_centers();
  }

  [[nodiscard]] const Eigenmap& map() const { return *map_; }
  [[nodiscard]] bool spanning() const { return spanning_; }

  /// The admissions that the features do not reflect yet, and whether it is time that they did.
  [[nodiscard]] Index pending() const { return pending_; }
  [[nodiscard]] bool due() const {
    return pending_ >= (features().size() == 0 ? 1 : settings_.update_every);
  }

  [[nodiscard]] const Projection& features() const {
    return spanning_ ? map_->dictionary().span().features() : *basis_;
  }

  /// The features in a form that later changes leave alone. Not for the Cholesky basis.
  [[nodiscard]] const std::shared_ptr<const Projection>& shared_features() const { return basis_; }

  /// Decides whether `x`, with features `phi`, becomes a centre. It makes every call to the kernel
  /// that admitting needs, and allocates only for a sample that passes.
  std::optional<Admission> screen(const ConstVector& x, const ConstVector& phi, Scratch& scratch) {
    const Dictionary& dictionary = map_->dictionary();
    Neighbor neighbor;
    if (budgeted() || map_->settings().novelty > 0 || settings_.transfer == Transfer::kNearest) {
      neighbor = nearest_center(dictionary.centers(), x.data(), scratch.distances);
    }
    std::optional<Admission> admission;
    if (neighbor.squared_distance >= map_->settings().novelty)
      admission = test_residual(x, phi, neighbor.index, scratch);
    if (budgeted()) budget_.visit(neighbor.index);
    return admission;
  }

  /// Adds the centre. If the basis changes now, it says how, and `phi` becomes the new features.
  std::optional<BasisChange> admit(const Admission& admission, Vector& phi) {
    const bool fits = admission.victim >= 0 || map_->size() < map_->settings().n_components;
    if (spanning_ && fits) return extend_span(admission, phi);
    leave_span();
    // Past a few updates, one fresh decomposition is cheaper.
    stage(admission, phi, settings_.update_every <= kUpdatesPerDecomposition);
    if (!due()) return std::nullopt;
    BasisChange change = commit();
    phi = carried_.view().rightCols(1);
    return change;
  }

  static constexpr Index kUpdatesPerDecomposition = 6;

  /// Adds the centre, and leaves the features as they are until `commit`.
  void stage(const Admission& admission, const ConstVector& phi, bool track) {
    carried_.append_column(phi);
    if (settings_.transfer != Transfer::kExact) {
      const bool copy = settings_.transfer == Transfer::kNearest && admission.nearest >= 0;
      guessed_.append_column(copy ? Vector(guessed_.view().col(admission.nearest))
                                  : Vector::Zero(phi.size()));
      if (admission.victim >= 0) guessed_.erase_column(admission.victim);
    }
    if (admission.victim >= 0) carried_.erase_column(admission.victim);
    change_centers(admission, track);
    ++pending_;
  }

  /// Moves to the eigenbasis of the present centres.
  BasisChange commit() {
    leave_span();
    const auto psi = owned_map().basis()->coefficients().view();
    BasisChange change;
    change.projection = product(carried_.view(), psi).transpose();
    change.for_weights = settings_.transfer == Transfer::kExact
                             ? change.projection
                             : product(guessed_.view(), psi).transpose();
    adopt_basis();
    return change;
  }

  /// Whether the features differ from those of `map()`, until `commit`.
  [[nodiscard]] bool lags() const { return spanning_ || pending_ != 0; }

  void save(const Writer& out) const {
    map_->save(out.section("map"));
    out.number("transfer", settings_.transfer);
    out.number("update_every", settings_.update_every);
    out.number("spanning", spanning_);
    if (budgeted()) budget_.save(out.section("budget"));
    if (spanning_) return;
    basis_->save(out.section("basis"));
    out.number("pending", pending_);
    out.matrix("carried", carried_.view());
    if (settings_.transfer != Transfer::kExact) out.matrix("guessed", guessed_.view());
  }

  static Growth load(const Reader& in, const KernelFunctions& functions) {
    Growth growth;
    growth.map_ = std::make_shared<Eigenmap>(Eigenmap::load(in.section("map"), functions));
    growth.settings_ = {in.choice("transfer", Transfer::kNearest), in.size("update_every")};
    growth.spanning_ = in.flag("spanning");
    const Dictionary& dictionary = growth.map_->dictionary();
    const EigenmapSettings& settings = growth.map_->settings();
    const Index n = dictionary.size();
    const bool needs_span = growth.spanning_ || growth.budgeted() || settings.residual > 0;
    in.check(dictionary.has_gram() && (dictionary.has_span() || !needs_span), "map");
    in.check(!growth.spanning_ || growth.settings_.transfer == Transfer::kExact, "transfer");
    if (growth.budgeted())
      growth.budget_ = Budget::load(in.section("budget"), settings.max_centers, n);
    growth.rate_centers();
    if (growth.spanning_) return growth;
    growth.basis_ = std::make_shared<Projection>(Projection::load(in.section("basis"), functions));
    const Index m = growth.basis_->size();
    in.check(growth.basis_->centers().rows() == 0
                 ? m == 0
                 : growth.basis_->input_size() == dictionary.input_size(),
             "basis");
    growth.pending_ = in.size("pending");
    growth.carried_.assign(in.matrix("carried", m, n));
    if (growth.settings_.transfer != Transfer::kExact)
      growth.guessed_.assign(in.matrix("guessed", m, n));
    return growth;
  }

 private:
  Growth() = default;

  [[nodiscard]] bool budgeted() const { return map_->settings().max_centers != kUnlimited; }
  [[nodiscard]] bool full() const { return map_->size() >= map_->settings().max_centers; }

  /// Copies of a Growth share the map until one changes it, which makes a backup cheap.
  Eigenmap& owned_map() {
    // Dropping the extra reference orders this thread after the last other owner.
    if (std::shared_ptr<Eigenmap>(map_).use_count() > 2) map_ = std::make_shared<Eigenmap>(*map_);
    return *map_;
  }

  std::optional<Admission> test_residual(const ConstVector& x, const ConstVector& phi,
                                         Index nearest, Scratch& scratch) {
    const Dictionary& dictionary = map_->dictionary();
    const double diagonal = dictionary.kernel().diagonal(x);
    Budget::Offer offer{-1, 0, true};
    if (full()) offer = budget_.offer();
    const bool tested = full() || map_->settings().residual > 0;
    const double share = std::max(map_->settings().residual, full() ? 1000 * Span::kJitter : 0);
    const double bar = std::max(offer.least_residual, share * diagonal);
    // The features span part of the dictionary, so they bound the residual at no cost.
    if (tested && (diagonal == 0 || diagonal - phi.squaredNorm() < bar)) return std::nullopt;
    const auto k = dictionary.kernel_vector(x, scratch);
    if (tested && dictionary.size() != 0) {
      scratch.distances.resize(dictionary.size(), 1);
      MatrixRef coordinates = scratch.distances.view();
      dots(dictionary.span().features().coefficients(), true, scratch.values, false, coordinates);
      const double residual = diagonal - coordinates.squaredNorm();
      if (residual < bar && residual >= -diagonal) return std::nullopt;
    }
    Admission admission{dictionary.candidate(x, k, diagonal), nearest, offer.victim};
    budget_.accept(offer);
    return admission;
  }

  std::optional<Rotations> change_centers(const Admission& admission, bool track) {
    Eigenmap& map = owned_map();
    map.insert(admission.candidate, track);
    if (budgeted()) budget_.add();
    std::optional<Rotations> removal;
    if (admission.victim >= 0) {
      removal = map.erase(admission.victim, track);
      budget_.remove(admission.victim);
    }
    rate_centers();
    return removal;
  }

  void rate_centers() {
    if (full()) budget_.rate(map_->dictionary().span().own_residuals());
  }

  BasisChange extend_span(const Admission& admission, Vector& phi) {
    BasisChange change;
    change.appended = true;
    change.removal = change_centers(admission, false);
    phi = map_->dictionary().span().factor().rightCols(1);
    return change;
  }

  void leave_span() {
    if (!spanning_) return;
    basis_ = std::make_shared<Projection>(features());
    carried_.assign(map_->dictionary().span().factor());
    spanning_ = false;
    pending_ = settings_.update_every;
  }

  void adopt_basis() {
    basis_ = map_->basis();
    carried_.assign(map_->center_features());
    if (settings_.transfer != Transfer::kExact) guessed_ = carried_;
    pending_ = 0;
  }

  std::shared_ptr<Eigenmap> map_;
  GrowthSettings settings_;
  Budget budget_;
  bool spanning_ = false;
  std::shared_ptr<const Projection> basis_;
  Padded<double> carried_;  // the features in use, at each present centre
  Padded<double> guessed_;  // the same, with the transfer's guess at the new ones
  Index pending_ = 0;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
