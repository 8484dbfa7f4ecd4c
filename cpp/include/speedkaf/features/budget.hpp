// Which centre a full dictionary gives up, and when. Decided before the eigensystem is touched.
#pragma once

#include "speedkaf/io/archive.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// A swap pays in two cases.
///
/// Volume: the newcomer's residual is several times that of the most redundant centre. Each such
/// swap multiplies det K, which is bounded, so a stationary stream runs out of them.
///
/// Staleness: a centre has not been the nearest to any sample for several times as long as centres
/// have been known to stay away and come back. In a stationary stream that record keeps growing, so
/// these swaps die out. Under drift nothing comes back, and it stays short.
class Budget {
 public:
  struct Offer {
    Index victim;
    double least_residual;  ///< what a newcomer needs to take its place
    bool stale;
  };

  Budget() = default;
  explicit Budget(Index capacity) : capacity_(static_cast<double>(capacity)) {}

  [[nodiscard]] Index size() const { return deadlines_.size(); }

  /// Counts a sample, whose nearest centre is `i`.
  void visit(Index i);

  [[nodiscard]] Offer offer() const;

  /// A swap for volume is a sign that the stream is new, and that old records say less.
  void accept(const Offer& offer) { longest_absence_ *= offer.stale ? 1 : 0.9; }

  void add();

  void remove(Index i);

  /// Takes each centre's squared distance from the span of the others.
  void rate(const Vector& own_residuals);

  void save(const Writer& out) const;

  static Budget load(const Reader& in, Index capacity, Index size);

 private:
  // A newcomer needs this many times the residual of the most redundant centre, so that two near
  // equals do not keep swapping. For the place of a stale centre, the inverse will do.
  static constexpr double kVolumeGain = 4;
  static constexpr double kVisitsForRecord = 16;  // before a centre's own absences are trusted

  // Times count samples, in doubles so that the search for the first deadline vectorises.
  double capacity_ = 0;
  Vector deadlines_, last_visits_, longest_absences_, visits_;
  double now_ = 0;
  double longest_absence_ = 0;  // of any centre
  Index redundant_ = 0;
  double least_own_residual_ = 0;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
