// liquid-dsp's normalised LMS equaliser, which keeps its own delay line and works in float.
#include <complex>
// After <complex>, so that it takes std::complex.
#include <liquid/liquid.h>

#include <vector>

/// Predicts each y from the latest `taps` values of x, and then learns it.
extern "C" int liquid_real(const float* x, const float* y, long samples, long taps, double rate,
                           float* out) {
  std::vector<float> zeros(taps);
  eqlms_rrrf filter = eqlms_rrrf_create(zeros.data(), taps);
  eqlms_rrrf_set_bw(filter, static_cast<float>(rate));
  for (long t = 0; t < samples; ++t) {
    eqlms_rrrf_push(filter, x[t]);
    eqlms_rrrf_execute(filter, out + t);
    eqlms_rrrf_step(filter, y[t], out[t]);
  }
  return eqlms_rrrf_destroy(filter);
}

extern "C" int liquid_complex(const std::complex<float>* x, const std::complex<float>* y,
                              long samples, long taps, double rate, std::complex<float>* out) {
  std::vector<std::complex<float>> zeros(taps);
  eqlms_cccf filter = eqlms_cccf_create(zeros.data(), taps);
  eqlms_cccf_set_bw(filter, static_cast<float>(rate));
  for (long t = 0; t < samples; ++t) {
    eqlms_cccf_push(filter, x[t]);
    eqlms_cccf_execute(filter, out + t);
    eqlms_cccf_step(filter, y[t], out[t]);
  }
  return eqlms_cccf_destroy(filter);
}
