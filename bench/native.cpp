// Our hot loops called from C++, and plain loops that find this CPU's limits.
#include <map>
#include <utility>

#include "linalg/products.hpp"
#include "linalg/vectors.hpp"
#include "speedkaf/speedkaf.hpp"
#include "support/subnormals.hpp"

#define EXPORTED extern "C" __attribute__((visibility("default")))

using namespace speedkaf;
using simd::SPEEDKAF_PATH::unroll;
using P = simd::SPEEDKAF_PATH::Pack<double>;

namespace {

/// Stops the compiler from removing or merging the passes of a loop.
void keep(const void* pointer) { asm volatile("" : : "r"(pointer) : "memory"); }

/// Made once for each shape, so that no round times the making.
const Padded<double>& random_matrix(Index rows, Index cols) {
  static std::map<std::pair<Index, Index>, Padded<double>> made;
  Padded<double>& matrix = made[{rows, cols}];
  if (matrix.rows() == 0) matrix.assign(Matrix::Random(rows, cols));
  return matrix;
}

}  // namespace

/// One call per row, on a kernel expansion with 10 columns.
EXPORTED int predict_rows(const double* centers, const double* alpha, long count, double sigma,
                          const double* x, long rows, long single, double* out) {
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

/// Each repeat is 12 independent multiply-adds on a pack. Returns the lanes of a pack.
EXPORTED int peak_arithmetic(long repeats) {
  P sums[12];
  unroll<12>([&](Index i) { sums[i] = P::all(static_cast<double>(i + repeats)); });
  for (long r = 0; r < repeats; ++r) {
    unroll<12>([&](Index i) { sums[i] = fma(sums[i], P::all(0.5), P::all(1)); });
  }
  double total = 0;
  unroll<12>([&](Index i) { total += sums[i].sum(); });
  keep(&total);
  return P::kLanes;
}

/// Reads `size` doubles, a multiple of 64, and writes them back if `write`. It goes through them in
/// one stream, or in eight if `spread`.
EXPORTED int peak_cache(long size, long write, long spread, long repeats) {
  Vector data = Vector::Ones(size);
  const Index apart = spread != 0 ? size / 8 : P::kLanes;
  const Index step = spread != 0 ? P::kLanes : 8 * P::kLanes;
  double* const end = data.data() + (spread != 0 ? apart : size);
  P sums[8];
  unroll<8>([&](Index i) { sums[i] = P::all(0); });
  for (long r = 0; r < repeats; ++r) {
    for (double* at = data.data(); write != 0 && at < end; at += step)
      unroll<8>([&](Index i) { (P::load(at + (i * apart)) + P::all(1)).store(at + (i * apart)); });
    for (double* at = data.data(); write == 0 && at < end; at += step)
      unroll<8>([&](Index i) { sums[i] = sums[i] + P::load(at + (i * apart)); });
    keep(data.data());
  }
  double total = 0;
  unroll<8>([&](Index i) { total += sums[i].sum(); });
  keep(&total);
  return 0;
}

EXPORTED int loop_kernel(long n, long d, long repeats) {
  const Kernel kernel = Kernel::gaussian(1.0);
  const Padded<double>& centers = random_matrix(n, d);
  const Vector x = Vector::Random(d);
  Padded<double> out = random_matrix(n, 1);
  for (long r = 0; r < repeats; ++r) {
    kernel.built_in(centers, x.data(), out.column(0));
    keep(out.column(0));
  }
  return 0;
}

EXPORTED int loop_features(long n, long m, long samples, long repeats) {
  const Padded<double>& psi = random_matrix(n, m);
  const Padded<double>& k = random_matrix(n, samples);
  Matrix phi(m, samples);

  for (long r = 0; r < repeats; ++r) {
    simd::loops().dots(simd::padded(psi), simd::padded(k), false, r % 2 == 0, simd::out(phi));
    keep(phi.data());
  }
  return 0;
}

EXPORTED int loop_covariance(long m, long repeats) {
  static Covariance covariance;
  if (covariance.size() != m) covariance.assign(Matrix::Identity(m, m));
  const Vector phi = Vector::Random(m);
  for (long r = 0; r < repeats; ++r)
    covariance.update(1 / (1 + simd::dot(phi, covariance.multiply(phi))), 1, 0);
  keep(&covariance);
  return 0;
}

/// α = Ψᵀw, which follows each row that a skipping filter learns from.
EXPORTED int loop_expansion(long n, long m, long repeats) {
  const Vector w = Vector::Random(m);
  Padded<double> alpha = random_matrix(n, 1);
  const Padded<double>& psi = random_matrix(n, m);
  for (long r = 0; r < repeats; ++r) {
    simd::loops().combine(simd::padded(psi), false, w.data(), alpha.column(0));
    keep(alpha.column(0));
  }
  return 0;
}

/// The product that rotates the eigenvectors in an update.
EXPORTED int loop_rotation(long n, long repeats) {
  const auto a = random_matrix(n, n).view();
  for (long r = 0; r < repeats; ++r) keep(product(a, a).data());
  return 0;
}
