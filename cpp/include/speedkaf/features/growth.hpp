// An Eigenmap that takes its centres from a stream.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>

#include "speedkaf/features/basis_change.hpp"
#include "speedkaf/features/budget.hpp"
#include "speedkaf/features/dictionary.hpp"
#include "speedkaf/features/eigenmap.hpp"
#include "speedkaf/features/feature_map.hpp"
#include "speedkaf/features/projection.hpp"
#include "speedkaf/io/archive.hpp"
#include "speedkaf/kernels/kernel.hpp"
#include "speedkaf/linalg/cholesky.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// How the weights carry over to a new basis: what value the learned function is taken to have at a
/// new centre. The last two are the guesses in the paper's Algorithm 4, and are less accurate.
/// Saved files hold these numbers.
enum class Transfer : std::uint8_t {
  kExact = 0,    ///< its own value there, which makes the move an orthogonal projection
  kZero = 1,     ///< zero
  kNearest = 2,  ///< its value at the nearest centre
};

/// How a growing Filter changes its basis.
struct GrowthSettings {
  Transfer transfer = Transfer::kExact;
  Index update_every = 1;  ///< the features change only after this many new centres
};

/// A sample that has passed the tests, and is to become a centre.
struct Admission {
  Candidate candidate;
  Index nearest = -1;  ///< the centre nearest to it, if that was looked for
  Index victim = -1;   ///< the centre that it replaces, if any
};

/// Decides which samples become centres, by the AdmissionTests and the Budget. A subclass decides
/// which basis of their span serves as the features: see CenterGrowth and RowGrowth.
///
/// For each sample that it learns from, a filter calls `measure_row`, `consider`, `admit` if the
/// sample passed, `note_row`, and `commit` if that is `due`. A worker thread calls `stage` in place
/// of `admit`.
class Growth {
 public:
  Growth& operator=(const Growth&) = delete;
  virtual ~Growth() = default;
  [[nodiscard]] virtual std::unique_ptr<Growth> clone() const = 0;

  [[nodiscard]] const Eigenmap& map() const { return *map_; }

  /// The features in use.
  [[nodiscard]] virtual const Projection& features() const = 0;
  /// The same, in a form that later changes leave alone.
  [[nodiscard]] virtual std::shared_ptr<const Projection> shared_features() const = 0;

  /// Whether the features in use differ from those of `map()`, which they do until `commit`.
  [[nodiscard]] virtual bool behind() const = 0;

  /// Whether it is time to `commit`.
  [[nodiscard]] virtual bool due() const = 0;

  /// Decides whether `x` (d), whose features are `phi` (m), becomes a centre. It makes every call
  /// to the kernel that admitting needs, and allocates only for a sample that passes.
  std::optional<Admission> consider(const ConstVector& x, const ConstVector& phi, Scratch& scratch);

  /// Counts a sample that is not learned from. It cannot become a centre, but it shows the Budget
  /// which centre is still in use.
  void pass_over(const ConstVector& x, Scratch& scratch);

  /// These three serve a basis that depends on the samples. `measure_row` comes before any change,
  /// and may throw. `note_row` adds that sample to the statistics once it has been learned, and
  /// `forget_rows` clears them.
  virtual void measure_row(const ConstVector& /*x*/, Scratch& /*scratch*/) {}
  virtual void note_row(const ConstVector& /*y*/, double /*weight*/) {}
  virtual void forget_rows() {}

  /// Whether `admit` would only append a feature in the Cholesky basis, and leave the others alone.
  [[nodiscard]] virtual bool appends(const Admission& /*admission*/) const { return false; }

  /// Adds the centre. If the basis changes at once, it returns the change, and replaces `phi` by
  /// the sample's new features.
  virtual std::optional<BasisChange> admit(const Admission& admission, Vector& phi) = 0;

  /// Adds the centre, and leaves the features as they are until `commit`.
  virtual void stage(const Admission& admission, const ConstVector& phi) = 0;

  /// Moves to the basis of the present centres.
  virtual BasisChange commit() = 0;

  virtual void save(const Writer& out) const;

 protected:
  Growth(const Growth&) = default;

  Growth(Eigenmap map, const GrowthSettings& settings, bool float32);

  Growth(const Reader& in, const KernelFunctions& functions);

  [[nodiscard]] const GrowthSettings& settings() const { return settings_; }

  /// Whether the features in use are the coordinates in the Span, in double.
  [[nodiscard]] virtual bool in_span_coordinates() const { return false; }

  /// Copies of a Growth share the map until one changes it, which makes a backup cheap.
  Eigenmap& owned_map();

  /// Adds the centre, and removes its victim if it has one. It then returns how coordinates in the
  /// Span move. For `track`, see Eigenmap::insert.
  std::optional<Rotations> change_centers(const Admission& admission, bool track);

 private:
  [[nodiscard]] bool budgeted() const { return map_->settings().max_centers != kUnlimited; }
  [[nodiscard]] bool full() const { return map_->size() >= map_->settings().max_centers; }

  /// Admits `x` if its squared distance from the span of the centres is enough for the `residual`
  /// setting and, in a full dictionary, for the Budget's offer.
  std::optional<Admission> test_residual(const ConstVector& x, const ConstVector& phi,
                                         Index nearest, Scratch& scratch);

  void rate_centers() {
    if (full()) budget_.rate(map_->dictionary().span().own_residuals());
  }

  std::shared_ptr<Eigenmap> map_;
  GrowthSettings settings_;
  Budget budget_;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
