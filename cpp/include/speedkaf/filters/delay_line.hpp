// The latest samples of a signal, as overlapping rows.
#pragma once

#include "speedkaf/io/archive.hpp"
#include "speedkaf/support/samples.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// A tapped delay line of c channels. The row of a sample holds that sample and the `taps` − 1
/// before it, newest first, each with all its channels. Before the first sample, all is zero.
///
/// Samples lie in one buffer, with time running backwards, so a row is read where it lies.
class DelayLine {
 public:
  /// The most samples for one `stage`, unless the constructor is given another number. Large
  /// enough that the held samples are seldom moved, and small enough to stay in the cache.
  static constexpr Index kRoom = 768;

  DelayLine() = default;
  DelayLine(Index taps, Index channels, Index room = kRoom);

  [[nodiscard]] Index taps() const { return taps_; }
  [[nodiscard]] Index channels() const { return channels_; }

  /// The rows of `samples` (c × N), were they to come next, as (taps · c × N) with a negative
  /// stride. They last until the next `stage`, which replaces them unless `advance` has kept them.
  Samples::Piece stage(const ConstMatrix& samples);

  /// Keeps the `count` samples that were last staged.
  void advance(Index count) { newest_ -= count; }

  /// The latest `count` samples, at most `taps` − 1, as (c × count) and newest first.
  [[nodiscard]] Eigen::Map<Matrix> latest(Index count) {
    return {&buffer_(0, newest_), channels_, count};
  }

  /// Writes the samples that later rows need. `load` reads them into a line of the same shape.
  void save(const Writer& out) const;
  void load(const Reader& in);

 private:
  Index taps_ = 0, channels_ = 0;
  Matrix buffer_;     // a sample in each column
  Index newest_ = 0;  // the column of the last sample that was kept
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
