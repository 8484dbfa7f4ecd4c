#include "frozen_predictor.hpp"

namespace speedkaf::detail {

SPEEDKAF_INLINE void FrozenPredictor::assign(const Projection& map, double scale,
                                             const ConstVector& weights, double share, Index size) {
  terms.assign_expansion(map, weights.tail(map.size()));
  terms_share = map.size() != 0 ? share : 0;
  linear.setZero(size + 1);
  if (weights.size() != map.size() + size + 1) return;  // the filter has learned no row yet
  // The constant comes first among the features, but last in a row.
  linear << share * scale * weights.segment(1, size), share * scale * weights[0];
}

SPEEDKAF_INLINE double FrozenPredictor::mean(const Vector& row, double last,
                                             Scratch& scratch) const {
  double sum = 0;
  if (terms_share != 0)
    terms.transform(row.head(row.size() - 1), Eigen::Map<Matrix>(&sum, 1, 1), scratch);
  return (terms_share * sum) + linear.dot(row) + (of_last * last);
}

SPEEDKAF_INLINE void FrozenPredictor::save(const Writer& out) const {
  terms.save(out.section("terms"));
  out.matrix("linear", linear);
  out.number("of_last", of_last);
  out.number("terms_share", terms_share);
}

SPEEDKAF_INLINE FrozenPredictor FrozenPredictor::load(const Reader& in, Index size) {
  FrozenPredictor loaded{Projection::load(in.section("terms"), {}), in.vector("linear", size + 1),
                         in.number("of_last"), in.number("terms_share")};
  const Projection& terms = loaded.terms;
  in.check(!terms.single_precision() && terms.size() == 1 &&
               (terms.input_size() == size || loaded.terms_share == 0),
           "terms");
  return loaded;
}

}  // namespace speedkaf::detail
