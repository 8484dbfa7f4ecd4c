// The Kalman update on a block of B samples, which gives the predictions of B single steps.
//
// Single steps pass over P once each, and are bound by memory. A block reads P for one matrix
// product, and writes it in another. Without a time update, for the features Φ (m × B):
//
//     U = PΦ,   S = ΦᵀU,   ŷ = ΦᵀW
//
// Gaussian elimination on S then takes the samples in order. When sample k's turn comes, Sₖₖ is the
// φᵀPφ of its single step, and ŷₖ is its prediction. With its gain gₖ and error eₖ, for each j > k:
//
//     ŷⱼ ← ŷⱼ + gₖeₖ Sⱼₖ,   Sⱼ ← Sⱼ − gₖSⱼₖ Sₖ,   uⱼ ← uⱼ − gₖSⱼₖ uₖ
//
// Last, W ← W + Σ gₖuₖeₖᵀ and P ← P − Σ gₖuₖuₖᵀ.
//
// After t time updates w ← aw and P ← sP + ρI, the true weights are aᵗ times those above, and the
// true P is sᵗ times the one above, plus ρₜI = ρ(1 + s + … + sᵗ⁻¹)I. So a sample at time t starts
// from u = Pφ + (ρₜ/sᵗ)φ, and its gains are scaled to match.
#include <algorithm>
#include <cmath>
#include <utility>

#include "../linalg/vectors.hpp"
#include "kalman.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

/// Up to this many features, a block has only as many rows as a register has lanes. The elimination
/// costs O(B² + mB) a row, which a taller block repays only on a large P.
constexpr Index kLargestShortKalmanBlock = 64;

/// With fewer samples than this, single steps are as fast.
constexpr Index kFewestKalmanBlockSamples = 4;

/// A block needs a time update that scales P by no more than this, either way, so that its powers
/// stay far from overflow.
constexpr double kLargestKalmanBlockScale = 2;

/// A block ends before a sample whose innovation variance has fallen below this share of its first
/// φᵀPφ. The elimination has then cancelled six digits, which a new block does not.
constexpr double kLeastKalmanPivotShare = 1e-6;

}  // namespace

/// The work space of a block. Each part of a sample takes one of its B rows, and B is rounded up to
/// whole registers with rows of zeros.
struct Kalman::BlockTables {
  using Table = Eigen::Map<Matrix>;

  BlockTables(Index features, Index outputs, Index rows, WorkSpace<double>& work)
      : height(round_up(rows, simd::kPanelLanes)),
        padded(round_up(features, simd::kDiagonalBlock)),
        next(work.room((height * ((2 * (features + padded + height + outputs)) + 3)) +
                       (2 * outputs))),
        phi(take(height, features)),
        products(take(height, features)),
        u(take(padded, height)),
        roots(take(padded, height)),
        s(take(height, height)),
        factors(take(height, height)),
        made(take(height, outputs)),
        steps(take(height, outputs)),
        shifts(take(height, 1)),
        gains(take(height, 1)),
        first_pivots(take(height, 1)),
        errors(take(2, outputs)) {}

  Table take(Index rows, Index cols) {
    return {std::exchange(next, next + (rows * cols)), rows, cols};
  }

  Index height, padded;
  double* next;
  Table phi, products;  ///< the panels Φᵀ and Uᵀ
  Table u, roots;       ///< U, and its columns times the roots of their gains
  Table s;              ///< S, of which the lower triangle is used
  Table factors;        ///< −gₖSⱼₖ
  Table made, steps;    ///< ŷ, and gₖeₖ
  Table shifts, gains;  ///< ρₜ/sᵗ, and gₖ
  Table first_pivots;   ///< the diagonal of S before the elimination
  Table errors;         ///< of one sample
};

SPEEDKAF_INLINE Index Kalman::block_size() const {
  const Index rows =
      size() <= kLargestShortKalmanBlock ? simd::kPanelLanes : simd::kPanelRows;
  return parts_ == 1 ? rows : rows / 2;
}

SPEEDKAF_INLINE Index Kalman::measure_block(ObservationBlock& block, Index count,
                                            const TimeUpdate& time) {
  const Index m = size();
  if (count < kFewestKalmanBlockSamples || m == 0 || time.scale > kLargestKalmanBlockScale ||
      time.scale < 1 / kLargestKalmanBlockScale)
    return 0;
  const simd::Loops& loops = simd::loops();
  const Index rows = count * parts_;
  BlockTables t(m, weights_.cols(), rows, *block.work);

  simd::In columns{block.phi.data(), m, count, block.phi.outerStride()};
  if (parts_ == 2) {
    for (Index i = 0; i < count; ++i)
      loops.complex_parts(block.phi.col(i).data(), t.roots.data() + (2 * m * i), m);
    columns = {t.roots.data(), m, rows, m};
  }
  if (rows < t.height) t.phi.setZero();
  loops.transpose(columns, simd::out(t.phi));
  t.shifts.setZero();
  double shift = 0;
  double scale = 1;
  for (Index i = 0; time.ridge != 0 && i < count; ++i) {
    t.shifts.middleRows(i * parts_, parts_).setConstant(shift);
    if (block.weights[i] == 0) continue;
    scale *= time.scale;
    shift += time.ridge / scale;
  }

  const Padded<double>& p = covariance_.settled();
  loops.symmetric_panel_product(simd::in(t.phi), {p.column(0), m, m, p.stride()}, t.shifts.data(),
                                simd::out(t.products));
  for (Index k = 0; m < t.padded && k < t.height; ++k)
    t.u.col(k).tail<simd::kDiagonalBlock>().setZero();
  loops.transpose(simd::in(t.products), simd::out(t.u));
  for (Index k = 0; k < t.height; k += simd::kPanelLanes) {
    loops.panel_product({&t.phi(k, 0), t.height - k, m, t.height},
                        {&t.u(0, k), m, simd::kPanelLanes, t.padded}, false,
                        {&t.s(k, k), t.height - k, simd::kPanelLanes, t.height});
  }
  loops.panel_product(simd::in(t.phi), simd::in(weights_), false, simd::out(t.made));

  TimeUpdate total{1, 1, 0};
  const Index done = factor_block(block, count, time, t, total);
  if (done == 0) return 0;
  if (const Index unused = t.height - (done * parts_); unused != 0) {
    t.u.rightCols(unused).setZero();
    t.factors.bottomRows(unused).setZero();
    t.gains.bottomRows(unused).setZero();
  }

  loops.eliminate_columns(simd::out(t.u), simd::in(t.factors), t.gains.data(), simd::out(t.roots));
  for (Index j = 0; j < weights_.cols(); ++j)
    loops.add_product(1, {t.u.data(), m, done * parts_, t.padded}, &t.steps(0, j), &weights_(0, j));
  if (total.decay != 1) simd::scale(total.decay, weights_, weights_);
  covariance_.subtract_squares(t.roots, total.scale, total.ridge);
  return done;
}

SPEEDKAF_INLINE Index Kalman::factor_block(ObservationBlock& block, Index count,
                                           const TimeUpdate& time, BlockTables& t,
                                           TimeUpdate& total) {
  // column ← column + factor · Sₖ, from the register that holds row `first` down
  const auto add_column = [height = t.height](double factor, const double* s, Index first, double* column) {
    for (Index i = first / kLanes; i < height / kLanes; ++i) lanes_at(column, i) += factor * lanes_at(s, i);
  };
  const Index outputs = weights_.cols();
  Eigen::Map<Matrix> errors(t.errors.data(), parts_, outputs);
  t.first_pivots = t.s.diagonal();
  double step_scale = 1;  // sᵗ/aᵗ
  const double step_growth = time.scale / time.decay;
  for (Index i = 0; i < count; ++i) {
    const Index row = i * parts_;
    const double weight = block.weights[i];
    const double h = total.scale * t.s(row, row);
    const double first_h = total.scale * t.first_pivots(row);
    if (!sound(h) || noise_ + (weight * h) < kLeastKalmanPivotShare * weight * first_h) return i;
    for (Index j = 0; j < outputs; ++j) {
      for (Index part = 0; part < parts_; ++part) {
        const double prediction = total.decay * t.made(row + part, j);
        block.predictions((j * parts_) + part, i) = prediction;
        errors(part, j) = block.targets((j * parts_) + part, i) - prediction;
      }
    }
    if (weight == 0) {
      t.gains.middleRows(row, parts_).setZero();
      t.steps.middleRows(row, parts_).setZero();
      t.factors.middleCols(row, parts_).setZero();
      continue;
    }
    ++samples_;
    const Observation observation{{nullptr, 0, 0}, {errors.data(), parts_, outputs}, weight,
                                  block.excess ? block.excess(i) : 0, block.outside[i]};
    for (Index k = row; k < row + parts_; ++k) {
      const double* const s = &t.s(0, k);
      const Gain gain = weigh(observation, k - row, total.scale * std::max(s[k], 0.0));
      const double of_covariance = t.gains(k) = total.scale * gain.of_covariance;
      for (Index j = k + 1; j < t.height; ++j) {
        t.factors(j, k) = -of_covariance * s[j];
        add_column(t.factors(j, k), s, j, &t.s(0, j));
      }
      for (Index j = 0; j < outputs; ++j) {
        t.steps(k, j) = step_scale * gain.of_weights * errors(k - row, j);
        add_column(t.steps(k, j), s, k, &t.made(0, j));
      }
    }
    total = {time.decay * total.decay, time.scale * total.scale,
             (time.scale * total.ridge) + time.ridge};
    step_scale *= step_growth;
  }
  return count;
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
