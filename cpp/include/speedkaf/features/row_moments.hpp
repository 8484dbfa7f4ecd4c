// Sums over the rows of a stream, in the coordinates s of a dictionary's Cholesky basis.
#pragma once

#include <algorithm>
#include <cmath>

#include "speedkaf/io/archive.hpp"
#include "speedkaf/spectral/cholesky.hpp"
#include "speedkaf/support/products.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// Σ weight · ssᵀ and Σ weight · syᵀ. A row that came before a centre is taken as zero along that
/// centre's direction, as the Tracker takes it.
class RowMoments {
 public:
  RowMoments() = default;
  explicit RowMoments(Index size)
      : squares_(Matrix::Zero(size, size)),
        correlations_(size, 0),
        waiting_(Matrix::Zero(size, kBlock)) {}

  /// It has no columns if the rows came without targets.
  [[nodiscard]] const Matrix& correlations() const { return correlations_; }

  Matrix squares() {
    add_waiting();
    return squares_.view().selfadjointView<Eigen::Upper>();
  }

  /// Earlier squares count `decay` times as much after each row.
  void add(const ConstVector& s, const ConstVector& y, double weight, double decay) {
    if (correlations_.cols() != y.size()) correlations_.setZero(size(), y.size());
    for (Index j = 0; j < y.size(); ++j) correlations_.col(j) += (weight * y[j]) * s;
    waiting_.view().col(count_++) = std::sqrt(weight) * s;
    decay_ *= decay;
    if (count_ == kBlock) add_waiting();
  }

  void append() {
    const Index larger = size() + 1;
    squares_.resize(larger, larger);
    waiting_.resize(larger, kBlock);
    correlations_.conservativeResizeLike(Matrix::Zero(larger, correlations_.cols()));
  }

  /// Coordinates move by the rotations, and lose their last entry. What it explained of the old
  /// rows, under the penalty `ridge`, goes with it: the others must not be made to explain that.
  void remove(const Rotations& rotations, double ridge) {
    const Index last = size() - 1;
    Matrix turned = squares();
    rotations.apply_to_columns(turned);
    turned.transposeInPlace();
    rotations.apply_to_columns(turned);
    // The Schur complement
    const double energy = std::max(turned(last, last), kEpsilon * turned.trace());
    const Vector pull = turned.col(last).head(last) / (energy + ridge);
    for (Index j = 0; j < last; ++j) turned.col(j).head(last) -= turned(j, last) * pull;
    squares_.assign(turned.topLeftCorner(last, last));
    waiting_.resize(last, kBlock);
    turned = correlations_.transpose();
    rotations.apply_to_columns(turned);
    correlations_ = turned.leftCols(last).transpose() - outer_products(pull, turned.col(last));
  }

  void save(const Writer& out) const {
    out.triangle("squares", squares_.view());
    out.matrix("correlations", correlations_);
    out.matrix("waiting", waiting_.view().leftCols(count_));
    out.number("decay", decay_);
  }

  static RowMoments load(const Reader& in, Index size) {
    RowMoments moments(size);
    moments.squares_.assign(in.triangle("squares", size));
    moments.correlations_ = in.matrix("correlations", size);
    const Matrix& waiting = in.matrix("waiting", size);
    in.check(waiting.cols() < kBlock, "waiting");
    moments.count_ = waiting.cols();
    moments.waiting_.view().leftCols(moments.count_) = waiting;
    moments.decay_ = in.number("decay");
    return moments;
  }

 private:
  static constexpr Index kBlock = 48;  // rows that share one pass over the sums

  [[nodiscard]] Index size() const { return squares_.rows(); }

  void add_waiting() {
    if (count_ == 0) return;
    if (decay_ != 1) squares_.view() *= decay_;
    add_squares(squares_.view(), waiting_.view().leftCols(count_));
    count_ = 0;
    decay_ = 1;
  }

  Padded<double> squares_;  // the upper triangle
  Matrix correlations_;
  Padded<double> waiting_;
  Index count_ = 0;
  double decay_ = 1;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
