// Which centre a full dictionary gives up for a new one, and when.
#pragma once

#include "speedkaf/io/archive.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// The replacement policy of a map that has `max_centers` centres. It looks only at inputs, and
/// costs O(n) a sample. A sample *visits* the centre that is nearest to it, and a centre's
/// *absence* is the number of samples between two visits. There are two grounds for a swap:
///
/// - Volume. The newcomer's residual is several times that of the most redundant centre. Each such
///   swap raises det K, which is bounded, so a stationary stream runs out of them.
/// - Staleness. A centre has gone unvisited for several times the longest absence on record, as in
///   a cache that evicts the least recently used. On a stationary stream that record keeps growing,
///   so these swaps die out. Under drift no old centre is visited again, and the record stays
///   short.
class Budget {
 public:
  struct Offer {
    Index victim;           ///< the centre to give up
    double least_residual;  ///< what a newcomer needs to take its place
    bool stale;             ///< whether the ground is staleness, and not volume
  };

  Budget() = default;
  explicit Budget(Index capacity) : capacity_(static_cast<double>(capacity)) {}

  [[nodiscard]] Index size() const { return deadlines_.size(); }

  /// Counts a sample whose nearest centre is `i`, which is −1 if there are no centres.
  void visit(Index i);

  /// The centre that a newcomer could replace now.
  [[nodiscard]] Offer offer() const;

  /// Records that an offer was taken. A swap for volume suggests that the stream has moved on, so
  /// it shortens the record absence.
  void accept(const Offer& offer);

  /// Starts the record of a new, last centre.
  void add();

  void remove(Index i);

  /// Finds the most redundant centre, given Span::own_residuals.
  void rate(const Vector& own_residuals);

  void save(const Writer& out) const;

  static Budget load(const Reader& in, Index capacity, Index size);

 private:
  // Times count samples, in doubles so that the search for the first deadline vectorises.
  double capacity_ = 0;
  Vector deadlines_;  // when each centre turns stale by its own record
  Vector last_visits_, longest_absences_, visits_;
  double now_ = 0;
  double longest_absence_ = 0;  // of any centre
  Index redundant_ = 0;         // the centre nearest to the span of the others
  double least_own_residual_ = 0;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
