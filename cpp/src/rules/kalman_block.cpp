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
#include <array>
#include <utility>

#include "../linalg/vectors.hpp"
#include "kalman.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

/// With fewer samples than this, single steps are as fast.
constexpr Index kFewestKalmanBlockSamples = 4;

/// The elimination costs each sample in proportion to its block's size. With up to this many
/// features, that outweighs the passes over P which a full panel saves, so blocks are short.
constexpr Index kMostFeaturesForShortBlocks = 32;

/// A block needs a time update that scales P by no more than this, either way, so that its powers
/// stay far from overflow.
constexpr double kLargestKalmanBlockScale = 2;

/// A block ends before a sample whose φᵀPφ, at the block's start, is over this many times the
/// variance that learning leaves: the noise, and the time updates' ρₜ‖φ‖². Such a sample cancels
/// digits of P for good, and a single step loses several times fewer. There are only about m of
/// them, since each divides det P by this much.
constexpr double kLargestKalmanVarianceRatio = 1000;

}  // namespace

/// The work space of a block. Each part of a sample takes one of its B rows, and B is rounded up to
/// whole registers with rows of zeros.
struct Kalman::BlockTables {
  BlockTables(Index m, Index outputs, Index height, WorkSpace<double>& work) {
    const Index padded = round_up(m, simd::kDiagonalBlock);
    const Index stride = spread_stride(m);
    double* next = work.room(height * (m + (2 * stride) + (2 * height) + (4 * outputs) + 5));
    const auto take = [&](Index columns) { return std::exchange(next, next + (height * columns)); };
    phi = {take(m), height, m, height};
    u = {take(stride), padded, height, stride};
    roots = {take(stride), padded, height, stride};
    inner = {height,  outputs,       take(height),  take(height),  take(1),      take(1),
             take(1), take(outputs), take(outputs), take(outputs), take(outputs)};
    shifts = take(1);
    first_pivots = take(1);
  }

  static simd::In in(const simd::Out& table) {
    return {table.data, table.rows, table.cols, table.stride};
  }

  simd::Out phi{};            ///< the panel Φᵀ
  simd::Out u{}, roots{};     ///< U, and its columns times the roots of their gains
  simd::KalmanBlock inner{};  ///< S, ŷ and what the elimination makes of them
  double* shifts;             ///< ρₜ/sᵗ
  double* first_pivots;       ///< the diagonal of S before the elimination
  /// All time updates together, before each sample and after the last: aᵗ, sᵗ and ρₜ.
  std::array<TimeUpdate, simd::kPanelRows + 1> times;
};

SPEEDKAF_INLINE Index Kalman::measure_block(ObservationBlock& block, Index count,
                                            const TimeUpdate& time) {
  if (size() == 0 || time.scale > kLargestKalmanBlockScale ||
      time.scale < 1 / kLargestKalmanBlockScale)
    return 0;
  const Index most =
      size() <= kMostFeaturesForShortBlocks ? simd::kPanelLanes : simd::kPanelRows / parts_;
  Index first = 0;
  while (count - first >= kFewestKalmanBlockSamples) {
    const Index taken = std::min(count - first, most);
    BlockTables tables(size(), weights_.cols(), round_up(taken * parts_, simd::kPanelLanes),
                       *block.work);
    TimeUpdate total = tables.times[0] = {1, 1, 0};
    for (Index i = 0; i < taken; ++i) {
      if (block.weights[first + i] != 0)
        total = {time.decay * total.decay, time.scale * total.scale,
                 (time.scale * total.ridge) + time.ridge};
      tables.times[i + 1] = total;
    }
    prepare_panel(block, first, taken, tables);
    simd::loops().factor_block(tables.inner);
    if (block.symbols != nullptr) decide_panel(block, first, taken, tables);
    const Index accepted = accept_panel(block, first, taken, tables);
    if (accepted != 0) apply_panel(accepted, tables);
    first += accepted;
    if (accepted < taken) break;
  }
  return first;
}

SPEEDKAF_INLINE void Kalman::prepare_panel(const ObservationBlock& block, Index first, Index count,
                                           BlockTables& t) {
  const simd::Loops& loops = simd::loops();
  const Index m = size();
  const Index height = t.inner.height;
  const Index rows = count * parts_;
  if (rows < height) {
    std::fill_n(t.phi.data, height * m, 0.0);
    std::fill_n(t.inner.targets, height * weights_.cols(), 0.0);
    std::fill_n(t.inner.noises, height, kInfinity);
    std::fill_n(t.shifts, height, 0.0);
  }
  const auto divided = [](double value, double by) { return by == 1 ? value : value / by; };
  for (Index row = 0; row < rows; ++row) {
    const Index i = parts_ == 1 ? row : row / 2;
    const TimeUpdate& total = t.times[i];
    // A weight of 0 makes the noise infinite, and so the gain 0.
    t.inner.noises[row] = divided(noise_, block.weights[first + i] * total.scale);
    t.shifts[row] = divided(total.ridge, total.scale);
    const double* const y = &block.targets.coeffRef(row - (i * parts_), first + i);
    for (Index j = 0; j < weights_.cols(); ++j)
      t.inner.targets[(j * height) + row] = divided(y[j * parts_], total.decay);
  }

  simd::In columns = simd::in(block.phi.middleCols(first, count));
  if (parts_ == 2) {
    for (Index i = 0; i < count; ++i)
      loops.complex_parts(block.phi.col(first + i).data(), t.roots.data + (2 * m * i), m);
    columns = {t.roots.data, m, rows, m};
  }
  loops.transpose(columns, t.phi);
  for (Index k = 0; m < t.u.rows && k < height; ++k)
    lanes_at(t.u.data + (k * t.u.stride) + t.u.rows - kLanes).setZero();  // the padding
  const PackedSymmetric& p = covariance_.settled();
  loops.symmetric_panel_product(BlockTables::in(t.phi), {p.data(), m}, t.shifts, t.u);
  for (Index k = 0; k < height; k += kLanes) {
    loops.panel_product({t.phi.data + k, height - k, m, height},
                        {t.u.data + (k * t.u.stride), m, kLanes, t.u.stride},
                        {t.inner.s + (k * height) + k, height - k, kLanes, height});
  }
  loops.panel_product(BlockTables::in(t.phi), simd::in(weights_),
                      {t.inner.made, height, weights_.cols(), height});
  for (Index k = 0; k < rows; ++k) t.first_pivots[k] = t.inner.s[(k * height) + k];
}

SPEEDKAF_INLINE void Kalman::decide_panel(ObservationBlock& block, Index first, Index count,
                                          const BlockTables& t) {
  const Index height = t.inner.height;
  const Index outputs = weights_.cols();
  simd::loops().panel_product(BlockTables::in(t.phi), simd::in(weights_),
                              {t.inner.predictions, height, outputs, height});
  for (Index i = 0; i < count; ++i) {
    const double decay = t.times[i].decay;
    // Entry k of a target belongs to this row of the panel, and to this output.
    const auto row = [&](Index k) { return (i * parts_) + (parts_ == 2 ? k : 0); };
    const auto column = [&](Index k) { return parts_ == 2 ? 0 : k * height; };
    for (Index k = 0; k < block.targets.rows(); ++k)
      block.predictions(k, first + i) = decay * t.inner.predictions[column(k) + row(k)];
    block.decide(first + i);
    for (Index k = 0; k < block.targets.rows(); ++k) {
      const Index own = row(k);
      double* const made = t.inner.predictions + column(k);
      const double error = (block.targets(k, first + i) / decay) - made[own];
      t.inner.steps[column(k) + own] = t.inner.gains[own] * error;
      const double* const factors = t.inner.factors + (own * height);
      for (Index later = own + 1; later < count * parts_; ++later)
        made[later] -= error * factors[later];
    }
  }
}

SPEEDKAF_INLINE Index Kalman::accept_panel(ObservationBlock& block, Index first, Index count,
                                           const BlockTables& t) {
  std::array<double, simd::kPanelRows> variances;
  Index i = 0;
  for (; i < count; ++i) {
    const Index row = i * parts_;
    const Index last = row + parts_ - 1;
    const double h = t.times[i].scale * t.inner.pivots[last];
    const double least_variance =
        t.inner.noises[last] + (t.times[i + 1].ridge * block.powers[first + i]);
    if (!sound(h) || t.first_pivots[last] > kLargestKalmanVarianceRatio * least_variance) break;
    variances[i] = noise_ + std::max(h, 0.0) + block.outside[first + i];
    double* const made = &block.predictions(0, first + i);
    for (Index j = 0; j < weights_.cols(); ++j) {
      const double* const own = t.inner.predictions + (j * t.inner.height);
      made[j * parts_] = t.times[i].decay * own[row];
      made[(j * parts_) + parts_ - 1] = t.times[i].decay * own[last];
    }
    if (block.unclipped && block.weights[first + i] != 0 && !block.unclipped(first + i)) break;
  }
  error_scale_.note_block(block, first, i, variances.data(), samples_, forgetting_);
  return i;
}

SPEEDKAF_INLINE void Kalman::apply_panel(Index count, BlockTables& t) {
  const Index height = t.inner.height;
  const Index rows = count * parts_;
  // The rows that are not learned may hold anything, even infinity.
  for (Index row = rows; row < height; ++row) {
    std::fill_n(t.u.data + (row * t.u.stride), t.u.rows, 0.0);
    for (Index k = 0; k < row; ++k) t.inner.factors[(k * height) + row] = 0;
    t.inner.gains[row] = 0;
  }
  const simd::Loops& loops = simd::loops();
  loops.eliminate_columns(t.u, {t.inner.factors, height, height, height}, t.inner.gains, t.roots);
  for (Index j = 0; j < weights_.cols(); ++j)
    loops.add_product(1, {t.u.data, size(), rows, t.u.stride}, t.inner.steps + (j * height),
                      &weights_(0, j));
  const TimeUpdate& total = t.times[count];
  if (total.decay != 1) simd::scale(total.decay, weights_, weights_);
  covariance_.subtract_squares(Padded<double>::ConstView(t.roots.data, t.roots.rows, rows,
                                                         Eigen::OuterStride<>(t.roots.stride)),
                               total.scale, total.ridge);
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
