#include "predictor.hpp"

namespace speedkaf::detail {

SPEEDKAF_INLINE Matrix select_columns(const ConstMatrix& samples, const Columns& columns,
                                      Index inputs) {
  Matrix own(static_cast<Index>(columns.size()) + inputs, samples.cols());
  Index next = 0;
  for (const Index column : columns) own.row(next++) = samples.row(column);
  own.bottomRows(inputs) = samples.bottomRows(inputs);
  return own;
}

}  // namespace speedkaf::detail
