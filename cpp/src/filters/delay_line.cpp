#include "speedkaf/filters/delay_line.hpp"

#include <algorithm>

#include "../support/machine.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

/// The copies of a line to allow memory for: itself and the weights, and a backup of each.
constexpr double kDelayLineCopies = 4;

}  // namespace

SPEEDKAF_INLINE DelayLine::DelayLine(Index taps, Index channels, Index room)
    : taps_(taps), channels_(channels), newest_(room) {
  require_memory("a delay line", taps + room, channels, kDelayLineCopies, "use fewer taps");
  buffer_.setZero(channels, room + taps);
}

SPEEDKAF_INLINE Samples::Piece DelayLine::stage(const ConstMatrix& samples) {
  const Index count = samples.cols();
  if (newest_ < count) {
    const double* const kept = &buffer_(0, newest_);
    newest_ = buffer_.cols() - taps_;
    std::copy_backward(kept, kept + ((taps_ - 1) * channels_), &buffer_(0, buffer_.cols() - 1));
  }
  if (channels_ == 1) {
    for (Index j = 0; j < count; ++j) buffer_(newest_ - 1 - j) = samples(0, j);
  } else {
    for (Index j = 0; j < count; ++j) buffer_.col(newest_ - 1 - j) = samples.col(j);
  }
  return {&buffer_(0, newest_ - 1), taps_ * channels_, count, Eigen::OuterStride<>(-channels_)};
}

SPEEDKAF_INLINE void DelayLine::save(const Writer& out) const {
  out.matrix("samples", buffer_.middleCols(newest_, taps_ - 1));
}

SPEEDKAF_INLINE void DelayLine::load(const Reader& in) {
  latest(taps_ - 1) = in.matrix("samples", channels_, taps_ - 1);
  in.check((latest(taps_ - 1).array().abs() <= kLargest).all(), "samples");
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
