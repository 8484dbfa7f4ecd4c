// A one-step predictor that no longer learns, and is cheap to take and to run.
#pragma once

#include <algorithm>

#include "speedkaf/features/projection.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// v·row + a·y[t − 1] + Σ αᵢk(cᵢ, x), in O(nd). A row is x and then a constant 1.
struct Snapshot {
  Projection terms;
  Vector linear;
  double of_last = 0;
  double terms_share = 0;

  /// Becomes `share` times a filter whose features are `scale` · (1, x) and then `map`'s.
  void assign(const Projection& map, double scale, const ConstVector& weights, double share,
              Index size) {
    terms.assign_expansion(map, weights.tail(map.size()));
    terms_share = map.size() != 0 ? share : 0;
    linear.setZero(size + 1);
    if (weights.size() != map.size() + size + 1) return;  // it has learned no row yet
    linear << share * scale * weights.segment(1, size), share * scale * weights[0];
  }

  /// From now on, it repeats the last value.
  void persist() {
    linear.setZero();
    of_last = 1;
    terms_share = 0;
  }

  [[nodiscard]] double mean(const Vector& row, double last, Scratch& scratch) const {
    double sum = 0;
    if (terms_share != 0)
      terms.transform(row.head(row.size() - 1), Eigen::Map<Matrix>(&sum, 1, 1), scratch);
    return (terms_share * sum) + linear.dot(row) + (of_last * last);
  }

  void save(const Writer& out) const {
    terms.save(out.section("terms"));
    out.matrix("linear", linear);
    out.number("of_last", of_last);
    out.number("terms_share", terms_share);
  }

  static Snapshot load(const Reader& in, Index size) {
    Snapshot loaded{Projection::load(in.section("terms"), {}), in.vector("linear", size + 1),
                    in.number("of_last"), in.number("terms_share")};
    const Projection& terms = loaded.terms;
    in.check(!terms.single_precision() && terms.size() == 1 &&
                 (terms.input_size() == size || loaded.terms_share == 0),
             "terms");
    return loaded;
  }
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
