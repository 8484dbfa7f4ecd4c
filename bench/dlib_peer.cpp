// dlib's kernel RLS and kernel expansion, with fixed-size samples: its fastest form.
#include <dlib/svm/function.h>
#include <dlib/svm/kernel.h>
#include <dlib/svm/krls.h>

#include <algorithm>
#include <cmath>

namespace {

template <class T, long Columns>
using Sample = dlib::matrix<T, Columns, 1>;

template <class T, long Columns>
Sample<T, Columns> sample(const double* table, long row) {
  return dlib::matrix_cast<T>(dlib::mat(table + (row * Columns), Columns, 1));
}

template <long Columns>
int learn(const double* x, const double* y, long rows, double sigma, double tolerance,
          double skip_below, long most_centers, double* out) {
  using Kernel = dlib::radial_basis_kernel<Sample<double, Columns>>;
  dlib::krls<Kernel> filter(Kernel(0.5 / (sigma * sigma)), tolerance);
  double mean_error = 0;
  for (long i = 0; i < rows && static_cast<long>(filter.dictionary_size()) <= most_centers; ++i) {
    const auto row = sample<double, Columns>(x, i);
    out[i] = filter(row);
    // The same test as our skip_below.
    const double error = std::abs(y[i] - out[i]);
    if (i < 300 || error >= skip_below * mean_error) filter.train(row, y[i]);
    mean_error += std::max(4.0 / static_cast<double>(i + 4), 1.0 / 500) * (error - mean_error);
  }
  return static_cast<int>(filter.dictionary_size());
}

template <class T>
void predict(const double* centers, const double* alpha, long count, double sigma, const double* x,
             long rows, double* out) {
  using Kernel = dlib::radial_basis_kernel<Sample<T, 10>>;
  dlib::decision_function<Kernel> function;
  function.kernel_function = Kernel(static_cast<T>(0.5 / (sigma * sigma)));
  function.alpha = dlib::matrix_cast<T>(dlib::mat(alpha, count, 1));
  function.basis_vectors.set_size(count);
  for (long i = 0; i < count; ++i) function.basis_vectors(i) = sample<T, 10>(centers, i);
  for (long i = 0; i < rows; ++i) out[i] = function(sample<T, 10>(x, i));
}

}  // namespace

/// Returns the number of centres, and gives up once that passes the most. Rows have 7 or 10
/// columns.
extern "C" int dlib_learn(const double* x, const double* y, long rows, long columns, double sigma,
                          double tolerance, double skip_below, long most_centers, double* out) {
  return (columns == 7 ? learn<7> : learn<10>)(x, y, rows, sigma, tolerance, skip_below,
                                               most_centers, out);
}

extern "C" int dlib_predict(const double* centers, const double* alpha, long count, double sigma,
                            const double* x, long rows, long single, double* out) {
  (single != 0 ? predict<float> : predict<double>)(centers, alpha, count, sigma, x, rows, out);
  return 0;
}
