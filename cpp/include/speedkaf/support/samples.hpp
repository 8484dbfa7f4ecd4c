// A table of samples that may lie anywhere, and is read a piece at a time.
#pragma once

#include <functional>
#include <utility>

#include "speedkaf/support/errors.hpp"
#include "speedkaf/support/padded.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// N samples of d entries. Those that are contiguous doubles are read in place. Any others, such as
/// floats or a strided view, are gathered a piece at a time, so that a long table is never copied
/// whole. It does not own the values.
class Samples {
 public:
  using Piece = Eigen::Map<const Matrix, 0, Eigen::OuterStride<>>;
  /// Writes the samples from `first` on into the columns of `out`. Threads may call it at once.
  using Gather = std::function<void(Index first, MatrixRef out)>;

  /// `values` is (d × N), and its columns may overlap.
  explicit Samples(const ConstMatrix& values)
      : data_(values.data()),
        stride_(values.outerStride()),
        width_(values.rows()),
        size_(values.cols()) {}

  Samples(Index width, Index size, Gather gather)
      : width_(width), size_(size), gather_(std::move(gather)) {}

  /// `values` where they lie.
  static Piece view(const ConstMatrix& values) {
    return {values.data(), values.rows(), values.cols(),
            Eigen::OuterStride<>(values.outerStride())};
  }

  [[nodiscard]] Index width() const { return width_; }
  [[nodiscard]] Index size() const { return size_; }

  /// Makes messages count each two entries as one complex column.
  void count_as_complex() { parts_ = 2; }

  /// How many samples to take at a time: they fit in the L2 cache, and are a whole number of the
  /// blocks in which filters work.
  [[nodiscard]] Index piece_size() const;

  /// `count` samples from `first` on. They may lie in `buffer`.
  [[nodiscard]] Piece piece(Index first, Index count, WorkSpace<double>& buffer) const;

  /// The same with no gaps between the samples.
  [[nodiscard]] const double* contiguous(Index first, Index count, WorkSpace<double>& buffer) const;

  /// The check of the shape that `require_samples` makes.
  void require_shape(const char* name, Index width) const;

  /// Its check of the values, on a `piece` that starts at sample `first`. See TablePlace.
  void require_values(const char* name, const ConstMatrix& piece, Index first,
                      AlsoAllow also = AlsoAllow::kNothing, Index filters = 0) const;

  /// The same on all samples.
  void require_values(const char* name) const;

 private:
  const double* data_ = nullptr;
  Index stride_ = 0;
  Index width_, size_;
  Index parts_ = 1;
  Gather gather_;  // empty if they are read in place
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
