// An eigenmap that follows a stream: which rows become centres. A subclass keeps the basis.
#pragma once

#include <algorithm>
#include <memory>
#include <optional>
#include <utility>

#include "speedkaf/features/basis_change.hpp"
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

class Growth {
 public:
  Growth& operator=(const Growth&) = delete;
  virtual ~Growth() = default;
  [[nodiscard]] virtual std::unique_ptr<Growth> clone() const = 0;

  [[nodiscard]] const Eigenmap& map() const { return *map_; }

  /// The features in use, and the same in a form that later changes leave alone.
  [[nodiscard]] virtual const Projection& features() const = 0;
  [[nodiscard]] virtual std::shared_ptr<const Projection> shared_features() const = 0;

  /// Whether the features differ from those of `map()`, until `commit`.
  [[nodiscard]] virtual bool behind() const = 0;

  /// Whether it is time to `commit`.
  [[nodiscard]] virtual bool due() const = 0;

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

  /// A row that is not learned from cannot become a centre, but shows which centre is still in use.
  void pass_over(const ConstVector& x, Scratch& scratch) {
    if (budgeted())
      budget_.visit(
          nearest_center(map_->dictionary().centers(), x.data(), scratch.distances).index);
  }

  /// For a basis that depends on the rows: the first comes before `screen`, and may throw, and the
  /// second after the row has been learned.
  virtual void measure_row(const ConstVector& /*x*/, Scratch& /*scratch*/) {}
  virtual void note_row(const ConstVector& /*y*/, double /*weight*/) {}
  virtual void forget_rows() {}

  /// Adds the centre. If the basis changes now, it says how, and `phi` becomes the new features.
  virtual std::optional<BasisChange> admit(const Admission& admission, Vector& phi) = 0;

  /// Adds the centre, and leaves the features as they are until `commit`.
  virtual void stage(const Admission& admission, const ConstVector& phi) = 0;

  /// Moves to the basis of the present centres.
  virtual BasisChange commit() = 0;

  virtual void save(const Writer& out) const {
    map_->save(out.section("map"));
    out.number("transfer", settings_.transfer);
    out.number("update_every", settings_.update_every);
    if (budgeted()) budget_.save(out.section("budget"));
  }

 protected:
  Growth(const Growth&) = default;

  Growth(Eigenmap map, const GrowthSettings& settings, bool float32)
      : map_(std::make_shared<Eigenmap>(std::move(map))),
        settings_(settings),
        budget_(map_->settings().max_centers) {
    require_at_least("update_every", settings.update_every, 1);
    map_->use_single_precision(float32);
    map_->prepare();
    for (Index i = 0; budgeted() && i < map_->size(); ++i) budget_.add();
    rate_centers();
  }

  Growth(const Reader& in, const KernelFunctions& functions)
      : map_(std::make_shared<Eigenmap>(Eigenmap::load(in.section("map"), functions))),
        settings_{in.choice("transfer", Transfer::kNearest), in.size("update_every")} {
    const Dictionary& dictionary = map_->dictionary();
    const bool needs_span = budgeted() || map_->settings().residual > 0;
    in.check(dictionary.has_gram() && (dictionary.has_span() || !needs_span), "map");
    if (budgeted())
      budget_ = Budget::load(in.section("budget"), map_->settings().max_centers, map_->size());
    rate_centers();
  }

  [[nodiscard]] const GrowthSettings& settings() const { return settings_; }

  /// Copies of a Growth share the map until one changes it, which makes a backup cheap.
  Eigenmap& owned_map() {
    // Dropping the extra reference orders this thread after the last other owner.
    if (std::shared_ptr<Eigenmap>(map_).use_count() > 2) map_ = std::make_shared<Eigenmap>(*map_);
    return *map_;
  }

  /// With `track`, the eigensystem follows. Returns how the span's coordinates move.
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

 private:
  [[nodiscard]] bool budgeted() const { return map_->settings().max_centers != kUnlimited; }
  [[nodiscard]] bool full() const { return map_->size() >= map_->settings().max_centers; }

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

  void rate_centers() {
    if (full()) budget_.rate(map_->dictionary().span().own_residuals());
  }

  std::shared_ptr<Eigenmap> map_;
  GrowthSettings settings_;
  Budget budget_;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
