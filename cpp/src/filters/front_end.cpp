#include "speedkaf/filters/front_end.hpp"

#include "../features/phase.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

SPEEDKAF_INLINE FrontEnd::FrontEnd(Index taps, std::optional<Index> reference)
    : taps_(taps), reference_(reference) {
  if (taps != 0) require_at_least("taps", taps, 1);
}

SPEEDKAF_INLINE Samples::Piece FrontEnd::rows(const ConstMatrix& samples) {
  // Only a model that has learned nothing takes samples of another width.
  if (taps_ != 0 && line_.channels() != samples.rows()) start(samples.rows());
  Samples::Piece plain = taps_ != 0 ? line_.stage(samples) : Samples::view(samples);
  first_row_ = plain.data();
  width_ = plain.rows();
  count_ = plain.cols();
  if (!reference_) return plain;
  require(width_ % 2 == 0 && 2 * *reference_ < width_,
          "phase symmetry needs complex rows that include its reference column");
  double* const room = turned_rows_.room((width_ + 2) * count_);
  Eigen::Map<Matrix> turned(room, width_, count_);
  Eigen::Map<Matrix> phases(room + turned.size(), 2, count_);
  turned = plain;
  for (Index j = 0; j < count_; ++j) {
    const detail::Phase phase = detail::take_out_phase(turned.col(j), 2 * *reference_);
    phases(0, j) = phase.real();
    phases(1, j) = phase.imag();
  }
  first_row_ = room;
  phases_ = phases.data();
  return Samples::view(turned);
}

SPEEDKAF_INLINE Samples::Piece FrontEnd::targets(const ConstMatrix& targets) {
  if (!turns()) return Samples::view(targets);
  Eigen::Map<Matrix> turned(turned_targets_.room(targets.size()), targets.rows(), count_);
  turned = targets;
  for (Index j = 0; j < count_; ++j)
    detail::turn(turned.col(j), {phases_[2 * j], -phases_[(2 * j) + 1]});
  return Samples::view(turned);
}

SPEEDKAF_INLINE void FrontEnd::turn_back(MatrixRef predictions) const {
  for (Index j = 0; turns() && j < count_; ++j)
    detail::turn(predictions.col(j), {phases_[2 * j], phases_[(2 * j) + 1]});
}

SPEEDKAF_INLINE Matrix FrontEnd::jacobian(const ConstVector& sample, const Vector& prediction,
                                          Matrix slopes) {
  if (!reference_) return slopes.leftCols(sample.size());
  // With the turned row z = x·conj(p) and ŷ = p·g(z), a change dx turns p by dθ, and
  //
  //     dŷ = p · (J·dx·conj(p) + (i·g − J·iz) dθ),   dθ = Im(dx_ref·conj(p))/|x_ref|
  const detail::Phase phase(phases_[0], phases_[1]);
  require(phase != detail::Phase(0), "with phase symmetry, a row of zeros has no slopes");
  const detail::Phase quarter(0, 1);
  Vector z = first_row();
  const Index at = detail::phase_entry(z, 2 * *reference_);
  const double size = z[at];
  Vector per_angle = prediction;
  detail::turn(per_angle, quarter);
  detail::turn(z, quarter);
  per_angle -= product(slopes, z);
  slopes.col(at + 1) += per_angle / size;
  Matrix by_input = slopes.transpose();
  for (Index i = 0; i < by_input.cols(); ++i) detail::turn(by_input.col(i), phase);
  slopes = by_input.topRows(sample.size()).transpose();
  for (Index j = 0; j < slopes.cols(); ++j) detail::turn(slopes.col(j), phase);
  return slopes;
}

SPEEDKAF_INLINE void FrontEnd::start(Index channels) {
  line_ = taps_ == 0 || channels == 0 ? DelayLine() : DelayLine(taps_, channels);
}

SPEEDKAF_INLINE void FrontEnd::save(const Writer& out) const {
  if (taps_ != 0) line_.save(out.section("line"));
}

SPEEDKAF_INLINE void FrontEnd::load(const Reader& in, Index channels) {
  if (taps_ == 0) return;
  (void)in.matrix("line.samples", channels, taps_ - 1);  // before the line takes any memory
  start(channels);
  line_.load(in.section("line"));
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
