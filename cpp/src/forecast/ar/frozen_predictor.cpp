#include "frozen_predictor.hpp"

#include <utility>

#include "../../linalg/vectors.hpp"

namespace speedkaf::detail {

SPEEDKAF_INLINE void FrozenPredictor::assign(const Projection& map, double scale,
                                             const ConstVector& weights, double share, Index size) {
  const auto own = map.centers().view();
  const auto of_kernel = weights.tail(map.size());
  if (!centers || centers->centers().rows() != own.rows() ||
      centers->centers().cols() != own.cols() || centers->centers().view() != own) {
    auto changed = std::make_shared<Projection>();
    changed->assign_expansion(map, of_kernel);
    centers = std::move(changed);
  }
  constexpr Index kSpareCenters = 16;
  coefficients.setZero(round_up(own.rows(), kSpareCenters));
  if (map.size() != 0)
    simd::add_product(1, map.coefficients().view(), of_kernel, coefficients.head(own.rows()));
  terms_share = map.size() != 0 ? share : 0;
  linear.setZero(size + 1);
  if (weights.size() != map.size() + size + 1) return;  // the filter has learned no row yet
  // The constant comes first among the features, but last in a row.
  linear << share * scale * weights.segment(1, size), share * scale * weights[0];
}

SPEEDKAF_INLINE double FrozenPredictor::mean(const Vector& row, double last,
                                             Scratch& scratch) const {
  double sum = 0;
  if (terms_share != 0) {
    const auto values = centers->kernel_vector(row.head(row.size() - 1), scratch);
    sum = simd::dot(coefficients.head(values.size()), values);
  }
  return (terms_share * sum) + linear.dot(row) + (of_last * last);
}

SPEEDKAF_INLINE void FrozenPredictor::save(const Writer& out) const {
  const auto own = centers->centers().view();
  Projection(centers->kernel(), own, coefficients.head(own.rows())).save(out.section("terms"));
  out.matrix("linear", linear);
  out.number("of_last", of_last);
  out.number("terms_share", terms_share);
}

SPEEDKAF_INLINE FrozenPredictor FrozenPredictor::load(const Reader& in, Index size) {
  const auto terms = std::make_shared<const Projection>(Projection::load(in.section("terms"), {}));
  const double terms_share = in.number("terms_share");
  in.check(!terms->single_precision() && terms->size() == 1 &&
               (terms->input_size() == size || terms_share == 0),
           "terms");
  return {terms, terms->coefficients().view().col(0), in.vector("linear", size + 1),
          in.number("of_last"), terms_share};
}

}  // namespace speedkaf::detail
