#include "nearest.hpp"

#include <algorithm>

#include "../linalg/vectors.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

SPEEDKAF_INLINE Neighbor nearest_center(const Padded<double>& centers, const double* x,
                                        Padded<double>& work) {
  if (centers.rows() == 0) return {};
  work.resize(centers.rows(), 1);
  double* const distances = work.column(0);
  simd::loops().squared_distances(simd::padded(centers), x, distances);
  const double least = simd::loops().least(distances, centers.rows());
  return {std::find(distances, distances + centers.rows() - 1, least) - distances, least};
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
