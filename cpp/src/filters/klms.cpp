#include "speedkaf/filters/klms.hpp"

#include <utility>

#include "../kernels/nearest.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

SPEEDKAF_INLINE Klms::Klms(Kernel kernel, double rate, double novelty)
    : Klms(Projection(std::move(kernel)), rate, novelty) {}

SPEEDKAF_INLINE Klms::Klms(const Reader& in, const KernelFunctions& functions)
    : Klms(Projection::load(in.section("expansion"), functions), in.number("rate"),
           in.number("novelty")) {
  load_shape(in);
  in.check(expansion_.size() == output_size() &&
               (output_size() == 0) == (expansion_.centers().rows() == 0) &&
               !expansion_.single_precision(),
           "expansion");
}

SPEEDKAF_INLINE Undo Klms::checkpoint() { return undo_by_copy(*this); }

SPEEDKAF_INLINE void Klms::save(const Writer& out) {
  Model::save(out);
  expansion_.save(out.section("expansion"));
  out.number("rate", rate_);
  out.number("novelty", novelty_);
}

SPEEDKAF_INLINE void Klms::learn(const ConstVector& x, const ConstVector& y, double /*weight*/,
                                 VectorRef prediction) {
  expansion_.transform(x, prediction, scratch_);
  require_stable(prediction, y, true);
  note_target(y);
  change_ = rate_ * (y - prediction);
  const Neighbor neighbor = novelty_ > 0
                                ? nearest_center(expansion_.centers(), x.data(), scratch_.distances)
                                : Neighbor();
  if (neighbor.squared_distance < novelty_) {
    expansion_.adjust(neighbor.index, change_);
  } else {
    expansion_.append(x, change_);
  }
}

SPEEDKAF_INLINE Klms::Klms(Projection expansion, double rate, double novelty)
    : expansion_(std::move(expansion)), rate_(rate), novelty_(novelty) {
  require_positive("rate", rate);
  require_non_negative("novelty", novelty);
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
