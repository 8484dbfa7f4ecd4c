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

/// An echo canceller as an audio callback runs it: on floats, a frame at a time.
extern "C" __attribute__((visibility("default"))) int cancel_frames(const float* x, const float* y,
                                                                    long samples, long taps,
                                                                    long frame, long nonlinear,
                                                                    float* echo) {
  const auto cancel = [&](Model&& model) {
    for (long t = 0; t < samples; t += frame) model.process(x + t, y + t, echo + t, frame);
  };
  FilterSettings settings;
  settings.taps = taps;
  nonlinear != 0 ? cancel(Hammerstein(taps))
                 : cancel(Filter(std::make_shared<Identity>(), Rule::nlms(0.5), settings));
  return 0;
}
