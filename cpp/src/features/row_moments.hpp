// Sums over the rows of a stream, in the coordinates s of a dictionary's Cholesky basis.
#pragma once

#include "speedkaf/io/archive.hpp"
#include "speedkaf/linalg/cholesky.hpp"
#include "speedkaf/support/padded.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// The *squares* Σ weight · ssᵀ (n × n) and the *correlations* Σ weight · syᵀ (n × q). A row that
/// came before a centre is taken as zero along that centre's direction, as the Tracker takes it.
class RowMoments {
 public:
  RowMoments() = default;
  explicit RowMoments(Index size);

  /// It has no columns if the rows came without targets.
  [[nodiscard]] const Matrix& correlations() const { return correlations_; }

  Matrix squares();

  /// Adds a row `s` (n) with its target `y`, which may be empty. Earlier squares are multiplied by
  /// `decay` for each row, though only once a block is full.
  void add(const ConstVector& s, const ConstVector& y, double weight, double decay);

  /// Adds a coordinate, for a new centre.
  void append();

  /// Removes a centre: the coordinates move by `rotations`, and lose their last entry. That entry
  /// is regressed out of the sums, with the penalty `ridge`. If it were merely dropped, the other
  /// coordinates would have to explain its share of the old targets.
  void remove(const Rotations& rotations, double ridge);

  void save(const Writer& out) const;

  static RowMoments load(const Reader& in, Index size);

 private:
  static constexpr Index kBlock = 48;  // rows that share one pass over the sums

  [[nodiscard]] Index size() const { return squares_.rows(); }

  void add_waiting();

  Padded<double> squares_;  // the upper triangle
  Matrix correlations_;
  Padded<double> waiting_;  // √weight · s of the rows that are not yet in `squares_`
  Index count_ = 0;         // of those rows
  double decay_ = 1;        // the product of their decays
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
