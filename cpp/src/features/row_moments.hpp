// Sums over the rows of a stream, in the coordinates s of a dictionary's Cholesky basis.
#pragma once

#include "speedkaf/io/archive.hpp"
#include "speedkaf/linalg/cholesky.hpp"
#include "speedkaf/support/padded.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// Σ weight · ssᵀ and Σ weight · syᵀ. A row that came before a centre is taken as zero along that
/// centre's direction, as the Tracker takes it.
class RowMoments {
 public:
  RowMoments() = default;
  explicit RowMoments(Index size);

  /// It has no columns if the rows came without targets.
  [[nodiscard]] const Matrix& correlations() const { return correlations_; }

  Matrix squares();

  /// Earlier squares count `decay` times as much after each row.
  void add(const ConstVector& s, const ConstVector& y, double weight, double decay);

  void append();

  /// Coordinates move by the rotations, and lose their last entry. What it explained of the old
  /// rows, under the penalty `ridge`, goes with it: the others must not be made to explain that.
  void remove(const Rotations& rotations, double ridge);

  void save(const Writer& out) const;

  static RowMoments load(const Reader& in, Index size);

 private:
  static constexpr Index kBlock = 48;  // rows that share one pass over the sums

  [[nodiscard]] Index size() const { return squares_.rows(); }

  void add_waiting();

  Padded<double> squares_;  // the upper triangle
  Matrix correlations_;
  Padded<double> waiting_;
  Index count_ = 0;
  double decay_ = 1;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
