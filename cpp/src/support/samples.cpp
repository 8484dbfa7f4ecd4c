#include "speedkaf/support/samples.hpp"

#include <algorithm>

#include "../simd/loops.hpp"
#include "parallel.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

/// Half a megabyte, so that a piece that has been checked is still in the cache when it is used.
constexpr Index kEntriesPerPiece = Index{1} << 16U;

}  // namespace

SPEEDKAF_INLINE Index Samples::piece_size() const {
  constexpr Index kBlock = 2 * simd::kPanelRows;
  return kBlock * std::max<Index>(1, kEntriesPerPiece / (kBlock * std::max<Index>(width_, 1)));
}

SPEEDKAF_INLINE Samples::Piece Samples::piece(Index first, Index count,
                                              WorkSpace<double>& buffer) const {
  if (!gather_) return {data_ + (first * stride_), width_, count, Eigen::OuterStride<>(stride_)};
  double* const room = buffer.room(width_ * count);
  gather_(first, Eigen::Map<Matrix>(room, width_, count));
  return {room, width_, count, Eigen::OuterStride<>(width_)};
}

SPEEDKAF_INLINE const double* Samples::contiguous(Index first, Index count,
                                                  WorkSpace<double>& buffer) const {
  const Piece values = piece(first, count, buffer);
  if (values.outerStride() == width_) return values.data();
  double* const room = buffer.room(width_ * count);
  Eigen::Map<Matrix>(room, width_, count) = values;
  return room;
}

SPEEDKAF_INLINE void Samples::require_shape(const char* name, Index width) const {
  const Index parts = width % parts_ == 0 ? parts_ : 1;
  speedkaf::require_shape(name, size_, width_ / parts, width / parts);
}

SPEEDKAF_INLINE void Samples::require_values(const char* name, const ConstMatrix& piece,
                                             Index first, AlsoAllow also, Index filters) const {
  speedkaf::require_values(name, piece, also, {first, parts_, filters});
}

SPEEDKAF_INLINE void Samples::require_values(const char* name) const {
  for_each_block(size_, piece_size(), 1,
                 [&, buffer = WorkSpace<double>()](Index first, Index count) mutable {
                   require_values(name, piece(first, count, buffer), first);
                 });
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
