// An eigenmap that follows a stream: which rows become centres. A subclass keeps the basis.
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
  std::optional<Admission> consider(const ConstVector& x, const ConstVector& phi, Scratch& scratch);

  /// A row that is not learned from cannot become a centre, but shows which centre is still in use.
  void pass_over(const ConstVector& x, Scratch& scratch);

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

  virtual void save(const Writer& out) const;

 protected:
  Growth(const Growth&) = default;

  Growth(Eigenmap map, const GrowthSettings& settings, bool float32);

  Growth(const Reader& in, const KernelFunctions& functions);

  [[nodiscard]] const GrowthSettings& settings() const { return settings_; }

  /// Copies of a Growth share the map until one changes it, which makes a backup cheap.
  Eigenmap& owned_map();

  /// With `track`, the eigensystem follows. Returns how the span's coordinates move.
  std::optional<Rotations> change_centers(const Admission& admission, bool track);

 private:
  [[nodiscard]] bool budgeted() const { return map_->settings().max_centers != kUnlimited; }
  [[nodiscard]] bool full() const { return map_->size() >= map_->settings().max_centers; }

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
