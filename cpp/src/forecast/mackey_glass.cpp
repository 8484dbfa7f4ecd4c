#include "speedkaf/forecast/mackey_glass.hpp"

#include <cmath>

#include "../support/parallel.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

SPEEDKAF_INLINE Vector mackey_glass(Index count) {
  constexpr double kStep = 0.1;
  constexpr Index kDelay = 300;
  constexpr Index kStepsPerSample = 60;
  const auto drive = [](double y) {
    const double fifth = y * y * y * y * y;
    return 0.2 * y / std::fma(fifth, fifth, 1);
  };
  double y = 0.9;
  Vector drives = Vector::Constant(kDelay, drive(y));  // a ring, from t − τ on
  Vector series(count);
  for (Index step = 0; step < count * kStepsPerSample; ++step) {
    if (step % kStepsPerSample == 0) {
      poll_interrupt();
      series[step / kStepsPerSample] = y;
    }
    const double begin = drives[step % kDelay];
    const double end = drives[(step + 1) % kDelay];
    drives[step % kDelay] = drive(y);
    // The series is chaotic, so a last bit soon shows. Each fused multiply-add is therefore spelled
    // out, and every processor gives the same values.
    const double k1 = std::fma(-0.1, y, begin);
    const double k2 = std::fma(0.5, begin + end, -0.1 * std::fma(kStep / 2, k1, y));
    const double k3 = std::fma(0.5, begin + end, -0.1 * std::fma(kStep / 2, k2, y));
    const double k4 = std::fma(-0.1, std::fma(kStep, k3, y), end);
    y = std::fma(kStep / 6, k1 + (2 * k2) + (2 * k3) + k4, y);
  }
  return series;
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
