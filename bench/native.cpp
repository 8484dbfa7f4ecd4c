// Our library called from C++, a row at a time.
#include "speedkaf/speedkaf.hpp"
#include "support/subnormals.hpp"

using namespace speedkaf;

/// One call per row, on a kernel expansion with 10 columns.
extern "C" __attribute__((visibility("default"))) int predict_rows(const double* centers,
                                                                   const double* alpha, long count,
                                                                   double sigma, const double* x,
                                                                   long rows, long single,
                                                                   double* out) {
  const Projection expansion(Kernel::gaussian(sigma),
                             Eigen::Map<const Matrix>(centers, 10, count).transpose(),
                             Eigen::Map<const Vector>(alpha, count), single != 0);
  Scratch scratch;
  for (long i = 0; i < rows; ++i) {
    const FlushSubnormals flush;
    expansion.transform(Eigen::Map<const Vector>(x + (10 * i), 10), Eigen::Map<Vector>(out + i, 1),
                        scratch);
  }
  return 0;
}
